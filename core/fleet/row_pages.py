"""Stores rows that change with every reading, many to a record.

Readings arrive interval by interval across the fleet, so a record for each meter would cost a
write for each reading. A flush instead packs the rows that changed into new pages; of two pages
that hold a row the later stands, and a page is deleted once few of its rows are current.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from core.arrays import Ints, Mask
from core.fleet.store import Store

PAGE_ROWS = 1024
_NO_PAGE = -1

Packer = Callable[[Ints], Iterable[tuple[Ints, bytes]]]
"""Given rows, yields pages, each with the rows that it holds. It may leave rows out."""


class RowPages:
    def __init__(self, store: Store, prefix: bytes) -> None:
        self._store, self._prefix = store, prefix
        self._page_of = np.empty(0, np.int64)
        self._sizes: dict[int, int] = {}
        self._current = Counter[int]()
        """How many rows of each page have no later copy."""

    def stored(self) -> Iterator[tuple[int, bytes]]:
        """Each page with its number, oldest first. Tell `assign` its rows."""
        for key, page in sorted(self._store.scan(self._prefix)):
            yield int.from_bytes(key[len(self._prefix) :]), page

    def assign(self, number: int, rows: Ints) -> None:
        self._release(rows)
        self._page_of[rows] = number
        self._sizes[number] = self._current[number] = len(rows)

    def flush(self, changed: Mask, pack: Packer) -> None:
        """Write the rows that changed, and clear their marks."""
        if not changed.any():
            return
        rows, number = np.flatnonzero(changed), max(self._sizes, default=0)
        self._release(rows)
        spent = [page for page, size in self._sizes.items() if self._current[page] * 4 <= size]
        if stragglers := [page for page in spent if self._current[page]]:
            moved = np.flatnonzero(np.isin(self._page_of, stragglers))
            self._release(moved)
            rows = np.union1d(rows, moved)
        for page in spent:
            del self._sizes[page], self._current[page]
            self._store.put(self._key(page), None)
        for first in range(0, len(rows), PAGE_ROWS):
            for members, packed in pack(rows[first : first + PAGE_ROWS]):
                number += 1
                self._store.put(self._key(number), packed)
                self._page_of[members] = number
                self._sizes[number] = self._current[number] = len(members)
        changed[:] = False

    def _release(self, rows: Ints) -> None:
        if (more := int(rows.max(initial=-1)) + 1 - len(self._page_of)) > 0:
            more += len(self._page_of) // 4
            self._page_of = np.pad(self._page_of, (0, more), constant_values=_NO_PAGE)
        pages = self._page_of[rows]
        pages, counts = np.unique(pages[pages != _NO_PAGE], return_counts=True)
        self._current.subtract(dict(zip(pages.tolist(), counts.tolist(), strict=True)))
        self._page_of[rows] = _NO_PAGE

    def _key(self, number: int) -> bytes:
        return self._prefix + number.to_bytes(8)
