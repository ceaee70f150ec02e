"""Between the user's kind of DataFrame and Polars, without needing pyarrow."""

import re
from contextlib import suppress
from typing import Any

import narwhals as nw
import numpy as np
import polars as pl

from core.errors import InputError
from core.meters.clock import find_zone
from stream_app.files.table.vocabulary import METER_HEADINGS, meter_text, words
from stream_app.messages.readings.fields import check_meter_id


class UserFrame:
    """A frame as it was given, and as Polars."""

    def __init__(self, native: Any, name: str) -> None:
        if nw.dependencies.is_pandas_like_series(native):
            native = native.to_frame(native.name or "kwh")
        if nw.dependencies.is_pandas_like_dataframe(native):
            is_data = any(native.index.names) or native.index.dtype.kind == "M"
            if is_data and not set(native.index.names) & set(native.columns):
                unnamed = native.index.names == [None]
                native = native.reset_index(names="timestamp" if unnamed else None)
            native = native.rename(columns=str)
        try:
            frame = nw.from_native(native)
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be a file's path, or a pandas or Polars DataFrame with distinct "
                f"column names, not this {type(native).__name__}"
            ) from None
        self._frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
        self.backend: Any = self._frame.implementation
        self.polars: pl.DataFrame = (
            self._frame.to_native()
            if self.backend.is_polars()
            else pl.DataFrame([_as_polars(column) for column in self._frame.iter_columns()])
        )

    @property
    def timezone(self) -> str | None:
        """The zone of its stamps, if they have one."""
        zones = (getattr(kind, "time_zone", None) for kind in self.polars.dtypes)
        return next(filter(None, zones), None)

    def like(self, result: pl.DataFrame) -> Any:
        """`result` as this kind of frame, with its meter ids as they were given."""
        column = self._id_column()
        if column is None or "meter_id" not in result.columns:
            return to_native(result, self.backend)
        given, row_of = self.polars[column], {}
        rows = given.arg_unique()
        for row, value in zip(rows, given.gather(rows).cast(pl.String), strict=True):
            with suppress(InputError):
                row_of[meter_id(value)] = row
        if not set(result["meter_id"].unique()) <= row_of.keys():
            return to_native(result, self.backend)
        found = result["meter_id"].replace_strict(row_of, return_dtype=pl.Int64).to_numpy()
        frame = nw.from_native(to_native(result, self.backend), eager_only=True)
        ids = nw.maybe_reset_index(self._frame[column][found])
        return frame.with_columns(meter_id=ids).to_native()

    def _id_column(self) -> str | None:
        patterns = [re.compile("meter ?id"), *METER_HEADINGS]
        names = self.polars.columns
        return next((n for p in patterns for n in names if p.fullmatch(words(n))), None)


def meter_id(value: Any) -> str:
    """The text that the readers make of an id of any type."""
    return check_meter_id(meter_text("" if value is None else str(value)))


def to_native(frame: pl.DataFrame, backend: Any) -> Any:
    if nw.Implementation.from_backend(backend).is_polars():
        return frame
    native = nw.from_dict({each.name: each.to_numpy() for each in frame}, backend=backend)
    zones = {
        name: kind.time_zone for name, kind in frame.schema.items() if type(kind) is pl.Datetime
    }
    return native.with_columns(
        nw.col(name).dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
        for name, zone in zones.items()
        if zone
    ).to_native()


def _as_polars(column: nw.Series[Any]) -> pl.Series:
    name, kind = column.name, column.dtype
    if isinstance(kind, nw.Datetime):
        if not kind.time_zone:
            return pl.Series(name, column.to_numpy().astype("datetime64[us]"))
        instants = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        stamps = pl.Series(name, instants.astype("datetime64[us]")).dt.replace_time_zone("UTC")
        with suppress(InputError):  # A fixed offset names no zone.
            return stamps.dt.convert_time_zone(find_zone(kind.time_zone).key)
        return stamps
    if kind.is_float():
        return pl.Series(name, np.asarray(column.to_numpy(), np.float64), nan_to_null=True)
    missing = column.is_null().to_numpy()
    if kind.is_integer() and not missing.any():
        return pl.Series(name, column.to_numpy())
    cells = zip(column.to_list(), missing.tolist(), strict=True)
    return pl.Series(name, [None if absent else str(cell) for cell, absent in cells], pl.String)
