"""The compiled inner loop: puts hourly readings into days, and says when a day must close.

Readings are chained by home. Each call takes every chain as far as it can go without the home's
history, so what happens to a home depends on the order of its own readings and on nothing else.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.arrays import HOURS, Flags, Floats, Ints, Mask
from core.kernels import kernel
from core.meters.clock import NO_SLOT, SLOTS
from core.meters.days import MIN_HOURS
from core.meters.readings import ESTIMATED, OVERRIDE

NEVER = -(2**30)
"""The day of a home that has had no reading."""
NO_ZONE = -1
END = -1

HOME = np.dtype(
    [
        ("closed_through", "<i4"),
        ("newest_day", "<i4"),
        ("zone", "<i2"),
        ("own_zone", "?"),
        ("has_history", "?"),
        # A reading far ahead of the meter's others waits here for the next to bear it out.
        ("holding", "?"),
        ("held_flags", "u1"),
        ("held_start", "<i8"),
        ("held_kwh", "<f4"),
        # How the standing forecasts count in groups' sums: see `contributions`.
        ("membership", "<i4"),
        ("counted_days", "u1"),
        ("was_counted", "?"),
        # The two days after closed_through. The grace time keeps a third from opening.
        ("estimated", "<u4", 2),
        ("kwh", "<f4", (2, SLOTS)),
    ]
)
HOUR = np.dtype(
    [
        ("row", "i8"),
        ("start", "i8"),
        ("day", "i8"),
        ("slot", "i8"),
        ("slot_mask", "i8"),
        ("next", "i8"),
        ("origin", "i8"),
        ("kwh", "f4"),
        ("zone", "i2"),
        ("names_zone", "?"),
        ("flags", "u1"),
        ("status", "u1"),
    ],
    align=True,
)
Records = NDArray[Any]

# An hour's status. ZONE_ONLY marks a part of an hour: all it can do here is name its meter's zone.
TAKEN, ZONE_ONLY, LATE, MISALIGNED, TOO_OLD, STRAY = range(6)
# What a chain needs before it can go on.
NOTHING, AMEND, CLOSE, REZONE = range(4)


@kernel
def link(hours: Records, last_of_row: Ints) -> Ints:
    """Chain each home's hours and return the chains' heads. `last_of_row` is scratch, all END."""
    heads = np.empty(len(hours), np.int64)
    chains = 0
    for i in range(len(hours)):
        row = hours[i].row
        hours[i].next = END
        if last_of_row[row] == END:
            heads[chains] = i
            chains += 1
        else:
            hours[last_of_row[row]].next = i
        last_of_row[row] = i
    for chain in range(chains):
        last_of_row[hours[heads[chain]].row] = END
    return heads[:chains]


@kernel
def inherit_zones(homes: Records, hours: Records, heads: Ints, default_zone: int) -> None:
    """Give an hour that names no zone the one its meter last named, or else the default."""
    for i in heads:
        home = homes[hours[i].row]
        zone = home.zone if home.own_zone else default_zone
        while i != END:
            if hours[i].names_zone:
                zone = hours[i].zone
            hours[i].zone = zone
            i = hours[i].next


@kernel
def fill_days(
    homes: Records, hours: Records, cursors: Ints, history_days: int, grace_hours: int
) -> tuple[Flags, Ints, Ints, Ints]:
    """Advance each cursor along its chain.

    Returns each chain's action; its argument (a day to close through, or a zone); for a close, the
    day that the home has reached; and the late hours as pairs of chain and hour.
    """
    actions = np.zeros(len(cursors), np.uint8)
    arguments = np.zeros(len(cursors), np.int64)
    today = np.zeros(len(cursors), np.int64)
    late = [(0, 0)][:0]
    for chain in range(len(cursors)):
        i, action = cursors[chain], NOTHING
        home = homes[hours[i].row]
        while i != END:
            hour = hours[i]
            if home.zone != hour.zone and home.closed_through != NEVER:
                if action == NOTHING:
                    action, arguments[chain] = REZONE, hour.zone
                break
            home.zone = hour.zone
            home.own_zone |= hour.names_zone
            if hour.status == ZONE_ONLY or not _is_usable(home, hours, i, history_days):
                i = hour.next
                continue
            if hour.day <= home.closed_through:
                hour.status, action = LATE, AMEND
                late.append((chain, i))
                i = hour.next
                continue
            # The forecast that late hours revise must go out before the next day's does.
            if action == AMEND:
                break
            past_grace = grace_hours <= hour.slot % HOURS
            overdue = hour.day - (1 if past_grace else 2)
            if overdue > home.closed_through:
                if not (home.has_history or _slots_filled(home.kwh[0])):
                    _skip_empty_day(home)
                    if _slots_filled(home.kwh[0]):
                        continue
                is_open = _slots_filled(home.kwh[0]) | _slots_filled(home.kwh[1])
                if is_open or home.has_history:
                    action, arguments[chain] = (
                        CLOSE,
                        home.closed_through + 1 if is_open else overdue,
                    )
                    today[chain] = hour.day
                    break
                home.closed_through = overdue
            side = hour.day - home.closed_through - 1
            home.newest_day = max(home.newest_day, hour.day)
            _merge(home.kwh[side], home.estimated, side, hour)
            i = hour.next
            if side == 0 and _slots_filled(home.kwh[0]) == hour.slot_mask:
                action, arguments[chain], today[chain] = CLOSE, hour.day, hour.day + 1
                break
        cursors[chain], actions[chain] = i, action
    pairs = np.empty((len(late), 2), np.int64)
    for k in range(len(late)):
        pairs[k, 0], pairs[k, 1] = late[k]
    return actions, arguments, today, pairs


@kernel
def amend(
    kwh: Floats,
    estimated: Records,
    first_day: Ints,
    plausible: Floats,
    hours: Records,
    homes: Ints,
    changed: Mask,
) -> Ints:
    """Merge late hours into closed days. Returns each home's changes that a forecast can see."""
    revisions = np.zeros(len(kwh), np.int64)
    for k in range(len(hours)):
        home = homes[k]
        day = hours[k].day - first_day[home]
        before = kwh[home, day, hours[k].slot]
        present_before = _count_present(kwh[home, day])
        if _merge(kwh[home, day], estimated[home], day, hours[k]):
            changed[home, day] = True
            after = kwh[home, day, hours[k].slot]
            is_learnt = max(present_before, _count_present(kwh[home, day])) >= MIN_HOURS
            may_be_outlier = abs(before) > plausible[home] or abs(after) > plausible[home]
            revisions[home] += before != after and (is_learnt or may_be_outlier)
    return revisions


@kernel
def merge_day(kwh: Floats, estimated: Records, hours: Records) -> None:
    """Merge hours into one day, which has a row for each home."""
    for hour in hours:
        _merge(kwh[hour.row], estimated, hour.row, hour)


@kernel
def _is_usable(home: Any, hours: Records, i: int, history_days: int) -> bool:
    """Set the status of an hour that has no place in its home's days."""
    hour = hours[i]
    if hour.slot == NO_SLOT:
        hour.status = MISALIGNED
        return False
    if home.closed_through == NEVER:
        return True
    if hour.day <= home.closed_through - history_days:
        hour.status = TOO_OLD
        return False
    leap = home.closed_through + history_days
    if hour.day <= leap:
        return True
    # Taking this hour would empty the home's window, so the meter's next must agree with it.
    if hour.next == END:
        home.holding, home.held_start = True, hour.start
        home.held_kwh, home.held_flags = hour.kwh, hour.flags
        return False
    witness = hours[hour.next]
    if witness.start == hour.start:
        return False
    if abs(witness.day - hour.day) >= history_days // 2:
        hour.status = STRAY
        return False
    return True


@kernel
def _skip_empty_day(home: Any) -> None:
    """Close the day before a new home's first, which has nothing to store or forecast from."""
    home.closed_through += 1
    home.estimated[0], home.estimated[1] = home.estimated[1], 0
    for slot in range(SLOTS):
        home.kwh[0, slot], home.kwh[1, slot] = home.kwh[1, slot], np.nan


@kernel
def _merge(day: Floats, estimated: Records, index: int, hour: Any) -> bool:
    """Apply the rules for repeats, corrections and estimates. True if anything changed."""
    bit = 1 << hour.slot
    old, was_estimate = day[hour.slot], estimated[index] & bit != 0
    is_gap = np.isnan(hour.kwh)
    is_estimate = hour.flags & ESTIMATED != 0 and not is_gap
    holds_actual = not np.isnan(old) and not was_estimate
    if not hour.flags & OVERRIDE and (is_gap or (is_estimate and holds_actual)):
        return False
    if (old == hour.kwh or (is_gap and np.isnan(old))) and was_estimate == is_estimate:
        return False
    day[hour.slot] = hour.kwh
    estimated[index] = estimated[index] | bit if is_estimate else estimated[index] & ~bit
    return True


@kernel
def _slots_filled(day: Floats) -> int:
    mask = 0
    for slot in range(SLOTS):
        mask |= (day[slot] == day[slot]) << slot
    return mask


@kernel
def _count_present(day: Floats) -> int:
    count = 0
    for slot in range(SLOTS):
        count += day[slot] == day[slot]
    return count
