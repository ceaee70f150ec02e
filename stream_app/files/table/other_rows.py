"""Accounts for the rows of a table that are not readings."""

import re

import numpy as np
import polars as pl

from core.arrays import Mask
from core.meters.readings import EXPORT
from stream_app.files.intake import Intake
from stream_app.files.table import vocabulary as known
from stream_app.files.table.cells import CellReader
from stream_app.files.table.channels import ChannelWords, direction_in
from stream_app.files.table.header import is_unit
from stream_app.files.table.layout import Layout
from stream_app.files.table.sections import Sections
from stream_app.files.table.tables import column_of, look_up

_MANY_COLUMNS = 1000
_SUMMARY = (
    r"(?i)^\W*((sub|grand )?tota|sum|gesamt|yhteens|average|mean|mittel|moyenne|min\b|max\b|minim"
    r"|maxim|daily)"
)


class OtherRows:
    """Titles, repeated headers and totals are set aside. A row with a value is a loss."""

    def __init__(self, layout: Layout, cells: CellReader, intake: Intake) -> None:
        self._layout, self._cells, self._intake = layout, cells, intake
        self._header = re.sub(r"\s", "", "".join(layout.headings)).lower()
        self._saw_readings = False
        self._next_header: int | None = None
        self.sections = Sections(layout, intake)

    def well_formed(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The rows that fit the header."""
        width = len(self._layout.headings)
        if (frame["cells"].list.len() > width).any():
            spills = _joined(frame["cells"].list.slice(width)) != ""
            self._lose(frame.filter(spills), "more cells than the header has (--header-line)")
            frame = frame.filter(~spills)
        if width > _MANY_COLUMNS:
            is_stub = frame["cells"].list.len() < width / 20
            stubs = frame.filter(is_stub)
            lines = stubs["line"].filter(_joined(stubs["cells"]) != "")
            self._intake.skip(lines, "the row is cut short")
            frame = frame.filter(~is_stub)
        return frame

    def account_for(self, frame: pl.DataFrame, is_timed: Mask) -> None:
        lines = frame["line"].to_numpy()[is_timed]
        if not is_timed.all():
            untimed = frame.filter(~is_timed)
            text = _joined(untimed["cells"])
            self.sections.watch(untimed, text.str.to_lowercase() == self._header)
            untimed = untimed.filter((text != "") & (text.str.to_lowercase() != self._header))
            if "date" in self._layout.filled_down:
                untimed = untimed.filter(_joined(untimed["cells"]) != untimed["date"])
            self._lose(untimed, "the date or time is missing or unreadable")
            if not self._saw_readings:
                untimed = untimed.filter(pl.col("line") > lines.min(initial=np.iinfo(np.int64).max))
            self._next_header = self._next_header or self._find_header(untimed)
        self._saw_readings |= len(lines) > 0
        if self._next_header and lines.max(initial=0) > self._next_header:
            raise self._intake.error(
                "another table starts here, with other headings: give each a file of its own, or "
                "read only this one with --header-line",
                self._next_header,
            )

    def _find_header(self, rows: pl.DataFrame) -> int | None:
        """The line of the first that names another unit or direction above the values."""
        column = self._layout.series[0].column
        heading = self._layout.headings[column]

        def is_other_heading(cell: str) -> bool:
            unit, direction = known.unit_in(cell), direction_in(cell)
            is_own = cell in heading if is_unit(cell) else heading.startswith(cell)
            return bool(unit or direction) and not is_own and not cell[0].isdigit()

        if not len(rows):
            return None
        lines = rows["line"].filter(look_up(column_of(rows, column), is_other_heading, bool))
        return lines[0] if len(lines) else None

    def _lose(self, rows: pl.DataFrame, reason: str) -> None:
        if not len(rows):
            return
        values = self._cells.value_cells(rows).str.contains(r"^-?[\d.,]*[1-9]").to_numpy()
        is_summary = _joined(rows["cells"]).str.contains(_SUMMARY).to_numpy()
        has_more = rows["cells"].list.len().to_numpy() > len(self._layout.headings)
        has_digits = _joined(rows["cells"]).str.contains(r"\d").to_numpy()
        is_loss = (values.reshape(len(rows), -1).any(1) | (has_more & has_digits)) & ~is_summary
        self._intake.set_aside(rows["line"].filter(~is_loss), reason)
        self._intake.skip(rows["line"].filter(is_loss), reason, self._exports(rows.filter(is_loss)))

    def _exports(self, rows: pl.DataFrame) -> bool:
        if "direction" not in self._layout.columns:
            return False
        words = column_of(rows, self._layout.columns["direction"]).unique()
        channels = map(ChannelWords(self._intake).find, words)
        return any(channel and channel.direction == EXPORT for channel in channels)


def _joined(cells: pl.Series) -> pl.Series:
    return cells.list.join("").str.replace_all(r"\s", "")
