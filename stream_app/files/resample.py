"""Whole meters' rows to hours: the rules of core.fleet.intervals.assembly, over columns."""

from itertools import groupby
from operator import itemgetter

import numpy as np
import polars as pl

from core.arrays import Ints, Mask
from core.errors import InputError
from core.fleet.intervals.registers import register_hours
from core.fleet.intervals.rules import (
    ACTUAL,
    DIGITS,
    ESTIMATE,
    GAP,
    coverage,
    hour_start,
)
from core.meters.readings import ESTIMATED, EXPORT, IMPORT, REGISTER
from stream_app.files.directions import plain_as_import, with_implied_imports
from stream_app.files.intake import ROW, Intake
from stream_app.files.repeats import CHANNEL, disambiguated, one_value_each, place_of, skip_parts
from stream_app.files.spool import Records, records_of
from stream_app.files.summary import Summary

HOUR = np.dtype(
    [("meter", np.int32), ("start", np.int64), ("kwh", np.float64), ("flags", np.uint8)]
)
MAX_SPAN_YEARS = 30

_COVER = [*CHANNEL, "hour", "covered", "quality", "kwh"]
_MISALIGNED_SHARE = 0.45
"""With this many rows off their grid, the zone or the interval is wrong, not the rows."""


def resample(rows: Records, intake: Intake) -> Records:
    """The hours of rows that hold whole meters, each meter's in their order of arrival."""
    is_read = rows["flags"] & REGISTER != 0
    rows["start"][is_read] = (rows["start"][is_read] + 30) // 60 * 60
    flags, kwh = pl.col("flags"), pl.col("kwh")
    parts = pl.DataFrame({name: rows[name].copy() for name in ROW.names or ()}).with_columns(
        kind=flags & (IMPORT | EXPORT | REGISTER),
        quality=pl.when(kwh.is_nan())
        .then(GAP)
        .otherwise(ACTUAL - (flags & ESTIMATED))
        .cast(pl.Int64),
        kwh=pl.when(flags & EXPORT != 0).then(kwh.abs()).otherwise(kwh).fill_nan(0.0),
    )
    _check_spans(parts, intake)
    parts = _aligned(disambiguated(plain_as_import(parts, intake), intake), intake)
    parts = with_implied_imports(one_value_each(parts, intake), intake)
    reads, intervals = (parts.filter((pl.col("kind") >= REGISTER) == are) for are in (True, False))
    coverages = pl.concat(
        [_interval_covers(intervals), _register_covers(reads)], how="vertical_relaxed"
    )
    if coverages["channel"].cast(pl.Boolean).any():
        coverages = _sum_channels(coverages)
    exporters = parts.group_by("meter").agg((pl.col("kind") & EXPORT != 0).all()).filter("kind")
    hours = _net(coverages.sort("meter", "hour"), exporters["meter"].to_numpy(), intake.summary)
    _count_energy(coverages, intake.summary)
    _count_hours(hours, intake.summary)
    return hours


def _check_spans(parts: pl.DataFrame, intake: Intake) -> None:
    start = pl.col("start")
    spans = parts.group_by("meter").agg(start.max() - start.min())
    too_long = spans.filter(start > MAX_SPAN_YEARS * 366 * 86_400)
    if len(too_long):
        meter = parts.filter(pl.col("meter") == too_long["meter"].min()).sort("start")
        raise InputError(
            f"{place_of(meter, 0, intake)} and {place_of(meter, -1, intake)}: one meter's stamps "
            f"lie more than {MAX_SPAN_YEARS} years apart, the limit: correct the wrong one"
        )


def _aligned(parts: pl.DataFrame, intake: Intake) -> pl.DataFrame:
    """Add each part's local hour, and skip those that do not fit in it."""
    meters, home = np.unique(parts["meter"].to_numpy(), return_inverse=True)
    zones = [intake.zones.get(meter, intake.options.timezone) for meter in meters.tolist()]
    starts, hours = parts["start"].to_numpy(), np.empty(len(parts), np.int64)
    for zone in set(zones):
        there = np.array([own == zone for own in zones])[home]
        distinct, position = np.unique(starts[there] // 900 * 900, return_inverse=True)
        hours[there] = np.array([hour_start(zone, start) for start in distinct.tolist()])[position]
    off_grid = (starts - hours) % (parts["minutes"].to_numpy() * 60) != 0
    off_grid &= parts["kind"].to_numpy() < REGISTER
    misaligned = parts.filter(off_grid)
    if len(misaligned) > max(1, _MISALIGNED_SHARE * len(parts)):
        raise InputError(
            f"{place_of(misaligned, 0, intake)}: this and many more intervals do not start on a "
            f"multiple of {misaligned['minutes'][0]} minutes in {zones[home[off_grid.argmax()]]}: "
            "check --timezone and --interval-minutes"
        )
    skip_parts(misaligned, "the stamp is not on a multiple of its interval's length", intake)
    return parts.with_columns(hour=hours).filter(~off_grid)


def _interval_covers(parts: pl.DataFrame) -> pl.DataFrame:
    """For each channel and hour, what `coverage` gives."""
    minutes, hour = pl.col("minutes"), [*CHANNEL, "hour"]
    coverages = (
        parts.with_columns(covered=minutes * (pl.col("quality") != GAP))
        .group_by(hour)
        .agg(
            pl.col("covered", "kwh").sum(),
            pl.col("quality").min(),
            may_overlap=minutes.min() != minutes.max(),
        )
    )
    mixed = parts.join(coverages.filter("may_overlap"), hour, how="semi", maintain_order="left")
    minute = (pl.col("start") - pl.col("hour")) // 60
    rows = mixed.select(*hour, minute, "minutes", "quality", "kwh").iter_rows()
    chosen = [
        (*key, *coverage([(0, a, b, quality, kwh) for *_, a, b, quality, kwh in its_rows]))
        for key, its_rows in groupby(rows, itemgetter(slice(len(hour))))
    ]
    plain = coverages.filter(~pl.col("may_overlap")).select(_COVER)
    return pl.concat([plain, pl.DataFrame(chosen, plain.schema, orient="row")])


def _register_covers(reads: pl.DataFrame) -> pl.DataFrame:
    coverages = []
    for (meter, kind, channel), register in reads.filter(pl.col("quality") != GAP).group_by(
        CHANNEL
    ):
        past_the_hour = register["hour"][-1] % 3600
        in_order = register.select("start", "quality", "kwh").rows()
        hours = register_hours(in_order, past_the_hour, bool(kind & EXPORT))
        coverages += [(meter, kind, channel, hour, 60, *value) for hour, value in hours.items()]
    return pl.DataFrame(
        coverages, reads.rename({"minutes": "covered"})[_COVER].schema, orient="row"
    )


def _sum_channels(coverages: pl.DataFrame) -> pl.DataFrame:
    """Add up channels of one direction. Each is needed from its first hour to its last."""
    hour = pl.col("hour")
    spans = coverages.group_by(CHANNEL).agg(first=hour.min(), last=hour.max())
    sums = coverages.group_by("meter", "kind", "hour").agg(
        pl.col("covered", "quality").min(), pl.col("kwh").sum(), present=pl.len()
    )
    needed = (
        sums.join(spans, ["meter", "kind"])
        .filter(hour.is_between("first", "last"))
        .group_by("meter", "kind", "hour")
        .len()
    )
    return sums.join(needed, ["meter", "kind", "hour"]).with_columns(
        pl.col("covered") * (pl.col("present") == pl.col("len"))
    )


def _net(coverages: pl.DataFrame, only_exporting: Ints, summary: Summary) -> Records:
    """`net_hour` for every hour at once."""
    meter, hour, kind = (coverages[name].to_numpy() for name in ("meter", "hour", "kind"))
    covered, qualities, energies = (
        coverages[name].to_numpy() for name in ("covered", "quality", "kwh")
    )
    opens = np.ones(len(coverages), np.bool_)
    opens[1:] = (meter[1:] != meter[:-1]) | (hour[1:] != hour[:-1])
    position, count = np.cumsum(opens) - 1, int(opens.sum())

    def best_of(*choices: Mask) -> tuple[Mask, Ints, Records]:
        found, quality, kwh = np.zeros(count, np.bool_), np.full(count, ACTUAL), np.zeros(count)
        for chosen in reversed(choices):
            at = position[chosen]
            found[at], quality[at], kwh[at] = True, qualities[chosen], energies[chosen]
        return found, quality, kwh

    def whole(*kinds: int) -> list[Mask]:
        return [(kind == wanted) & (covered == 60) for wanted in kinds]

    is_net, *_ = best_of(*whole(0))
    exports_whole, *_ = best_of(*whole(EXPORT, EXPORT | REGISTER))
    counts, quality, kwh = best_of(*whole(0, IMPORT, IMPORT | REGISTER, REGISTER))
    _, export_quality, export_kwh = best_of(*whole(EXPORT, EXPORT | REGISTER), kind == EXPORT)
    counts |= exports_whole & np.isin(meter[opens], only_exporting)
    quality = np.where(is_net, quality, np.minimum(quality, export_quality))
    kwh = np.round(np.where(is_net, kwh, kwh - export_kwh), DIGITS) + 0.0
    counts &= quality != GAP
    summary.partial_hours += int((best_of(covered > 0)[0] & ~counts).sum())
    flags = np.where(quality == ESTIMATE, ESTIMATED, 0)
    hours = records_of(HOUR, count, meter=meter[opens], start=hour[opens], kwh=kwh, flags=flags)
    return hours[counts]


def _count_energy(coverages: pl.DataFrame, summary: Summary) -> None:
    kwh = coverages["kwh"].to_numpy() * np.where(coverages["kind"].to_numpy() & EXPORT, -1, 1)
    summary.import_kwh += float(kwh[kwh > 0].sum())
    summary.export_kwh -= float(kwh[kwh < 0].sum())


def _count_hours(hours: Records, summary: Summary) -> None:
    if not len(hours):
        return
    starts, same_meter = hours["start"], np.diff(hours["meter"]) == 0
    summary.meters += 1 + int((~same_meter).sum())
    summary.hours += len(hours)
    summary.net_kwh += float(hours["kwh"].sum())
    summary.estimated_hours += int(np.count_nonzero(hours["flags"]))
    summary.gap_hours += int(np.maximum(np.diff(starts)[same_meter] // 3600 - 1, 0).sum())
    ends = int(starts.min()), int(starts.max()) + 3600, *(summary.span or ())
    summary.span = min(ends), max(ends)
