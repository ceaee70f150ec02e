"""Each home's window of closed days and its standing forecasts: one stored record a home."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Ints, Mask, number_distinct
from core.fleet.history_records import (
    EMPTY_DAY,
    Columns,
    RecordSizes,
    decode_histories,
    encode_histories,
)
from core.fleet.store import Store
from core.fleet.windowing import Records

HISTORY_PREFIX = b"h"


def history_key(meter: str) -> bytes:
    return HISTORY_PREFIX + meter.encode()


@dataclass
class Histories:
    """A batch of homes, read from the store to be worked on. Days are oldest first."""

    meters: list[str]
    zones: list[str]
    last_day: Ints
    columns: Columns
    """The record's fields, and `outliers`, which is worked out from `kwh` and never stored."""

    @classmethod
    def load(
        cls, store: Store, sizes: RecordSizes, meters: list[str], zones: list[str], last_day: Ints
    ) -> Self:
        records = store.get_many([history_key(meter) for meter in meters])
        return cls(meters, zones, last_day.astype(np.int64), decode_histories(records, sizes))

    def save(self, store: Store) -> None:
        for meter, record in zip(self.meters, encode_histories(self.columns), strict=True):
            store.put(history_key(meter), record)

    def __len__(self) -> int:
        return len(self.meters)

    def __getitem__(self, field: str) -> Records:
        return self.columns[field]

    @property
    def days(self) -> int:
        return int(self["kwh"].shape[1])

    @property
    def sizes(self) -> RecordSizes:
        return RecordSizes.of(self.columns)

    @property
    def first_day(self) -> Ints:
        return self.last_day - self.days + 1

    def take(self, chosen: Mask) -> "Histories":
        """The chosen homes: a copy, unless all are chosen."""
        if chosen.all():
            return self
        homes = np.flatnonzero(chosen).tolist()
        meters, zones = [self.meters[h] for h in homes], [self.zones[h] for h in homes]
        columns = {name: column[chosen] for name, column in self.columns.items()}
        return Histories(meters, zones, self.last_day[chosen], columns)

    def advance(self, last_day: Ints) -> None:
        """Move each window on to end at `last_day`. New days are empty; old ones drop out."""
        steps = last_day - self.last_day
        for step in np.unique(steps).tolist():
            homes = slice(None) if (steps == step).all() else steps == step
            kept = max(self.days - step, 0)
            for name, empty in (EMPTY_DAY | {"outliers": 0}).items():
                self[name][homes, :kept] = self[name][homes, step:]
                self[name][homes, kept:] = empty
            # A date that was already forecast, from further off, is now forecast again.
            revision = self["revision"][homes]
            again = np.arange(revision.shape[1]) + step < self["issued_days"][homes, None]
            self["revision"][homes] = np.where(again, np.roll(revision, -step, axis=1) + 1, 0)
        self.last_day = last_day

    def by_calendar(self) -> tuple[list[tuple[str, int]], Ints]:
        """The distinct pairs of zone and last day, and which of them each home has."""
        return number_distinct(list(zip(self.zones, self.last_day.tolist(), strict=True)))
