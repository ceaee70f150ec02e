"""Meter files as whole hours, however large the files are."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from core.errors import InputError
from core.meters.readings import Readings
from core.progress import Progress, no_progress
from stream_app.files.intake import Intake
from stream_app.files.options import FileOptions
from stream_app.files.spool import Records, Spool
from stream_app.files.summary import Summary

BATCH_ROWS = 100_000
_NO_WHOLE_HOUR = "an hour needs all its intervals, or a register's reads at both ends"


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
    from stream_app.files.resample import HOUR

    intake = Intake(options or FileOptions(), say, Summary())
    with closing(Spool(HOUR)) as spool:
        for hours in _settled(paths, intake, progress):
            spool.add(hours)
        if not len(spool):
            raise _nothing_found("whole hour", paths, intake, _NO_WHOLE_HOUR)
        for line in intake.summary.skipped():
            say(f"Skipped {line}")
        if intake.summary.corrections:
            say(f"{intake.summary.corrections:,} readings gave way to another value for their time")
        for hours in spool.groups(lambda hours: hours["start"]):
            yield from _batches(hours, intake)


def read_hours_by_meter(
    paths: Sequence[Path],
    options: FileOptions,
    summary: Summary,
    *,
    say: Callable[[str], None],
    progress: Progress,
) -> Iterator[Readings]:
    """The same hours by meter and then in time order, counted in `summary`."""
    intake = Intake(options, say, summary)
    for hours in _settled(paths, intake, progress):
        yield from _batches(hours, intake)
    if not summary.hours:
        say(f"There is no whole hour: {_NO_WHOLE_HOUR}")


def _settled(paths: Sequence[Path], intake: Intake, progress: Progress) -> Iterator[Records]:
    # Late, because these load polars, and every command imports this module.
    from stream_app.files.formats.detect import read_files
    from stream_app.files.resample import resample

    with closing(intake.rows):
        read_files(paths, intake, progress)
        ranks = intake.meter_ranks()
        done = 0
        for rows in intake.by_meter():
            hours = resample(rows, intake)
            yield hours.take(np.argsort(ranks[hours["meter"]], kind="stable"))
            done += len(rows)
            progress("Making hours", done, len(intake.rows))
    if not intake.summary.readings:
        raise _nothing_found("usable reading", paths, intake)


def _nothing_found(what: str, paths: Sequence[Path], intake: Intake, *causes: str) -> InputError:
    names = ", ".join(map(str, paths[:3])) + ", ..." * (len(paths) > 3)
    return InputError("; ".join([f"no {what} in {names}", *intake.summary.skipped()[:3], *causes]))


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
