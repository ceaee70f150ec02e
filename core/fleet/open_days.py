"""Every home's open days, in memory, and the pages that store them: see `row_pages`."""

import struct
from collections.abc import Iterator, Sequence

import numpy as np
import orjson
from numpy.lib.recfunctions import repack_fields

from core.arrays import Ints
from core.fleet.histories import Histories
from core.fleet.history_records import RecordSizes
from core.fleet.row_pages import RowPages
from core.fleet.store import Store, check_format
from core.fleet.windowing import END, HOME, NEVER, NO_ZONE, Records

PAGE_PREFIX = b"o"
PAGE_FORMAT = 2

_HEADER = struct.Struct("<BI")
_FIXED_FIELDS = list(HOME.names or ())[:-1]
"""All that comes before `kwh`."""
_FIXED = repack_fields(HOME[_FIXED_FIELDS])
_FIXED_OF_FORMAT = {1: repack_fields(HOME[[*_FIXED_FIELDS[:-4], "estimated"]]), 2: _FIXED}

_NEW_HOME = np.zeros((), HOME)
_NEW_HOME["closed_through"] = _NEW_HOME["newest_day"] = NEVER
_NEW_HOME["zone"], _NEW_HOME["kwh"] = NO_ZONE, np.nan


class OpenDays:
    """A row of `homes` for each meter."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.row_of: dict[str, int] = {}
        self.meters: list[str] = []
        self.zones: list[str] = []
        self.homes: Records = np.empty(0, HOME)
        self.changed = np.empty(0, np.bool_)
        self.heard = np.empty(0, np.bool_)
        """Whether the meter has sent anything since the timer last looked."""
        self.scratch = np.empty(0, np.int64)
        self._pages = RowPages(store, PAGE_PREFIX)
        self._free: list[int] = []
        self._restore()

    def rows(self, meters: Sequence[str]) -> Ints:
        """Each meter's row, made if need be."""
        try:
            return np.fromiter(map(self.row_of.__getitem__, meters), np.int64, len(meters))
        except KeyError:
            for meter in meters:
                if meter not in self.row_of:
                    row = self.row_of[meter] = self._free.pop() if self._free else len(self.meters)
                    self.meters[row : row + 1] = [meter]
            self._make_room()
            return self.rows(meters)

    def histories(self, rows: Ints, sizes: RecordSizes) -> Histories:
        meters = list(map(self.meters.__getitem__, rows.tolist()))
        zones = list(map(self.zones.__getitem__, self.homes["zone"][rows].tolist()))
        return Histories.load(self._store, sizes, meters, zones, self.homes["closed_through"][rows])

    def zone_number(self, zone: str) -> int:
        if zone not in self.zones:
            self.zones.append(zone)
        return self.zones.index(zone)

    def forget(self, meter: str) -> None:
        row = self.row_of.pop(meter, None)
        if row is not None:
            self.meters[row], self.homes[row] = "", _NEW_HOME
            self._free.append(row)
            # Any page may hold an outdated copy of the home, so all are written afresh.
            self.changed[:] = True

    def flush(self) -> None:
        """Write the homes that changed to the store."""
        self._pages.flush(self.changed, self._pack)

    def _make_room(self) -> None:
        if len(self.meters) <= len(self.homes):
            return
        more = len(self.meters) * 5 // 4 + 16 - len(self.homes)
        self.homes = np.concatenate([self.homes, np.full(more, _NEW_HOME)])
        self.changed = np.pad(self.changed, (0, more))
        self.heard = np.pad(self.heard, (0, more))
        self.scratch = np.pad(self.scratch, (0, more), constant_values=END)

    def _pack(self, rows: Ints) -> Iterator[tuple[Ints, bytes]]:
        """With the longest ids and fullest days, a page still fits a 1 MB Kafka message."""
        if not len(rows := rows[self.homes["zone"][rows] != NO_ZONE]):
            return
        names = orjson.dumps([list(map(self.meters.__getitem__, rows.tolist())), self.zones])
        # As plain bytes: numpy copies a structured row field by field, many times slower.
        homes = self.homes.view(np.uint8).reshape(len(self.homes), -1)
        fixed, kwh = homes[rows, : _FIXED.itemsize], homes[rows, _FIXED.itemsize :].view("<f4")
        present = ~np.isnan(kwh)
        columns = fixed, np.packbits(present), kwh[present]
        header = _HEADER.pack(PAGE_FORMAT, len(names))
        yield rows, b"".join([header, names, *(column.tobytes() for column in columns)])

    def _restore(self) -> None:
        for number, page in self._pages.stored():
            check_format("a page of open days", page[0], PAGE_FORMAT)
            at = _HEADER.size + _HEADER.unpack_from(page)[1]
            meters, zones = orjson.loads(page[_HEADER.size : at])
            homes = np.full(len(meters), _NEW_HOME)
            fixed = np.frombuffer(page, _FIXED_OF_FORMAT[page[0]], len(meters), at)
            cells = homes["kwh"].size
            bits = np.frombuffer(page, np.uint8, (cells + 7) // 8, at + fixed.nbytes)
            present = np.unpackbits(bits, count=cells).view(np.bool_).reshape(homes["kwh"].shape)
            homes[list(fixed.dtype.names or ())] = fixed
            homes["kwh"][present] = np.frombuffer(page, "<f4", offset=at + fixed.nbytes + len(bits))
            homes["zone"] = np.array([self.zone_number(zone) for zone in zones])[homes["zone"]]
            rows = self.rows(meters)
            self.homes[rows] = homes
            self._pages.assign(number, rows)
