"""The paper's dynamic time warping, written plainly. `distances` holds the fast version."""

import math

import numpy as np
from numpy.typing import ArrayLike

from core.errors import InputError

STEPS = ((1, 1), (2, 1), (3, 1), (1, 2), (1, 3))


def dtw(x: ArrayLike, y: ArrayLike) -> float:
    """The least sum of squared differences along a path of STEPS from start to end.

    A step moves diagonally, then straight, and pays for every cell it passes. The result is
    infinite if the lengths differ too much for any path, and NaN if a value is not finite.
    """
    first, second = np.asarray(x, np.float64), np.asarray(y, np.float64)
    if first.ndim != 1 or second.ndim != 1 or not first.size or not second.size:
        raise InputError("DTW compares two curves, each a flat sequence of one or more values")
    if not (np.isfinite(first).all() and np.isfinite(second).all()):
        return math.nan
    cell = np.subtract.outer(first, second) ** 2
    cost = np.full(cell.shape, math.inf)
    cost[0, 0] = cell[0, 0]
    for i, j in np.ndindex(cell.shape):
        for down, across in STEPS:
            if i >= down and j >= across:
                passed = cell[i - down + 1 : i + 1, j - across + 1 : j + 1].sum()
                cost[i, j] = min(cost[i, j], cost[i - down, j - across] + passed)
    return float(cost[-1, -1])
