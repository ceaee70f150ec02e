"""The checks on a reading's fields, and the reasons for refusing one."""

import math
import re
import reprlib
import unicodedata
from datetime import UTC, datetime, timedelta
from typing import Any

from core.errors import InputError
from core.meters.clock import find_zone
from core.meters.readings import AMBIGUOUS, MAX_KWH, MAX_METER_ID_LENGTH, REGISTER

INTERVALS = (5, 10, 15, 30, 60)
MAX_REGISTER_KWH = 1e12
LAST_INSTANT = int(datetime(2200, 1, 1, tzinfo=UTC).timestamp())

REASONS = (
    "not_json", "too_large", "too_deep", "too_many_readings", "not_a_reading", "missing_field",
    "bad_meter_id", "bad_timestamp", "future_timestamp", "nonexistent_time", "unknown_timezone",
    "bad_value", "absurd_value", "bad_interval", "bad_quality", "bad_direction",
    "unknown_reading_type", "more_refusals", "ambiguous_time",
)  # fmt: skip

_UNFIT_FOR_AN_ID = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_MAX_STAMP_LENGTH = 40

quoted = reprlib.repr
"""A user's value, short enough for a message however large it is."""


class BadReading(InputError):
    """A reading that cannot be used. `reason` is one of REASONS."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


def check_meter_id(meter: Any) -> str:
    """The id without its padding, and with one spelling of accents and spaces."""
    if not isinstance(meter, str) or not meter.strip():
        raise BadReading("bad_meter_id", "a meter id must be text, and not empty")
    meter = meter.replace("\xa0", " ").strip(" ")
    if len(meter) <= 4 * MAX_METER_ID_LENGTH:
        meter = unicodedata.normalize("NFC", meter)
    if len(meter) > MAX_METER_ID_LENGTH:
        raise BadReading("bad_meter_id", f"a meter id has at most {MAX_METER_ID_LENGTH} characters")
    if _UNFIT_FOR_AN_ID.search(meter):
        raise BadReading("bad_meter_id", "a meter id may not hold control characters")
    return meter


def check_zone(zone: Any) -> str:
    try:
        return find_zone(zone if isinstance(zone, str) else quoted(zone)).key
    except InputError as error:
        raise BadReading("unknown_timezone", str(error)) from None


def check_kwh(value: Any, flags: int) -> float:
    """The value as a float; NaN for a gap."""
    if value is None:
        return math.nan
    if type(value) not in (int, float):
        raise BadReading("bad_value", f"the value must be a number or null, not {quoted(value)}")
    if isinstance(value, float) and not math.isfinite(value):
        raise BadReading("bad_value", f"the value {value} is not finite; a gap is null")
    limit = MAX_REGISTER_KWH if flags & REGISTER else MAX_KWH
    if abs(value) > limit:
        raise BadReading("absurd_value", f"the value is past the limit of {limit:,.0f} kWh")
    return float(value)


def parse_stamp(stamp: Any, zone: str, *, ends_interval: bool = False) -> tuple[int, int]:
    """An ISO 8601 stamp's instant, and AMBIGUOUS if the clock showed that time twice."""
    try:
        if not isinstance(stamp, str) or len(stamp) > _MAX_STAMP_LENGTH:
            raise ValueError
        text, hour_24 = re.subn(r"(?<=[T ])24(?=:00(:00)?(?![:\d]))", "00", stamp.strip().upper())
        moment = datetime.fromisoformat(text) + timedelta(days=hour_24)
        first = moment if moment.tzinfo else moment.replace(tzinfo=find_zone(zone))
        instant, second = round(first.timestamp()), round(first.replace(fold=1).timestamp())
        if not 0 <= instant < LAST_INSTANT:
            raise ValueError
    except (ValueError, OverflowError):
        raise BadReading(
            "bad_timestamp",
            f"{quoted(stamp)} is not an ISO 8601 time from 1970 to 2199, like 2013-01-01T18:00:00Z",
        ) from None
    # An interval may end at the very moment that the clock jumps forward.
    if second < instant and not (ends_interval and _jumps_at(instant, zone)):
        raise BadReading("nonexistent_time", f"the clock in {zone} skipped {stamp}")
    return instant, AMBIGUOUS if second > instant else 0


def _jumps_at(instant: int, zone: str) -> bool:
    before, after = (datetime.fromtimestamp(instant - ago, find_zone(zone)) for ago in (1, 0))
    return before.utcoffset() != after.utcoffset()
