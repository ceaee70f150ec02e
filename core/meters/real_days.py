"""Hourly readings gathered into local days as they were read: real hours, holes and all."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from core.errors import InputError
from core.meters.clock import NO_SLOT, SLOTS, local_day, locate
from core.meters.readings import ESTIMATED, Readings
from core.meters.results import ClosedDays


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
