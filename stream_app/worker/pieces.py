"""Cuts a block's readings into pieces that each close no more days than a commit can take."""

import numpy as np

from core.arrays import Ints
from core.kernels import kernel
from core.meters.meter_column import numbered
from core.meters.readings import Readings


def piece_starts(readings: Readings, most_days: int) -> list[int]:
    """The messages that start a piece, besides the first piece.

    A run of one meter's readings of one day closes or amends about one day. So a backlog of few
    meters stays whole, however many readings it has.
    """
    if len(readings) <= most_days:
        return []
    ids, numbers = numbered(readings.meters)
    runs = _run_starts(numbers, readings.start // 86_400, len(ids))
    # Rounded, since a sliver costs nearly as much as a whole piece.
    pieces = max(round(len(runs) / most_days), 1)
    starts = readings.origin[runs[np.arange(pieces) * len(runs) // pieces]]
    return np.unique(starts)[1:].tolist()


@kernel
def _run_starts(meters: Ints, days: Ints, distinct: int) -> Ints:
    last_day, starts, count = np.full(distinct, -1), np.empty(len(meters), np.int64), 0
    for row in range(len(meters)):
        starts[count] = row
        count += last_day[meters[row]] != days[row]
        last_day[meters[row]] = days[row]
    return starts[:count]
