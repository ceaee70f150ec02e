"""Meter files as whole hours."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from core.fleet.readings import Readings
from core.progress import Progress, no_progress
from stream_app.files.options import FileOptions


def read_hours(
    paths: Sequence[Path],
    options: FileOptions,
    *,
    say: Callable[[str], None] = lambda message: None,
    progress: Progress = no_progress,
) -> Iterator[Readings]:
    """Net hours in time order, then by meter."""
    import polars as pl

    table = pl.concat(pl.read_csv(path, infer_schema=False)[:, :3] for path in paths)
    table = table.select(
        "meter_id",
        pl.col("timestamp").str.to_datetime(time_zone="UTC").dt.epoch("s"),
        pl.col("kwh").cast(pl.Float64),
    ).drop_nulls()
    table = table.unique(["timestamp", "meter_id"], keep="last").sort("timestamp", "meter_id")
    for batch in table.iter_slices(100_000):
        yield Readings.of(
            batch["meter_id"].to_list(), batch["timestamp"].to_numpy(), batch["kwh"].to_numpy()
        )
