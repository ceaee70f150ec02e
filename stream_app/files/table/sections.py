"""Titles between a table's rows, which may say that the rows below are export."""

import numpy as np
import polars as pl

from core.arrays import Ints
from core.meters.readings import EXPORT, IMPORT
from stream_app.files.intake import Intake
from stream_app.files.table.channels import UNSTATED, ChannelWords, argument, direction_in
from stream_app.files.table.layout import Layout
from stream_app.files.table.tables import column_of, trimmed

_TITLE_LINES = 4
"""A header this close below a title belongs to it."""
_DOUBTFUL = -9


class Sections:
    """A title may as well be about the file, as `Data export` is, so only the user can say."""

    def __init__(self, layout: Layout, intake: Intake) -> None:
        self._intake, self._words = intake, ChannelWords(intake)
        is_open = len({series.direction for series in layout.series}) == 1
        self._applies = is_open and "direction" not in layout.columns
        self._applies &= layout.series[0].direction != EXPORT
        self._lines, self._directions, self._titles = [-_TITLE_LINES - 1], [UNSTATED], [""]

    def watch(self, untimed: pl.DataFrame, is_header: pl.Series) -> None:
        if not self._applies:
            return
        firsts = column_of(untimed, 0)
        rows = pl.DataFrame([untimed["line"], firsts, is_header.alias("is_header")])
        for line, cell, repeats_header in rows.filter(firsts.str.contains(r"^\D+$")).iter_rows():
            title = trimmed(cell)
            channel = self._words.find(title) if self._words.is_given(title) else None
            direction = channel.direction if channel else direction_in(title)
            if repeats_header and line - self._lines[-1] <= _TITLE_LINES and self._titles[-1]:
                continue
            if repeats_header or direction in (IMPORT, EXPORT):
                is_export = direction == EXPORT and not repeats_header
                self._lines.append(line)
                self._titles.append("" if repeats_header else title)
                self._directions.append(
                    (EXPORT if channel else _DOUBTFUL) if is_export else UNSTATED
                )

    def directions(self, lines: Ints) -> Ints | None:
        """Of these rows; None if no title has a bearing."""
        if len(self._lines) == 1:
            return None
        sections = np.searchsorted(self._lines, lines) - 1
        directions: Ints = np.array(self._directions)[sections]
        if (doubtful := directions == _DOUBTFUL).any():
            section = int(sections[doubtful.argmax()])
            flag = f"--channel {argument(self._titles[section] + '=export')}"
            cause = f"this title speaks of export: give {flag} if its rows are that, or =import"
            raise self._intake.error(cause, self._lines[section])
        return directions if (directions == EXPORT).any() else None
