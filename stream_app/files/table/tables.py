"""Rows of text cells: what CSV, xlsx, Parquet and flat JSON all come down to."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

MAX_COLUMNS = 100_000
MAX_CELL_LENGTH = 256
"""Formats that store a text once for many cells cut it here, or it could fill memory."""
HEAD_ROWS = 300
FRAME_CELLS = 300_000
SCHEMA = pl.Schema({"line": pl.Int64(), "cells": pl.List(pl.String())})

Row = tuple[int, list[str]]
"""A line number and its cells."""


@dataclass
class Table:
    """Can be read any number of times, as frames of SCHEMA."""

    format: str
    frames: Callable[[], Iterator[pl.DataFrame]]
    decimal: str | None = None
    """The decimal mark that the format suggests, where no number proves one."""
    sheet: str | None = None
    direction: int | None = None
    """Of values that state none, where the table's name does."""
    settings: dict[str, Any] = field(default_factory=dict)
    """What was concluded in finding the cells, by the name of the setting that overrules it."""

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not empty, trimmed."""
        rows: list[Row] = []
        size = 0
        for frame in self.frames():
            has_content = pl.col("cells").list.join("").str.strip_chars() != ""
            found = frame.filter(has_content).head(HEAD_ROWS - len(rows))
            for line, cells in found.with_columns(
                pl.col("cells").list.head(MAX_COLUMNS + 1)
            ).rows():
                rows.append((line, [trimmed(cell) for cell in cells]))
                size += len(cells)
            if len(rows) == HEAD_ROWS or size > 2 * FRAME_CELLS:
                break
        return rows


def trimmed(cell: str | None) -> str:
    """Without padding, or the ="..." that keeps a spreadsheet from reading a number."""
    text = (cell or "").strip().strip("\u200b")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def frames_of(rows: Iterable[Row]) -> Iterator[pl.DataFrame]:
    lines: list[int] = []
    widths: list[int] = []
    cells: list[str] = []

    def frame() -> pl.DataFrame:
        # Far quicker than handing polars a list of lists.
        rows = pl.DataFrame({"line": lines, "width": widths})
        flat = rows.select(pl.col("line").repeat_by("width").explode())
        flat = flat.with_columns(cells=pl.Series(cells, dtype=pl.String))
        return flat.group_by("line", maintain_order=True).agg("cells")

    for line, row in rows:
        if row:
            lines.append(line)
            widths.append(len(row))
            cells += row
        if len(cells) >= FRAME_CELLS:
            yield frame()
            lines, widths, cells = [], [], []
    if lines:
        yield frame()


def column_of(frame: pl.DataFrame, column: int) -> pl.Series:
    return frame["cells"].list.get(column, null_on_oob=True).fill_null("")


def look_up(cells: pl.Series, meaning: Callable[[str], Any], dtype: Any = np.int64) -> Any:
    """Each cell's meaning, worked out once for each distinct text."""
    distinct = cells.unique(maintain_order=True)
    meanings = np.array([meaning(trimmed(text)) for text in distinct.to_list()], dtype)
    positions = cells.replace_strict(distinct, pl.int_range(len(distinct), eager=True))
    return meanings[positions.to_numpy()]
