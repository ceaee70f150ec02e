"""DTW in bulk: float32, a different pair in each SIMD lane, large jobs on every core.

A pair's distance is the same to the bit in any batch. It is NaN if a value is not finite.
"""

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import NO_SHAPE, Floats, Ints
from core.errors import InputError
from core.kernels import kernel
from core.simd.lanes import (
    LANES,
    broadcast,
    minimum,
    multiply_add,
    new_vectors,
    read_vector,
    subtract,
    write_vector,
)
from core.simd.threads import over_rows


def dtw_rows(a: ArrayLike, b: ArrayLike, *, threads: int | None = None) -> Floats:
    """The distance from each row of `a` to the same row of `b`."""
    x, y = _as_curves(a, b)
    if len(x) != len(y):
        raise InputError(f"cannot pair {len(x)} curves with {len(y)}")
    out = np.empty(len(x), np.float32)
    over_rows(lambda rows: _rows(x[rows], y[rows], out[rows]), len(x), x.shape[1] ** 2, threads)
    return out


def dtw_matrix(a: ArrayLike, b: ArrayLike, *, threads: int | None = None) -> Floats:
    """The distance from each row of `a` to each row of `b`."""
    x, y = _as_curves(a, b)
    out = np.empty((len(x), len(y)), np.float32)
    over_rows(lambda rows: _matrix(x[rows], y, out[rows]), len(x), y.size * x.shape[1], threads)
    return out


def nearest(
    curves: ArrayLike, prototypes: ArrayLike, *, threads: int | None = None
) -> tuple[Ints, Floats]:
    """Each curve's closest prototype (the first of equals; NO_SHAPE for NaN) and its distance."""
    x, y = _as_curves(curves, prototypes)
    index, distance = np.empty(len(x), np.int64), np.empty(len(x), np.float32)
    over_rows(
        lambda rows: _nearest(x[rows], y, index[rows], distance[rows]),
        len(x),
        y.size * x.shape[1],
        threads,
    )
    return index, distance


def _as_curves(a: ArrayLike, b: ArrayLike) -> tuple[Floats, Floats]:
    x, y = as_kernel_input(a), as_kernel_input(b)
    if x.ndim != 2 or y.ndim != 2 or x.shape[1] != y.shape[1] or not x.shape[1]:
        raise InputError(f"curves must be rows of one length, not {x.shape} and {y.shape}")
    return x, y


def as_kernel_input(values: ArrayLike) -> Floats:
    """Contiguous, writable float32: any other kind of array would compile a kernel again."""
    array = np.ascontiguousarray(values, np.float32)
    return array if array.flags.writeable else array.copy()


@kernel
def band(row: int, length: int) -> tuple[int, int]:
    """The columns of a row, from 1 on, that some whole path passes: about half of them."""
    rows_left = length - 1 - row
    return max((row + 2) // 3, length - 3 * rows_left - 3), min(
        3 * row + 1, length - rows_left // 3
    )


@kernel
def _warp(x: Floats, y: Floats, length: int, work: Floats) -> None:
    """Leave in vector 0 of `work` the distances between the curves in the lanes of `x` and `y`.

    Besides a cell's cost, three costs of unfinished steps are kept: `entered` came in diagonally,
    and `tall` and `wide` may since have gone one cell down or across. So a cell is visited once.
    """
    never = broadcast(np.inf)
    for vector in range(3 * length):
        write_vector(work, vector, never)
    gap = subtract(read_vector(x, 0), read_vector(y, 0))
    cost = multiply_add(gap, gap, broadcast(0.0))
    write_vector(work, 0, cost)
    for row in range(1, length):
        first, stop = band(row, length)
        value = read_vector(x, row)
        corner = read_vector(work, 3 * first - 3)
        write_vector(work, 3 * first - 3, never)
        entered = wide = never
        for column in range(first, stop):
            at = 3 * column
            gap = subtract(value, read_vector(y, column))
            cost = multiply_add(gap, gap, minimum(minimum(corner, read_vector(work, at + 2)), wide))
            tall = multiply_add(gap, gap, minimum(corner, read_vector(work, at + 1)))
            wide = multiply_add(gap, gap, minimum(corner, entered))
            entered = multiply_add(gap, gap, corner)
            corner = read_vector(work, at)
            write_vector(work, at, cost)
            write_vector(work, at + 1, entered)
            write_vector(work, at + 2, tall)
    # Infinity times zero is NaN, which is what a curve that is not finite must give.
    write_vector(work, 0, multiply_add(cost, broadcast(0.0), cost))


@kernel
def _deal(curves: Floats, first: int, vectors: Floats) -> int:
    """Put the next curves in a lane each, and say how many there were."""
    count = min(LANES, len(curves) - first)
    for lane in range(count):
        for hour in range(curves.shape[1]):
            vectors[hour * LANES + lane] = curves[first + lane, hour]
    return count


@kernel
def _repeat(curves: Floats, row: int, vectors: Floats) -> None:
    """Put one curve in every lane."""
    for hour in range(curves.shape[1]):
        write_vector(vectors, hour, broadcast(curves[row, hour]))


@kernel
def _rows(a: Floats, b: Floats, out: Floats) -> None:
    length = a.shape[1]
    x, y, work = new_vectors(length), new_vectors(length), new_vectors(3 * length)
    for first in range(0, len(a), LANES):
        _deal(a, first, x)
        count = _deal(b, first, y)
        _warp(x, y, length, work)
        for lane in range(count):
            out[first + lane] = work[lane]


@kernel
def _matrix(a: Floats, b: Floats, out: Floats) -> None:
    length = a.shape[1]
    x, y, work = new_vectors(length), new_vectors(length), new_vectors(3 * length)
    tile = 64  # Rows of the result that stay in the cache while their columns are filled.
    for top in range(0, len(a), tile):
        for first in range(0, len(b), LANES):
            count = _deal(b, first, y)
            for row in range(top, min(top + tile, len(a))):
                _repeat(a, row, x)
                _warp(x, y, length, work)
                for lane in range(count):
                    out[row, first + lane] = work[lane]


@kernel
def _nearest(curves: Floats, prototypes: Floats, index: Ints, distance: Floats) -> None:
    length = curves.shape[1]
    x, y, work = new_vectors(length), new_vectors(length), new_vectors(3 * length)
    for first in range(0, len(curves), LANES):
        count = _deal(curves, first, x)
        for row in range(first, first + count):
            index[row], distance[row] = NO_SHAPE, np.inf
        for prototype in range(len(prototypes)):
            _repeat(prototypes, prototype, y)
            _warp(x, y, length, work)
            for lane in range(count):
                if work[lane] < distance[first + lane]:
                    index[first + lane], distance[first + lane] = prototype, work[lane]
        for row in range(first, first + count):
            if index[row] == NO_SHAPE:
                distance[row] = np.nan
