"""Distances between usage matrices, each hours x devices.

Between Frobenius estimates, each is the same distance between the curves divided by |alpha p|^2,
so clustering the curves clusters the matrices.
"""

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import Doubles
from core.errors import InputError
from core.shapes.dtw import dtw


def pld_squared_distance(a: ArrayLike, b: ArrayLike) -> float:
    """|a - b|_F^2."""
    first, second = _matrices(a, b)
    return float(np.square(first - second).sum())


def pld_dtw(a: ArrayLike, b: ArrayLike) -> float:
    """The sum over devices of the DTW distance between their columns, each warped on its own."""
    first, second = _matrices(a, b)
    return sum(dtw(x, y) for x, y in zip(first.T, second.T, strict=True))


def _matrices(a: ArrayLike, b: ArrayLike) -> tuple[Doubles, Doubles]:
    first, second = np.asarray(a, np.float64), np.asarray(b, np.float64)
    if first.ndim != 2 or first.shape != second.shape:
        raise InputError(
            f"expected matrices of the same hours x devices, not {first.shape} and {second.shape}"
        )
    return first, second
