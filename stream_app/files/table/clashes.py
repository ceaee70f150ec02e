"""Rows that clash, and are told apart by a label, are meters or channels: not corrections."""

import re

import numpy as np
import polars as pl

from core.meters.readings import AMBIGUOUS, EXPORT, IMPORT
from stream_app.files.intake import Intake
from stream_app.files.repeats import ROUNDING_KWH
from stream_app.files.spool import Records
from stream_app.files.table.cells import CellReader
from stream_app.files.table.channels import argument, same_word
from stream_app.files.table.layout import Layout
from stream_app.files.table.sample import Sample
from stream_app.files.table.stamps import parse_stamp
from stream_app.files.table.tables import trimmed
from stream_app.messages.readings.fields import quoted

_KEY = ["meter", "start", "minutes", "direction", "channel", "revision"]
_MAX_PAIRS, _MAX_COLUMNS = 200, 50
_AMOUNT = re.compile(r"\W*\d*[.,]\d+\W*")


class Clashes:
    """Keeps the lines of some rows that clash, and afterwards looks at how they differ."""

    def __init__(self, layout: Layout, sample: Sample, intake: Intake) -> None:
        self._layout, self._sample, self._intake = layout, sample, intake
        labels = [c for c in layout.unused() if layout.set_aside.get(c) != "as told"]
        columns = [*layout.all_of("direction"), *labels, *layout.all_of("unit")]
        self._columns = [] if intake.options.repeat_rule else columns[:_MAX_COLUMNS]
        self._pairs: list[tuple[int, int]] = []

    def watch(self, rows: dict[str, Records]) -> None:
        if not self._columns or len(self._pairs) >= _MAX_PAIRS or _never_repeat(rows):
            return
        flags, kwh, line = pl.col("flags"), pl.col("kwh"), pl.col("line")
        pairs = (
            pl.DataFrame(rows)
            .filter(flags & AMBIGUOUS == 0, kwh.is_not_nan())
            .with_columns(direction=flags & (IMPORT | EXPORT))
            .sort(*_KEY, maintain_order=True)
            .with_columns(earlier=line.shift())
            .filter(
                pl.all_horizontal(pl.col(_KEY) == pl.col(_KEY).shift()),
                kwh.diff().abs() > ROUNDING_KWH,
            )
        )
        self._pairs += pairs.select("earlier", "line").head(_MAX_PAIRS).rows()

    def check(self, cells: CellReader) -> None:
        if not self._pairs:
            return
        wanted = {line for pair in self._pairs for line in pair}
        rows: dict[int, list[str]] = {}
        for frame in cells.body():
            rows |= frame.filter(pl.col("line").is_in(wanted)).select("line", "cells").rows()
            if len(rows) == len(wanted):
                break
        for column in self._columns:
            cell = {line: trimmed("".join(row[column : column + 1])) for line, row in rows.items()}
            differing = [(a, b) for a, b in self._pairs if same_word(cell[a]) != same_word(cell[b])]
            if len(differing) > len(self._pairs) / 2 and self._holds_labels(
                column, [*cell.values()]
            ):
                raise self._intake.error(self._advice(column, differing[0], cell), differing[0][0])

    def _holds_labels(self, column: int, cells: list[str]) -> bool:
        """Not amounts, times or the numbers of rows, which differ between any two rows."""
        if any(_AMOUNT.fullmatch(c) or (parse_stamp(c) and not c.isdecimal()) for c in cells):
            return False
        seen = [*cells, *self._sample.filled(column)[len(cells) :]]
        return not all(map(str.isdecimal, cells)) or len(set(seen)) <= len(seen) / 2

    def _advice(self, column: int, lines: tuple[int, int], cell: dict[int, str]) -> str:
        name = self._layout.name(column)
        words = " and ".join(quoted(cell[line]) for line in lines)
        meanings = "--channel WORD=import, export, net or ignore for each word"
        found = f"this row and line {lines[1]} share a meter and a time, and differ in {name!r}"
        if column in self._layout.all_of("direction"):
            return f"{found}: {words}. Give {meanings}; words of one meaning add up"
        return (
            f"{found}. If it names channels, give --column {argument('direction=' + name)} and "
            f"{meanings}. If it names meters or versions, give "
            f"--column {argument('meter=' + name)} or revision=; if times, time= or period=. "
            "If later rows are corrections, give --repeats last"
        )


def _never_repeat(rows: dict[str, Records]) -> bool:
    """A quick proof, for the usual file whose meters' rows are in time order."""
    return bool(((np.diff(rows["start"]) > 0) | (np.diff(rows["meter"]) != 0)).all())
