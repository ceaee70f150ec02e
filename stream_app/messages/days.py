"""A closed day, as `ami.days` holds it."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import orjson

from core.arrays import Doubles, Mask
from core.errors import InputError
from core.meters.clock import SLOTS, day_date, day_number, format_instant, local_day
from core.meters.readings import MAX_KWH
from core.meters.results import ClosedDays
from stream_app.messages.json_writer import Texts, fill

SCHEMA = 1


@dataclass(frozen=True)
class Day:
    meter: str
    day: int
    timezone: str
    kwh: Doubles
    """A value for each real hour; NaN is a hole or an outlier."""


def meter_of_key(key: bytes) -> bytes:
    return key.rpartition(b"/")[0]


def encode_days(batch: ClosedDays) -> list[tuple[bytes, bytes]]:
    """A key and a JSON message for each of the batch's meters."""
    when = day_date(batch.day).isoformat()
    form = {
        "schema": SCHEMA,
        "meter_id": Texts.of_strings(batch.meters),
        "date": when,
        "timezone": batch.timezone,
        "start": format_instant(local_day(batch.timezone, batch.day).starts[0]),
        "kwh": Texts.of_rows(batch.kwh),
        "estimated": _positions(batch.estimated),
        "outliers": [] if batch.outliers is None else _positions(batch.outliers),
    }
    keys = [f"{meter}/{when}".encode() for meter in batch.meters]
    return list(zip(keys, fill(form, len(keys)), strict=True))


def _positions(marks: Mask) -> Texts:
    bits = marks @ (1 << np.arange(marks.shape[1]))
    return Texts.of_few(bits, lambda each: [at for at in range(SLOTS) if each >> at & 1])


def decode_day(value: bytes) -> Day:
    try:
        message = orjson.loads(value)
        if message["schema"] > SCHEMA:
            raise InputError(f"its schema, {message['schema']}, is newer than this release's")
        day, zone = day_number(date.fromisoformat(message["date"])), message["timezone"]
        kwh = np.array(message["kwh"], np.float64)
        if kwh.shape != (len(local_day(zone, day).starts),) or (np.abs(kwh) > 24 * MAX_KWH).any():
            raise InputError("kwh is not a load for each hour of that day")
        kwh[np.array(message.get("outliers", ()), np.int64)] = np.nan
        return Day(str(message["meter_id"]), day, zone, kwh)
    except (ValueError, LookupError, TypeError, OverflowError) as error:
        raise InputError(f"not a day: {error}") from None
