"""Finds what each of a table's columns holds, from its heading and its cells."""

import re
from collections.abc import Callable
from itertools import pairwise

from core.errors import InputError
from core.meters.readings import EXPORT
from stream_app.files.options import ENERGY_ROLES, REPEATABLE_ROLES, FileOptions
from stream_app.files.table import vocabulary as known
from stream_app.files.table.channels import ChannelWords, direction_in
from stream_app.files.table.direction_columns import direction_evidence
from stream_app.files.table.energy_columns import find_energy_columns
from stream_app.files.table.header import is_unit
from stream_app.files.table.layout import Layout
from stream_app.files.table.roles import Roles, most
from stream_app.files.table.sample import Sample
from stream_app.files.table.time_columns import find_times, time_kind
from stream_app.files.table.wide_columns import day_series, meter_series

_FRACTION = re.compile(r"-?\d{0,3}[.,]\d*[1-9]\d*")
_DEVICE = known.any_word("device sensor entity")
_ISO_LENGTH = re.compile(r"PT\d+[HM]")


def find_layout(sample: Sample, words: ChannelWords, options: FileOptions) -> Layout:
    """Raises InputError without the file's name."""
    return _Finder(sample, words, options).find()


class _Finder(Roles):
    def __init__(self, sample: Sample, words: ChannelWords, options: FileOptions) -> None:
        super().__init__(sample, options)
        self._channel_words = words
        self._energy: dict[int, str] = {}

    def find(self) -> Layout:
        layout = self.layout
        self._give_named_roles()
        if self.options.layout == "meters":
            self._find_series(find_times(self))
            return layout
        self.give("revision", self._holds_revisions)
        for pattern in known.METER_HEADINGS:
            self.give("meter", lambda c, p=pattern: self.is_headed(c, p) and self._holds_ids(c))
        self.give("timezone", lambda c: self.is_headed(c, known.TIMEZONE))
        self.give("minutes", self._holds_lengths)
        has_time_of_day = find_times(self)
        self.give("unit", self._is_headed_unit)
        self.give("unit", self._holds_units)
        self._find_directions()
        self._give_all("quality", self._holds_qualities)
        self._give_all("quality", self._holds_estimates)
        if layout.header_line < 0 and len(self.free()) > 1:
            first_time = layout.columns["time"]
            self.give("meter", lambda c: self._holds_ids(c) and c < first_time)
            self.give("meter", lambda c: not self.holds_numbers(c))
        if "meter" in layout.columns and self.is_written_once(layout.columns["meter"]):
            layout.filled_down.append("meter")
        self._find_series(has_time_of_day)
        return layout

    def _give_named_roles(self) -> None:
        layout = self.layout
        for role in self.options.columns:
            columns = list(dict.fromkeys(self._named(role, h) for h in self.options.headings(role)))
            if len(columns) > 1 and role not in REPEATABLE_ROLES:
                raise InputError(f"--column {role} is given twice, but only one column can be that")
            if role in ENERGY_ROLES:
                self._energy |= dict.fromkeys(columns, role)
            elif role == "ignore":
                layout.set_aside |= dict.fromkeys(columns, "as told")
            elif columns:
                layout.columns[role] = columns[0]
                layout.further |= dict.fromkeys(columns[1:], role)
            self.taken.update(columns)

    def _named(self, role: str, heading: str) -> int:
        if heading in self.layout.headings:
            return self.layout.headings.index(heading)
        if known.words(heading) in self.words:
            return self.words.index(known.words(heading))
        if heading.isdecimal() and 1 <= int(heading[:9]) <= len(self.words):
            return int(heading[:9]) - 1
        raise InputError(f"--column {role}: the header has no column {heading!r} (--header-line)")

    def _give_all(self, role: str, fits: Callable[[int], bool]) -> None:
        self.give(role, fits)
        if role not in self.options.columns:
            self.layout.further |= dict.fromkeys(filter(fits, self.free()), role)

    def _find_series(self, has_time_of_day: bool) -> None:
        layout, kind = self.layout, self.options.layout
        free = {c: layout.headings[c] for c in self.free() if self.holds_numbers(c)}
        if kind == "days" or (kind is None and not has_time_of_day):
            layout.kind, layout.series = "days", day_series(free, self.options)
            if layout.series:
                return
            if kind:
                raise InputError("--layout days needs headings that are times or count intervals")
        may_be_meters = not (kind or self._energy or "meter" in layout.columns)
        if kind == "meters" or (may_be_meters and layout.header_line >= 0):
            layout.kind, layout.series = "meters", meter_series(free, insist=bool(kind))
            if layout.series:
                return
        layout.kind = "long"
        find_energy_columns(layout, self.sample, list(free), self._energy, self.options)

    def _find_directions(self) -> None:
        """The column that says most, and any other that holds only known words."""
        weights = {c: direction_evidence(self, c, self._channel_words) for c in self.free()}
        if best := max(weights.values(), default=0):
            self.give("direction", lambda c: weights[c] == best)
            find = self._channel_words.find
            self._give_all("direction", lambda c: weights[c] > 0 and all(map(find, self.cells(c))))

    def _is_headed_unit(self, column: int) -> bool:
        """Cells like KWH_DEL make a direction column, which gives units too."""
        cells = self.cells(column)
        are_words = not cells or not (self.holds_numbers(column) or any(map(direction_in, cells)))
        return self.is_headed(column, known.UNIT) and are_words

    def _holds_units(self, column: int) -> bool:
        cells = self.cells(column)
        return any(map(known.unit_in, cells)) and all(map(is_unit, cells))

    def _holds_revisions(self, column: int) -> bool:
        if not self.cells(column) or not self.says(column, known.REVISION):
            return False
        return self.says(column, known.VERSION) or time_kind(self, column) is not None

    def _holds_lengths(self, column: int) -> bool:
        cells = set(self.cells(column))
        if cells and all(map(_ISO_LENGTH.fullmatch, cells)):
            return True
        in_minutes = "min" in self.words[column] and self.holds_numbers(column)
        fits = bool(cells) and set(map(known.minutes_in, cells)) <= {5, 10, 15, 30, 60}
        return self.is_headed(column, known.MINUTES) and (in_minutes or fits)

    def _holds_qualities(self, column: int) -> bool:
        """Not `Estimated cost`."""
        is_amount = self.is_energy(column) or known.names_no_energy(self.layout.headings[column])
        has_fractions = any(map(_FRACTION.fullmatch, self.cells(column)))
        return self.says(column, known.QUALITY) and not (is_amount or has_fractions)

    def _holds_estimates(self, column: int) -> bool:
        return any(known.ESTIMATE_WORDS.search(known.words(c)) for c in set(self.cells(column)))

    def _holds_ids(self, column: int) -> bool:
        """Not readings under a heading like `home`, nor the number of a database's row."""
        cells = self.cells(column)
        if not cells or (len(set(cells)) > 1 and most(cells, _FRACTION.fullmatch)):
            return False
        exports = {direction_in(cell) == EXPORT for cell in set(cells)}
        if self.says(column, _DEVICE) and len(exports) > 1:  # One home's mains and its panels.
            return False
        may_count = self.words[column] == "id" or self.layout.header_line < 0
        if not may_count or len(cells) < 3 or not all(map(str.isdecimal, cells)):
            return True
        stamps = [c for c in range(len(self.words)) if time_kind(self, c) in ("stamp", "clock")]
        moves_on = any(a != b for c in stamps for a, b in pairwise(self.cells(c)[:2]))
        return not moves_on or len(set(cells)) < len(cells)
