"""The formats that are read, and how each file finds its own."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path

from core.progress import Progress
from stream_app.files.formats import (
    delimited,
    eiep3,
    green_button,
    json_files,
    mscons,
    nem12,
    parquet,
    split_stamps,
    unread,
    workbook,
)
from stream_app.files.formats.interface import File, Format
from stream_app.files.intake import Intake
from stream_app.files.sources import NotMeterData, sources_in
from stream_app.files.table.reader import read_table
from stream_app.files.table.tables import MAX_COLUMNS, Table

FILE_FORMATS: tuple[Format[File], ...] = (
    workbook.FORMAT,
    parquet.FORMAT,
    mscons.FORMAT,
    unread.FORMAT,
    green_button.FORMAT,
    json_files.FORMAT,
    delimited.FORMAT,
)
"""The first that recognises a file reads it. The last recognises any text."""
RECORD_FORMATS: tuple[Format[Table], ...] = (nem12.FORMAT, eiep3.FORMAT, split_stamps.FORMAT)
"""Tried on every table, since these files are often saved again from a spreadsheet."""

_STAGE = "Reading files"


def read_files(paths: Sequence[Path], intake: Intake, progress: Progress) -> None:
    sizes = [path.stat().st_size for path in paths]
    total, before, furthest = sum(sizes), 0, 0

    def on_read(position: int) -> None:
        nonlocal furthest
        furthest = max(furthest, min(before + position, total))
        progress(_STAGE, furthest, total)

    for path, size in zip(paths, sizes, strict=True):
        passed_over: list[NotMeterData] = []
        count = 0
        with closing(sources_in(path, on_read)) as sources:
            for source in sources:
                count += 1
                try:
                    _read_file(File(source, intake), intake)
                except NotMeterData as fault:
                    passed_over.append(fault)
        _insist_on_one(passed_over, count, f"{path} is an empty archive", intake)
        on_read(size)
        before += size


def _insist_on_one(passed_over: list[NotMeterData], tried: int, empty: str, intake: Intake) -> None:
    """An archive or a workbook may hold other things, so long as it holds some meter data."""
    if len(passed_over) == tried:
        raise passed_over[0] if passed_over else NotMeterData(empty)
    for fault in passed_over:
        intake.tell(f"Passed over: {fault}")


def _read_file(file: File, intake: Intake) -> None:
    name = file.source.name
    intake.begin(name)
    tables = next(known for known in FILE_FORMATS if known.recognises(file)).read(file, intake)
    if tables is None:
        return
    passed_over, count = [], 0
    for table in tables:
        count += 1
        if table.sheet is not None:
            intake.begin(f"{name}, sheet {table.sheet}")
        try:
            for plain in _plain_tables(table, intake):
                read_table(plain, file.source.stem, intake)
        except NotMeterData as fault:
            passed_over.append(fault)
    _insist_on_one(passed_over, count, f"{name} has no visible sheet", intake)


def _plain_tables(table: Table, intake: Intake) -> Iterable[Table]:
    if not table.head:
        raise NotMeterData(f"{intake.source} is empty")
    if any(len(cells) > MAX_COLUMNS for _, cells in table.head):
        raise intake.error(f"a table has at most {MAX_COLUMNS:,} columns")
    for known in RECORD_FORMATS:
        if known.recognises(table):
            return known.read(table, intake) or ()
    return [table]
