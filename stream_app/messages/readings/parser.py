"""The messages of the readings topic."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import orjson

from core.meters.clock import find_zone, format_instant
from core.meters.readings import (
    AMBIGUOUS,
    ESTIMATED,
    EXPORT,
    IMPORT,
    REGISTER,
    Readings,
    Rejection,
)
from stream_app.messages.readings.fields import (
    INTERVALS,
    LAST_INSTANT,
    REASONS,
    BadReading,
    check_kwh,
    check_meter_id,
    check_zone,
    parse_stamp,
    quoted,
)
from stream_app.messages.readings.head_end import REQUIRED, HeadEnd
from stream_app.messages.readings.iec import add_meter_readings, is_meter_readings
from stream_app.messages.readings.rows import (
    TIMING_SHIFT,
    ReadingRows,
    TooManyReadings,
    merged,
    pack_timing,
)
from stream_app.messages.readings.templates import LEAST_USES, Templates
from stream_app.messages.readings.types import DIRECTIONS, ReadingType
from stream_app.messages.spans import Spans

__all__ = ["REASONS", "ReadingParser", "encode_readings"]

MAX_MESSAGE_BYTES = 1 << 20
MAX_READINGS_PER_MESSAGE = 120_000
"""More than a year of five-minute intervals."""
MAX_SECONDS_AHEAD = 2 * 86_400

_QUALITIES = {"actual": 0, "estimated": ESTIMATED}
_CACHED_TIMINGS = 50_000
_DATE_LENGTH = len("2013-01-01")

Numbered = Iterable[tuple[int, bytes | None]]


class ReadingParser:
    """Turns messages into readings. `timezone` is the clock of stamps without an offset."""

    def __init__(
        self,
        timezone: str = "UTC",
        *,
        reading_types: Mapping[str, ReadingType | None] | None = None,
        head_end: HeadEnd | None = None,
        max_bytes: int = MAX_MESSAGE_BYTES,
        max_readings: float = MAX_READINGS_PER_MESSAGE,
    ) -> None:
        self._timezone = find_zone(timezone).key
        self._reading_types = reading_types or {}
        self._head_end, self._names = head_end, head_end or HeadEnd()
        self._max_bytes, self._max_readings = max_bytes, max_readings
        # A fleet's readings differ in meter and value, and share all their other fields.
        self._timings: dict[Any, tuple[int, str | None]] = {}
        self._templates = Templates(
            lambda probes: self._read_each(enumerate(probes), LAST_INSTANT), head_end
        )

    def parse(
        self, values: Sequence[bytes | None] | Spans, now: float
    ) -> tuple[Readings, list[Rejection]]:
        """The readings of `values`, and a rejection for each bad one. No bytes make it raise."""
        latest_start = int(min(now + MAX_SECONDS_AHEAD, LAST_INSTANT))
        if len(values) < LEAST_USES:
            return self._parse_each(((r, values[r]) for r in range(len(values))), latest_start)
        spans = values if isinstance(values, Spans) else Spans.of(values)
        matched = self._templates.parse(spans, self._max_bytes, latest_start)
        others = np.flatnonzero(np.bincount(matched.origin, minlength=len(values)) == 0).tolist()
        if not others:
            return matched, []
        rest, rejections = self._parse_each(((row, values[row]) for row in others), latest_start)
        return merged(matched, rest), rejections

    def _parse_each(self, values: Numbered, latest_start: int) -> tuple[Readings, list[Rejection]]:
        rows = self._read_each(values, latest_start)
        return rows.readings(), rows.refusals

    def _read_each(self, values: Numbered, latest_start: int) -> ReadingRows:
        rows = ReadingRows(latest_start)
        for origin, value in values:
            rows.begin(origin, self._max_readings)
            try:
                self._add_message(self._decode(value), rows)
            except BadReading as fault:
                rows.refuse(fault)
            except TooManyReadings:
                limit = f"a message holds at most {self._max_readings:,} readings"
                rows.abandon(BadReading("too_many_readings", limit))
        return rows

    def _decode(self, value: bytes | None) -> Any:
        if not value:
            raise BadReading("not_json", "the message is empty")
        if len(value) > self._max_bytes:
            raise BadReading("too_large", f"a message has at most {self._max_bytes:,} bytes")
        try:
            try:
                return orjson.loads(value)
            except orjson.JSONDecodeError as error:
                if "depth" in error.msg or "recursion" in error.msg:
                    raise RecursionError from None
                # This one takes byte-order marks, and NaN, which must cost only its own reading.
                return json.loads(value)
        except RecursionError:
            raise BadReading("too_deep", "a message nests at most 1,024 levels deep") from None
        except ValueError as error:
            raise BadReading("not_json", f"the message is not JSON: {error}") from None

    def _add_message(self, message: Any, rows: ReadingRows) -> None:
        if not isinstance(message, list):
            self._add_item(message, rows, "")
            return
        if len(message) > self._max_readings:
            raise TooManyReadings
        for position, item in enumerate(message):
            place = f"item {position}: "
            try:
                self._add_item(item, rows, place)
            except BadReading as fault:
                rows.refuse(fault, place)

    def _add_item(self, item: Any, rows: ReadingRows, place: str) -> None:
        if not isinstance(item, dict):
            raise BadReading("not_a_reading", "a reading must be a JSON object")
        head_end = self._head_end
        if head_end and (translated := head_end.translate(item)):
            item = translated
        else:
            head_end = None
        try:
            meter, stamp, kwh = item["meter_id"], item["timestamp"], item["kwh"]
        except KeyError:
            if "meter_id" not in item and is_meter_readings(item):
                add_meter_readings(item, rows, self._timezone, self._reading_types)
                return
            missing = ", ".join(self._names.lacking(item))
            raise BadReading("missing_field", f"the reading lacks {missing}") from None
        meter = check_meter_id(meter)
        timing, zone = self._timing(item, head_end is not None and head_end.stamped_at_end)
        if head_end:
            kwh = head_end.in_kwh(kwh, timing >> 8 & 0xFF, bool(timing & REGISTER))
        if isinstance(kwh, list):
            self._add_run(meter, timing, kwh, zone, rows, place)
            return
        if len(stamp.strip()) <= _DATE_LENGTH:
            raise BadReading("bad_timestamp", f"{quoted(stamp)} has no time of day")
        rows.expect(1)
        rows.add(meter, timing, check_kwh(kwh, timing & REGISTER), zone)

    @staticmethod
    def _add_run(
        meter: str, timing: int, values: list[Any], zone: str | None, rows: ReadingRows, place: str
    ) -> None:
        """Consecutive intervals, in real time: a list runs straight through a clock change."""
        rows.expect(len(values))
        minutes = timing >> 8 & 0xFF
        if minutes * len(values) > 60:
            timing &= ~AMBIGUOUS
        step = minutes * 60 << TIMING_SHIFT
        for position, value in enumerate(values):
            try:
                rows.add(meter, timing + position * step, check_kwh(value, timing & REGISTER), zone)
            except BadReading as fault:
                rows.refuse(fault, f"{place}kwh[{position}]: ")

    def _timing(self, item: dict[str, Any], at_end: bool) -> tuple[int, str | None]:
        """Everything about a reading but its meter and value."""
        stamp = item["timestamp"]
        key = stamp if len(item) == len(REQUIRED) else (at_end, _timing_key(item))
        try:
            return self._timings[key]
        except (KeyError, TypeError):
            pass
        _, minutes, quality, zone, direction, register = _timing_key(item)
        zone = None if zone is None else check_zone(zone)
        if minutes is not None and minutes not in INTERVALS:
            raise BadReading("bad_interval", f"interval_minutes must be one of {INTERVALS}")
        if register not in (None, True, False):
            raise BadReading("bad_value", "register must be true or false")
        at_end = at_end and not register
        start, flags = parse_stamp(stamp, zone or self._timezone, ends_interval=at_end)
        if at_end and (start := start - 60 * int(minutes)) < 0:
            raise BadReading("bad_timestamp", "the interval began before 1970")
        flags |= _choose(quality, _QUALITIES, "quality", "bad_quality")
        flags |= _choose(direction, DIRECTIONS, "direction", "bad_direction")
        timing = pack_timing(start, int(minutes or 60), flags | (REGISTER if register else 0))
        if len(self._timings) >= _CACHED_TIMINGS:
            self._timings.clear()
        # A bare date may start a list, but must not pass as a single reading's stamp.
        if len(stamp.strip()) > _DATE_LENGTH:
            self._timings[key] = timing, zone
        return timing, zone


def _timing_key(item: dict[str, Any]) -> tuple[Any, ...]:
    get = item.get
    return (
        get("timestamp"),
        get("interval_minutes"),
        get("quality"),
        get("timezone"),
        get("direction"),
        get("register"),
    )


def _choose(word: Any, flags: Mapping[str, int], field: str, reason: str) -> int:
    if word is None:
        return 0
    if not isinstance(word, str) or word.lower() not in flags:
        raise BadReading(reason, f"{field} must be {' or '.join(flags)}, not {quoted(word)}")
    return flags[word.lower()]


def encode_readings(readings: Readings, timezone: str = "UTC") -> list[bytes]:
    """A message for each row, without the fields that are at their defaults.

    Give the `timezone` that the rows were parsed in, so that an AMBIGUOUS stamp stays so.
    """
    starts = readings.start.tolist()
    stamps = {start: format_instant(start) for start in set(starts)}
    columns = readings.kwh.tolist(), readings.minutes.tolist(), readings.flags.tolist()
    messages = []
    for meter, start, zone, kwh, minutes, flags in zip(
        readings.meters, starts, readings.zones, *columns, strict=True
    ):
        message = {
            "meter_id": meter,
            "timestamp": stamps[start],
            "kwh": None if math.isnan(kwh) else kwh,
        }
        if minutes != 60:
            message["interval_minutes"] = minutes
        if zone:
            message["timezone"] = zone
        if flags & AMBIGUOUS and (zone or timezone) != "UTC":
            local = datetime.fromtimestamp(start, find_zone(zone or timezone))
            message["timestamp"] = f"{local:%Y-%m-%dT%H:%M:%S}"
        if flags & ESTIMATED:
            message["quality"] = "estimated"
        if flags & (IMPORT | EXPORT):
            message["direction"] = "import" if flags & IMPORT else "export"
        if flags & REGISTER:
            message["register"] = True
        # orjson leaves each result in a buffer many times its size; the copy is exact.
        messages.append(bytes(memoryview(orjson.dumps(message))))
    return messages
