"""A head-end's own names and unit for the fields of a reading."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from core.errors import InputError
from core.meters.clock import format_instant
from stream_app.messages.readings.fields import LAST_INSTANT, BadReading, quoted
from stream_app.messages.readings.types import ENERGY_UNITS, POWER_UNITS

REQUIRED = ("meter_id", "timestamp", "kwh")
FIELDS = (*REQUIRED, "interval_minutes", "quality", "timezone", "direction", "register")

_ABSENT = object()


@dataclass(frozen=True)
class HeadEnd:
    """Messages in Shapecast's own form keep their meaning: workers and `replay` write those."""

    names: Mapping[str, str] = field(default_factory=dict)
    """The head-end's name for each field that differs. Dots lead into objects; "" is none."""
    unit: str = "kWh"
    minutes: int = 60
    """The length of an interval whose message states none."""
    stamped_at_end: bool = False

    def __post_init__(self) -> None:
        if unknown := self.names.keys() - set(FIELDS):
            raise InputError(f"a reading has no field {min(unknown)!r}: use {', '.join(FIELDS)}")
        for ours, theirs in self.names.items():
            if (not theirs and ours in REQUIRED) or (theirs in FIELDS and theirs != ours):
                raise InputError(f"{ours} cannot be read from a field named {theirs!r}")
        meaning = self.unit.lower(), self.minutes, self.stamped_at_end, all(self.names.values())
        if meaning != ("kwh", 60, False, True) and tuple(map(self.name, REQUIRED)) == REQUIRED:
            raise InputError(
                "messages with meter_id, timestamp and kwh always have their documented meaning: "
                "give the head-end's own name for one of them with --message-field"
            )

    def name(self, ours: str) -> str:
        return self.names.get(ours, ours)

    def translate(self, item: dict[str, Any]) -> dict[str, Any] | None:
        """The item under our names, with its values unscaled; None if it is not the head-end's."""
        found = {ours: _look_up(item, self.name(ours)) for ours in FIELDS}
        if any(found[ours] is _ABSENT for ours in REQUIRED):
            return None
        if found.keys() >= item.keys() and all(ours in item for ours in REQUIRED):
            return None  # Ours, though the head-end renames only optional fields.
        reading = {ours: value for ours, value in found.items() if value is not _ABSENT}
        if type(reading["meter_id"]) is int:
            reading["meter_id"] = str(reading["meter_id"])
        if type(stamp := reading["timestamp"]) is int:
            seconds = stamp if stamp < LAST_INSTANT else stamp // 1000
            if 0 <= seconds < LAST_INSTANT:
                reading["timestamp"] = format_instant(seconds)
        if reading.get("interval_minutes") is None:
            reading["interval_minutes"] = self.minutes
        return reading

    def lacking(self, item: dict[str, Any]) -> list[str]:
        return [name for name in map(self.name, REQUIRED) if _look_up(item, name) is _ABSENT]

    def in_kwh(self, value: Any, minutes: int, is_register: bool) -> Any:
        """A value, or a list of them. What is not a number is left for the parser to reject."""
        unit = self.unit.lower()
        if is_register and unit in POWER_UNITS:
            raise BadReading("bad_value", f"a register counts energy, not {quoted(self.unit)}")
        scale = ENERGY_UNITS.get(unit) or POWER_UNITS[unit] * minutes / 60
        if isinstance(value, list):
            return [_scaled(each, scale) for each in value]
        return _scaled(value, scale)


def _scaled(value: Any, scale: float) -> Any:
    with suppress(OverflowError):
        return value * scale if type(value) in (int, float) else value
    return value


def _look_up(item: Any, name: str) -> Any:
    if name in item:
        return item[name] if name else _ABSENT
    for step in name.split("."):
        item = item.get(step, _ABSENT) if isinstance(item, dict) else _ABSENT
    return item
