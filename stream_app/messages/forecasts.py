"""A forecast with its PLD estimate, as the topic, the route and `forecast` give it."""

import numpy as np
import orjson
from numpy.typing import ArrayLike

from core.arrays import Floats
from core.fleet.clock import day_date, format_instant, local_day
from core.fleet.results import Forecasts, warning_codes
from core.forecast.interface import QUANTILE_LEVELS
from core.pld.decomposer import Decomposer

SCHEMA = 1
DECIMALS = 4
"""A tenth of a watt-hour."""

_LOW, _MIDDLE, _HIGH = map(str, QUANTILE_LEVELS)


def encode_forecasts(batch: Forecasts, decomposer: Decomposer) -> list[bytes]:
    """One JSON message for each of the batch's meters."""
    hours = local_day(batch.timezone, batch.day)
    if not hours.starts:  # A zone that crosses the date line skips a day.
        return []
    date, start = day_date(batch.day).isoformat(), format_instant(hours.starts[0])
    kwh, quantiles, shape = map(_rounded, (batch.kwh, batch.quantiles, batch.shape_kwh))
    split = _rounded(decomposer.split(kwh, hours.clock_hours))
    bounds = decomposer.bounds(kwh, batch.recent_error) or {}
    bound_rows = zip(*(np.round(v, DECIMALS).tolist() for v in bounds.values()), strict=True)
    clusters = batch.clusters.tolist()
    probabilities = _rounded(batch.probabilities)
    data_through, revision = batch.data_through.tolist(), batch.revision.tolist()
    dates = {day: day_date(day).isoformat() for day in set(data_through)}
    warnings = batch.warnings.tolist()
    codes = {bits: warning_codes(bits) for bits in set(warnings)}
    messages = []
    for i, meter in enumerate(batch.meters):
        message = {
            "schema": SCHEMA,
            "meter_id": meter,
            "date": date,
            "timezone": batch.timezone,
            "start": start,
            "data_through": dates[data_through[i]],
            "revision": revision[i],
            "method": batch.method,
            "model_id": batch.model_id,
            "kwh": kwh[i],
            "quantiles": {_LOW: quantiles[i, 0], _MIDDLE: quantiles[i, 1], _HIGH: quantiles[i, 2]},
            "shape": {"clusters": clusters[i], "probabilities": probabilities[i], "kwh": shape[i]}
            if batch.model_id
            else None,
            "pld": {
                "estimator": decomposer.estimator,
                "devices": decomposer.names,
                "power_kw": decomposer.power_kw,
                "kwh": split[i],
                "bound": dict(zip(bounds, next(bound_rows), strict=True)) if bounds else None,
            },
            "warnings": codes[warnings[i]],
        }
        messages.append(orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY))
    return messages


def _rounded(values: ArrayLike) -> Floats:
    # Adding zero turns -0.0 into 0.0.
    return np.ascontiguousarray(np.round(np.asarray(values), DECIMALS) + 0.0, np.float32)
