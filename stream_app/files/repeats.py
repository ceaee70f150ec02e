"""Which value stands, where a channel has several for one interval."""

from itertools import groupby
from operator import itemgetter

import numpy as np
import polars as pl

from core.errors import InputError
from core.fleet.intervals.rules import ESTIMATE, GAP, Value, pick_occurrence, second_occurrence
from core.meters.readings import AMBIGUOUS, EXPORT, REGISTER
from stream_app.files.intake import FIRST_BAND, Intake

CHANNEL = ["meter", "kind", "channel"]
ROUNDING_KWH = 0.00051
"""Values this close are one reading, written with more or fewer decimals."""

_INTERVAL = [*CHANNEL, "start", "minutes"]


def stray_clashes(readings: int) -> int:
    """How many of a meter's readings may be unmarked corrections. More are another channel."""
    return max(1, min(3, readings // 12), readings // 1000)


def place_of(parts: pl.DataFrame, row: int, intake: Intake) -> str:
    return f"{intake.sources[parts['source'][row]]}, line {parts['line'][row]}"


def skip_parts(parts: pl.DataFrame, reason: str, intake: Intake) -> None:
    for (source,), lost in parts.group_by("source", maintain_order=True):
        exports = (lost["kind"] & EXPORT != 0) & (lost["kwh"] > 0)
        intake.skip(lost["line"].to_numpy(), reason, exports.any(), source)


def one_value_each(parts: pl.DataFrame, intake: Intake) -> pl.DataFrame:
    """Of one interval's values, keep the best quality, then the newest. Bands are added first."""
    is_band, is_read = pl.col("channel") >= FIRST_BAND, pl.col("kind") >= REGISTER
    if len(parts.filter(is_band)):
        # A file's bands add up to its total, which may repeat a total or another file's bands.
        bands = _standing(parts.filter(is_band & ~is_read), [*_INTERVAL, "source"], intake)
        totals = _added(bands.with_columns(channel=pl.lit(0, pl.UInt8)), "source")
        has_total = (pl.col("channel") == 0).any().over("meter", "kind")
        others = parts.filter(~is_band | (is_read & ~has_total))
        parts = pl.concat([totals, others]).sort("source", maintain_order=True)
    kept = _standing(parts, _INTERVAL, intake)
    intake.summary.readings += len(kept.filter(pl.col("quality") != GAP))
    intake.summary.estimated_readings += len(kept.filter(pl.col("quality") == ESTIMATE))
    return kept


def _added(parts: pl.DataFrame, *apart: str) -> pl.DataFrame:
    quality = pl.col("quality")
    sums = parts.group_by(*_INTERVAL, *apart, maintain_order=True).agg(
        pl.col("kwh").sum(),
        quality.filter(quality != GAP).min().fill_null(GAP),
        pl.exclude(*_INTERVAL, *apart, "kwh", "quality").max(),
    )
    return sums.select(parts.columns)


def _standing(parts: pl.DataFrame, key: list[str], intake: Intake) -> pl.DataFrame:
    if intake.options.repeat_rule == "add":
        parts = _added(parts, "revision")
    parts = parts.sort(*key, "quality", "revision", maintain_order=True)
    stands = parts.select(pl.any_horizontal(pl.col(key).ne_missing(pl.col(key).shift(-1))))
    kept = parts.filter(stands.to_series())
    if len(kept) == len(parts):
        return kept
    winner = pl.when(stands.to_series()).then(pl.int_range(pl.len())).backward_fill()
    numbered = parts.with_columns(winner=winner)
    replaced = numbered.filter(pl.col("kwh") != pl.col("kwh").gather("winner"))
    intake.summary.repeats += len(parts) - len(kept)
    intake.summary.corrections += len(replaced)
    if len(replaced) and not intake.options.repeat_rule:
        _check_clashes(replaced, parts, kept, intake)
    return kept


def _check_clashes(
    replaced: pl.DataFrame, parts: pl.DataFrame, kept: pl.DataFrame, intake: Intake
) -> None:
    winners = parts[replaced["winner"]]
    clashes = replaced.filter(
        pl.col("quality") == winners["quality"],
        pl.col("revision") == winners["revision"],
        (pl.col("kwh") - winners["kwh"]).abs() > ROUNDING_KWH,
        ~(pl.col("source").is_in(intake.in_order) & winners["source"].is_in(intake.in_order)),
    )
    readings = dict(kept.group_by("meter").len().rows())
    for meter, count in sorted(clashes.group_by("meter").len().rows()):
        if count > stray_clashes(readings[meter]):
            own = clashes.filter(pl.col("meter") == meter)
            raise InputError(
                f"{place_of(own, 0, intake)} and {place_of(parts, own['winner'][0], intake)} give "
                f"one meter two values for one interval, and nothing says which is newer "
                f"({count:,} such clashes). If a column tells them apart, name it with --column "
                "meter=, direction= or revision=. If they are at a clock change, check --timezone. "
                "Give --repeats last if later rows are corrections, or --repeats add if they are "
                "parts of one load. If a sheet or file is export, give --channel NAME=export with "
                "its name. Give each home that has no id in its rows a file of its own"
            )


def disambiguated(parts: pl.DataFrame, intake: Intake) -> pl.DataFrame:
    """Give each reading of a clock time that came twice to its first or its second interval."""
    unsure = parts.with_row_index().filter(pl.col("flags") & AMBIGUOUS != 0)
    if not len(unsure):
        return parts
    starts, unknowable = parts["start"].to_numpy(writable=True), np.zeros(len(parts), np.bool_)
    interval = [*CHANNEL, "minutes", "start"]
    unsure = unsure.sort(*interval, "revision", "index")
    rows = unsure.select(*interval, "index", "source", "revision", "quality", "kwh").iter_rows()
    for (meter, *_, first), rivals in groupby(rows, itemgetter(slice(len(interval)))):
        both = first, second_occurrence(intake.zones.get(meter) or _clock(intake), first)
        held: list[Value | None] = [None, None]
        edition = None
        for *_, index, source, revision, quality, kwh in rivals:
            occurrence = pick_occurrence((quality, kwh), *held)
            if occurrence is None and edition != (source, revision):
                held, occurrence = [None, None], 0
            edition = source, revision
            if occurrence is None:
                unknowable[index] = True
                continue
            starts[index] = both[occurrence]
            if quality >= (held[occurrence] or (GAP,))[0]:
                held[occurrence] = quality, kwh
    skip_parts(parts.filter(unknowable), "a third value for a clock time that came twice", intake)
    return parts.with_columns(start=starts).filter(~unknowable)


def _clock(intake: Intake) -> str:
    return intake.options.stamp_timezone or intake.options.timezone
