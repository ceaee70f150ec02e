"""The one reader of tables: a reading a row, a day a row or a meter a column."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

from core.errors import InputError
from stream_app.files.intake import Intake
from stream_app.files.spool import Spool
from stream_app.files.table import conclusions
from stream_app.files.table.cells import CellReader
from stream_app.files.table.channels import ChannelWords
from stream_app.files.table.clashes import Clashes
from stream_app.files.table.find_layout import find_layout
from stream_app.files.table.header import find_header
from stream_app.files.table.layout import Layout
from stream_app.files.table.records import RecordReader
from stream_app.files.table.sample import Sample
from stream_app.files.table.stamps import parse_stamp
from stream_app.files.table.tables import Table
from stream_app.files.table.timing import CELL, Timing

MAX_ATTEMPTS = 12


def read_table(table: Table, stem: str, intake: Intake) -> None:
    """Find a layout from the first rows, and start again whenever a later row changes it."""
    if not table.head:
        raise intake.error("there are no columns")
    words, name = ChannelWords(intake), table.sheet or stem
    if words.is_given(name) and (channel := words.find(name)):
        if channel.direction is None:
            intake.say("is left out, as told")
            return
        table.direction = channel.direction
    with _naming_the_source(intake):
        sample = Sample(find_header(table.head, intake.options))
    layout = _find(table, sample, intake)
    for _ in range(MAX_ATTEMPTS):
        changed = _read(table, sample, layout, stem, intake)
        if changed is None:
            return
        layout = changed
        intake.begin_again()
    raise intake.error("the columns keep changing in what they hold: name them with --column")


@contextmanager
def _naming_the_source(intake: Intake) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{intake.source}: {error}") from None


def _find(table: Table, sample: Sample, intake: Intake) -> Layout:
    with _naming_the_source(intake):
        layout = find_layout(sample, ChannelWords(intake), intake.options)
    if table.direction and not (len(layout.series) > 1 and layout.series[0].direction):
        layout.series = [replace(series, direction=table.direction) for series in layout.series]
    return layout


def _read(table: Table, sample: Sample, layout: Layout, stem: str, intake: Intake) -> Layout | None:
    """Give the intake every reading; or give it none, and return a better layout."""
    cells = CellReader(table, layout, intake)
    timing = Timing(layout, cells, intake)
    records = None
    with closing(Spool(CELL)) as spool:
        for frame in cells.body():
            if sample.widen(frame, layout):
                found = _find(table, sample, intake)
                layout.set_aside = found.set_aside
                if found != layout:
                    return found
            if records is None:
                intake.say(conclusions.describe_layout(table, layout))
                _skip_readings_above_the_header(table, layout, intake)
                records = RecordReader(layout, cells, timing, stem, intake)
            spool.add(records.read(frame))
        has_times = layout.kind == "days" or layout.is_numbered or cells.saw_time_of_day
        if len(spool) and not has_times and not intake.options.interval_minutes:
            raise intake.error(
                "dates have no time of day, and daily intervals cannot make hours: if a column "
                "has the time or numbers the intervals, name it with --column time= or period="
            )
        clashes = Clashes(layout, sample, intake)
        for meters in spool.groups(lambda read: read["meter"], check=intake.check_meter_size):
            if rows := timing.finish(meters):
                clashes.watch(rows)
                intake.add(**rows)
    clashes.check(cells)
    if records:
        conclusions.conclude(table, layout, cells, timing, records.channels, intake)
    return None


def _skip_readings_above_the_header(table: Table, layout: Layout, intake: Intake) -> None:
    time, value = layout.columns.get("date", layout.columns["time"]), layout.series[0].column
    lines = [
        line
        for line, cells in table.head
        if line < layout.header_line and len(cells) > max(time, value)
        if parse_stamp(cells[time]) and re.fullmatch(r"-?\d*[.,]?\d+", cells[value])
    ]
    report = intake.set_aside if intake.options.header_line else intake.skip
    report(lines, "it is above the header (--header-line)")
