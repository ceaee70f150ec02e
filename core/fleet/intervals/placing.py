"""Finds where readings fall among their meters' local hours."""

from functools import lru_cache

import numpy as np

from core.arrays import Codes, Ints
from core.fleet.intervals.applying import PART
from core.fleet.intervals.entries import QUARTER_HOUR
from core.fleet.intervals.rules import hour_start, second_occurrence
from core.fleet.windowing import Records
from core.meters.readings import AMBIGUOUS, REGISTER, Readings

_ZONE_BITS = 16


def as_parts(readings: Readings, at: Ints, rows: Ints, zones: Codes, names: list[str]) -> Records:
    """The readings `at` some places as PART records. `zones` are theirs, as indexes of `names`."""
    parts = np.zeros(len(at), PART)
    flags, starts = readings.flags[at], readings.start[at]
    parts["row"], parts["flags"] = rows, flags
    parts["kwh"], parts["minutes"] = readings.kwh[at], readings.minutes[at]
    starts = np.where(flags & REGISTER, (starts + 30) // 60 * 60, starts)
    keys = starts << _ZONE_BITS | zones
    # A fleet reports interval by interval, so stamps come in runs, and only the runs need sorting.
    runs = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
    distinct, position = np.unique(keys[runs], return_inverse=True)
    instants, numbers = (each.tolist() for each in np.divmod(distinct, 1 << _ZONE_BITS))
    places = np.array(list(map(_place, map(names.__getitem__, numbers), instants)), np.int32)
    places = places.take(position, axis=0).repeat(np.diff(runs, append=len(keys)), axis=0)
    for which in range(2):
        parts["day"][:, which], parts["second"][:, which] = places.T
    for part in np.flatnonzero(flags & AMBIGUOUS).tolist():
        zone = names[zones[part]]
        second = _place(zone, second_occurrence(zone, int(starts[part])))
        parts["day"][part, 1], parts["second"][part, 1] = second
    return parts


@lru_cache(maxsize=65_536)
def _place(zone: str, instant: int) -> tuple[int, int]:
    """An instant's day, as `entries` names days, and its seconds into that day."""
    start = hour_start(zone, instant)
    midnight = start - start // 3600 % 24 * 3600
    return midnight // QUARTER_HOUR, instant - midnight
