"""Stored days as the model sees them: 24 slots, small holes filled."""

from dataclasses import dataclass

import numpy as np

from core.arrays import HOURS, Flags, Floats, Ints
from core.kernels import kernel
from core.meters.clock import NO_SLOT, SLOTS

MIN_HOURS = 20
"""A day with fewer real hours teaches nothing."""
PROFILE_DAYS = 7

# What became of a day.
UNUSABLE, FILLED, WHOLE = 0, 1, 2


@dataclass(frozen=True)
class FleetDays:
    """A fleet's days side by side: what training and the study work on."""

    meters: list[str]
    first_day: int
    load: Floats
    """Homes x days x 24, in kWh. A day is whole or all NaN."""


@kernel
def model_days(stored: Floats, changes: Ints, load: Floats, state: Flags) -> None:
    """Map one home's days x SLOTS to days x 24 in `load`, and say in `state` what each became.

    `changes` comes from `clock_changes`. Only earlier days fill a day's holes.
    """
    for day in range(stored.shape[0]):
        slot_mask, repeated = changes[day, 0], changes[day, 1]
        present = 0
        for slot in range(SLOTS):
            present += stored[day, slot] == stored[day, slot]
        if present < MIN_HOURS:
            state[day] = UNUSABLE
            load[day] = np.nan
            continue
        for hour in range(HOURS):
            load[day, hour] = stored[day, hour]
        state[day] = WHOLE
        if present == HOURS and slot_mask == (1 << HOURS) - 1:
            continue
        if repeated != NO_SLOT:
            first, second = stored[day, repeated], stored[day, HOURS]
            both = (first + second) / np.float32(2)
            load[day, repeated] = second if np.isnan(first) else first if np.isnan(second) else both
        for slot in range(SLOTS):
            if slot_mask >> slot & 1 and np.isnan(stored[day, slot]):
                state[day] = FILLED
        for hour in range(HOURS):
            if np.isnan(load[day, hour]):
                usual = _usual(stored, state, day, hour) if slot_mask >> hour & 1 else np.nan
                load[day, hour] = _between(stored[day], hour) if np.isnan(usual) else usual


@kernel
def model_windows(stored: Floats, changes: Ints, calendar_of: Ints) -> tuple[Floats, Flags]:
    """`model_days` for a batch of homes; `calendar_of` picks each home's `changes`."""
    homes, days = stored.shape[:2]
    load, state = np.empty((homes, days, HOURS), np.float32), np.empty((homes, days), np.uint8)
    for home in range(homes):
        model_days(stored[home], changes[calendar_of[home]], load[home], state[home])
    return load, state


@kernel
def _usual(stored: Floats, state: Flags, day: int, hour: int) -> float:
    """The hour's mean over the last usable days before `day`."""
    total, count = 0.0, 0
    for earlier in range(day - 1, -1, -1):
        if state[earlier] != UNUSABLE and not np.isnan(stored[earlier, hour]):
            total += stored[earlier, hour]
            count += 1
            if count == PROFILE_DAYS:
                break
    return total / count if count else np.nan


@kernel
def _between(day: Floats, hour: int) -> float:
    """The mean of the nearest known hour on each side."""
    total, count = 0.0, 0
    for step in (-1, 1):
        other = hour + step
        while 0 <= other < HOURS and np.isnan(day[other]):
            other += step
        if 0 <= other < HOURS:
            total += day[other]
            count += 1
    return total / count
