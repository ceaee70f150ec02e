"""Hourly readings gathered into local days as they were read: real hours, holes and all."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from core.arrays import HOURS
from core.errors import InputError
from core.meters.clock import NO_SLOT, SLOTS, clock_changes, local_day, locate
from core.meters.days import FleetDays, model_days
from core.meters.readings import ESTIMATED, Readings
from core.meters.results import ClosedDays

MAX_TABLE_DAYS = 20_000_000
"""Homes x days that a table may hold: 2 GB."""


def real_days(hours: Iterable[Readings], timezone: str) -> Iterator[ClosedDays]:
    """Each day as soon as readings, which come in time order, have passed it.

    A meter's own zone outranks `timezone`.
    """
    own_zone: dict[str, str] = {}
    pending: dict[tuple[int, str], list[Readings]] = defaultdict(list)
    for batch in filter(len, hours):
        own_zone |= {m: zone for m, zone in zip(batch.meters, batch.zones, strict=True) if zone}
        zones = np.array([own_zone.get(meter, timezone) for meter in batch.meters], object)
        for zone in set(zones):
            rows = np.flatnonzero(zones == zone)
            days = locate(zone, batch.start[rows])[:, 0]
            order = np.argsort(days, kind="stable")
            distinct, firsts = np.unique(days[order], return_index=True)
            for day, part in zip(distinct.tolist(), np.split(rows[order], firsts[1:]), strict=True):
                pending[day, zone].append(batch.take(part))
        for day, zone in sorted(pending):
            if batch.start[-1] > max(local_day(zone, day).starts, default=0):
                yield _lay_out(pending.pop((day, zone)), zone, day)
    for (day, zone), parts in sorted(pending.items()):
        yield _lay_out(parts, zone, day)


def _lay_out(parts: list[Readings], zone: str, day: int) -> ClosedDays:
    readings = Readings.join(parts)
    slots = locate(zone, readings.start)[:, 1]
    if (slots == NO_SLOT).any():
        raise InputError(f"hourly readings do not start on the hour in {zone}: check --timezone")
    row_of = {meter: row for row, meter in enumerate(sorted(set(readings.meters)))}
    rows = [row_of[meter] for meter in readings.meters]
    kwh = np.full((len(row_of), SLOTS), np.nan, np.float32)
    estimated = np.zeros(kwh.shape, np.bool_)
    kwh[rows, slots], estimated[rows, slots] = readings.kwh, readings.flags & ESTIMATED
    real = local_day(zone, day).slots
    return ClosedDays(list(row_of), zone, day, kwh.take(real, 1), estimated.take(real, 1))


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
