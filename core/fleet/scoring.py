"""How forecasts, and the seven-day mean beside them, did on a home's newest days."""

import numpy as np

from core.arrays import HOURS, Floats, Ints, Mask
from core.kernels import kernel
from core.meters.results import Scores

BASELINE_DAYS = 7
RECENT_DAYS = 14


@kernel
def baseline_errors(load: Floats) -> tuple[Floats, Floats]:
    """The seven-day mean's summed squared error: on the newest day, and its recent mean.

    The first is NaN where it cannot be had. The second falls back on the load's own square.
    """
    homes, days = load.shape[:2]
    newest, recent = np.full(homes, np.nan, np.float32), np.zeros(homes, np.float32)
    total = np.empty(HOURS, np.float32)
    for home in range(homes):
        summed, scored, square = 0.0, 0, 0.0
        for day in range(days - 1, -1, -1):
            if np.isnan(load[home, day, 0]):
                continue
            total[:] = 0
            known = 0
            for earlier in range(max(day - BASELINE_DAYS, 0), day):
                if not np.isnan(load[home, earlier, 0]):
                    known += 1
                    for hour in range(HOURS):
                        total[hour] += load[home, earlier, hour]
            error, share = 0.0, np.float32(1 / max(known, 1))
            for hour in range(HOURS):
                error += (load[home, day, hour] - total[hour] * share) ** 2
            if known == 0:
                square = error
                continue
            if day == days - 1:
                newest[home] = error
            summed += error
            scored += 1
            if scored == RECENT_DAYS:
                break
        recent[home] = summed / scored if scored else square
    return newest, recent


def score_newest(
    day: Ints, actual: Floats, expected: Floats, quantiles: Floats, baseline: Floats, due: Mask
) -> Scores | None:
    """Score the homes that are `due`, and whose baseline error is known."""
    due = due & ~np.isnan(baseline)
    if not due.any():
        return None
    actual, quantiles = actual[due], quantiles[due]
    inside = (quantiles[:, 0] <= actual) & (actual <= quantiles[:, -1])
    return Scores(
        day=day[due],
        load=np.abs(actual).sum(1, dtype=np.float64),
        squared_error=np.square(expected[due] - actual).sum(1, dtype=np.float64),
        baseline_squared_error=baseline[due].astype(np.float64),
        hours_inside=inside.sum(1, dtype=np.float64),
    )
