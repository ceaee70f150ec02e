"""Moves a home's stored hours to the days of another time zone."""

import numpy as np

from core.arrays import Floats
from core.fleet.windowing import Records
from core.meters.clock import NO_SLOT, local_day, locate


def move_hours(
    kwh: Floats, estimated: Records, first_day: int, old_zone: str, new_zone: str
) -> tuple[Floats, Records]:
    """The same run of days, days x slots, on the new zone's calendar.

    Hours keep their instants. Where the zones' hours start at different minutes, each hour moves
    to the one that starts within the same UTC hour.
    """
    moved_kwh, moved_estimated = np.full_like(kwh, np.nan), np.zeros_like(estimated)
    for index in range(len(kwh)):
        hours = local_day(old_zone, first_day + index)
        past_the_hour = min(local_day(new_zone, first_day + index).starts, default=0) % 3600
        starts = np.array(hours.starts, np.int64) // 3600 * 3600 + past_the_hour
        for slot, (day, new_slot, _) in zip(hours.slots, locate(new_zone, starts), strict=True):
            if new_slot != NO_SLOT and 0 <= day - first_day < len(kwh):
                moved_kwh[day - first_day, new_slot] = kwh[index, slot]
                moved_estimated[day - first_day] |= (int(estimated[index]) >> slot & 1) << int(
                    new_slot
                )
    return moved_kwh, moved_estimated
