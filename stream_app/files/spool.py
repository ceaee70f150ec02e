"""Sorts more rows than fit in memory, through a temporary file that has no name."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from core.arrays import Ints

Records = NDArray[Any]

GROUP_ROWS = 250_000


class Spool:
    """Takes records in any order, and gives them back once, in groups."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._dtype = dtype
        self._file: IO[bytes] | None = None
        self._runs: list[tuple[int, int]] = []
        self._waiting: list[Records] = []
        self._waiting_rows = self._stored_rows = 0

    def __len__(self) -> int:
        return self._stored_rows + self._waiting_rows

    def add(self, records: Records) -> None:
        self._waiting.append(records)
        self._waiting_rows += len(records)
        if self._waiting_rows >= GROUP_ROWS:
            self._spill()

    def groups(
        self, key: Callable[[Records], Ints], check: Callable[[int], None] = lambda rows: None
    ) -> Iterator[Records]:
        """The records in order of key, then of arrival. No key is split between two groups.

        `check` may refuse the most rows that one key has, before they are loaded.
        """
        if not self._runs:
            if len(self):
                yield _sorted(self._join(self._waiting), key)
            return
        self._spill()
        counts: Counter[int] = Counter()
        for first, last in self._runs:
            run = _sorted(self._read(first, last), key)
            keys, sizes = np.unique(key(run), return_counts=True)
            counts.update(dict(zip(keys.tolist(), sizes.tolist(), strict=True)))
            self._write(first, run)
        keys, sizes = np.array(sorted(counts.items())).T
        check(int(sizes.max()))
        _, opening = np.unique((np.cumsum(sizes) - sizes) // GROUP_ROWS, return_index=True)
        bounds = np.append(keys[opening], keys[-1] + 1)
        cuts = np.array([a + np.searchsorted(key(self._read(a, b)), bounds) for a, b in self._runs])
        for firsts, lasts in zip(cuts.T[:-1].tolist(), cuts.T[1:].tolist(), strict=True):
            pieces = [self._read(a, b) for a, b in zip(firsts, lasts, strict=True) if a < b]
            yield _sorted(self._join(pieces), key)

    def close(self) -> None:
        self._waiting = []
        if self._file:
            self._file.close()

    def _join(self, pieces: list[Records]) -> Records:
        # As plain bytes, which numpy copies far faster than field by field.
        return np.frombuffer(bytearray().join(piece.tobytes() for piece in pieces), self._dtype)

    def _spill(self) -> None:
        first, self._stored_rows = self._stored_rows, len(self)
        self._write(first, self._join(self._waiting))
        self._runs.append((first, self._stored_rows))
        self._waiting, self._waiting_rows = [], 0

    def _at(self, row: int) -> IO[bytes]:
        self._file = self._file or tempfile.TemporaryFile(prefix="shapecast-")  # noqa: SIM115
        self._file.seek(row * self._dtype.itemsize)
        return self._file

    def _write(self, first: int, records: Records) -> None:
        self._at(first).write(records.tobytes())

    def _read(self, first: int, last: int) -> Records:
        content = self._at(first).read((last - first) * self._dtype.itemsize)
        return np.frombuffer(content, self._dtype)


def _sorted(records: Records, key: Callable[[Records], Ints]) -> Records:
    return records.take(np.argsort(key(records), kind="stable"))


def records_of(dtype: np.dtype[Any], rows: int, **columns: Any) -> Records:
    """Records from columns; a single value stands for every row, and the rest are zero."""
    records = np.zeros(rows, dtype)
    for name, column in columns.items():
        records[name] = column
    return records
