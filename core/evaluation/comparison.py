"""One number by which to choose between two models."""

import numpy as np

from core.arrays import HOURS, Doubles, Floats
from core.evaluation.measures import dtwe, pinball_loss, squared_error
from core.forecast.interface import MEMORY_DAYS, Curves
from core.forecast.methods import make_forecaster
from core.forecast.model import Model
from core.forecast.profile import ProfileForecaster
from core.forecast.windows import windows_before
from core.meters.days import FleetDays

MAX_SCORED_DAYS = 100_000
_BATCH = 2048
_NEGLIGIBLE = 1e-3
"""Added to both sides of a ratio, so that a home forecast exactly does not decide the result."""


def held_out_error(
    days: FleetDays, model: Model | None, method: str, first_scored_day: int, holidays: str | None
) -> float:
    """The error of next-day forecasts from `first_scored_day` on; lower is better.

    It is the geometric mean, over homes and over RMSE, pinball loss and DTWE, of the ratio to
    having no model, which therefore scores 1. It is NaN if no day can be scored.
    """
    usable = ~np.isnan(days.load[:, :, 0])
    due = usable & days.load.any(2)
    due[:, 1:] &= usable[:, :-1]
    due[:, : max(first_scored_day - days.first_day, 1)] = False
    homes, targets = (index[:MAX_SCORED_DAYS] for index in np.nonzero(due))
    if not len(homes):
        return float("nan")

    codes = np.empty((*usable.shape, model.codebook.periods if model else 0), np.int16)
    if model:
        needed = np.s_[: homes[-1] + 1, max(targets.min() - MEMORY_DAYS, 0) :]
        encoded = model.codebook.encode(days.load[needed].reshape(-1, HOURS))
        codes[needed] = encoded.reshape(codes[needed].shape)
    forecasters = make_forecaster(method, model), ProfileForecaster()
    sums = np.zeros((len(forecasters), len(usable), 3))
    for first in range(0, len(homes), _BATCH):
        cells = homes[first : first + _BATCH], targets[first : first + _BATCH]
        windows = windows_before(days, codes, holidays, *cells)
        for total, forecaster in zip(sums, forecasters, strict=True):
            np.add.at(total, cells[0], _errors(forecaster.forecast(windows), days.load[cells]))
    scored, counts = np.unique(homes, return_counts=True)
    errors = sums[:, scored] / counts[:, None]
    errors[:, :, 0] **= 0.5
    own, plain = np.log(errors + _NEGLIGIBLE)
    return float(np.exp(np.mean(own - plain)))


def _errors(curves: Curves, actual: Floats) -> Doubles:
    return np.column_stack(
        [
            squared_error(curves.kwh[:, 0], actual),
            pinball_loss(curves.quantiles[:, 0], actual),
            dtwe(curves.shape_kwh[:, 0], actual),
        ]
    )
