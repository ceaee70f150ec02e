"""What the model is told of a group's day."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Doubles, Floats, Ints, Mask

BAND_DEVIATIONS = 2.563
"""The distance from a normal law's 0.1 quantile to its 0.9 quantile."""
_LEAST_KWH = 1e-3


@dataclass(frozen=True)
class GroupDays:
    """One row a group. Curves are sums over `homes` members, on the model's 24 slots."""

    day: Ints
    is_rest_day: Mask
    homes: Ints
    kwh: Floats | Doubles
    """The sum of the members' expected loads."""
    spread: Floats | Doubles
    """The sum of the widths of their 80% bands."""
    variance: Floats | Doubles
    """The sum of the squares of those widths."""
    weather: Floats | Doubles
    """Groups x 2 x 24: temperature and irradiance as known before the date began, or NaN."""

    def take(self, rows: Ints | Mask) -> "GroupDays":
        return GroupDays(**{name: column[rows] for name, column in vars(self).items()})

    def size(self) -> Doubles:
        """Groups x 1: the mean hour's load. The model counts in these, whoever the members are."""
        typical = np.maximum(np.abs(self.kwh), self.spread / BAND_DEVIATIONS)
        return np.maximum(typical.mean(1, np.float64, keepdims=True), _LEAST_KWH)
