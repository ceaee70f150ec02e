"""xlsx: each visible sheet is a table."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import polars as pl

from core.errors import InputError
from core.meters.readings import EXPORT, IMPORT
from stream_app.files.formats.interface import File, Format
from stream_app.files.intake import Intake
from stream_app.files.sources import on_disk
from stream_app.files.table.channels import direction_in
from stream_app.files.table.tables import MAX_CELL_LENGTH, Row, Table, frames_of

MAX_SHEET_ROWS = 1 << 20
_ALWAYS_READ_CELLS, _MAX_CELLS_PER_BYTE = 1 << 22, 10
"""One cell far to the right makes a whole row of empty ones."""


def _read(file: File, _: Intake) -> Iterator[Table]:
    import openpyxl  # It is slow to import.

    source = file.source
    with on_disk(source) as path, path.open("rb") as packed:
        with _reporting_faults(source.name):
            book = openpyxl.load_workbook(packed, read_only=True, data_only=True, keep_links=False)
        max_cells = _ALWAYS_READ_CELLS + path.stat().st_size * _MAX_CELLS_PER_BYTE
        with closing(book):
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            directions = [direction_in(sheet.title) for sheet in sheets]
            # A sheet is often called Export just because it is one.
            are_flows = {IMPORT, EXPORT} <= set(directions)
            for sheet, direction in zip(sheets, directions, strict=True):
                frames = partial(_frames, source.name, sheet, max_cells)
                yield Table("xlsx", frames, "point", sheet.title, direction if are_flows else None)


@contextmanager
def _reporting_faults(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets out whatever its parsers raise.
        cause = type(error.__cause__ or error).__name__
        raise InputError(f"{name} is not a sound xlsx workbook ({cause})") from None


def _frames(name: str, sheet: Any, max_cells: int) -> Iterator[pl.DataFrame]:
    frames = frames_of(_rows(name, sheet, max_cells))
    while True:
        with _reporting_faults(name):
            frame = next(frames, None)
        if frame is None:
            return
        yield frame


def _rows(name: str, sheet: Any, max_cells: int) -> Iterator[Row]:
    sheet.reset_dimensions()  # Many programs write wrong ones.
    count = 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if line > MAX_SHEET_ROWS:
            raise InputError(f"{name} has a sheet of more than {MAX_SHEET_ROWS:,} rows")
        count += len(cells)
        if count > max_cells:
            raise InputError(f"{name} has more than {max_cells:,} cells, the limit for its size")
        yield line, [_text(cell) for cell in cells]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int:
        # An id kept as a number shows its leading zeros through its format.
        digits = cell.number_format
        return str(value).zfill(len(digits) if set(digits) == {"0"} else 0)
    if isinstance(value, datetime) and value.year <= 1900:
        value -= value.replace(year=1899, month=12, day=31, hour=0, minute=0, second=0)
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return str(value)[:MAX_CELL_LENGTH]


FORMAT = Format[File]("xlsx", lambda file: file.source.format == "xlsx", _read)
