"""Hands each file to the reader of its format."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from core.progress import Progress
from stream_app.files.formats.delimited import delimited_table
from stream_app.files.formats.green_button import read_green_button
from stream_app.files.formats.json_files import read_json
from stream_app.files.formats.nem12 import is_nem12, read_nem12
from stream_app.files.formats.parquet import parquet_table
from stream_app.files.intake import Intake
from stream_app.files.sources import NotMeterData, Source, on_disk, sources_in
from stream_app.files.table.reader import read_table
from stream_app.files.table.tables import MAX_COLUMNS, Table
from stream_app.files.text import text_blocks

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
                    _read_source(source, intake)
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


def _read_source(source: Source, intake: Intake) -> None:
    if source.format == "xlsx":
        _read_workbook(source, intake)
        return
    intake.begin(source.name)
    if source.format == "parquet":
        with on_disk(source) as path:
            _read_cells(parquet_table(source.name, path), source.stem, intake)
        return

    def text() -> Iterator[str]:
        return text_blocks(source, intake.options.encoding, intake.guess_encoding)

    head = next(text())
    opening = head.lstrip()[:200]
    table: Table | None = None
    if opening.startswith("<"):
        intake.ignore_table_options()
        read_green_button(text(), source.stem, intake)
    elif opening.startswith("{") or (opening[:1] == "[" and opening[1:].lstrip()[:1] in "{[]"):
        table = read_json(text, intake)
    else:
        table = delimited_table(source.name, text, head, intake.options.delimiter)
    if table:
        _read_cells(table, source.stem, intake)


def _read_workbook(source: Source, intake: Intake) -> None:
    from stream_app.files.formats.workbook import sheets_of  # openpyxl is slow to import.

    passed_over, count = [], 0
    for title, table in sheets_of(source):
        count += 1
        intake.begin(f"{source.name}, sheet {title}")
        try:
            _read_cells(table, source.stem, intake)
        except NotMeterData as fault:
            passed_over.append(fault)
    _insist_on_one(passed_over, count, f"{source.name} has no visible sheet", intake)


def _read_cells(table: Table, stem: str, intake: Intake) -> None:
    if not table.head:
        raise NotMeterData(f"{intake.source} is empty")
    if any(len(cells) > MAX_COLUMNS for _, cells in table.head):
        raise intake.error(f"a table has at most {MAX_COLUMNS:,} columns")
    if is_nem12(table):
        intake.ignore_table_options()
        read_nem12(table, intake)
    else:
        read_table(table, stem, intake)
