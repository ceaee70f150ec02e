"""Prepares readings for the inner loop: each gets its home, its zone, its day and its slot."""

from dataclasses import replace

import numpy as np

from core.arrays import Ints
from core.fleet import windowing
from core.fleet.intervals.assembly import assemble_hours
from core.fleet.open_days import OpenDays
from core.fleet.store import Store
from core.fleet.windowing import HOUR, Records
from core.meters.clock import format_instant, locate
from core.meters.readings import NEEDS_ASSEMBLY, Readings, Rejection

EARLIER_BATCH = -1
"""The origin of a reading that was held over from an earlier call."""

_FAULTS = {
    windowing.MISALIGNED: ("misaligned", "does not start on the hour in {zone}"),
    windowing.TOO_OLD: ("too_old", "is older than the {days} days that its home keeps"),
    windowing.STRAY: (
        "stray_timestamp",
        "is more than {days} days ahead of its meter, and the next reading was not",
    ),
}
REASONS = tuple(reason for reason, _ in _FAULTS.values())


def take_in(
    readings: Readings, table: OpenDays, store: Store, timezone: str, history_days: int
) -> tuple[Records, Ints, list[Rejection]]:
    """The readings as chained hours, the chains' heads, and what could not be made into hours."""
    rows = table.rows(readings.meters)
    table.changed[rows] = table.heard[rows] = True
    hours = _as_records(readings, rows, table)
    default_zone = table.zone_number(timezone)
    rejections: list[Rejection] = []

    is_part = (readings.minutes != 60) | (readings.flags & NEEDS_ASSEMBLY != 0)
    if is_part.any():
        windowing.inherit_zones(
            table.homes, hours, windowing.link(hours, table.scratch), default_zone
        )
        parts = np.flatnonzero(is_part)
        zones = [table.zones[zone] for zone in hours["zone"][parts].tolist()]
        whole, refused = assemble_hours(
            replace(readings.take(parts), origin=parts), zones, store, history_days
        )
        rejections = [replace(r, origin=int(readings.origin[r.origin])) for r in refused]
        made = _as_records(whole, rows[whole.origin], table)
        made["origin"] = readings.origin[whole.origin]
        hours["status"][parts] = windowing.ZONE_ONLY
        kept = np.flatnonzero(~is_part | hours["names_zone"])
        order = np.argsort(np.concatenate([kept, whole.origin]), kind="stable")
        hours = np.concatenate([hours[kept], made], dtype=HOUR)[order]

    holding = table.homes["holding"][hours["row"]]
    if holding.any():
        hours = np.concatenate(
            [_release(table, np.unique(hours["row"][holding])), hours], dtype=HOUR
        )
    heads = windowing.link(hours, table.scratch)
    windowing.inherit_zones(table.homes, hours, heads, default_zone)
    zone_numbers = np.flatnonzero(np.bincount(hours["zone"])).tolist()
    for zone in zone_numbers:
        there = slice(None) if len(zone_numbers) == 1 else hours["zone"] == zone
        places = locate(table.zones[zone], hours["start"][there])
        hours["day"][there], hours["slot"][there], hours["slot_mask"][there] = places.T
    return hours, heads, rejections


def rejections_of(hours: Records, table: OpenDays, history_days: int) -> list[Rejection]:
    """Explain the hours that the inner loop found no place for."""
    rejections = []
    refused = hours[hours["status"] >= windowing.MISALIGNED]
    for origin, status, row, start, kwh, zone in refused[
        ["origin", "status", "row", "start", "kwh", "zone"]
    ].tolist():
        reason, cause = _FAULTS[status]
        cause = cause.format(zone=table.zones[zone], days=history_days)
        reading = f"{kwh:.6g} kWh at {format_instant(start)} from meter {table.meters[row]}"
        rejections.append(Rejection(origin, reason, f"the reading of {reading} {cause}"))
    return rejections


def _as_records(readings: Readings, rows: Ints, table: OpenDays) -> Records:
    hours = np.zeros(len(readings), HOUR)
    hours["row"], hours["start"], hours["origin"] = rows, readings.start, readings.origin
    hours["kwh"], hours["flags"] = readings.kwh, readings.flags
    if any(readings.zones):
        numbers = {z: table.zone_number(z) if z else windowing.NO_ZONE for z in set(readings.zones)}
        hours["zone"] = [numbers[zone] for zone in readings.zones]
        hours["names_zone"] = hours["zone"] != windowing.NO_ZONE
    return hours


def _release(table: OpenDays, rows: Ints) -> Records:
    homes, hours = table.homes[rows], np.zeros(len(rows), HOUR)
    hours["row"], hours["origin"], hours["start"] = rows, EARLIER_BATCH, homes["held_start"]
    hours["kwh"], hours["flags"] = homes["held_kwh"], homes["held_flags"]
    table.homes["holding"][rows] = False
    return hours
