"""One face for every estimator: curves in, each device's energy in each hour out."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import HOURS, Doubles
from core.errors import InputError
from core.pld.devices import DEFAULT_DEVICES, Device, check_devices

ESTIMATORS = ("frobenius", "sparse", "habits")
DEFAULT_SPARSITY = 0.1
DEFAULT_ALPHA = 0.2
MAX_SPARSITY = 1000.0
MIN_ALPHA, MAX_ALPHA = 1e-9, 1000.0
BOUND_CONFIDENCE = 0.9


class Decomposer:
    """Splits load curves among devices. A home's result is the same, to the bit, in any batch.

    `sparsity` is the sparse estimator's lambda_2 / lambda_1. `alpha` moves only the bounds: it is
    the assumed standard deviation, in hours, of a device's running time about the estimate.
    """

    def __init__(
        self,
        estimator: str = "frobenius",
        devices: Sequence[Device] = DEFAULT_DEVICES,
        *,
        sparsity: float = DEFAULT_SPARSITY,
        alpha: float = DEFAULT_ALPHA,
    ) -> None:
        if estimator not in ESTIMATORS:
            raise InputError(f"unknown estimator {estimator!r}: use {', '.join(ESTIMATORS)}")
        if not 0 <= sparsity <= MAX_SPARSITY:
            raise InputError(f"sparsity must be from 0 to {MAX_SPARSITY:g}, not {sparsity}")
        if not MIN_ALPHA <= alpha <= MAX_ALPHA:
            raise InputError(f"alpha must be from {MIN_ALPHA:g} to {MAX_ALPHA:g}, not {alpha}")
        # The estimators are imported late, as numba and SciPy would slow every command's start.
        if estimator == "habits":
            from core.pld.habits import HabitSplit, with_base_and_other

            devices = with_base_and_other(devices)
            self._habits = HabitSplit(devices)
        check_devices(devices)
        self.estimator, self.devices, self.alpha = estimator, tuple(devices), alpha
        self.names = [device.name for device in devices]
        self.power_kw = [float(device.power_kw) for device in devices]
        power = np.array(self.power_kw)
        self._squared_power = float(np.sum(power**2))
        self._shares = power**2 / self._squared_power
        if estimator == "sparse":
            from core.pld.sparse import SparseSplit

            self._sparse = SparseSplit(power, sparsity)

    def split(
        self, kwh: ArrayLike, clock_hours: Sequence[int] = range(HOURS), *, observed: bool = False
    ) -> Doubles:
        """Homes x hours x devices, in kWh, from homes x hours. Each hour's devices sum to its load.

        The curves are forecasts of the mean, unless `observed` says that they were metered.
        """
        curves = np.ascontiguousarray(kwh, np.float64)
        if curves.ndim != 2 or curves.shape[1] != len(clock_hours):
            raise InputError(f"expected homes x {len(clock_hours)} hours, not {curves.shape}")
        if self.estimator == "frobenius":
            return curves[:, :, None] * self._shares
        if self.estimator == "sparse":
            return self._sparse(curves)
        if min(clock_hours) < 0 or max(clock_hours) >= HOURS:
            raise InputError("clock hours run from 0 to 23")
        return self._habits(curves, np.array(clock_hours, np.int64), observed)

    def usage(self, split: Doubles) -> Doubles:
        """The paper's matrices A for a split: running times, in units of `alpha` hours."""
        return split / (self.alpha * np.array(self.power_kw))

    def bounds(self, kwh: ArrayLike, squared_error: ArrayLike) -> dict[str, Doubles] | None:
        """`lower` and `upper` limits to each forecast split's relative error, at a `confidence`.

        `squared_error` is the home's recent mean of a day's summed squared error, or NaN if it has
        none yet. It stands in for the true curve. Only the Frobenius estimator has bounds.
        """
        if self.estimator != "frobenius":
            return None
        from core.pld.bounds import ErrorBounds

        curves = np.ascontiguousarray(kwh, np.float64)
        squared_forecast = np.square(curves).sum(axis=1)
        error = np.asarray(squared_error, np.float64)
        error = np.where(np.isfinite(error), error, squared_forecast)
        hours = curves.shape[1]
        free = len(self.names) - 1
        # A forecast of the mean is uncorrelated with its error, so their squares add to |x|^2.
        limits = ErrorBounds(
            error,
            squared_forecast + error,
            self.alpha**2 * self._squared_power,
            min(free, hours),
            hours,
        )
        ends = _likely_eigenvalues(hours, free)
        return {
            "lower": limits.lower(ends).min(axis=0),
            "upper": limits.upper(ends).max(axis=0),
            "confidence": np.full(len(curves), BOUND_CONFIDENCE),
        }


@cache
def _likely_eigenvalues(rows: int, columns: int) -> Doubles:
    """The ends of the central interval, as a column. Each bound is monotonic between them."""
    from core.pld.bounds import LargestEigenvalue

    law, tail = LargestEigenvalue.of(rows, columns), (1 - BOUND_CONFIDENCE) / 2
    return np.array([[law.quantile(tail)], [law.quantile(1 - tail)]])
