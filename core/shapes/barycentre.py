"""The DTW barycentre: an average of days that lines their peaks up first, and so keeps them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core.arrays import HOURS, Floats
from core.errors import InputError
from core.kernels import kernel
from core.shapes.distances import as_kernel_input, band
from core.simd.lanes import (
    LANES,
    add,
    below,
    broadcast,
    minimum,
    multiply_add,
    new_vectors,
    read_vector,
    subtract,
    total,
    where,
    write_vector,
)
from core.simd.threads import over_rows

Bits = NDArray[np.uint32]
"""Indexed by unsigned numbers, which spare numba its check for negative ones."""

CLOSEST = 1e-6
"""A day's distance counts as at least this share of its own squared norm."""


def barycentres(days: ArrayLike, weights: ArrayLike, start: ArrayLike, rounds: int) -> Floats:
    """For each home, move `start` toward the least sum of weight x root DTW distance to its days.

    `days` is homes x days x 24 and `weights` homes x days. A round warps each day onto the curve
    and averages along the paths, a day counting for its weight over the root of its distance.
    `start` is homes x 24, or homes x starts x 24: then each start has the first round, and the
    best goes on. Days with NaN or no weight are ignored; a home with no others keeps its first
    start. A home's result is the same to the bit in any batch.
    """
    history, worth = as_kernel_input(days), as_kernel_input(weights)
    starts = as_kernel_input(start)
    starts = starts[:, None] if starts.ndim == 2 else starts
    if (
        (worth.ndim, starts.ndim) != (2, 3)
        or history.shape != (*worth.shape, HOURS)
        or starts.shape != (len(worth), max(starts.shape[1], 1), HOURS)
    ):
        raise InputError(
            f"days, weights and start do not match: {history.shape}, {worth.shape}, {starts.shape}"
        )
    curves = starts[:, 0].copy()
    over_rows(
        lambda homes: _refine(history[homes], worth[homes], starts[homes], curves[homes], rounds),
        len(curves),
        2 * (rounds + starts.shape[1] - 1) * worth.shape[1] * HOURS**2,
    )
    return curves


@kernel(error_model="numpy")
def _refine(days: Floats, weights: Floats, starts: Floats, curves: Floats, rounds: int) -> None:
    blocks = -(-days.shape[1] // LANES)
    dealt, worth, floor = new_vectors(blocks * HOURS), new_vectors(blocks), new_vectors(blocks)
    work, pull, sums = new_vectors(3 * HOURS), new_vectors(1), new_vectors(2 * HOURS)
    curve = np.empty(HOURS, np.float32)
    choices, paths = np.empty(4 * HOURS**2, np.uint32), np.empty(3 * HOURS, np.uint32)
    tries = starts.shape[1]
    for home in range(len(days)):
        count, best = _deal(days, weights, home, dealt, worth, floor), np.inf
        for turn in range(tries + rounds - 1 if count and rounds else 0):
            for hour in range(HOURS):
                curve[hour] = starts[home, turn, hour] if turn < tries else curves[home, hour]
                write_vector(sums, 2 * hour, broadcast(0.0))
                write_vector(sums, 2 * hour + 1, broadcast(0.0))
            # The round minimises a quadratic that lies above the sum: this is its least value.
            bound = 0.0
            for block in range(-(-count // LANES)):
                _align(curve, dealt, block * HOURS, work, choices)
                for lane in range(LANES):
                    day = block * LANES + lane
                    pull[lane] = worth[day] / np.sqrt(max(work[lane], floor[day]))
                used = (1 << min(LANES, count - block * LANES)) - 1
                pulled = multiply_add(read_vector(pull, 0), read_vector(work, 0), broadcast(0.0))
                bound += total(where(used, pulled, broadcast(0.0)))
                _gather(dealt, block * HOURS, pull, used, choices, paths, sums)
            for hour in range(HOURS):
                weight = total(read_vector(sums, 2 * hour + 1))
                mean = total(read_vector(sums, 2 * hour)) / weight
                if np.isfinite(mean):
                    bound -= weight * (mean - curve[hour]) ** 2 / 2
                    curve[hour] = mean
            if bound < best or turn >= tries:
                best = bound
                for hour in range(HOURS):
                    curves[home, hour] = curve[hour]


@kernel
def _deal(
    days: Floats, weights: Floats, home: int, dealt: Floats, worth: Floats, floor: Floats
) -> int:
    """Put each of a home's usable days in a lane, and say how many there are."""
    count = 0
    for day in range(days.shape[1]):
        if not 0 < weights[home, day] < np.inf:
            continue
        first = count // LANES * HOURS * LANES + count % LANES
        norm = np.float32(0)
        for hour in range(HOURS):
            value = days[home, day, hour]
            dealt[first + hour * LANES] = value
            norm += value * value
        if norm < np.inf:
            worth[count], floor[count] = weights[home, day], max(CLOSEST * float(norm), 1e-20)
            count += 1
    return count


@kernel
def _align(curve: Floats, dealt: Floats, offset: int, work: Floats, choices: Bits) -> None:
    """The recursion of `distances._warp`, which here also notes the winner of each minimum."""
    never = broadcast(np.inf)
    for vector in range(3 * HOURS):
        write_vector(work, vector, never)
    gap = subtract(broadcast(curve[0]), read_vector(dealt, offset))
    cost = multiply_add(gap, gap, broadcast(0.0))
    write_vector(work, 0, cost)
    for row in range(1, HOURS):
        first, stop = band(row, HOURS)
        value = broadcast(curve[row])
        corner = read_vector(work, 3 * first - 3)
        write_vector(work, 3 * first - 3, never)
        entered = wide = never
        for column in range(first, stop):
            at, cell = 3 * column, 4 * (row * HOURS + column)
            entered_above, tall_above = read_vector(work, at + 1), read_vector(work, at + 2)
            best = minimum(corner, tall_above)
            choices[np.uint64(cell + 0)] = below(tall_above, corner)
            choices[np.uint64(cell + 1)] = below(wide, best)
            choices[np.uint64(cell + 2)] = below(entered_above, corner)
            choices[np.uint64(cell + 3)] = below(entered, corner)
            gap = subtract(value, read_vector(dealt, offset + column))
            cost = multiply_add(gap, gap, minimum(best, wide))
            tall = multiply_add(gap, gap, minimum(corner, entered_above))
            wide = multiply_add(gap, gap, minimum(corner, entered))
            entered = multiply_add(gap, gap, corner)
            corner = read_vector(work, at)
            write_vector(work, at, cost)
            write_vector(work, at + 1, entered)
            write_vector(work, at + 2, tall)
    write_vector(work, 0, cost)


@kernel
def _gather(
    dealt: Floats, offset: int, pull: Floats, used: int, choices: Bits, paths: Bits, sums: Floats
) -> None:
    """Walk all the lanes' paths back at once, adding to each hour the values matched with it.

    `paths` holds, for each column, the lanes that reach it from the row below: at the end of a
    step, as `tall`, and as `entered`.
    """
    weight = read_vector(pull, 0)
    for at in range(3 * HOURS):
        paths[at] = 0
    paths[3 * HOURS - 3] = used
    for row in range(HOURS - 1, 0, -1):
        first, stop = band(row, HOURS)
        values, weights = read_vector(sums, 2 * row), read_vector(sums, 2 * row + 1)
        wide = entered = diagonal = 0
        for column in range(stop - 1, first - 1, -1):
            at, cell = 3 * column, 4 * (row * HOURS + column)
            ended, tall = np.int64(paths[np.uint64(at + 0)]), np.int64(paths[np.uint64(at + 1)])
            here = ended | tall | wide | entered | paths[np.uint64(at + 2)]
            values = where(
                here, multiply_add(weight, read_vector(dealt, offset + column), values), values
            )
            weights = where(here, add(weights, weight), weights)
            entered = wide & choices[np.uint64(cell + 3)]
            wide = ended & choices[np.uint64(cell + 1)]
            tall_above = (ended ^ wide) & choices[np.uint64(cell + 0)]
            entered_above = tall & choices[np.uint64(cell + 2)]
            paths[np.uint64(at + 0)], paths[np.uint64(at + 1)], paths[np.uint64(at + 2)] = (
                diagonal,
                tall_above,
                entered_above,
            )
            diagonal = here ^ (entered | wide | tall_above | entered_above)
        paths[3 * first - 3] = diagonal
        write_vector(sums, 2 * row, values)
        write_vector(sums, 2 * row + 1, weights)
    values, weights = read_vector(sums, 0), read_vector(sums, 1)
    write_vector(
        sums, 0, where(used, multiply_add(weight, read_vector(dealt, offset), values), values)
    )
    write_vector(sums, 1, where(used, add(weights, weight), weights))
