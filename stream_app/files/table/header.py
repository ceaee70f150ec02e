"""Finds a table's header among its first rows. The rows above it may be personal."""

import re
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from core.errors import InputError
from stream_app.files.options import FileOptions
from stream_app.files.sources import NotMeterData
from stream_app.files.table import vocabulary as known
from stream_app.files.table.numbers import NUMBER
from stream_app.files.table.stamps import parse_stamp
from stream_app.files.table.tables import Row

MAX_HEADER_ROW = 200

_ROWS_BELOW = 60
_PREAMBLE_ROWS = 3
"""Headings above this few rows, with another table below, only describe the file."""
_UNIT = re.compile(r"(?:(units?|uom|einheit|unite|unidad|values? in|werte in) )?([km]?wh|k?w)")
_FORM = re.compile(r"[(\[]\D*[)\]]|\D{1,3}|[dmyjths\W]+", re.I)
"""Another unit, or a pattern such as dd.MM.yyyy."""
_EXPORTS = re.compile(
    r"(?!data|csv|excel|file)(\w+ )?(export|production|generation|injection|\w*einspeisung)"
)


@dataclass(frozen=True)
class Header:
    """The headings, and what the rows above them say of the values."""

    line: int
    """-1 if there is no header."""
    headings: list[str]
    rows: list[list[str]]
    """The first rows below it."""
    unit: str | None = None
    mentions_export: bool = False


def find_header(head: list[Row], options: FileOptions) -> Header:
    position = _position(head, options)
    rows = [cells for _, cells in head[position + 1 :]]
    if not rows:
        raise NotMeterData("has a header but no rows")
    if position < 0:
        width = max(len(cells) for cells in rows[:_ROWS_BELOW])
        return Header(-1, [f"column {number + 1}" for number in range(width)], rows)
    line, headings = head[position]
    if _holds_units(rows[0]):
        pairs = zip_longest(headings, rows[0][: len(headings)], fillvalue="")
        headings = [f"{a} {b}".strip() if is_unit(b) else a for a, b in pairs]
    above = [[known.words(cell) for cell in cells[:50]] for _, cells in head[:position]]
    exports = any(_EXPORTS.fullmatch(text) for row in above for text in row[1:])
    return Header(line, headings, rows, _unit_above(above), exports)


def _unit_above(rows: list[list[str]]) -> str | None:
    """A unit that is labelled as one, in its own cell, the cell before or the cell above."""
    units = set()
    for upper, row in pairwise([[], *rows]):
        for column, text in enumerate(row):
            labels = [*row[:column][-1:], *upper[column : column + 1]]
            match = _UNIT.fullmatch(text)
            if match and (match[1] or any(map(known.UNIT.fullmatch, labels))):
                units.add(match[2])
    return units.pop() if len(units) == 1 else None


def has_date(cells: list[str], numeric: bool = False) -> bool:
    return any(parse_stamp(c) and (numeric or not NUMBER.fullmatch(c)) for c in cells[:50])


def is_unit(cell: str) -> bool:
    text = known.words(cell)
    return text == known.unit_in(text) or (" " not in text and known.is_other_quantity(text))


def _holds_units(cells: list[str]) -> bool:
    """A second line of headings, such as `,[kWh],[kWh]`."""
    others = [cell for cell in cells[:50] if cell and not is_unit(cell)]
    has_unit = any(is_unit(cell) and known.unit_in(cell) for cell in cells[:50])
    return has_unit and all(map(_FORM.fullmatch, others))


def _position(head: list[Row], options: FileOptions) -> int:
    if options.header_line == 0:
        return -1
    if options.header_line:
        lines = [line for line, _ in head]
        if options.header_line not in lines:
            given = f"--header-line {options.header_line}"
            raise InputError(f"{given} is empty, or not among the first rows")
        return lines.index(options.header_line)
    named = {known.words(h) for role in options.columns for h in options.headings(role)}
    named = {heading for heading in named if not heading.isdecimal()}
    scores, on_top = {}, []
    for position, (_, cells) in enumerate(head[:MAX_HEADER_ROW]):
        filled = [cell for cell in cells if cell]
        if len(filled) < 2 or has_date(cells):
            continue
        below = [row for _, row in head[position + 1 : position + _ROWS_BELOW]]
        below = below[1:] if len(below) > 1 and _holds_units(below[0]) else below
        texts = [known.words(cell) for cell in filled[:50] if not NUMBER.fullmatch(cell)]
        names_time = any(known.TIME.search(text) for text in texts)
        names = names_time + any(known.unit_in(text) for text in texts)
        dated = next((row for row in below if has_date(row, numeric=names_time)), [])
        is_on_top = bool(dated) and below[0] is dated and len(cells) >= sum(map(bool, dated))
        if _holds_units(cells) and position - 1 in on_top:
            continue
        if names_time or is_on_top:
            asked_for = len(named.intersection(texts))
            scores[position] = asked_for, bool(dated), names, len(filled), is_on_top, -position
        if is_on_top and len(texts) >= min(len(filled), 2):
            on_top.append(position)
    for upper, lower in pairwise(on_top):
        is_short = lower - upper - 1 <= min(_PREAMBLE_ROWS, len(head) - lower - 2)
        is_named = scores[lower][2] and not any(map(NUMBER.fullmatch, head[lower][1]))
        if is_short and is_named and not scores[upper][0] and head[upper][1] != head[lower][1]:
            del scores[upper]
    best = max(scores, key=scores.__getitem__, default=None)
    if has_date(head[0][1]) and (best is None or not (scores[best][0] or scores[best][2])):
        return -1
    if best is None:
        raise NotMeterData("found no header above rows with dates: see --header-line, --delimiter")
    return best
