"""Decides, from counts of homes alone, which of a group's days to forecast and which to settle."""

from collections.abc import Sequence
from dataclasses import dataclass

from core.fleet.scoring import LATE_DAYS
from core.fleet.windowing import Records
from core.groups.records import PAST_DAYS, GroupDay

QUORUM = 0.5
"""The share of members that must have a forecast before they stand in for the rest."""


@dataclass(slots=True)
class PlannedDay:
    held: GroupDay
    members: int
    forecast_homes: int
    moved_homes: int
    whole_homes: int
    earlier_days: int
    data_through: int
    is_due: bool = False
    settles: bool = False
    would_settle: bool = False
    """Whether it settles, or only waits for lagging partitions."""
    is_needed: bool = False
    """Whether it must be learnt now: it settles, or a later day is due."""


@dataclass(slots=True)
class Plan:
    days: list[PlannedDay]
    closed_through: int
    """The newest day that a quorum has closed."""


def make_plan(days: Sequence[GroupDay], past: Records, horizon: int, quiet_since: float) -> Plan:
    """`days` are in order. Only those unchanged since `quiet_since` may settle."""
    # Who was there on each recent day, and has not moved away since.
    present: list[int] = []
    for homes, moved in past[["forecast_homes", "moved_homes"]].tolist():
        present = [*(count + moved for count in present), homes]
    planned, is_outdated = [], False
    data_through = int(past["day"][-1]) if len(past) else days[0].day - 1
    newest = data_through
    for held in days:
        homes, moved, whole = held.counts()
        present = [*(count + moved for count in present[-PAST_DAYS:]), homes]
        day = PlannedDay(held, max(present), homes, moved, whole, len(present) - 1, data_through)
        is_outdated |= held.is_outdated
        if homes > 0 and homes >= QUORUM * day.members:
            day.is_due, newest = is_outdated, held.day
        data_through = held.day if whole else data_through
        planned.append(day)

    closed_through = newest - horizon
    is_quiet = True
    for day in planned:
        age, has_reported = closed_through - day.held.day, day.whole_homes >= QUORUM * day.members
        if age < (1 if has_reported else LATE_DAYS):
            break
        is_quiet &= day.held.changed_at <= quiet_since
        day.would_settle, day.settles = True, is_quiet
    is_later_due = False
    for day in reversed(planned):
        day.is_needed, is_later_due = day.settles or is_later_due, is_later_due or day.is_due
    return Plan(planned, closed_through)
