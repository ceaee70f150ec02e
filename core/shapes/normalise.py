"""From days to shapes: smooth the day, cut it into periods, and scale each to sum to one."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import HOURS, Doubles, Floats
from core.errors import InputError
from core.kernels import kernel
from core.shapes.distances import as_kernel_input

PERIODS = tuple(count for count in range(1, HOURS + 1) if HOURS % count == 0)
MAX_SMOOTHING = 1e6
"""By here the spline is a straight line."""


def check_periods(periods: int) -> None:
    if periods not in PERIODS:
        raise InputError(f"periods must divide 24: use one of {PERIODS}, not {periods}")


def check_smoothing(smoothing: float) -> None:
    if not 0 <= smoothing <= MAX_SMOOTHING:
        raise InputError(f"smoothing must be from 0 to {MAX_SMOOTHING:,.0f}, not {smoothing}")


def smooth(days: ArrayLike, smoothing: float) -> Floats:
    """Each day's cubic smoothing spline; `smoothing` weighs its squared curvature, 0 for none."""
    check_smoothing(smoothing)
    load = as_kernel_input(days)
    if load.ndim != 2 or load.shape[1] != HOURS:
        raise InputError(f"days must be rows of {HOURS} hourly values, not {load.shape}")
    return _multiply(load, _spline_matrix(float(smoothing))) if smoothing else load


def period_shapes(days: ArrayLike, periods: int, smoothing: float) -> Floats:
    """Days x periods x hours, whose absolute values sum to 1. NaN for a missing or zero period."""
    check_periods(periods)
    load = as_kernel_input(days)
    smoothed = smooth(load, smoothing)
    length = HOURS // periods
    shapes = _normalise(load.reshape(-1, length), smoothed.reshape(-1, length))
    return shapes.reshape(-1, periods, length)


@lru_cache(maxsize=16)
def _spline_matrix(smoothing: float) -> Doubles:
    """Reinsch's form, which on a fixed grid spares every command the import of SciPy."""
    curvature = np.diff(np.eye(HOURS), 2, axis=0)
    inner = HOURS - 2
    overlap = (4 * np.eye(inner) + np.eye(inner, k=1) + np.eye(inner, k=-1)) / 6
    roughness = curvature.T @ np.linalg.solve(overlap, curvature)
    return np.ascontiguousarray(np.linalg.inv(np.eye(HOURS) + smoothing * roughness), np.float64)


@kernel
def _multiply(days: Floats, matrix: Doubles) -> Floats:
    """Not BLAS, whose rounding depends on the size of the batch."""
    out, sums = np.empty_like(days), np.empty(HOURS)
    for day in range(len(days)):
        for hour in range(HOURS):
            sums[hour] = 0.0
        for source in range(HOURS):
            value = days[day, source]
            for hour in range(HOURS):
                sums[hour] += value * matrix[source, hour]
        for hour in range(HOURS):
            out[day, hour] = sums[hour]
    return out


@kernel
def _normalise(raw: Floats, smoothed: Floats) -> Floats:
    out = np.empty_like(smoothed)
    for row in range(len(raw)):
        # Smoothing leaks into an all-zero period, so the raw values say whether it has a shape.
        used, size = False, 0.0
        for hour in range(raw.shape[1]):
            used |= raw[row, hour] != 0
            size += abs(smoothed[row, hour])
        scale = 1 / size if used and 0 < size < np.inf else np.nan
        for hour in range(raw.shape[1]):
            out[row, hour] = smoothed[row, hour] * scale
    return out
