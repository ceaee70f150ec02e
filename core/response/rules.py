"""A programme's rules: which homes may be called, and which are held back for comparison."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import Doubles, Mask
from core.errors import InputError
from core.meters.clock import day_date
from core.meters.master_data import ALL, MasterData
from core.response.events import Event
from core.response.timing import When, overlap

MAX_HOLD_BACK = 0.5
REASONS = {
    "outside_group": "outside the group",
    "not_enrolled": "not enrolled",
    "booked": "in another event at that time",
    "resting": "resting",
    "at_monthly_cap": "at the month's cap",
}
"""Why a home may not be called. Each home is counted under the first that applies."""


@dataclass(frozen=True)
class Rules:
    group: str = ALL
    rest_days: int = 0
    """Whole days that must lie between two calls of a home."""
    max_calls_per_month: int | None = None
    """In a calendar month. An event that runs into a second month counts in both."""
    hold_back: float = 0.0
    """The share of the homes picked that is not called, to compare the rest with."""
    seed: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.rest_days <= 366:
            raise InputError(f"rest days must be from 0 to 366, not {self.rest_days}")
        if self.max_calls_per_month is not None and self.max_calls_per_month < 1:
            raise InputError("the cap on calls a month must be 1 or more")
        if not 0 <= self.hold_back <= MAX_HOLD_BACK:
            raise InputError(f"the share held back must be from 0 to {MAX_HOLD_BACK}")
        if self.seed < 0:
            raise InputError("the seed must be 0 or more")

    @property
    def needs_events(self) -> bool:
        return bool(self.rest_days or self.max_calls_per_month)


def allowed_homes(
    meters: Sequence[str],
    when: When,
    rules: Rules,
    master: MasterData,
    events: Iterable[Event],
    timezone: str,
) -> tuple[Mask, dict[str, int]]:
    """Who may be called, and how many each rule excludes. Later events count as earlier ones do."""
    if rules.group != ALL and rules.group not in (groups := master.group_sizes()):
        held = f"it has {', '.join(sorted(groups)[:8])}" if groups else "it names no groups"
        raise InputError(f"the master data has no group {rules.group[:200]!r}: {held}")
    days = when.days(timezone)
    booked: set[str] = set()
    resting: set[str] = set()
    calls = {month: Counter[str]() for month in _months(days)}
    for event in events:
        other = event.days(timezone)
        if overlap(when, event.when, timezone):
            booked.update(event.meters, event.controls)
        between = max(other.start - days.stop, days.start - other.stop)
        if rules.rest_days and between < rules.rest_days:
            resting.update(event.meters)
        for month in _months(other) & calls.keys() if rules.max_calls_per_month else ():
            calls[month].update(event.meters)
    cap = rules.max_calls_per_month or math.inf
    capped = {meter for month in calls.values() for meter, count in month.items() if count >= cap}

    def reason(meter: str) -> int:
        if rules.group != ALL and rules.group not in master.get(meter).groups:
            return 1
        if not master.may_call(meter):
            return 2
        return 3 if meter in booked else 4 if meter in resting else 5 if meter in capped else 0

    reasons = np.fromiter(map(reason, meters), np.int64, len(meters))
    counts = np.bincount(reasons, minlength=len(REASONS) + 1)[1:].tolist()
    return reasons == 0, dict(zip(REASONS, counts, strict=True))


def draw_held_back(load: Doubles, share: float, rng: np.random.Generator) -> Mask:
    """Each home has the same chance. They are drawn evenly along the order of load."""
    held = np.zeros(len(load), np.bool_)
    if share:
        steps = np.floor(np.arange(len(load) + 1) * share + rng.random())
        # Jitter, or homes next to each other in load would never be held back together.
        held[np.argsort(load * rng.uniform(0.95, 1.05, len(load)))] = np.diff(steps) > 0
    return held


def _months(days: range) -> set[tuple[int, int]]:
    return {(date.year, date.month) for date in map(day_date, days)}
