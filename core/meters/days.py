"""Stored days as the model sees them: 24 slots, small holes filled."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from core.arrays import HOURS, Flags, Floats, Ints
from core.errors import InputError
from core.kernels import kernel
from core.meters.clock import NO_SLOT, SLOTS, clock_changes, locate
from core.meters.readings import Readings

MIN_HOURS = 20
"""A day with fewer real hours teaches nothing."""
PROFILE_DAYS = 7
MAX_TABLE_DAYS = 20_000_000
"""Homes x days that a table may hold: 2 GB."""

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


def tabulate_days(hours: Iterable[Readings], timezone: str) -> FleetDays:
    """Lay hourly readings out by home and local day. A meter's own zone outranks `timezone`."""
    row_of: dict[str, int] = {}
    own_zone: dict[str, str] = {}
    columns = []
    for batch in hours:
        own_zone |= {m: zone for m, zone in zip(batch.meters, batch.zones, strict=True) if zone}
        rows = np.array([row_of.setdefault(m, len(row_of)) for m in batch.meters], np.int32)
        columns.append((rows, batch.start, batch.kwh.astype(np.float32)))
    if not row_of:
        raise InputError("there are no readings")
    row, start, kwh = (np.concatenate(column) for column in zip(*columns, strict=True))
    zones = np.array([own_zone.get(meter, timezone) for meter in row_of])
    day, slot = np.empty(len(row), np.int32), np.empty(len(row), np.int8)
    for zone in np.unique(zones).tolist():
        in_zone = (zones == zone)[row]
        day[in_zone], slot[in_zone], _ = locate(zone, start[in_zone]).T
    if (slot == NO_SLOT).any():
        zone = zones[row[np.argmax(slot == NO_SLOT)]]
        raise InputError(f"hourly readings do not start on the hour in {zone}: check --timezone")

    first_day, days = int(day.min()), int(np.ptp(day)) + 1
    if len(row_of) * days > MAX_TABLE_DAYS:
        raise InputError(
            f"{len(row_of):,} homes over {days:,} days is past the limit of "
            f"{MAX_TABLE_DAYS:,} home-days: use a sample of the homes or a shorter span"
        )
    stored = np.full((len(row_of), days, SLOTS), np.nan, np.float32)
    known = ~np.isnan(kwh)
    stored[row[known], day[known] - first_day, slot[known]] = kwh[known]
    meters = sorted(row_of)
    load, state = np.empty((len(meters), days, HOURS), np.float32), np.empty(days, np.uint8)
    for home, meter in zip(load, meters, strict=True):
        changes = clock_changes(own_zone.get(meter, timezone), first_day, days)
        model_days(stored[row_of[meter]], changes, home, state)
    return FleetDays(meters, first_day, load)
