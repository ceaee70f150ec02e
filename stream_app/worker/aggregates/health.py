"""Which of a partition's homes have which data problem. Counts and lists come from one mask."""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from core.arrays import Flags, Ints, Mask
from core.meters.results import WARNINGS
from core.response.events import EventDays

_LACKS = ("no_forecast", "no_readings")
"""A meter that the summary has no row for has these too."""
STATUSES = (*_LACKS, "missing_hours", "estimated_hours", *WARNINGS, "called")


class DayHours(NamedTuple):
    """For each home, how many hours of one day. All are 0 until it closes with some reading."""

    due: Ints
    received: Ints
    estimated: Ints


@dataclass(frozen=True)
class Health:
    """Use it on the partition's thread, before the summary changes."""

    meters: list[str]
    marks: dict[str, Mask]
    """The homes that have each status, but for `_LACKS`, where it is those that do not."""
    hours: DayHours

    @classmethod
    def of(
        cls, meters: list[str], day: Ints, warnings: Flags, hours: DayHours, called: EventDays
    ) -> Self:
        """`day` is the first that each home has a forecast for, or 0."""
        marks = {code: (warnings >> bit & 1 == 1) & (day > 0) for bit, code in enumerate(WARNINGS)}
        # An event day is left out of a forecast on purpose, which is no fault of the data.
        stale = np.flatnonzero(marks["stale_data"])
        marks["called"] = np.zeros(len(meters), np.bool_)
        marks["called"][stale] = [
            meters[row] in called.get(first - 1, ())
            for row, first in zip(stale.tolist(), day[stale].tolist(), strict=True)
        ]
        marks["stale_data"] &= ~marks["called"]
        marks["no_forecast"], marks["no_readings"] = day > 0, hours.received > 0
        marks["missing_hours"] = (hours.received > 0) & (hours.received < hours.due)
        marks["estimated_hours"] = hours.estimated > 0
        return cls(meters, marks, hours)

    def counts(self, known: int) -> dict[str, int]:
        """`known` is how many meters the partition has."""
        marked = {status: int(self.marks[status].sum()) for status in STATUSES}
        return marked | {status: known - marked[status] for status in _LACKS}

    def having(self, status: str, known: list[str]) -> list[str]:
        marked = compress(self.meters, self.marks[status].tolist())
        return list(set(known).difference(marked) if status in _LACKS else marked)
