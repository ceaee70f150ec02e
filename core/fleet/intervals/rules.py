"""How the parts of one hour become that hour. Pure functions of the parts, not of their order."""

from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

from core.meters.clock import find_zone
from core.meters.readings import EXPORT, IMPORT, REGISTER

# A value replaces one of the same or a lower quality.
GAP, ESTIMATE, ACTUAL = 0, 1, 2
DIGITS = 9
"""Sums are rounded to this many decimals of a kWh, which hides the order they were added in."""

Value = tuple[int, float]
"""A quality and kWh. A gap's kWh is 0."""
Interval = tuple[int, int, int, int, float]
"""A channel (direction and REGISTER flags), its minute in the hour, its minutes, then a Value."""

_LONGER_THAN_ANY_REPEAT = 3 * 3600


def utc_offset(zone: str, instant: int) -> int:
    offset = datetime.fromtimestamp(instant, find_zone(zone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


@lru_cache(maxsize=65_536)
def hour_start(zone: str, instant: int) -> int:
    """The start of the local-clock hour that holds an instant."""
    return instant - (instant + utc_offset(zone, instant)) % 3600


def second_occurrence(zone: str, first: int) -> int:
    """When the clock, having gone back, showed again what it showed at `first`."""
    return first + utc_offset(zone, first) - utc_offset(zone, first + _LONGER_THAN_ANY_REPEAT)


def pick_occurrence(new: Value, first: Value | None, second: Value | None) -> int | None:
    """Which of a repeated clock time's two intervals a value is for: 0, 1, or None if unknowable.

    The first to arrive is the first, and the next is the second.
    """
    if first is None or second is None:
        return 0 if first is None else 1
    for occurrence, held in enumerate((first, second)):
        if new == held:
            return occurrence
    for occurrence, held in enumerate((first, second)):
        if new[0] > held[0]:
            return occurrence
    # Two equal values may have been one reading sent twice. A lower quality changes nothing.
    return 1 if first == second or new[0] < min(first[0], second[0]) else None


def coverage(parts: Sequence[Interval]) -> tuple[int, int, float]:
    """The minutes covered by one channel's sorted parts, their lowest quality, and their kWh.

    Where parts overlap, the choice that covers most wins; then fewest estimates, then fewest parts.
    A declared gap that no value covers makes the quality GAP.
    """
    covered, lowest, total, reached = 0, ACTUAL, 0.0, 0
    for _, minute, minutes, quality, kwh in parts:
        if minute < reached:
            return _best_coverage(parts)
        reached, total = minute + minutes, total + kwh
        if quality != GAP:
            covered += minutes
        if quality < lowest:
            lowest = quality
    return covered, lowest, total


def _best_coverage(parts: Sequence[Interval]) -> tuple[int, int, float]:
    # By the minute it ends at: a choice's score, its kWh, and a bit for each minute it covers.
    choices = {0: ((0, 0, 0), 0.0, 0)}
    gaps = 0
    for _, minute, minutes, quality, kwh in parts:
        bits, end = (1 << minutes) - 1 << minute, minute + minutes
        if quality == GAP:
            gaps |= bits
            continue
        (covered, estimated, count), total, mask = max(
            choice for reached, choice in choices.items() if reached <= minute
        )
        score = covered + minutes, estimated - minutes * (quality == ESTIMATE), count - 1
        longer = score, total + kwh, mask | bits
        choices[end] = max(longer, choices.get(end, longer))
    (covered, estimated, _), total, mask = max(choices.values())
    return covered, GAP if gaps & ~mask else ESTIMATE if estimated else ACTUAL, total


def net_hour(parts: Sequence[Interval], only_exports: bool) -> Value | None:
    """The hour that sorted `parts` make, or None while something is missing.

    Meters commonly leave out intervals with no export, so only import has to be whole.
    """
    if not parts:
        return None
    if parts[-1][0] == 0:
        covered, quality, kwh = coverage(parts)
        return (quality, round(kwh, DIGITS)) if covered == 60 else None
    channels: dict[int, list[Interval]] = {}
    for part in parts:
        channels.setdefault(part[0], []).append(part)
    coverages = {channel: coverage(its_parts) for channel, its_parts in channels.items()}
    whole = {channel: found[1:] for channel, found in coverages.items() if found[0] == 60}
    if net := whole.get(0):
        return net[0], round(net[1], DIGITS)
    drawn = whole.get(IMPORT) or whole.get(IMPORT | REGISTER) or whole.get(REGISTER)
    exported = whole.get(EXPORT) or whole.get(EXPORT | REGISTER)
    if only_exports and exported:
        drawn = ACTUAL, 0.0
    exported = exported or coverages.get(EXPORT, (0, ACTUAL, 0.0))[1:]
    if drawn is None or exported[0] == GAP:
        return None
    return min(drawn[0], exported[0]), round(drawn[1] - exported[1], DIGITS)
