"""Finds a table's header, and what each of its columns holds."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from core.errors import InputError
from stream_app.files.options import FileOptions
from stream_app.files.sources import NotMeterData
from stream_app.files.table import vocabulary as known
from stream_app.files.table.layout_values import (
    Series,
    check_not_meters,
    day_series,
    long_series,
    meter_series,
)
from stream_app.files.table.numbers import BLANKS
from stream_app.files.table.stamps import parse_clock, parse_stamp
from stream_app.files.table.tables import Row

MAX_HEADER_ROW = 200

_NUMBER = re.compile(
    "['(+\u2212-]? ?[\\d.,'\u2019\\s]*\\d[.,]?(e[+-]?\\d+)?[)-]? ?([km]?wh?)?", re.I
)
_CLOCK_LIKE = re.compile(r":|m\.?$|^\d\d?[.h]?\d\d$", re.I)
_FRACTION = re.compile(r"-?\d{0,3}[.,]\d*[1-9]\d*")
_SAMPLED_ROWS = 60


@dataclass
class Layout:
    """Column positions. A row's readings are its `series`, one for each column of values."""

    header_line: int
    """-1 if there is no header."""
    headings: list[str]
    columns: dict[str, int] = field(default_factory=dict)
    """By role: those of --column, and `end_date`."""
    series: list[Series] = field(default_factory=list)
    shape: str = "long"
    stamped_at_end: bool = False
    """A heading says so."""

    def words(self, role: str) -> str:
        return known.words(self.headings[self.columns[role]]) if role in self.columns else ""

    def unused(self) -> list[int]:
        used = {*self.columns.values(), *(series.column for series in self.series)}
        return [column for column in range(len(self.headings)) if column not in used]


def find_layout(head: list[Row], options: FileOptions) -> Layout:
    """Raises InputError without the file's name. Rows above the header may be personal."""
    position = _header_position(head, options.header_line)
    sample = [cells for _, cells in head[position + 1 :]][:_SAMPLED_ROWS]
    if not sample:
        raise NotMeterData("has a header but no rows")
    sample = [cells for cells in sample if _has_date(cells, numeric=True)] or sample
    if position < 0:
        width = max(map(len, sample))
        layout = Layout(-1, [f"column {number + 1}" for number in range(width)])
    else:
        layout = Layout(*head[position])
    _Finder(layout, sample, options).find()
    return layout


def _has_date(cells: list[str], numeric: bool = False) -> bool:
    return any(parse_stamp(c) and (numeric or not _NUMBER.fullmatch(c)) for c in cells[:50])


def _header_position(head: list[Row], given: int | None) -> int:
    if given == 0:
        return -1
    if given:
        lines = [line for line, _ in head]
        if given not in lines:
            raise InputError(f"--header-line {given} is empty, or not among the first rows")
        return lines.index(given)
    scores = {}
    for position, (_, cells) in enumerate(head[:MAX_HEADER_ROW]):
        filled = [cell for cell in cells if cell]
        if len(filled) < 2 or _has_date(cells):
            continue
        below = [row for _, row in head[position + 1 : position + _SAMPLED_ROWS]]
        texts = [known.words(cell) for cell in filled[:50] if not _NUMBER.fullmatch(cell)]
        names_time = any(known.TIME.search(text) for text in texts)
        names = names_time + any(known.unit_in(text) for text in texts)
        dated = next((row for row in below if _has_date(row, numeric=names_time)), [])
        is_on_top = bool(dated) and below[0] is dated and len(cells) >= sum(map(bool, dated))
        if names_time or is_on_top:
            scores[position] = bool(dated), names, len(filled), is_on_top, -position
    best = max(scores, key=scores.__getitem__, default=None)
    if _has_date(head[0][1]) and (best is None or not scores[best][1]):
        return -1
    if best is None:
        raise NotMeterData("found no header above rows with dates: see --header-line, --delimiter")
    return best


class _Finder:
    """Gives out roles, the user's first. A column takes one role at most."""

    def __init__(self, layout: Layout, sample: list[list[str]], options: FileOptions) -> None:
        self._layout, self._options = layout, options
        self._words = [known.words(heading) for heading in layout.headings]
        self._cells = [
            [row[c] for row in sample if c < len(row) and row[c].lower() not in BLANKS]
            for c in range(len(layout.headings))
        ]

    def find(self) -> None:
        layout, options = self._layout, self._options
        layout.columns = {r: self._named(r, h) for r, h in options.columns.items() if h}
        if options.layout == "meters":
            self._find_series(self._find_times())
            return
        self._give("revision", lambda c: self._says(c, known.REVISION) and bool(self._cells[c]))
        for pattern in known.METER_HEADINGS:
            self._give("meter", lambda c, p=pattern: self._is(c, p) and self._holds_ids(c))
        self._give("timezone", lambda c: self._is(c, known.TIMEZONE))
        self._give("minutes", lambda c: self._is(c, known.MINUTES) and self._holds_lengths(c))
        has_time_of_day = self._find_times()
        self._give("unit", lambda c: self._is(c, known.UNIT) and self._holds_words(c))
        self._give("direction", self._holds_directions)
        self._give("quality", lambda c: self._says(c, known.QUALITY) and not self._is_energy(c))
        self._give("quality", lambda c: self._says(c, known.NOTES) and self._holds_estimates(c))
        self._give("quality", lambda c: self._says(c, known.NOTES))
        if layout.header_line < 0 and len(layout.unused()) > 1:
            first_time = layout.columns["time"]
            self._give("meter", lambda c: self._holds_ids(c) and c < first_time)
            self._give("meter", lambda c: not self._holds_numbers(c))
        self._find_series(has_time_of_day)

    def _find_series(self, has_time_of_day: bool) -> None:
        layout, shape = self._layout, self._options.layout
        free = {c: layout.headings[c] for c in layout.unused() if self._holds_numbers(c)}
        if shape == "days" or (shape is None and not has_time_of_day):
            layout.shape, layout.series = "days", day_series(free, self._options)
            if layout.series:
                return
            if shape:
                raise InputError("--layout days needs headings that are times or count intervals")
        named = {r: c for r, c in layout.columns.items() if r in ("value", "import", "export")}
        if shape == "meters" or not (shape or named or "meter" in layout.columns):
            layout.shape, layout.series = "meters", meter_series(free, insist=bool(shape))
            if layout.series:
                return
        filled = {c: heading for c, heading in free.items() if self._cells[c] or self._is_energy(c)}
        layout.shape = "long"
        if not (shape or named or "meter" in layout.columns):
            check_not_meters(filled)
        unit_is_given = bool(self._options.unit) or "unit" in layout.columns
        layout.series = long_series(filled, named, layout.headings, unit_is_given)

    def _find_times(self) -> bool:
        """Whether rows have a time of day as well as a date."""
        columns = self._layout.columns
        kinds = {column: self._time_kind(column) for column in self._layout.unused()}
        # A stamp in UTC is never ambiguous, so it is preferred to a local one beside it.
        order = sorted(kinds, key=lambda column: not self._says(column, known.UTC))
        ends = {c for c in order if self._says(c, known.END) and not self._says(c, known.START)}

        def give(role: str, wanted: tuple[str, ...], is_end: bool | None) -> None:
            for column in order:
                if kinds[column] in wanted and is_end in (None, column in ends):
                    self._give(role, column.__eq__)

        give("time", ("stamp",), False)
        give("time", ("clock",), False)
        give("end", ("stamp", "clock"), True)
        if kinds.get(columns.get("end", -1)) == "stamp":
            self._give("time", lambda c: kinds[c] == "date" and self._says(c, known.START))
        if "time" not in columns and "end" in columns:
            columns["time"] = columns.pop("end")
        if "time" not in columns:
            give("time", ("date",), False)
            give("time", ("date",), True)
        if "time" not in columns:
            raise NotMeterData("found no column of dates: name it with --column time=HEADING")
        heading = columns["time"]
        self._layout.stamped_at_end = "end" not in columns and (
            self._says(heading, known.END) and not self._says(heading, known.START)
        )
        if self._time_kind(heading) == "clock" or "date" in columns:
            give("date", ("date",), self._layout.stamped_at_end)
            give("date", ("date", "stamp"), None)
            if "date" not in columns:
                raise InputError("found times but no dates: name them with --column date=HEADING")
            return True
        give("end", ("date",), True)
        return self._time_kind(heading) != "date"

    def _time_kind(self, column: int) -> str | None:
        """stamp, date (all at midnight), clock, or None."""
        cells = self._cells[column]
        if not cells:
            return None
        if self._holds_numbers(column):
            if self._is(column, known.HOUR_NUMBER):
                return "clock"
            if self._is_energy(column) or not self._says(column, known.TIME):
                return None
        if _most(cells, lambda cell: _CLOCK_LIKE.search(cell) and parse_clock(cell)):
            return "clock"
        if not _most(cells, parse_stamp):
            return None
        stamps = filter(None, map(parse_stamp, cells))
        return "stamp" if any(stamp.clock and stamp.clock.seconds for stamp in stamps) else "date"

    def _named(self, role: str, heading: str) -> int:
        if heading in self._layout.headings:
            return self._layout.headings.index(heading)
        if known.words(heading) in self._words:
            return self._words.index(known.words(heading))
        if heading.isdecimal() and 1 <= int(heading[:9]) <= len(self._words):
            return int(heading[:9]) - 1
        raise InputError(f"--column {role}: the header has no column {heading!r}")

    def _give(self, role: str, fits: Callable[..., bool]) -> None:
        if role not in self._layout.columns and role not in self._options.columns:
            column = next(filter(fits, self._layout.unused()), None)
            if column is not None:
                self._layout.columns[role] = column

    def _says(self, column: int, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(self._words[column]))

    def _is(self, column: int, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.fullmatch(self._words[column]))

    def _is_energy(self, column: int) -> bool:
        return bool(known.unit_in(self._layout.headings[column]))

    def _holds_numbers(self, column: int) -> bool:
        cells = self._cells[column]
        return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= len(cells) / 2

    def _holds_words(self, column: int) -> bool:
        return not self._cells[column] or not self._holds_numbers(column)

    def _holds_lengths(self, column: int) -> bool:
        cells = set(self._cells[column])
        in_minutes = "min" in self._words[column] and self._holds_numbers(column)
        return in_minutes or (bool(cells) and cells <= {"5", "10", "15", "30", "60"})

    def _holds_directions(self, column: int) -> bool:
        if "direction" in self._words[column].split():
            return "wind" not in self._words[column]
        cells = self._cells[column]
        return self._says(column, known.DIRECTION) and any(map(known.channel_of, cells))

    def _holds_estimates(self, column: int) -> bool:
        return any(re.search("estim|actual", cell, re.I) for cell in self._cells[column])

    def _holds_ids(self, column: int) -> bool:
        """Not readings under a heading like `home`, nor the number of a database's row."""
        cells = self._cells[column]
        if len(set(cells)) > 1 and _most(cells, _FRACTION.fullmatch):
            return False
        may_count = self._words[column] == "id" or self._layout.header_line < 0
        if not may_count or len(cells) < 3 or not all(map(str.isdecimal, cells)):
            return True
        stamps = [c for c in range(len(self._words)) if self._time_kind(c) in ("stamp", "clock")]
        moves_on = any(a != b for c in stamps for a, b in pairwise(self._cells[c][:2]))
        return not moves_on or len(set(cells)) < len(cells)


def _most(cells: list[str], holds: Callable[[str], object]) -> bool:
    return sum(bool(holds(cell)) for cell in cells) >= len(cells) / 2
