"""Messages of the weather topic: one row, or a run of consecutive hours. Keyed by location."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import orjson

from core.errors import InputError
from core.meters.clock import format_instant
from core.meters.readings import Rejection
from core.meters.weather import UNDATED, WeatherRows
from stream_app.messages.master_data import check_location
from stream_app.messages.readings.fields import LAST_INSTANT, parse_stamp, quoted

SCHEMA = 1
MAX_HOURS = 1000
MAX_MESSAGE_BYTES = 65_536


def decode_weather(
    values: Iterable[bytes | None], timezone: str = "UTC"
) -> tuple[WeatherRows, list[Rejection]]:
    """The rows of the sound messages, and a rejection for each other. Tombstones are passed over.

    `timezone` is the clock of stamps without an offset.
    """
    locations: list[str] = []
    instants: list[int] = []
    issues: list[int] = []
    temperatures: list[float] = []
    irradiances: list[float] = []
    rejections = []
    for position, value in enumerate(values):
        if value is None:
            continue
        try:
            location, start, issued, temperature, irradiance = _decode(value, timezone)
        except InputError as error:
            rejections.append(Rejection(position, "bad_weather", str(error)))
            continue
        hours = len(temperature)
        locations += [location] * hours
        instants += range(start, start + 3600 * hours, 3600)
        issues += [issued] * hours
        temperatures += temperature
        irradiances += irradiance
    rows = WeatherRows.of(instants, temperatures, irradiances, locations=locations, issued=issues)
    return rows, rejections


def _decode(value: bytes, timezone: str) -> tuple[str, int, int, list[float], list[float]]:
    if len(value) > MAX_MESSAGE_BYTES:
        raise InputError(f"a message of weather has at most {MAX_MESSAGE_BYTES:,} bytes")
    try:
        document = orjson.loads(value)
    except orjson.JSONDecodeError as error:
        raise InputError(f"weather must be JSON: {error}") from None
    if not isinstance(document, dict) or not {"timestamp", "temperature_c"} <= document.keys():
        raise InputError("weather must be a JSON object with timestamp and temperature_c")
    if document.get("schema", SCHEMA) != SCHEMA:
        raise InputError(f"this version reads only weather of schema {SCHEMA}")
    temperature = _numbers(document["temperature_c"], "temperature_c")
    irradiance = [math.nan] * len(temperature)
    if document.get("irradiance_wm2") is not None:
        irradiance = _numbers(document["irradiance_wm2"], "irradiance_wm2")
    if len(irradiance) != len(temperature):
        raise InputError("temperature_c and irradiance_wm2 must cover the same hours")
    stamp, issued = document["timestamp"], document.get("issued_at")
    if not isinstance(stamp, str) or not isinstance(issued, str | None):
        raise InputError("timestamp and issued_at must be ISO 8601 text")
    start = _instant(stamp, timezone)
    if start + 3600 * len(temperature) > LAST_INSTANT:
        raise InputError("the hours must end before 2200")
    issue_time = UNDATED if issued is None else _instant(issued, timezone)
    return check_location(document.get("location")), start, issue_time, temperature, irradiance


@lru_cache(maxsize=4096)
def _instant(stamp: str, timezone: str) -> int:
    return parse_stamp(stamp, timezone)[0]


def _numbers(given: Any, field: str) -> list[float]:
    values = given if isinstance(given, list) else [given]
    if len(values) > MAX_HOURS:
        raise InputError(f"a message holds at most {MAX_HOURS:,} hours")
    if not set(map(type, values)) <= {int, float, type(None)}:
        raise InputError(f"{field} must be a number, null or a list of those, not {quoted(given)}")
    return [math.nan if value is None else value for value in values]


def encode_weather(rows: WeatherRows) -> Iterator[tuple[bytes, bytes]]:
    """Keys and values, oldest issue first: a message for each run of consecutive hours."""
    if not len(rows):
        return
    code = np.unique(np.array(rows.locations), return_inverse=True)[1]
    order = np.lexsort((rows.instant, code, rows.issued))
    breaks = np.diff(rows.instant[order]) != 3600
    breaks |= (np.diff(code[order]) != 0) | (np.diff(rows.issued[order]) != 0)
    for first, end in pairwise([0, *(np.flatnonzero(breaks) + 1).tolist(), len(rows)]):
        for start in range(first, end, MAX_HOURS):
            run = order[start : min(start + MAX_HOURS, end)]
            location, issued = rows.locations[run[0]], int(rows.issued[run[0]])
            document: dict[str, Any] = {"schema": SCHEMA}
            if location:
                document["location"] = location
            if issued != UNDATED:
                document["issued_at"] = format_instant(issued)
            document["timestamp"] = format_instant(int(rows.instant[run[0]]))
            document["temperature_c"] = rows.temperature[run].tolist()
            if not np.isnan(rows.irradiance[run]).all():
                document["irradiance_wm2"] = rows.irradiance[run].tolist()
            yield location.encode(), bytes(memoryview(orjson.dumps(document)))
