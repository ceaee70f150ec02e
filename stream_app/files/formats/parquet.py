"""Parquet, or a DataFrame, as a table whose first row is the column names."""

import math
from collections.abc import Iterator

import polars as pl

from core.errors import InputError
from stream_app.files.formats.interface import File, Format
from stream_app.files.intake import Intake
from stream_app.files.sources import ALWAYS_UNPACKED_BYTES, on_disk
from stream_app.files.table.tables import MAX_CELL_LENGTH, SCHEMA, Table

_SLICE_CELLS = 1_500_000
_MAX_CELLS_PER_BYTE = 400


def dataframe_table(name: str, frame: pl.DataFrame) -> Table:
    return Table("DataFrame", lambda: _frames(name, frame.lazy(), math.inf), "point")


def _read(file: File, _: Intake) -> Iterator[Table]:
    with on_disk(file.source) as path:
        scan = pl.scan_parquet(path.resolve(), glob=False, hive_partitioning=False)
        limit = max(ALWAYS_UNPACKED_BYTES, path.stat().st_size * _MAX_CELLS_PER_BYTE)
        yield Table("Parquet", lambda: _frames(file.source.name, scan, limit), "point")


def _frames(name: str, scan: pl.LazyFrame, limit: float) -> Iterator[pl.DataFrame]:
    try:
        columns = {
            heading: _text(pl.nth(position), kind)
            for position, (heading, kind) in enumerate(scan.collect_schema().items())
            if not (kind.is_nested() or (heading.startswith("__index_level") and kind.is_integer()))
        }
        rows = scan.select(pl.len()).collect().item()
        if rows * len(columns) > limit:
            raise InputError(f"{name} has more than {limit:,} cells, the limit for its size")
        yield pl.DataFrame({"line": [0], "cells": [list(columns)]}, SCHEMA)
        step = max(1, _SLICE_CELLS // max(1, len(columns)))
        for first in range(0, rows if columns else 0, step):
            yield (
                scan.slice(first, step)
                .select(
                    line=pl.int_range(pl.len()) + first + 1,
                    cells=pl.concat_list(list(columns.values())),
                )
                .collect()
            )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name} is not a sound Parquet file: {cause}") from None


def _text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if kind == pl.Duration:
        column = column.dt.total_minutes()
    return column.cast(pl.String).str.slice(0, MAX_CELL_LENGTH).fill_null("")


FORMAT = Format[File]("Parquet", lambda file: file.source.format == "parquet", _read)
