"""What the engine gives a forecaster, and what it gets back."""

from dataclasses import dataclass
from typing import Protocol

from core.arrays import Codes, Floats, Ints, Mask

QUANTILE_LEVELS = (0.1, 0.5, 0.9)
MAX_HORIZON_DAYS = 7
MEMORY_DAYS = 56
"""The blend looks this far back from a home's newest usable day."""


@dataclass(frozen=True)
class Windows:
    """The recent days of a batch of homes, oldest first. Each home has at least one usable day."""

    load: Floats
    """Homes x days x 24, in kWh. A day is whole or all NaN; the newest days may be NaN too."""
    codes: Codes
    """Homes x days x periods: the nearest prototype, or NO_SHAPE. No periods without a model."""
    last_day: Ints
    """Each home's newest day, as days since 1970. Forecasts start the day after."""
    rest_days: Mask
    """Homes x (days + horizon): weekends and holidays, through the last day to forecast."""

    @property
    def horizon(self) -> int:
        return int(self.rest_days.shape[1] - self.load.shape[1])


@dataclass(frozen=True)
class Curves:
    """Forecasts on the model's 24 slots. Every array starts homes x horizon; all are finite."""

    kwh: Floats
    """... x 24: the expected load."""
    quantiles: Floats
    """... x 3 x 24, at QUANTILE_LEVELS; they never cross."""
    shape_kwh: Floats
    """... x 24: the likeliest day."""
    clusters: Codes
    """... x periods: the predicted prototypes. No periods without a model."""
    probabilities: Floats
    """... x periods: the chance of each predicted prototype."""


class Forecaster(Protocol):
    """A home's forecast is a pure function of its own window, to the bit, in any batch."""

    @property
    def method(self) -> str: ...

    def forecast(self, windows: Windows) -> Curves: ...
