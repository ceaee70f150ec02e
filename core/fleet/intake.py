"""Prepares readings for the inner loop: each gets its home, its zone, its day and its slot."""

import numpy as np

from core.arrays import Ints
from core.fleet import windowing
from core.fleet.intervals import applying
from core.fleet.intervals.assembly import Intervals
from core.fleet.intervals.placing import as_parts
from core.fleet.intervals.rules import ESTIMATE
from core.fleet.open_days import OpenDays
from core.fleet.windowing import HOUR, Records
from core.meters.clock import format_instant, locate
from core.meters.meter_column import for_each_row
from core.meters.readings import ESTIMATED, NEEDS_ASSEMBLY, OVERRIDE, Readings, Rejection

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
_PART_FAULTS = {
    applying.MISALIGNED: (
        "misaligned",
        "does not start on a multiple of {minutes} minutes in {zone}",
    ),
    applying.TOO_OLD: _FAULTS[windowing.TOO_OLD],
    applying.THIRD_VALUE: (
        "ambiguous_time",
        "is a third value for a clock time that came twice: stamp it with an offset",
    ),
}
REASONS = tuple(reason for reason, _ in _FAULTS.values())


def take_in(
    readings: Readings, table: OpenDays, intervals: Intervals, timezone: str
) -> tuple[Records, Ints, list[Rejection]]:
    """The readings as chained hours, the chains' heads, and what could not be made into hours."""
    rows = for_each_row(table.rows, readings.meters)
    table.heard[rows] = True
    hours = _as_records(readings, rows, table)
    default_zone = table.zone_number(timezone)
    rejections: list[Rejection] = []

    is_part = (readings.minutes != 60) | (readings.flags & NEEDS_ASSEMBLY != 0)
    if is_part.any():
        windowing.inherit_zones(
            table.homes, hours, windowing.link(hours, table.scratch), default_zone
        )
        hours, rejections = _assemble(readings, hours, np.flatnonzero(is_part), table, intervals)

    table.changed[hours["row"]] = True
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


def _assemble(
    readings: Readings, hours: Records, at: Ints, table: OpenDays, intervals: Intervals
) -> tuple[Records, list[Rejection]]:
    """`hours`, with those `at` some places replaced by the whole hours that they change."""
    zones = hours["zone"][at]
    parts = as_parts(readings, at, hours["row"][at], zones, table.zones)
    made = intervals.add(parts)
    rejections = []
    for part in np.flatnonzero(parts["status"]).tolist():
        reason, cause = _PART_FAULTS[parts["status"][part]]
        row, zone = at[part], table.zones[zones[part]]
        cause = cause.format(minutes=readings.minutes[row], zone=zone, days=intervals.history_days)
        reading = (
            f"the reading at {format_instant(readings.start[row])} from {readings.meters[row]}"
        )
        rejections.append(Rejection(int(readings.origin[row]), reason, f"{reading} {cause}"))

    hours["status"][at] = windowing.ZONE_ONLY
    kept = np.flatnonzero((hours["status"] != windowing.ZONE_ONLY) | hours["names_zone"])
    sources = np.concatenate([kept, at[made["cause"]]])
    hours = hours.take(sources)
    whole = hours[len(kept) :]
    whole["start"], whole["kwh"], whole["status"] = made["start"], made["kwh"], windowing.TAKEN
    whole["flags"] = np.where(made["quality"] == ESTIMATE, OVERRIDE | ESTIMATED, OVERRIDE)
    return hours.take(np.argsort(sources, kind="stable")), rejections


def _as_records(readings: Readings, rows: Ints, table: OpenDays) -> Records:
    hours = np.zeros(len(readings), HOUR)
    hours["row"], hours["start"], hours["origin"] = rows, readings.start, readings.origin
    hours["kwh"], hours["flags"] = readings.kwh, readings.flags
    if any(readings.zones):
        numbers = {z: table.zone_number(z) if z else windowing.NO_ZONE for z in set(readings.zones)}
        hours["zone"] = np.fromiter(map(numbers.__getitem__, readings.zones), np.int16, len(rows))
        hours["names_zone"] = hours["zone"] != windowing.NO_ZONE
    return hours


def _release(table: OpenDays, rows: Ints) -> Records:
    homes, hours = table.homes[rows], np.zeros(len(rows), HOUR)
    hours["row"], hours["origin"], hours["start"] = rows, EARLIER_BATCH, homes["held_start"]
    hours["kwh"], hours["flags"] = homes["held_kwh"], homes["held_flags"]
    table.homes["holding"][rows] = False
    return hours
