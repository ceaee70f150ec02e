"""The rows that a layout is found from: the first, and every later one that shows something new."""

import re

import numpy as np
import polars as pl

from core.arrays import Doubles, Mask
from stream_app.files.table.header import Header, has_date
from stream_app.files.table.layout import Layout
from stream_app.files.table.numbers import BLANKS, rough_numbers
from stream_app.files.table.tables import column_of, trimmed

MAX_WORDS = 24
"""A column with more different cells than this holds no labels, and is watched no further."""

_FIRST_ROWS = 60
_WATCHED_COLUMNS = 200
_CLOCK = re.compile(r"\d:\d\d")


class Sample:
    """A layout stands only when the whole table has passed `widen` without changing it."""

    def __init__(self, header: Header) -> None:
        self.header = header
        timed = [row for row in header.rows[: 2 * _FIRST_ROWS] if _has_time(row)]
        self.rows = (timed or header.rows)[:_FIRST_ROWS]
        self.first_rows = len(self.rows)
        """How many of the rows follow one another in the file."""
        self._seen: dict[int, set[str]] = {}

    def column(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def filled(self, column: int) -> list[str]:
        return [cell for cell in self.column(column) if cell.lower() not in BLANKS]

    def numbers(self, column: int) -> Doubles:
        return rough_numbers(pl.Series(self.column(column), dtype=pl.String))

    def widen(self, frame: pl.DataFrame, layout: Layout) -> bool:
        """Take in the frame's rows that could change the layout, and say if there were any."""
        is_new = np.zeros(len(frame), np.bool_)
        watched = [*layout.unused(), *layout.all_of("direction"), layout.columns["time"]]
        watched += [series.column for series in layout.series if layout.kind == "long"]
        for column in watched[:_WATCHED_COLUMNS]:
            seen = self._seen.setdefault(column, set(self.column(column)))
            if len(seen) <= MAX_WORDS:
                cells = column_of(frame, column)
                for row in cells.arg_unique().head(2 * MAX_WORDS).to_list():
                    if trimmed(cells[row]) not in seen and _has_time(_cells(frame, row)):
                        seen.add(trimmed(cells[row]))
                        is_new[row] = True
        for total, parts in layout.sums.items():
            whole, *pieces = (rough_numbers(column_of(frame, c)) for c in (total, *parts))
            is_new[np.flatnonzero(~adds_up(whole, pieces))[:MAX_WORDS]] = True
        rows = [_cells(frame, row) for row in np.flatnonzero(is_new).tolist()]
        self.rows += filter(_has_time, rows)
        return bool(rows)


def adds_up(total: Doubles, parts: list[Doubles]) -> Mask:
    """Row by row, but for rounding. A blank total proves nothing."""
    slack = 0.0051 * (len(parts) + 1) + 0.01 * np.abs(total)
    return ~(np.abs(total - np.nansum(parts, axis=0)) > slack)


def _cells(frame: pl.DataFrame, row: int) -> list[str]:
    return [trimmed(cell) for cell in frame["cells"][row]]


def _has_time(row: list[str]) -> bool:
    return has_date(row, numeric=True) or any(_CLOCK.search(cell) for cell in row[:50])
