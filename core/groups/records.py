"""What is kept of a group: the days that can still change, and what it has learnt before them.

Every record starts with its format's number.

    b"gd" + day + group   a header in JSON; the day's forecast; each time zone's sums
    b"gs" + group         the model's state; the forecasts of the last settled days
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import orjson

from core.arrays import HOURS, Doubles
from core.errors import OperationError
from core.fleet.store import check_format
from core.fleet.windowing import Records
from core.groups import model
from core.meters.member_sums import FORECAST, OUTCOME, WIDTHS

GROUP_FORMAT = 1
DAY_PREFIX, SETTLED_PREFIX = b"gd", b"gs"
PAST_DAYS = 7

WARNINGS = ("short_history", "missing_members", "no_weather", "mixed_timezones")
"""Stable codes; bit i of a forecast's `warnings` stands for the i-th."""

FORECAST_RECORD = np.dtype(
    [
        ("day", "<i4"),
        ("timezone", "S40"),
        ("revision", "<i4"),  # UNPUBLISHED until there is a forecast.
        ("data_through", "<i4"),
        ("homes", "<i4"),  # Members, those with no forecast of their own included.
        ("forecast_homes", "<i4"),
        ("moved_homes", "<i4"),  # Those that joined for this day, less those that left.
        ("warnings", "u1"),
        ("limit_kw", "<f8"),
        ("error_correlation", "<f4"),
        ("kwh", "<f4", HOURS),
        ("quantiles", "<f4", (3, HOURS)),
        ("over_limit_probability", "<f4", HOURS),
        ("weather", "<f4", (2, HOURS)),
        ("actual_kwh", "<f4", HOURS),  # What the members that reported used, scaled to them all.
    ]
)
"""A day's forecast on the model's 24 clock hours. NaN is unknown."""
UNPUBLISHED = -1

_WIDTH = sum(WIDTHS)
_COLUMNS = {FORECAST: slice(WIDTHS[FORECAST]), OUTCOME: slice(WIDTHS[FORECAST], None)}
_BLANK = np.zeros(1, FORECAST_RECORD)
_BLANK["revision"], _BLANK["actual_kwh"] = UNPUBLISHED, np.nan


def day_key(group: str, day: int) -> bytes:
    return DAY_PREFIX + day.to_bytes(4) + group.encode()


def settled_key(group: str) -> bytes:
    return SETTLED_PREFIX + group.encode()


@dataclass(slots=True)
class GroupDay:
    day: int
    changed_at: float
    """When a member's forecast last changed, or the day was read back from the store."""
    sums: dict[str, Doubles] = field(default_factory=dict)
    """By time zone: the columns of `member_sums`, FORECAST and then OUTCOME."""
    locations: dict[str, int] = field(default_factory=dict)
    """How many homes with a forecast each has."""
    is_outdated: bool = False
    forecast: bytes = _BLANK.tobytes()
    """One FORECAST_RECORD."""

    def add(self, kind: int, zone: str, location: str, values: Doubles) -> None:
        if zone not in self.sums:
            self.sums[zone] = np.zeros(_WIDTH)
        self.sums[zone][_COLUMNS[kind]] += values
        if kind == FORECAST:
            self.locations[location] = self.locations.get(location, 0) + int(values[0])

    @property
    def zone(self) -> str:
        """That of most members."""
        if len(self.sums) == 1:
            return next(iter(self.sums))
        return max(sorted(self.sums), key=lambda zone: self.sums[zone][0])

    @property
    def record(self) -> np.void:
        record: np.void = np.frombuffer(self.forecast, FORECAST_RECORD)[0]
        return record

    def counts(self) -> tuple[int, int, int]:
        """Homes that have a forecast, that moved in or out, and whose day was whole."""
        homes = moved = whole = 0.0
        for sums in self.sums.values():
            homes, moved, whole = homes + sums[0], moved + sums[1], whole + sums[WIDTHS[FORECAST]]
        return int(homes), int(moved), int(whole)

    def encode(self) -> bytes:
        header = orjson.dumps([list(self.sums), self.locations, self.is_outdated])
        sums = (each.astype("<f8", copy=False).tobytes() for each in self.sums.values())
        return b"".join([bytes([GROUP_FORMAT]), header, b"\n", self.forecast, *sums])

    @classmethod
    def decode(cls, day: int, record: bytes, now: float) -> Self:
        check_format("a group's day", record[0], GROUP_FORMAT)
        header, _, body = record[1:].partition(b"\n")
        zones, locations, is_outdated = orjson.loads(header)
        size = FORECAST_RECORD.itemsize
        sums = np.frombuffer(body, "<f8", offset=size).reshape(len(zones), _WIDTH).copy()
        return cls(
            day, now, dict(zip(zones, sums, strict=True)), locations, is_outdated, body[:size]
        )


def encode_settled(state: Records, past: Records) -> bytes:
    return bytes([GROUP_FORMAT]) + state.tobytes() + past[-PAST_DAYS:].tobytes()


def decode_settled(records: list[bytes | None]) -> tuple[Records, list[Records]]:
    """Each group's model state and past forecasts. None is a new group."""
    size, new = model.STATE.itemsize, encode_settled(model.new_states(1), _BLANK[:0])
    whole = [record or new for record in records]
    check_format("a group's model", max(record[0] for record in whole), GROUP_FORMAT)
    if any((len(record) - 1 - size) % FORECAST_RECORD.itemsize for record in whole):
        raise OperationError("a group's stored model is damaged")
    states = np.frombuffer(bytearray().join(record[1 : 1 + size] for record in whole), model.STATE)
    check_format("a group's model", int(states["version"].max()), model.VERSION)
    return states, [np.frombuffer(record, FORECAST_RECORD, offset=1 + size) for record in whole]
