"""Parquet, as a table whose first row is the column names."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from core.errors import InputError
from stream_app.files.sources import ALWAYS_UNPACKED_BYTES
from stream_app.files.table.tables import SCHEMA, Table

_SLICE_CELLS = 1_500_000
_MAX_CELLS_PER_BYTE = 400


def parquet_table(name: str, path: Path) -> Table:
    return Table("Parquet", lambda: _frames(name, path), "point")


def _frames(name: str, path: Path) -> Iterator[pl.DataFrame]:
    try:
        scan = pl.scan_parquet(path.resolve(), glob=False, hive_partitioning=False)
        columns = {
            heading: _text(pl.nth(position), kind)
            for position, (heading, kind) in enumerate(scan.collect_schema().items())
            if not (kind.is_nested() or (heading.startswith("__index_level") and kind.is_integer()))
        }
        rows = scan.select(pl.len()).collect().item()
        limit = max(ALWAYS_UNPACKED_BYTES, path.stat().st_size * _MAX_CELLS_PER_BYTE)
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
    return column.cast(pl.String).fill_null("")
