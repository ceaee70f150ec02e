"""Array types and the constants that size them."""

from collections.abc import Hashable
from itertools import count
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Ints = NDArray[np.int64]
Codes = NDArray[np.int16]
Flags = NDArray[np.uint8]
Mask = NDArray[np.bool_]

HOURS = 24
"""Slots in a model day. Clock-change days are mapped to these and back."""

NO_SHAPE = -1
"""The code of a period that is missing or all zero."""
Key = TypeVar("Key", bound=Hashable)


def number_distinct(keys: list[Key]) -> tuple[list[Key], Ints]:
    """The distinct keys in order of appearance, and each key's place among them."""
    if keys and keys.count(keys[0]) == len(keys):
        return keys[:1], np.zeros(len(keys), np.int64)
    places = dict(zip(dict.fromkeys(keys), count()))
    return list(places), np.fromiter(map(places.__getitem__, keys), np.int64, len(keys))
