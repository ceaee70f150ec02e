"""What the engine gives back. Each batch covers one local day, with a row for each home."""

from dataclasses import dataclass, field

import numpy as np

from core.arrays import Codes, Doubles, Flags, Floats, Ints, Mask
from core.meters.readings import Rejection

WARNINGS = ("short_history", "filled_hours", "stale_data", "flat_meter", "outlier", "no_weather")
"""Stable codes; bit i of `Forecasts.warnings` stands for the i-th."""


def warning_codes(bits: int, codes: tuple[str, ...] = WARNINGS) -> list[str]:
    return [code for bit, code in enumerate(codes) if bits >> bit & 1]


@dataclass(frozen=True)
class Forecasts:
    """Curves have a value for each real hour of the day: 23, 24 or 25."""

    meters: list[str]
    timezone: str
    day: int
    days_ahead: int
    """1 for the day after the newest closed day."""
    method: str
    model_id: str | None
    data_through: Ints
    revision: Ints
    warnings: Flags
    kwh: Floats
    quantiles: Floats
    """Homes x 3 x hours."""
    shape_kwh: Floats
    clusters: Codes
    probabilities: Floats
    recent_error: Floats
    """A day's summed squared error of the seven-day mean, averaged over the home's last days."""


@dataclass(frozen=True)
class ClosedDays:
    """Days that have just closed, or that late readings have changed."""

    meters: list[str]
    timezone: str
    day: int
    kwh: Floats
    """Homes x real hours, as read: NaN is a hole."""
    estimated: Mask
    outliers: Mask | None = None
    """The hours that are implausible for their home."""

    @property
    def plausible_kwh(self) -> Floats:
        """With outliers as holes."""
        return self.kwh if self.outliers is None else np.where(self.outliers, np.nan, self.kwh)


@dataclass(frozen=True)
class Scores:
    """How forecasts did on days that have just become whole: sums over each day's 24 slots."""

    day: Ints
    load: Doubles
    """Of absolute values, so that export does not cancel import."""
    squared_error: Doubles
    baseline_squared_error: Doubles
    """That of the seven-day mean."""
    hours_inside: Doubles
    """Hours between the outer quantiles."""


@dataclass
class Step:
    """A bounded piece of the engine's work. A meter's forecasts come in the order to publish."""

    forecasts: list[Forecasts] = field(default_factory=list)
    days: list[ClosedDays] = field(default_factory=list)
    refusals: list[Rejection] = field(default_factory=list)
    scores: Scores | None = None
    outliers: int = 0
    """How many hours were newly found implausible."""
