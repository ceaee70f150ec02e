"""The forecast that needs no model: the home's own recent days."""

import numpy as np

from core.arrays import HOURS, Floats
from core.forecast.interface import QUANTILE_LEVELS, Curves, Windows
from core.kernels import kernel

MEAN_DAYS = 7
QUANTILE_DAYS = 21


class ProfileForecaster:
    """Each hour's mean over the last usable days, whatever the day to come."""

    method = "profile"

    def forecast(self, windows: Windows) -> Curves:
        kwh, quantiles = recent_profile(windows)
        no_periods = (len(kwh), windows.horizon, 0)
        return Curves(
            kwh, quantiles, kwh, np.empty(no_periods, np.int16), np.empty(no_periods, np.float32)
        )


def recent_profile(windows: Windows) -> tuple[Floats, Floats]:
    """Each hour's recent mean and quantiles, repeated for every day of the horizon."""
    return _profiles(np.ascontiguousarray(windows.load), windows.horizon)


@kernel
def _profiles(load: Floats, horizon: int) -> tuple[Floats, Floats]:
    homes, days, _ = load.shape
    mean = np.empty((homes, horizon, HOURS), np.float32)
    quantiles = np.empty((homes, horizon, len(QUANTILE_LEVELS), HOURS), np.float32)
    ranked, total = np.zeros((QUANTILE_DAYS, HOURS), np.float32), np.empty(HOURS)
    for home in range(homes):
        total[:] = 0.0
        count = 0
        for day in range(days - 1, -1, -1):
            if count == QUANTILE_DAYS or np.isnan(load[home, day, 0]):
                continue
            for hour in range(HOURS):
                value, rank = load[home, day, hour], count
                if count < MEAN_DAYS:
                    total[hour] += value
                while rank and ranked[rank - 1, hour] > value:
                    ranked[rank, hour] = ranked[rank - 1, hour]
                    rank -= 1
                ranked[rank, hour] = value
            count += 1
        count = max(count, 1)
        for ahead, hour in np.ndindex(horizon, HOURS):
            mean[home, ahead, hour] = total[hour] / min(count, MEAN_DAYS)
            for which, level in enumerate(QUANTILE_LEVELS):
                # The position at which a new day falls below with the chance `level`.
                position = min(max(level * (count + 1) - 1, 0.0), count - 1.0)
                below = int(position)
                low, high = ranked[below, hour], ranked[min(below + 1, count - 1), hour]
                quantiles[home, ahead, which, hour] = low + (position - below) * (high - low)
                # A few days understate the spread, and one day would claim certainty.
                if count < MEAN_DAYS:
                    size = abs(quantiles[home, ahead, which, hour])
                    quantiles[home, ahead, which, hour] += (level - 0.5) * size / count
    return mean, quantiles
