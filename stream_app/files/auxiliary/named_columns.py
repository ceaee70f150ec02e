"""A table of text cells whose columns are found by heading: weather, master data and limits."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeVar

import numpy as np
import polars as pl

from core.arrays import Doubles, Ints
from core.errors import InputError
from stream_app.files.formats.delimited import delimited_table
from stream_app.files.table.numbers import marks_in, parse_numbers, tidy
from stream_app.files.table.tables import trimmed
from stream_app.files.table.vocabulary import words
from stream_app.files.text import BLOCK_BYTES, read_text
from stream_app.messages.readings.fields import quoted

MAX_CHARACTERS = 1 << 30
MAX_COLUMNS = 200

TableSource = Path | pl.DataFrame
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class NamedColumns:
    name: str
    headings: list[str]
    cells: list[pl.Series]
    lines: Ints
    row_word: str = "line"
    decimal: str | None = "point"
    """The decimal mark that the format suggests, where no number proves one."""

    @classmethod
    def read(cls, source: TableSource, name: str, needed: dict[str, str]) -> Self:
        """`needed` maps each required column to the pattern of its headings."""
        if isinstance(source, Path):
            table = cls._from_csv(source, needed)
        else:
            cells = [_as_text(column) for column in source.iter_columns()]
            table = cls(name, source.columns, cells, np.arange(source.height), "row")
        if not _has_all(table.headings, needed):
            raise _lacking(table.name, needed, table.headings)
        return table

    @classmethod
    def _from_csv(cls, path: Path, needed: dict[str, str]) -> Self:
        text = read_text(path, MAX_CHARACTERS)
        starts = range(0, len(text), BLOCK_BYTES)
        table = delimited_table(
            str(path), lambda: (text[at : at + BLOCK_BYTES] for at in starts), text[:65_536], None
        )
        for header_line, headings in table.head:  # noqa: B007
            if _has_all(headings, needed):
                break
        else:
            raise _lacking(str(path), needed, table.head[0][1] if table.head else [])
        if len(headings) > MAX_COLUMNS:
            raise InputError(f"{path} has more than {MAX_COLUMNS} columns")

        cells, named = pl.col("cells"), [at for at, heading in enumerate(headings) if heading]
        rows = pl.concat(
            frame.filter(pl.col("line") > header_line).select(
                "line",
                *(
                    cells.list.get(at, null_on_oob=True)
                    .fill_null("")
                    .str.strip_chars()
                    .alias(str(at))
                    for at in named
                ),
                surplus=cells.list.slice(named[-1] + 1).list.join("").str.strip_chars() != "",
            )
            for frame in table.frames()
        )
        if (overlong := rows.filter("surplus")["line"]).len():
            raise InputError(f"{path}, line {overlong[0]}: there are more cells than headings")
        # Files that were joined repeat their headings.
        is_empty = pl.all_horizontal(pl.col(str(at)) == "" for at in named)
        is_header = pl.all_horizontal(pl.col(str(at)) == headings[at] for at in named)
        rows = rows.filter(~is_empty & ~is_header)
        return cls(
            str(path),
            [headings[at] for at in named],
            [rows[str(at)] for at in named],
            rows["line"].to_numpy(),
            decimal=table.decimal,
        )

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *patterns: str) -> int | None:
        """The column whose heading's words match the first pattern that any does."""
        for pattern in patterns:
            found = [
                at for at, each in enumerate(self.headings) if re.fullmatch(pattern, words(each))
            ]
            if len(found) > 1:
                first, second = (quoted(self.headings[at]) for at in found[:2])
                raise InputError(f"{self.name} has both {first} and {second}: keep one")
            if found:
                return found[0]
        return None

    def error(self, row: int, cause: object) -> InputError:
        return InputError(f"{self.name}, {self.row_word} {self.lines[row]}: {cause}")

    def distinct(self, column: int, parse: Callable[[str], _Value]) -> tuple[list[_Value], Ints]:
        """What `parse` makes of each distinct cell, and each row's position among those."""
        cells = self.cells[column]
        texts = cells.unique(maintain_order=True)
        position = cells.cast(pl.Enum(texts)).to_physical().to_numpy().astype(np.int64)
        values: list[_Value] = []
        try:
            values.extend(parse(text) for text in texts.to_list())
        except InputError as error:
            raise self.error(int(np.argmax(position == len(values))), error) from None
        return values, position

    def parsed(self, column: int | None, parse: Callable[[str], _Value]) -> list[_Value]:
        """Each row's value. The cells of a column that is absent are empty."""
        if column is None:
            return [parse("")] * len(self)
        values, position = self.distinct(column, parse)
        return [values[at] for at in position.tolist()]

    def numbers(self, column: int | None, unit: str = "") -> Doubles:
        """NaN where blank. A cell may end with `unit`, a pattern in lower case."""
        if column is None:
            return np.full(len(self), np.nan)
        written = self.cells[column]
        cells = tidy(written).str.replace(f"({unit})$", "")

        def decimal_mark(row: int) -> str:
            marks = marks_in(cells) or {self.decimal or ""}
            if len(marks) > 1 or "" in marks:
                cause = "may be a decimal or thousands: write it with no thousands mark"
                raise self.error(row, f"{quoted(written[row])} {cause}")
            return marks.pop()

        values, unreadable = parse_numbers(cells, decimal_mark)
        if unreadable.any():
            row = int(np.argmax(unreadable))
            raise self.error(
                row, f"{quoted(written[row])} is not a number; leave a missing one blank"
            )
        return values


def name_in(cell: str) -> str:
    """A cell that names something, or "" where an export has marked it as missing."""
    text = trimmed(cell)
    return "" if text.lower() in ("null", "nan", "n/a", "#n/a", "\\n", "-") else text


def _has_all(headings: list[str], needed: dict[str, str]) -> bool:
    found = [words(heading) for heading in headings[: MAX_COLUMNS + 1]]
    return all(any(re.fullmatch(pattern, each) for each in found) for pattern in needed.values())


def _lacking(name: str, needed: dict[str, str], headings: list[str]) -> InputError:
    found = f", and has {quoted(headings)}" if headings else ", and is empty"
    return InputError(
        f"{name} needs the column{'s' * (len(needed) > 1)} {' and '.join(needed)}{found}"
    )


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested() or column.dtype == pl.Object:
        raise InputError(f"the column {quoted(column.name)} must hold plain values")
    if column.dtype.is_float():
        # Whole numbers become floats when pandas meets a missing one.
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0").fill_null("")
    return column.cast(pl.String).str.strip_chars().fill_null("")
