"""What targeting needs to know of each home: a few numbers from its forecast for one window."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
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
            }
        )

    @classmethod
    def from_columns(cls, columns: dict[str, Any]) -> Self:
        """The inverse of `columns`, from arrays or from the lists that JSON makes of them."""
        return cls(
            list(columns["meters"]),
            np.array(columns["load_kwh"], np.float64),
            np.array(columns["spread_kwh"], np.float64),
            np.array(columns["peak_hour"], np.uint8),
            np.array(columns["cluster"], np.int16),
            np.array(columns["cluster_probability"], np.float64),
            np.array(columns["warnings"], np.uint8),
        )

    @classmethod
    def join(cls, parts: Sequence["Candidates"]) -> Self:
        """Every part's homes. Of a home that is given twice, the last row stands."""
        meters = [meter for part in parts for meter in part.meters]
        arrays = {
            field.name: np.concatenate([getattr(part, field.name) for part in parts] or [[]])
            for field in fields(cls)[1:]
        }
        joined = cls.from_columns({"meters": meters, **arrays})
        last = dict(zip(meters, range(len(meters)), strict=True))
        return joined if len(last) == len(meters) else joined.take(np.array([*last.values()]))

    def __len__(self) -> int:
        return len(self.meters)

    def columns(self) -> dict[str, Any]:
        """For `orjson.dumps` with OPT_SERIALIZE_NUMPY."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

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
