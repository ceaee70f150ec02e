"""The stored form of a meter's parts and register reads: a page a day, and an index of its pages.

Every record starts with a version byte. Numbers are little-endian.

    index   b"ii" + meter          has the meter anything but export (1 byte), its pages (int32s)
    parts   b"ip" + page + meter   the number of parts in each of 24 hours, then the sorted parts
    reads   b"ir" + page + meter   sorted register reads

A page is named by the start of its first hour, in quarter hours since 1970.
"""

import struct
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import filterfalse

from core.errors import OperationError
from core.fleet.intervals.rules import Interval, hour_start
from core.fleet.store import Store

VERSION = 1
STRAY_PAGES = 6
"""The window is counted back from behind this many newest pages, so bad stamps expire nothing."""
PAGES_APART = 96
"""The difference between the names of two days' pages."""

INDEX, PARTS, READS = b"ii", b"ip", b"ir"
StoredRead = tuple[int, int, int, float]
"""A channel, the minute of the page, a quality and the register's total."""

_PAGE = struct.Struct("<i")
_PART = struct.Struct("<BBBBd")
_READ = struct.Struct("<BHBd")
_NO_PARTS = bytes([VERSION] + [0] * 24)
_LATER_HOURS = [bytes(23 - hour) for hour in range(24)]
_BYTES = [bytes([number]) for number in range(256)]
_NEW_INDEX = bytes([VERSION, False])
_QUARTER_HOUR = 900


@lru_cache(maxsize=65_536)
def place_of(zone: str, instant: int) -> tuple[int, int, int]:
    """An instant's page, its hour of that page, and its seconds into that hour."""
    start = hour_start(zone, instant)
    hour = start // 3600 % 24
    return (start - hour * 3600) // _QUARTER_HOUR, hour, instant - start


def page_start(page: int) -> int:
    return page * _QUARTER_HOUR


@lru_cache(maxsize=4096)
def key_prefix(kind: bytes, page: int) -> bytes:
    return kind + _PAGE.pack(page)


class Pages:
    """The records that one batch touches: read at once, and written back once."""

    def __init__(self, store: Store, keys: Iterable[bytes]) -> None:
        self._store = store
        self._records: dict[bytes, bytes | None] = {}
        self._changed: dict[bytes, None] = {}
        self.fetch(keys)

    def fetch(self, keys: Iterable[bytes]) -> None:
        wanted = list(filterfalse(self._records.__contains__, dict.fromkeys(keys)))
        found = self._store.get_many(wanted) if wanted else []
        if {record[0] for record in found if record} - {VERSION}:
            raise OperationError("the stored intervals were written by a newer Shapecast: upgrade")
        self._records.update(zip(wanted, found, strict=True))

    def save(self) -> None:
        for key in self._changed:
            self._store.put(key, self._records[key])

    def _put(self, key: bytes, record: bytes | None) -> None:
        self._records[key], self._changed[key] = record, None

    def _index(self, meter: bytes) -> bytes:
        return self._records[INDEX + meter] or _NEW_INDEX

    def pages(self, meter: bytes) -> list[int]:
        return [page for (page,) in _PAGE.iter_unpack(self._index(meter)[len(_NEW_INDEX) :])]

    def only_exports(self, meter: bytes) -> bool:
        index = self._records[INDEX + meter]
        return not (index and index[1])

    def note_load(self, meter: bytes) -> None:
        self._put(INDEX + meter, bytes([VERSION, True]) + self._index(meter)[len(_NEW_INDEX) :])

    def admit(self, meter: bytes, page: int, history_days: int) -> bool:
        """List a page in the index and expire those it leaves behind. False if it is too old."""
        pages = self.pages(meter)
        if page in pages:
            return True
        pages = sorted([*pages, page])
        anchor = pages[max(0, len(pages) - 1 - STRAY_PAGES)]
        oldest = anchor - (history_days + 1) * PAGES_APART
        if page < oldest:
            return False
        self._drop(meter, (old for old in pages if old < oldest))
        kept = b"".join(_PAGE.pack(recent) for recent in pages if recent >= oldest)
        self._put(INDEX + meter, self._index(meter)[: len(_NEW_INDEX)] + kept)
        return True

    def forget(self, meter: bytes) -> None:
        if self._records[INDEX + meter]:
            self._drop(meter, self.pages(meter))
            self._put(INDEX + meter, None)

    def _drop(self, meter: bytes, pages: Iterable[int]) -> None:
        for page in pages:
            self._put(key_prefix(PARTS, page) + meter, None)
            self._put(key_prefix(READS, page) + meter, None)

    def holds(self, key: bytes) -> bool:
        return self._records[key] is not None

    def parts(self, key: bytes, hour: int) -> list[Interval]:
        record = self._records[key]
        if not record or not record[1 + hour]:
            return []
        first = len(_NO_PARTS) + sum(record[1 : 1 + hour]) * _PART.size
        return list(_PART.iter_unpack(record[first : first + record[1 + hour] * _PART.size]))

    def append(self, index_key: bytes, key: bytes, hour: int, part: Interval) -> bool:
        """Store a part if it sorts last in a page that exists, for a meter that draws energy."""
        records = self._records
        record, index = records[key], records[index_key]
        if not (record and index and index[1] and record.startswith(_LATER_HOURS[hour], 2 + hour)):
            return False
        count, packed = record[1 + hour], _PART.pack(*part)
        if count and packed[:3] <= record[-_PART.size : 3 - _PART.size]:
            return False
        records[key] = b"".join((record[: 1 + hour], _BYTES[count + 1], record[2 + hour :], packed))
        self._changed[key] = None
        return True

    def splice(
        self, key: bytes, hour: int, position: int, removed: int, part: Interval | None
    ) -> None:
        """Take `removed` parts out of an hour at `position`, and put `part` there."""
        record = bytearray(self._records[key] or _NO_PARTS)
        first = len(_NO_PARTS) + (sum(record[1 : 1 + hour]) + position) * _PART.size
        record[first : first + removed * _PART.size] = _PART.pack(*part) if part else b""
        record[1 + hour] += (part is not None) - removed
        self._put(key, bytes(record) if len(record) > len(_NO_PARTS) else None)

    def reads(self, key: bytes) -> Iterator[StoredRead]:
        return _READ.iter_unpack((self._records[key] or b"")[1:])

    def splice_read(self, key: bytes, position: int, removed: int, read: StoredRead) -> None:
        record = self._records[key] or bytes([VERSION])
        first = 1 + position * _READ.size
        self._put(key, record[:first] + _READ.pack(*read) + record[first + removed * _READ.size :])
