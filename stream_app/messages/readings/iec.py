"""IEC 61968-9 MeterReadings in JSON. Names are matched whatever their case."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from core.meters.readings import ESTIMATED
from stream_app.messages.readings.fields import (
    BadReading,
    check_kwh,
    check_meter_id,
    parse_stamp,
    quoted,
)
from stream_app.messages.readings.rows import ReadingRows, pack_timing
from stream_app.messages.readings.types import ReadingType, standard_meaning

_WRAPPERS = ("payload", "meterreadings", "meterreading")
_CONTENTS = ("intervalblocks", "readings")
OWNERS = ("meter", "usagepoint")
KEYS = (
    *_WRAPPERS, *_CONTENTS, *OWNERS, "names", "name", "mrid", "ref", "@ref", "readingtype",
    "intervalreadings", "timestamp", "timeperiod", "start", "end", "value", "readingqualities",
    "readingqualitytype",
)  # fmt: skip
"""Every name that is read here. `templates` passes over what is under any other."""
_MAX_WRAPPING = 4
_ESTIMATED_CATEGORY = "8"

_Fields = dict[str, Any]


def is_meter_readings(message: _Fields) -> bool:
    names = _fields(message).keys()
    wrapped = not names.isdisjoint((*_WRAPPERS, "intervalblocks"))
    return wrapped or ("readings" in names and not names.isdisjoint(OWNERS))


def add_meter_readings(
    message: _Fields, rows: ReadingRows, zone: str, overrides: Mapping[str, ReadingType | None]
) -> None:
    """Add every reading of a message to `rows`, or its rejection."""
    found = list(_meter_readings(_fields(message), _MAX_WRAPPING))
    if not found:
        raise BadReading("missing_field", "the message has no IntervalBlocks or Readings")
    for meter_reading in found:
        try:
            meter = _meter_id(meter_reading)
        except BadReading as fault:
            rows.refuse(fault)
            continue
        for code, readings in _channels(meter_reading):
            rows.expect(len(readings))
            try:
                if not isinstance(code, str):
                    raise BadReading("missing_field", "ReadingType is missing")
                meaning = overrides[code] if code in overrides else standard_meaning(code)
            except BadReading as fault:
                rows.refuse(fault)
                continue
            if meaning is None:
                continue
            for reading in readings:
                try:
                    rows.add(meter, *_reading(_fields(reading), meaning, zone), None)
                except BadReading as fault:
                    rows.refuse(fault)


def _fields(node: Any) -> _Fields:
    return {name.lower(): value for name, value in node.items()} if isinstance(node, dict) else {}


def _listed(node: Any) -> list[Any]:
    """XML turned into JSON gives a lone child without its list."""
    return node if isinstance(node, list) else [] if node is None else [node]


def _reference(node: Any) -> Any:
    fields = _fields(node)
    return fields.get("ref") or fields.get("@ref") or fields.get("mrid") or node


def _meter_readings(node: _Fields, depth: int) -> Iterator[_Fields]:
    if not node.keys().isdisjoint(_CONTENTS):
        yield node
    elif depth:
        for wrapper in _WRAPPERS:
            for child in _listed(node.get(wrapper)):
                yield from _meter_readings(_fields(child), depth - 1)


def _meter_id(meter_reading: _Fields) -> str:
    for owner in OWNERS:
        fields = _fields(meter_reading.get(owner))
        names = [_fields(name).get("name") for name in _listed(fields.get("names"))]
        for meter in (fields.get("mrid"), *names):
            if meter is not None:
                return check_meter_id(meter)
    raise BadReading("missing_field", "neither Meter nor UsagePoint has an mRID or a name")


def _channels(meter_reading: _Fields) -> Iterator[tuple[Any, list[Any]]]:
    """Each reading type's code with its readings."""
    for block in map(_fields, _listed(meter_reading.get("intervalblocks"))):
        yield _reference(block.get("readingtype")), _listed(block.get("intervalreadings"))
    for reading in _listed(meter_reading.get("readings")):
        yield _reference(_fields(reading).get("readingtype")), [reading]


def _reading(fields: _Fields, meaning: ReadingType, zone: str) -> tuple[int, float]:
    period = _fields(fields.get("timeperiod"))
    stamp = period.get("end" if meaning.stamped_at_end else "start") or fields.get("timestamp")
    if stamp is None or "value" not in fields:
        raise BadReading("missing_field", "a reading needs a timeStamp and a value")
    instant, flags = parse_stamp(stamp, zone, ends_interval=meaning.stamped_at_end)
    start = instant - 60 * meaning.minutes * meaning.stamped_at_end
    if start < 0:
        raise BadReading("bad_timestamp", f"the interval ending {quoted(stamp)} began before 1970")
    for quality in _listed(fields.get("readingqualities")):
        code = _reference(_fields(quality).get("readingqualitytype", quality))
        if isinstance(code, str) and code.split(".")[1:2] == [_ESTIMATED_CATEGORY]:
            flags |= ESTIMATED
    value = fields["value"]
    if type(value) in (str, int, float):
        with suppress(ValueError, OverflowError):
            value = None if value == "" else float(value) * meaning.kwh_per_unit
    flags |= meaning.flags
    return pack_timing(start, meaning.minutes, flags), check_kwh(value, flags)
