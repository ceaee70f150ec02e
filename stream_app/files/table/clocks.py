"""Stamps without an offset, as instants: the clock skips an hour each year, and repeats another."""

from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from core.arrays import Ints, Mask
from core.fleet.intervals.rules import utc_offset
from core.meters.clock import find_zone
from stream_app.files.spool import Records
from stream_app.files.table.stamps import DAY

SKIPPED, TWICE = 1, 2


@lru_cache(maxsize=16_384)
def _instant(zone: str, wall: int) -> tuple[int, int]:
    local = datetime(1970, 1, 1, tzinfo=find_zone(zone)) + timedelta(seconds=wall)
    first, second = (int(local.replace(fold=fold).timestamp()) for fold in (0, 1))
    return first, TWICE if second > first else SKIPPED if second < first else 0


def localised(walls: Ints, zone: str) -> tuple[Ints, Ints]:
    """Only the days on which the clock changes are worked out stamp by stamp."""
    days, position = np.unique(walls // DAY * DAY, return_inverse=True)
    ends = np.array([(*_instant(zone, day), *_instant(zone, day + DAY)) for day in days.tolist()])
    opens, open_state, closes, close_state = ends.T
    instants, states = walls + (opens - days)[position], np.zeros(len(walls), np.int64)
    changing = ((closes - opens != DAY) | (open_state + close_state > 0))[position]
    if changing.any():
        exact = [_instant(zone, wall) for wall in walls[changing].tolist()]
        instants[changing], states[changing] = np.array(exact).T
    return instants, states


def instants_of(cells: Records, wall_starts: Ints, zone: str, at_end: bool) -> tuple[Ints, Ints]:
    """Each start's first instant, and whether the clock skipped it or showed it twice."""
    starts, states = localised(wall_starts, zone)
    if not at_end:
        return starts, states
    # At a clock change, an end is written as the clock read either just before it or just after.
    ends, end_states = localised(cells["time"], zone)
    opens, closes = (end_states == TWICE) & (states == 0), (states == TWICE) & (end_states == 0)
    read_after: Mask = (states == SKIPPED) & (end_states == 0)
    if read_after.any():
        days = cells["meter"].astype(np.int64) << 32 | cells["time"] // DAY
        read_after &= ~np.isin(days, days[end_states == SKIPPED])
    if opens.sum() >= closes.sum() > 0 or opens.sum() > len(np.unique(cells["meter"][opens])):
        read_after |= opens | closes
    starts = np.where(read_after, ends - (cells["time"] - wall_starts), starts)
    return starts, np.where(read_after, end_states, states)


def on_the_new_clock(walls: Ints, minutes: Ints, zone: str) -> None:
    """Mend an interval that starts as the clock changes, and is written as starting on the old one.

    That is 02:00 to 01:15 in autumn, and 02:00 to 03:15 in spring.
    """
    for row in np.flatnonzero((minutes <= 0) | ((minutes > 60) & (minutes <= 120))).tolist():
        wall = int(walls[row])
        state, hour_before = _instant(zone, wall)[1], _instant(zone, wall - 3600)[1]
        is_autumn = minutes[row] <= 0 and (state, hour_before) == (0, TWICE)
        shift = -60 if is_autumn else 60 * (minutes[row] > 60 and state == SKIPPED)
        walls[row] += 60 * shift
        minutes[row] -= shift


def across_clock_changes(starts: Ints, minutes: Ints, zone: str) -> Ints:
    """An interval from 01:45 to 03:00 in spring, or 02:45 to 02:00 in autumn, is 15 minutes."""
    for row in np.flatnonzero((minutes <= 0) | ((minutes > 60) & (minutes <= 120))).tolist():
        before, after = (utc_offset(zone, int(starts[row]) + shift) for shift in (0, 3600))
        minutes[row] -= (after - before) // 60
    return minutes
