"""Hourly CSV with a home's total and a column for each metered appliance."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from core.arrays import HOURS
from core.errors import InputError
from core.meters.readings import MAX_KWH
from core.pld.fitting import Submeters
from stream_app.files.text import read_csv_text

MAX_FILE_BYTES = 1 << 29
_GAPS = ["na", "n/a", "null"]
_NOT_APPLIANCES = {"total", "pv", "solar", "grid_import", "grid_export"}


def read_submeters(
    paths: Sequence[Path], timezone: str, names: Sequence[str] = (), meter: str | None = None
) -> Submeters:
    """Columns: `timestamp`, `total_kwh`, `NAME_kwh` for each appliance, and maybe `meter_id`.

    `names` picks appliances and `meter` picks a home; otherwise all are used. Days come in order
    of home, then date.
    """
    frame = pl.concat([_read(path, timezone) for path in paths], how="diagonal")
    if meter is not None:
        frame = frame.filter(pl.col("meter_id") == meter)
    if frame.is_empty():
        raise InputError(f"there are no readings{f' of {meter}' if meter else ''}")
    found = [
        column.removesuffix("_kwh")
        for column in frame.columns
        if column.endswith("_kwh") and column != "total_kwh" and frame[column].count()
    ]
    names = [name.lower() for name in names] or [n for n in found if n not in _NOT_APPLIANCES]
    if not names or set(names) - set(found):
        raise InputError(
            "expected readings in a column NAME_kwh for each appliance; "
            f"there are some for: {', '.join(found) or 'none'}"
        )
    local = pl.col("timestamp")
    frame = frame.unique(["meter_id", "timestamp"], keep="last", maintain_order=True)
    day, hour = frame.select(
        day=pl.struct("meter_id", local.dt.date()).rank("dense") - 1, hour=local.dt.hour()
    )
    kwh = np.full((day.n_unique(), HOURS, len(names) + 1), np.nan)
    columns = [f"{name}_kwh" for name in ("total", *names)]
    kwh[day.to_numpy(), hour.to_numpy()] = frame.select(columns).to_numpy()
    return Submeters(names, kwh[:, :, 0], kwh[:, :, 1:])


def _read(path: Path, timezone: str) -> pl.DataFrame:
    content, separator = read_csv_text(path, MAX_FILE_BYTES)
    try:
        text = pl.read_csv(content.lstrip().encode(), separator=separator, infer_schema=False)
        text = text.select(pl.all().str.strip_chars().replace("", None))
        text = text.rename(lambda column: column.strip().lower())
    except pl.exceptions.PolarsError as bad:
        raise InputError(f"cannot read {path} as CSV: {str(bad).splitlines()[0]}") from None
    if not {"timestamp", "total_kwh"} <= set(text.columns):
        raise InputError(
            f"{path} needs the columns timestamp, total_kwh, and NAME_kwh for each appliance"
        )
    text = text.filter(pl.any_horizontal(pl.all().is_not_null()))
    energy = [_energy(text[name], path) for name in text.columns if name.endswith("_kwh")]
    meter = pl.col("meter_id") if "meter_id" in text.columns else pl.lit(path.name)
    stamps = _stamps(text["timestamp"], timezone, path)
    return text.select(meter.alias("meter_id"), stamps, *energy).drop_nulls("timestamp")


def _energy(text: pl.Series, path: Path) -> pl.Series:
    kwh = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    unread = kwh.is_null() & text.is_not_null() & ~text.str.to_lowercase().is_in(_GAPS)
    kwh = kwh.fill_nan(None)
    _refuse(text, unread | (kwh.abs() > MAX_KWH), path, "is not an energy in kWh")
    return kwh


def _stamps(text: pl.Series, timezone: str, path: Path) -> pl.Series:
    """Local times. One with no offset that the clocks skipped is null."""
    iso = text.str.replace(" ", "T").str.replace(r"(T\d\d:\d\d)($|[Z+-])", "${1}:00${2}")
    zoned = iso.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%#z", time_unit="us", strict=False)
    naive = iso.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", strict=False)
    _refuse(text, zoned.is_null() & naive.is_null(), path, "is not an ISO 8601 time")
    local = zoned.dt.convert_time_zone(timezone).fill_null(
        naive.dt.replace_time_zone(timezone, ambiguous="earliest", non_existent="null")
    )
    off_hour = (local.dt.minute() != 0) | (local.dt.second() != 0)
    _refuse(text, off_hour, path, f"does not start an hour in {timezone}: submeters must be hourly")
    return local


def _refuse(text: pl.Series, wrong: pl.Series, path: Path, reason: str) -> None:
    if wrong.any():
        row = wrong.arg_true()[0]
        raise InputError(f"{path}, row {row + 1}: {text.name} {(text[row] or '')[:40]!r} {reason}")
