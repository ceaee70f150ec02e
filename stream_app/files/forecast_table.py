"""Forecasts as a table, with a row for each home and hour."""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import BinaryIO

import numpy as np
import polars as pl

from core.arrays import Floats
from core.meters.clock import local_day
from core.meters.results import Forecasts
from stream_app.files.hourly_csv import NEEDS_GUARD as NEEDS_GUARD
from stream_app.messages.json_writer import DECIMALS

CURVES = ("kwh", "q10", "q50", "q90")
_FRAME_ROWS = 500_000


@dataclass(frozen=True)
class DayCurves:
    """One local day of several homes or groups."""

    names: list[str]
    timezone: str
    day: int
    values: Floats
    """Columns x names x real hours."""


def curves_of(batch: Forecasts) -> DayCurves:
    values = np.stack([batch.kwh, *batch.quantiles.transpose(1, 0, 2)])
    return DayCurves(batch.meters, batch.timezone, batch.day, values)


def last_curves(batches: Iterable[Forecasts]) -> Iterator[DayCurves]:
    """Each home's last forecast of each date. They wait on disk until that is known."""
    codes: dict[str, int] = {}
    keys = []
    with TemporaryFile() as spool:
        for batch in batches:
            homes = [codes.setdefault(meter, len(codes)) for meter in batch.meters]
            keys.append(np.array(homes, np.int64) + (batch.day << 32))
            pickle.dump(curves_of(batch), spool)
        if not keys:
            return
        stands = np.zeros(sum(map(len, keys)), np.bool_)
        stands[::-1][np.unique(np.concatenate(keys)[::-1], return_index=True)[1]] = True
        spool.seek(0)
        for chosen in np.split(stands, np.cumsum([len(each) for each in keys[:-1]], dtype=int)):
            day = pickle.load(spool)
            names = [name for name, kept in zip(day.names, chosen, strict=True) if kept]
            yield DayCurves(names, day.timezone, day.day, day.values[:, chosen])


def curve_frames(
    days: Iterable[DayCurves],
    timezone: str,
    key: str = "meter_id",
    columns: tuple[str, ...] = CURVES,
) -> Iterator[pl.DataFrame]:
    """At least one frame. Stamps are shown in `timezone`, and values rounded as in messages."""
    names: list[str] = []
    hours: list[int] = []
    starts: list[int] = []
    values = [np.empty((len(columns), 0), np.float32)]

    def frame() -> pl.DataFrame:
        stamps = pl.Series(np.array(starts, np.int64) * 1_000_000).cast(pl.Datetime("us", "UTC"))
        rounded = np.concatenate(values, axis=1).round(DECIMALS).astype(np.float64).round(DECIMALS)
        return pl.DataFrame(
            {
                key: pl.Series(names, dtype=pl.String).gather(np.arange(len(names)).repeat(hours)),
                "timestamp": stamps.dt.convert_time_zone(timezone),
            }
            | dict(zip(columns, rounded + 0.0, strict=True)),
            nan_to_null=True,
        )

    for day in days:
        if len(starts) >= _FRAME_ROWS:
            yield frame()
            names, hours, starts, values = [], [], [], values[:1]
        real = local_day(day.timezone, day.day).starts
        names += day.names
        hours += [len(real)] * len(day.names)
        starts += real * len(day.names)
        values.append(day.values.reshape(len(columns), -1))
    yield frame()


def write_csv(frames: Iterable[pl.DataFrame], file: BinaryIO) -> None:
    for number, frame in enumerate(frames):
        meter = pl.col("meter_id")
        guarded = pl.when(meter.str.contains(NEEDS_GUARD)).then("'" + meter).otherwise(meter)
        text = frame.with_columns(meter_id=guarded).write_csv(
            include_header=not number,
            datetime_format="%Y-%m-%dT%H:%M:%S%:z",
            float_scientific=False,
        )
        file.write(text.encode())


def write_parquet(frames: Iterable[pl.DataFrame], file: BinaryIO) -> None:
    # A Parquet file cannot be appended to, so its parts are joined at the end.
    with TemporaryDirectory(prefix="shapecast-") as folder:
        parts = []
        for number, frame in enumerate(frames):
            parts.append(Path(folder, f"{number}.parquet"))
            frame.write_parquet(parts[-1], compression="lz4")
        pl.scan_parquet(parts, glob=False).sink_parquet(file)
