"""One home's stored days and standing forecasts."""

import numpy as np
import orjson
from aiohttp import web

from core.meters.clock import day_date, local_day
from stream_app.web.access import as_json, refuse
from stream_app.worker.context import WorkerContext
from stream_app.worker.processor import Processor

SCHEMA = 1


def home_document(processor: Processor, meter: str, context: WorkerContext) -> bytes:
    history = processor.engine.history(meter)
    if history is None:
        raise refuse(web.HTTPNotFound, "no reading has come from a meter with that id")
    forecasts = processor.forecast_messages(meter)
    with_readings = np.flatnonzero(~np.isnan(history.kwh).all(axis=1)) + history.first_day
    shown = [*with_readings.tolist(), *forecasts]
    days = []
    for day in range(min(shown, default=0), max(shown, default=-1) + 1):
        hours, at = local_day(history.timezone, day), day - history.first_day
        slots, is_stored = np.array(hours.slots, np.int64), at < len(history.kwh)
        days.append(
            {
                "date": day_date(day),
                "clock_hours": hours.clock_hours,
                "kwh": history.kwh[at, slots] if is_stored else [None] * len(slots),
                "estimated": np.flatnonzero(history.estimated[at, slots]) if is_stored else [],
                "outliers": np.flatnonzero(history.outliers[at, slots]) if is_stored else [],
                "closed": day <= history.closed_through,
                "called": meter in context.called.get(day, ()),
                "forecast": orjson.Fragment(forecasts[day]) if day in forecasts else None,
            }
        )
    record = context.config.master.get(meter)
    return as_json(
        {
            "schema": SCHEMA,
            "meter_id": meter,
            "timezone": history.timezone,
            "groups": record.groups,
            "enrolled": context.config.master.may_call(meter),
            "days": days,
        }
    )
