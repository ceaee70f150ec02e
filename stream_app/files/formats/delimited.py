"""CSV, with any of the usual separators."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import chain

import polars as pl

from core.errors import InputError
from stream_app.files.formats.interface import File, Format
from stream_app.files.intake import Intake
from stream_app.files.table.stamps import parse_stamp
from stream_app.files.table.tables import Row, Table, frames_of, trimmed
from stream_app.files.text import DECLARED_DELIMITER, line_blocks

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_NUMBER = re.compile(r"-?\d*[.,]?\d+")
_SNIFFED_LINES, _SNIFFED_LENGTH = 150, 2000
_END = "\ufeff"
"""A line that no decoded text holds. If it is not the last record, a quote swallowed it."""


def delimited_table(
    name: str, text: Callable[[], Iterator[str]], head: str, delimiter: str | None
) -> Table:
    mark = "\t" if delimiter == "tab" else delimiter or _find_delimiter(head)
    return Table(
        f"CSV with {_DELIMITERS.get(mark, repr(mark))}",
        lambda: _frames(name, line_blocks(name, text()), mark),
        decimal="point" if mark == "," else None,
        settings={"delimiter": "tab" if mark == "\t" else mark},
    )


def _read(file: File, intake: Intake) -> list[Table]:
    return [delimited_table(file.source.name, file.text, file.head, intake.options.delimiter)]


def _find_delimiter(head: str) -> str:
    """The one that cuts the most whole stamps and numbers out of the first lines."""
    if declared := DECLARED_DELIMITER.match(head):
        return declared[1]
    lines = [line[:_SNIFFED_LENGTH] for line in head.split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES]]

    def score(mark: str) -> tuple[int, int]:
        rows = (next(csv.reader([line], delimiter=mark, skipinitialspace=True)) for line in lines)
        cells = [trimmed(cell) for row in rows if len(row) > 1 for cell in row]
        return sum(bool(_NUMBER.fullmatch(c) or parse_stamp(c)) for c in cells), len(cells)

    return max(_DELIMITERS, key=score)


def _frames(name: str, blocks: Iterator[str], mark: str) -> Iterator[pl.DataFrame]:
    line, text = 1, pl.col("cells")
    for block in blocks:
        if '"' in block:
            yield from frames_of(_quoted_rows(name, chain([block], blocks), mark, line))
            return
        if block.strip():
            texts = pl.Series("cells", [block]).str.split("\n").explode().to_frame()
            numbered = texts.with_columns(line=pl.int_range(pl.len()) + line)
            yield numbered.filter(text != "").select("line", text.str.split(mark))
        line += block.count("\n") + 1


def _quoted_rows(name: str, blocks: Iterator[str], mark: str, first: int) -> Iterator[Row]:
    lines = (line + "\n" for block in chain(blocks, [_END]) for line in block.split("\n"))
    reader = csv.reader(lines, delimiter=mark, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            if cells and cells[-1].endswith((_END, _END + "\n")):
                if cells == [_END]:
                    return
                break
            yield line, cells
            line = first + reader.line_num
    except csv.Error:
        pass
    raise InputError(
        f"{name}, line {line}: a quote is never closed, "
        f"or a cell is longer than {csv.field_size_limit():,} characters"
    )


FORMAT = Format[File]("CSV", lambda file: True, _read)
