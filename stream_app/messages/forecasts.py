"""A forecast with its PLD estimate, as the topic, the route and `forecast` give it."""

import numpy as np

from core.arrays import Floats
from core.forecast.interface import QUANTILE_LEVELS
from core.meters.clock import day_date, format_instant, local_day
from core.meters.results import Forecasts, warning_codes
from core.pld.decomposer import Decomposer
from stream_app.messages.json_writer import DECIMALS, Decimals, Texts, fill

SCHEMA = 1


def encode_forecasts(batch: Forecasts, decomposer: Decomposer) -> list[bytes]:
    """One JSON message for each of the batch's meters."""
    hours = local_day(batch.timezone, batch.day)
    if not hours.starts:  # A zone that crosses the date line skips a day.
        return []
    kwh, quantiles, shape = map(_rounded, (batch.kwh, batch.quantiles, batch.shape_kwh))
    bounds = decomposer.bounds(kwh, batch.recent_error)
    form = {
        "schema": SCHEMA,
        "meter_id": Texts.of_strings(batch.meters),
        "date": day_date(batch.day).isoformat(),
        "timezone": batch.timezone,
        "start": format_instant(hours.starts[0]),
        "data_through": Texts.of_few(batch.data_through, day_date),
        "revision": Texts.of_rows(batch.revision),
        "method": batch.method,
        "model_id": batch.model_id,
        "kwh": Decimals(kwh),
        "quantiles": {str(q): Decimals(quantiles[:, at]) for at, q in enumerate(QUANTILE_LEVELS)},
        "shape": {
            "clusters": Texts.of_rows(batch.clusters),
            "probabilities": Decimals(_rounded(batch.probabilities)),
            "kwh": Decimals(shape),
        }
        if batch.model_id
        else None,
        "pld": {
            "estimator": decomposer.estimator,
            "devices": decomposer.names,
            "power_kw": decomposer.power_kw,
            "kwh": Decimals(decomposer.split(kwh, hours.clock_hours)),
            "bound": {name: Decimals(each) for name, each in bounds.items()} if bounds else None,
        },
        "warnings": Texts.of_few(batch.warnings, warning_codes),
    }
    return fill(form, len(batch.meters))


def _rounded(values: Floats) -> Floats:
    """Rounded before the split is made, so that its devices sum to the load as published."""
    return np.round(values, DECIMALS)
