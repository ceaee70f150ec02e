"""What a meter's rows, taken together, show about the directions that its files leave unsaid."""

import polars as pl

from core.meters.readings import EXPORT, IMPORT
from stream_app.files.intake import Intake
from stream_app.files.repeats import CHANNEL
from stream_app.files.table.stamps import DAY


def plain_as_import(parts: pl.DataFrame, intake: Intake) -> pl.DataFrame:
    """Values with no direction are net load, unless export comes apart and none is negative."""
    kind = pl.col("kind")
    exports = (kind == EXPORT) & ~pl.col("source").is_in(intake.in_order)
    if not len(parts.filter(exports)):
        return parts
    has_other_flow = (kind == IMPORT) | ((kind == 0) & (pl.col("kwh") < 0))
    is_import = (kind == 0) & (exports.any() & ~has_other_flow.any()).over("meter")
    return parts.with_columns(kind + is_import.cast(pl.UInt8) * IMPORT)


def with_implied_imports(parts: pl.DataFrame, intake: Intake) -> pl.DataFrame:
    """A meter whose intervals each have import or export, never both, drew nothing as it fed in."""
    start, kind = pl.col("start"), pl.col("kind")
    exports = parts.filter(kind == EXPORT, ~pl.col("source").is_in(intake.in_order))
    if not len(exports):
        return parts
    imports = parts.filter(kind == IMPORT)
    both = exports.join(imports, ["meter", "start"], how="semi")
    spans = imports.group_by("meter").agg(first=start.min(), last=start.max())
    implied = (
        exports.join(both, "meter", how="anti")
        .join(spans, "meter")
        .filter(start.is_between(pl.col("first") - DAY, pl.col("last") + DAY))
        .unique(["meter", "start", "minutes"])
        .with_columns(kind=kind - EXPORT + IMPORT, kwh=0.0, channel=pl.col("channel") * 0)
    )
    if not len(implied):
        return parts
    return pl.concat([parts, implied.select(parts.columns)]).sort(*CHANNEL, "start", "minutes")
