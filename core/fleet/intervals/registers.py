"""Hours from a running register, whose reads can drop out, spike or start again from nothing."""

from collections.abc import Sequence
from itertools import pairwise

from core.fleet.intervals.rules import ACTUAL, DIGITS, ESTIMATE, Value

Read = tuple[int, int, float]
"""An instant, a quality and the register's total."""

MAX_BRIDGE = 4 * 3600
"""Energy between reads further apart than this is a gap: spread evenly, it would have no shape."""
REACH = 3 * MAX_BRIDGE
"""No read affects an hour further away than this."""
MAX_MEAN_KW = 500.0
"""A register that climbs faster belongs to another meter."""
MAX_KW_FROM_ZERO = 25.0
"""A register that climbs faster from zero is back from a dropout."""


def to_the_minute(instant: int) -> int:
    return (instant + 30) // 60 * 60


def register_hours(reads: Sequence[Read], past_the_hour: int, exports: bool) -> dict[int, Value]:
    """The whole hours between sorted reads. Hours start `past_the_hour` seconds after UTC's."""
    sums: dict[int, tuple[int, int, float]] = {}
    for before, after in pairwise(_sound_reads(reads)):
        (start, start_quality, low), (end, end_quality, high) = reads[before], reads[after]
        kw = (high - low) * 3600 / (end - start)
        if end - start > MAX_BRIDGE or not 0 <= kw <= (MAX_MEAN_KW if low else MAX_KW_FROM_ZERO):
            continue
        if high == 0 and not exports:
            continue
        hours = range(start - (start - past_the_hour) % 3600, end, 3600)
        is_measured = len(hours) == 1 and after == before + 1
        quality = min(start_quality, end_quality) if is_measured else ESTIMATE
        for hour in hours:
            seconds = min(end, hour + 3600) - max(start, hour)
            covered, lowest, kwh = sums.get(hour, (0, ACTUAL, 0.0))
            sums[hour] = covered + seconds, min(lowest, quality), kwh + kw * seconds / 3600
    return {
        hour: (quality, round(kwh, DIGITS))
        for hour, (covered, quality, kwh) in sums.items()
        if covered == 3600
    }


def only_rises(reads: Sequence[Read]) -> bool:
    totals = [total for _, _, total in reads]
    return totals == sorted(totals)


def _sound_reads(reads: Sequence[Read]) -> Sequence[int]:
    """The positions of the reads that are neither in a dip nor a spike."""
    if only_rises(reads):
        return range(len(reads))
    dips: set[int] = set()
    for before, ((start, _, level), (_, _, following)) in enumerate(pairwise(reads)):
        after = before + 1
        while following < level and after < len(reads) and reads[after][0] - start <= MAX_BRIDGE:
            if reads[after][2] >= level:
                dips.update(range(before + 1, after))
                break
            after += 1
    kept = [position for position in range(len(reads)) if position not in dips]
    spikes: set[int] = set()
    for after, position in enumerate(kept):
        end, _, level = reads[position]
        for before in range(after - 1, -1, -1):
            start, _, total = reads[kept[before]]
            if end - start > MAX_BRIDGE or total <= 0:
                break
            if total <= level:
                spikes.update(kept[before + 1 : after])
                break
    return [position for position in kept if position not in spikes]
