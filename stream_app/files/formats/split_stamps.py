"""Tables whose stamps are spread over columns: year, month and day, or hour and minute."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from stream_app.files.formats.interface import Format
from stream_app.files.intake import Intake
from stream_app.files.table.header import has_date
from stream_app.files.table.tables import Table

_DATE, _CLOCK = ("year", "month", "day"), ("hour", "minute")
_HEADER_ROWS, _MAX_COLUMNS = 30, 400


def _header(table: Table) -> tuple[int, list[str], list[tuple[str, ...]]]:
    """Its line, its headings, and the sets of them that no whole date or time makes needless."""
    for (line, cells), (_, below) in zip(table.head[:_HEADER_ROWS], table.head[1:], strict=False):
        headings = [cell.lower() for cell in cells]
        is_whole = {_DATE: has_date(below), _CLOCK: any(":" in cell for cell in below)}
        split = [parts for parts in is_whole if set(parts) <= set(headings) and not is_whole[parts]]
        if split and len(headings) <= _MAX_COLUMNS:
            return line, headings, split
    return 0, [], []


def _frames(table: Table) -> Iterator[pl.DataFrame]:
    """The last part's column takes the whole, and the others are emptied."""
    line, headings, split = _header(table)
    row = pl.col("cells")
    cells = [row.list.get(at, null_on_oob=True).fill_null("") for at in range(len(headings))]
    for parts in split:
        columns = [headings.index(part) for part in parts]
        pieces = [cells[column].str.strip_chars().str.zfill(2) for column in columns]
        for column in columns:
            cells[column] = pl.lit("")
        cells[columns[-1]] = pl.concat_str(pieces, separator="-" if parts == _DATE else ":")
    joined = pl.concat_list(*cells, row.list.slice(len(headings)))
    for frame in table.frames():
        yield frame.with_columns(cells=pl.when(pl.col("line") > line).then(joined).otherwise(row))


def _read(table: Table, _: Intake) -> list[Table]:
    return [replace(table, frames=lambda: _frames(table))]


FORMAT = Format[Table]("split stamps", lambda table: bool(_header(table)[2]), _read)
