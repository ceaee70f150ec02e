"""What targeting needs to know of each home: a few numbers from its forecast for one window."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import HOURS, NO_SHAPE, Codes, Doubles, Flags, Ints
from core.meters.clock import local_day
from core.meters.results import Forecasts
from core.response.events import Window

HOUR_CORRELATION = 0.3
"""Between one home's errors in two hours of a window. Chosen for the lower tail's coverage."""
_BAND_DEVIATIONS = 2.563
"""The distance from a normal law's 0.1 quantile to its 0.9 quantile."""
_HOURLY = ("hourly_kwh", "hourly_band_kwh")


@dataclass(frozen=True)
class Candidates:
    """One row a home. Parts of a fleet can be made apart, sent as JSON and joined."""

    meters: list[str]
    load_kwh: Doubles
    """The expected load in the window."""
    spread_kwh: Doubles
    """Its standard deviation."""
    peak_hour: Flags
    """The clock hour at which the home's likeliest day peaks."""
    cluster: Codes
    """The predicted prototype of the period that holds the window's middle, or NO_SHAPE."""
    cluster_probability: Doubles
    warnings: Flags
    """As in `Forecasts`."""
    hourly_kwh: Doubles
    """Homes x the window's hours. It has no columns if they were not given."""
    hourly_band_kwh: Doubles
    """The width of each of those hours' 0.1 to 0.9 band."""

    @classmethod
    def from_forecasts(cls, forecasts: Forecasts, window: Window) -> Self:
        clock_hours = local_day(forecasts.timezone, forecasts.day).clock_hours
        inside = window.positions(clock_hours)
        homes, periods = forecasts.clusters.shape
        period = middle_period(window, periods)
        band = forecasts.quantiles[:, -1, inside] - forecasts.quantiles[:, 0, inside]
        chance = forecasts.probabilities[:, period] if periods else np.zeros(homes)
        return cls.from_columns(
            {
                "meters": forecasts.meters,
                "load_kwh": forecasts.kwh[:, inside].sum(axis=1, dtype=np.float64),
                "spread_kwh": window_spread(band.sum(axis=1), np.linalg.norm(band, axis=1)),
                "peak_hour": np.array(clock_hours)[forecasts.shape_kwh.argmax(axis=1)],
                "cluster": forecasts.clusters[:, period] if periods else [NO_SHAPE] * homes,
                "cluster_probability": chance,
                "warnings": forecasts.warnings,
                "hourly_kwh": forecasts.kwh[:, inside],
                "hourly_band_kwh": band,
            }
        )

    @classmethod
    def from_columns(cls, columns: dict[str, Any]) -> Self:
        """The inverse of `columns`, from arrays or from the lists that JSON makes of them."""
        homes = len(columns["meters"])
        hourly = (np.array(columns.get(name, ()), np.float64, order="C") for name in _HOURLY)
        return cls(
            list(columns["meters"]),
            np.array(columns["load_kwh"], np.float64),
            np.array(columns["spread_kwh"], np.float64),
            np.array(columns["peak_hour"], np.uint8),
            np.array(columns["cluster"], np.int16),
            np.array(columns["cluster_probability"], np.float64),
            np.array(columns["warnings"], np.uint8),
            *(values.reshape(homes, values.size // max(homes, 1)) for values in hourly),
        )

    @classmethod
    def join(cls, parts: Sequence["Candidates"]) -> Self:
        """Every part's homes. Of a home that is given twice, the last row stands."""
        meters = [meter for part in parts for meter in part.meters]
        # Where the clocks change, one zone's window can have an hour more than another's.
        hours = max((part.hourly_kwh.shape[1] for part in parts), default=0)
        columns = [part.columns(hourly=True) for part in parts]
        for part in columns:
            for name in _HOURLY:
                part[name] = np.pad(part[name], ((0, 0), (0, hours - part[name].shape[1])))
        arrays = {
            field.name: np.concatenate([part[field.name] for part in columns] or [[]])
            for field in fields(cls)[1:]
        }
        joined = cls.from_columns({"meters": meters, **arrays})
        last = dict(zip(meters, range(len(meters)), strict=True))
        return joined if len(last) == len(meters) else joined.take(np.array([*last.values()]))

    @classmethod
    def across(cls, days: Sequence["Candidates"]) -> "Candidates":
        """One window from those of days that follow each other, for the homes that are in all."""
        if len(days) == 1:
            return days[0]
        row_of = [{meter: row for row, meter in enumerate(day.meters)} for day in days]
        meters = [meter for meter in days[0].meters if all(meter in rows for rows in row_of)]
        days = [
            day.take(np.array([rows[meter] for meter in meters], np.int64))
            for day, rows in zip(days, row_of, strict=True)
        ]
        band = np.hstack([day.hourly_band_kwh for day in days])
        if meters and not band.size:
            raise ValueError("days can be joined only with their hourly columns")
        return replace(
            max(days, key=lambda day: day.hourly_kwh.shape[1]),
            load_kwh=np.sum([day.load_kwh for day in days], axis=0),
            spread_kwh=window_spread(band.sum(axis=1), np.linalg.norm(band, axis=1)),
            warnings=np.bitwise_or.reduce([day.warnings for day in days]),
            hourly_kwh=np.hstack([day.hourly_kwh for day in days]),
            hourly_band_kwh=band,
        )

    @property
    def hourly_spread_kwh(self) -> Doubles:
        return self.hourly_band_kwh / _BAND_DEVIATIONS

    def __len__(self) -> int:
        return len(self.meters)

    def columns(self, *, hourly: bool = False) -> dict[str, Any]:
        """For `orjson.dumps` with OPT_SERIALIZE_NUMPY. `across` and a need in kW take `hourly`."""
        return {name: value for name, value in vars(self).items() if hourly or name not in _HOURLY}

    def take(self, rows: Ints) -> Self:
        """The given rows, in the given order."""
        arrays = (getattr(self, field.name)[rows] for field in fields(self)[1:])
        return type(self)([self.meters[row] for row in rows.tolist()], *arrays)


def middle_period(window: Window, periods: int) -> int:
    return (window.start + window.end) * periods // (2 * HOURS)


def window_spread(band_sum: ArrayLike, band_norm: ArrayLike) -> Doubles:
    """The standard deviation of a window's load.

    It takes the sum and the Euclidean norm of the hours' 0.1 to 0.9 band widths: what the window's
    band would be if their errors went together, and if they were independent.
    """
    together, apart = (np.square(band, dtype=np.float64) for band in (band_sum, band_norm))
    return np.sqrt(HOUR_CORRELATION * together + (1 - HOUR_CORRELATION) * apart) / _BAND_DEVIATIONS
