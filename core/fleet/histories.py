"""Each home's window of closed days and its standing forecasts: one stored record a home."""

import struct
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from core.arrays import HOURS, Ints, Mask
from core.fleet.clock import SLOTS
from core.fleet.gather import Records
from core.fleet.store import Store, check_format

HISTORY_PREFIX = b"h"
HISTORY_FORMAT = 1
UNENCODED = -2
"""The code of a day that the current model has not seen yet."""

_HEADER = struct.Struct("<BHBB")
_BY_DAY = ("kwh", "estimated", "called", "codes")
_BY_DAY_AHEAD = ("revision", "expected", "quantiles", "shape", "clusters", "probabilities")


@dataclass(frozen=True)
class Layout:
    """The sizes of a record, which its header states: settings and models may change them."""

    days: int
    horizon: int
    periods: int

    @property
    def header(self) -> bytes:
        return _HEADER.pack(HISTORY_FORMAT, self.days, self.horizon, self.periods)


@cache
def _blank(layout: Layout) -> Records:
    days, horizon = layout.days, layout.horizon
    fields: list[Any] = [
        ("header", f"V{_HEADER.size}"),
        ("warnings", "u1"),
        ("issued_days", "u1"),  # How many days ahead have a standing forecast.
        ("issued_periods", "u1"),
        ("method", "S16"),
        ("model_id", "S8"),  # The model behind the standing forecast.
        ("codes_model_id", "S8"),
        ("data_through", "<i4"),
        ("recent_error", "<f4"),
        ("kwh", "<f4", (days, SLOTS)),
        ("estimated", "<u4", (days,)),
        ("revision", "<u4", (horizon,)),
        ("expected", "<f4", (horizon, HOURS)),
        ("quantiles", "<f4", (horizon, 3, HOURS)),
        ("shape", "<f4", (horizon, HOURS)),
        ("probabilities", "<f4", (horizon, HOURS)),
        ("clusters", "<i2", (horizon, HOURS)),
        ("codes", "<i2", (days, layout.periods)),
        ("called", "?", (days,)),
    ]
    blank = np.zeros((), fields)
    blank["header"], blank["kwh"], blank["codes"] = layout.header, np.nan, UNENCODED
    return blank


def _convert(record: bytes, layout: Layout) -> bytes:
    """A record of other sizes, in `layout`."""
    check_format("a home's history", record[0], HISTORY_FORMAT)
    theirs = Layout(*_HEADER.unpack_from(record)[1:])
    old, new = np.frombuffer(record, _blank(theirs).dtype)[0], _blank(layout).copy()
    days, ahead = min(theirs.days, layout.days), min(theirs.horizon, layout.horizon)
    for name in old.dtype.names:
        if name in _BY_DAY_AHEAD:
            new[name][:ahead] = old[name][:ahead]
        elif name not in (*_BY_DAY, "header"):
            new[name] = old[name]
        elif name in _BY_DAY and (name != "codes" or theirs.periods == layout.periods):
            new[name][-days:] = old[name][-days:]
    new["issued_days"] = min(old["issued_days"], ahead)
    return new.tobytes()


def history_key(meter: str) -> bytes:
    return HISTORY_PREFIX + meter.encode()


@dataclass
class Histories:
    """A batch of homes, read from the store to be worked on. Days are oldest first."""

    meters: list[str]
    zones: list[str]
    last_day: Ints
    records: Records

    @classmethod
    def load(
        cls, store: Store, layout: Layout, meters: list[str], zones: list[str], last_day: Ints
    ) -> Self:
        blank, header = _blank(layout), layout.header
        empty = blank.tobytes()
        found = [
            empty
            if record is None
            else record
            if record[:5] == header
            else _convert(record, layout)
            for record in store.get_many([history_key(meter) for meter in meters])
        ]
        records = np.frombuffer(bytearray().join(found), blank.dtype)
        return cls(meters, zones, last_day.astype(np.int64), records)

    def save(self, store: Store) -> None:
        packed, size = self.records.view(np.uint8).data, self.records.itemsize
        for at, meter in zip(range(0, len(packed), size), self.meters, strict=True):
            store.put(history_key(meter), bytes(packed[at : at + size]))

    def __len__(self) -> int:
        return len(self.meters)

    def __getitem__(self, field: str) -> Records:
        return self.records[field]

    @property
    def days(self) -> int:
        return int(self["kwh"].shape[1])

    @property
    def first_day(self) -> Ints:
        return self.last_day - self.days + 1

    def take(self, chosen: Mask) -> "Histories":
        """The chosen homes: a copy, unless all are chosen."""
        if chosen.all():
            return self
        homes = np.flatnonzero(chosen).tolist()
        meters, zones = [self.meters[h] for h in homes], [self.zones[h] for h in homes]
        return Histories(meters, zones, self.last_day[chosen], self.records[chosen])

    def advance(self, last_day: Ints) -> None:
        """Move each window on to end at `last_day`. New days are empty; old ones drop out."""
        steps = last_day - self.last_day
        for step in np.unique(steps).tolist():
            homes = slice(None) if (steps == step).all() else steps == step
            kept = max(self.days - step, 0)
            for name, empty in zip(_BY_DAY, (np.nan, 0, False, UNENCODED), strict=True):
                self[name][homes, :kept] = self[name][homes, step:]
                self[name][homes, kept:] = empty
            # A date that was already forecast, from further off, is now forecast again.
            revision = self["revision"][homes]
            again = np.arange(revision.shape[1]) + step < self["issued_days"][homes, None]
            self["revision"][homes] = np.where(again, np.roll(revision, -step, axis=1) + 1, 0)
        self.last_day = last_day

    def by_calendar(self) -> tuple[list[tuple[str, int]], Ints]:
        """The distinct pairs of zone and last day, and which of them each home has."""
        numbers: dict[tuple[str, int], int] = {}
        pairs = zip(self.zones, self.last_day.tolist(), strict=True)
        calendar_of = np.array([numbers.setdefault(pair, len(numbers)) for pair in pairs], np.int64)
        return list(numbers), calendar_of
