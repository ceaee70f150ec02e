"""Drives the compiled assembly alone, and answers as the reference does."""

import numpy as np

from core.fleet.intervals.assembly import Intervals
from core.fleet.intervals.placing import as_parts
from core.fleet.intervals.rules import ESTIMATE
from core.fleet.open_days import OpenDays
from core.fleet.store import MemoryStore
from core.meters.readings import ESTIMATED, OVERRIDE, Readings, Rejection

REASONS = [None, "misaligned", "too_old", "ambiguous_time"]


def open_intervals(store, history_days=56):
    table = OpenDays(MemoryStore())
    return table, Intervals(table, store, history_days)


def assemble_hours(readings, zones, store, history_days):
    """From the store alone, as after a restart."""
    table, intervals = open_intervals(store, history_days)
    numbers = np.array([table.zone_number(zone) for zone in zones], np.int16)
    rows = table.rows(readings.meters)
    parts = as_parts(readings, np.arange(len(readings)), rows, numbers, table.zones)
    made = intervals.add(parts)
    made = made[np.argsort(made["cause"], kind="stable")]
    intervals.flush()
    hours = Readings.of(
        [readings.meters[cause] for cause in made["cause"]],
        made["start"],
        made["kwh"],
        flags=OVERRIDE | ESTIMATED * (made["quality"] == ESTIMATE),
        origin=readings.origin[made["cause"]],
    )
    refused = zip(readings.origin.tolist(), parts["status"], strict=True)
    return hours, [Rejection(origin, REASONS[status], "") for origin, status in refused if status]


def contents(store):
    """What is stored, apart from how heads happen to share records."""
    table, intervals = open_intervals(store)
    heads = intervals._heads
    by_meter = {
        meter: (heads.arena[start : start + length].tobytes(), *fields)
        for meter, (start, length, *fields) in zip(table.meters, heads.rows.tolist(), strict=False)
    }
    return by_meter | dict(store.scan(b"iw"))
