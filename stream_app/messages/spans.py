"""Many messages in one buffer, so that compiled code can read them without an object for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Ints

NULL = -1
"""The size of a message that is None."""


@dataclass(frozen=True, repr=False)
class Spans:
    buffer: bytes
    starts: Ints
    sizes: Ints

    @classmethod
    def of(cls, messages: Sequence[bytes | None]) -> Self:
        sizes = np.array([NULL if each is None else len(each) for each in messages], np.int64)
        filled = np.maximum(sizes, 0)
        return cls(b"".join(filter(None, messages)), filled.cumsum() - filled, sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, row: int) -> bytes | None:
        start, size = self.starts.item(row), self.sizes.item(row)
        return None if size == NULL else self.buffer[start : start + size]

    def take(self, rows: slice | Ints) -> "Spans":
        return Spans(self.buffer, self.starts[rows], self.sizes[rows])
