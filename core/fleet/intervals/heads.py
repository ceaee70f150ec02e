"""Each meter's head, in memory: its list of days and the entries of its newest, packed.

Heads are stored many to a record (see `row_pages`), under b"ih". Such a record is the format
(1 byte), the length of the meters' ids (4), those ids in JSON, their fields, and their bytes.
"""

import struct
from collections.abc import Iterator

import numpy as np
import orjson
from numpy.lib.recfunctions import repack_fields

from core.arrays import Flags, Ints
from core.errors import OperationError
from core.fleet.intervals.chains import gather
from core.fleet.open_days import OpenDays
from core.fleet.row_pages import RowPages
from core.fleet.store import Store, check_format
from core.fleet.windowing import Records

FORMAT = 2
HEAD = np.dtype([("start", "<i8"), ("length", "<i4"), ("newest", "<i4"), ("draws", "u1")])
"""Where its bytes are in the arena, with none for a meter that has sent no part of an hour."""

_STORED_FIELDS = ["length", "newest", "draws"]
_STORED = repack_fields(HEAD[_STORED_FIELDS])
_HEADER = struct.Struct("<BI")
_RECORD_BYTES = 200_000
"""With the longest ids and one more of the fullest heads, a record fits a 1 MB Kafka message."""
_SPARE_BYTES = 1 << 18


class Heads:
    """A row for each of `table`'s. New bytes go at the arena's end; `reserve` drops the old."""

    def __init__(self, table: OpenDays, store: Store) -> None:
        self._table, self._pages = table, RowPages(store, b"ih")
        self.rows: Records = np.zeros(0, HEAD)
        self.changed = np.zeros(0, np.bool_)
        self.arena: Flags = np.empty(0, np.uint8)
        self.used = 0
        for number, record in self._pages.stored():
            self._pages.assign(number, self._unpack(record))

    def cover_table(self) -> None:
        if more := len(self._table.homes) - len(self.rows):
            self.rows = np.concatenate([self.rows, np.zeros(more, HEAD)])
            self.changed = np.pad(self.changed, (0, more))

    def reserve(self, size: int) -> None:
        if self.used + size <= len(self.arena):
            return
        lengths = self.rows["length"].astype(np.int64)
        self.used = int(lengths.sum())
        arena = np.empty(2 * self.used + size + _SPARE_BYTES, np.uint8)
        gather(self.arena, self.rows, np.arange(len(lengths)), arena)
        self.arena, self.rows["start"] = arena, lengths.cumsum() - lengths

    def put(self, rows: Ints, fields: Records, packed: Flags) -> None:
        """Set those rows, from their stored fields and their bytes end to end."""
        lengths = fields["length"].astype(np.int64)
        if (lengths < 0).any() or lengths.sum() != len(packed):
            raise OperationError("a record of meters' newest intervals is damaged")
        self.cover_table()
        self.reserve(len(packed))
        self.arena[self.used : self.used + len(packed)] = packed
        self.rows["start"][rows] = self.used + lengths.cumsum() - lengths
        for name in _STORED_FIELDS:
            self.rows[name][rows] = fields[name]
        self.used += len(packed)

    def forget(self, row: int) -> None:
        self.rows[row] = 0
        # Any record may hold an outdated copy of the head, so all are written afresh.
        self.changed[:] = True

    def flush(self) -> None:
        self._pages.flush(self.changed, self._pack)

    def _pack(self, rows: Ints) -> Iterator[tuple[Ints, bytes]]:
        rows = rows[self.rows["length"][rows] > 0]
        records = self.rows["length"][rows].cumsum() // _RECORD_BYTES
        for members in filter(len, np.split(rows, np.flatnonzero(np.diff(records)) + 1)):
            names = orjson.dumps(list(map(self._table.meters.__getitem__, members.tolist())))
            heads = self.rows.take(members)
            fields = heads.view(np.uint8).reshape(len(members), -1)[:, -_STORED.itemsize :]
            packed = np.empty(heads["length"].sum(), np.uint8)
            gather(self.arena, self.rows, members, packed)
            header = _HEADER.pack(FORMAT, len(names))
            yield members, b"".join([header, names, fields.tobytes(), packed.data])

    def _unpack(self, record: bytes) -> Ints:
        check_format("a record of meters' newest intervals", record[0], FORMAT)
        at = _HEADER.size + _HEADER.unpack_from(record)[1]
        rows = self._table.rows(orjson.loads(record[_HEADER.size : at]))
        fields = np.frombuffer(record, _STORED, len(rows), at)
        self.put(rows, fields, np.frombuffer(record, np.uint8, offset=at + fields.nbytes))
        return rows
