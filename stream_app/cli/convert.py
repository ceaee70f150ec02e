"""shapecast convert"""

from itertools import chain, islice
from pathlib import Path

from core.errors import InputError
from stream_app.cli.console import open_output, out_option, progress_bars, say
from stream_app.cli.options.files import file_options
from stream_app.cli.options.settings import command
from stream_app.cli.options.types import files_argument
from stream_app.files.hours import read_hours_by_meter
from stream_app.files.options import FileOptions
from stream_app.files.summary import Summary


@command("convert")
@files_argument
@out_option
@file_options
def convert(files: tuple[Path, ...], out: Path | None, reading: FileOptions) -> None:
    """Write meter files as hourly CSV: meter_id,timestamp,kwh,quality.

    Rows are sorted by meter and time, and stamped at the hour's start in UTC. FILES are CSV,
    NEM12, EIEP3, MSCONS, Green Button XML, JSON, Parquet or xlsx; plain, gzipped or zipped. A
    summary goes to standard error, with what was concluded about each table as lines for --config.
    """
    from stream_app.files.hourly_csv import write_hourly_csv

    if out and not out.resolve().parent.is_dir():
        raise InputError(f"cannot write {out}: its folder does not exist")
    summary = Summary()
    with progress_bars() as progress:
        hours = read_hours_by_meter(files, reading, summary, say=say, progress=progress)
        # Every file is read before the first batch comes, so a run killed by then leaves no draft.
        first = list(islice(hours, 1))
        with open_output(out) as file:
            write_hourly_csv(chain(first, hours), file)
    say(summary.report())
