"""Writes hours as CSV that reads back to the same hours, and is safe to open in a spreadsheet."""

from collections.abc import Iterable
from typing import BinaryIO

import polars as pl

from core.meters.readings import ESTIMATED, Readings

HEADINGS = ["meter_id", "timestamp", "kwh", "quality"]
# Spreadsheets run a cell that starts with one of the first four. The readers drop one apostrophe,
# and otherwise treat an id like 12.0 or 1E+16 as a spreadsheet's work.
NEEDS_GUARD = r"""^([=+\-@'"\s]|\d([.,]\d+)?[Ee]\+\d+$|\d+\.0$)"""


def write_hourly_csv(batches: Iterable[Readings], file: BinaryIO) -> None:
    header = ",".join(HEADINGS).encode() + b"\n"
    for hours in batches:
        meter = pl.col("meter")
        frame = pl.DataFrame(
            {"meter": hours.meters, "start": hours.start, "kwh": hours.kwh, "flags": hours.flags}
        ).select(
            pl.when(meter.str.contains(NEEDS_GUARD)).then("'" + meter).otherwise(meter).alias("id"),
            pl.from_epoch("start"),
            "kwh",
            pl.when(pl.col("flags") & ESTIMATED != 0)
            .then(pl.lit("estimated"))
            .otherwise(pl.lit("actual")),
        )
        text = frame.write_csv(
            include_header=False, datetime_format="%Y-%m-%dT%H:%M:%SZ", float_scientific=False
        )
        file.write(header + text.encode())
        header = b""
    file.write(header)
