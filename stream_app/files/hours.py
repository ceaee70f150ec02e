"""Meter files as whole hours, however large the files are."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from core.errors import InputError
from core.meters.readings import Readings
from core.progress import Progress, no_progress
from stream_app.files.intake import Intake
from stream_app.files.options import FileOptions
from stream_app.files.rhythm import watching_rhythm
from stream_app.files.spool import Records, Spool
from stream_app.files.summary import Summary

if TYPE_CHECKING:
    import polars as pl

BATCH_ROWS = 100_000
_FEW_HOURS = 6
_WHOLE_HOUR = "an hour needs all its intervals, or a register's reads at both ends"


def read_hours(
    paths: Sequence[Path],
    options: FileOptions | None = None,
    *,
    say: Callable[[str], None] = lambda message: None,
    progress: Progress = no_progress,
) -> Iterator[Readings]:
    """The files' net local-clock hours, in time order and then by meter, in batches.

    `say` hears what was concluded about each file, and which rows were skipped.
    """
    from stream_app.files.formats.registry import read_files  # Late, because it loads polars.

    intake = Intake(options or FileOptions(), say, Summary())
    yield from _in_time_order(partial(read_files, paths, intake, progress), intake, progress)


def read_frame_hours(
    frame: "pl.DataFrame",
    options: FileOptions | None = None,
    *,
    say: Callable[[str], None] = lambda message: None,
    name: str = "readings",
) -> Iterator[Readings]:
    """`read_hours` of a DataFrame. `name` stands for it in messages, and for an unnamed meter."""
    from stream_app.files.formats.parquet import dataframe_table
    from stream_app.files.table.reader import read_table

    intake = Intake(options or FileOptions(), say, Summary())
    intake.begin(name)
    read = partial(read_table, dataframe_table(name, frame), name, intake)
    yield from _in_time_order(read, intake, no_progress)


def read_hours_by_meter(
    paths: Sequence[Path],
    options: FileOptions,
    summary: Summary,
    *,
    say: Callable[[str], None],
    progress: Progress,
) -> Iterator[Readings]:
    """The same hours by meter and then in time order, counted in `summary`."""
    from stream_app.files.formats.registry import read_files

    intake = Intake(options, say, summary)
    for hours in _resampled(partial(read_files, paths, intake, progress), intake, progress):
        yield from _batches(hours, intake)


def _in_time_order(
    read: Callable[[], None], intake: Intake, progress: Progress
) -> Iterator[Readings]:
    from stream_app.files.resample import HOUR

    summary = intake.summary
    with closing(Spool(HOUR)) as spool:
        for hours in _resampled(read, intake, progress):
            spool.add(hours)
        for line in summary.skipped():
            intake.tell(f"Skipped {line}")
        if summary.corrections:
            intake.tell(
                f"{summary.corrections:,} readings gave way to another value for their time"
            )
        groups = spool.groups(lambda hours: hours["start"])
        batches = (batch for hours in groups for batch in _batches(hours, intake))
        yield from watching_rhythm(batches, intake.options.timezone, intake.tell)


def _resampled(read: Callable[[], None], intake: Intake, progress: Progress) -> Iterator[Records]:
    from stream_app.files.resample import resample

    with closing(intake.rows):
        read()
        intake.check_losses()
        ranks = intake.meter_ranks()
        done = 0
        for rows in intake.by_meter():
            hours = resample(rows, intake)
            intake.check_losses()
            yield hours.take(np.argsort(ranks[hours["meter"]], kind="stable"))
            done += len(rows)
            progress("Making hours", done, len(intake.rows))
    _check_hours(intake)


def _check_hours(intake: Intake) -> None:
    summary = intake.summary
    names = ", ".join(intake.sources[:3]) + ", ..." * (len(intake.sources) > 3)
    if not summary.readings:
        raise InputError("; ".join([f"no usable reading in {names}", *summary.skipped()[:3]]))
    advice = f"{_WHOLE_HOUR} (--interval-minutes, --stamp)"
    if not summary.hours:
        found = (
            f"no whole hour in {names}, only {summary.readings:,} readings with "
            f"{summary.import_kwh:,.3f} kWh of import and {summary.export_kwh:,.3f} kWh of export"
        )
        raise InputError("; ".join([found, *summary.skipped()[:3], advice]))
    is_mostly_lost = summary.partial_hours > max(summary.hours, _FEW_HOURS * summary.meters)
    if is_mostly_lost and not intake.options.skip_bad_rows:
        raise InputError(
            f"most hours in {names} lack a part: {advice}. If the fault is in the file, "
            "--skip-bad-rows reads the rest"
        )


def _batches(hours: Records, intake: Intake) -> Iterator[Readings]:
    for first in range(0, len(hours), BATCH_ROWS):
        batch = hours[first : first + BATCH_ROWS]
        numbers = batch["meter"].tolist()
        yield Readings.of(
            [intake.meters[number] for number in numbers],
            batch["start"],
            batch["kwh"],
            flags=batch["flags"],
            zones=list(map(intake.zones.get, numbers)) if intake.zones else None,
        )
