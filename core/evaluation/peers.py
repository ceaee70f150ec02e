"""The forecasts that anyone can make from a home's last seven days."""

from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from core.forecast.interface import QUANTILE_LEVELS

WEEK = 7
BASELINE = "week_mean"
PEERS = (BASELINE, "yesterday", "last_week")


class Prediction(NamedTuple):
    """A row for each day forecast."""

    kwh: Floats
    shape_kwh: Floats
    quantiles: Floats | None = None


def peer_predictions(weeks: Floats, days_ahead: int) -> dict[str, Prediction]:
    """Each peer's forecast for `days_ahead` after `weeks`, which is rows x 7 days x 24."""
    mean, newest, same_weekday = weeks.mean(1), weeks[:, -1], weeks[:, days_ahead - 1]
    quantiles = np.quantile(weeks, QUANTILE_LEVELS, axis=1, method="weibull").astype(np.float32)
    return {
        BASELINE: Prediction(mean, mean, quantiles.transpose(1, 0, 2)),
        "yesterday": Prediction(newest, newest),
        "last_week": Prediction(same_weekday, same_weekday),
    }
