"""What the model is told of a group's day."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import HOURS, Doubles, Floats, Ints, Mask

BAND_DEVIATIONS = 2.563
"""The distance from a normal law's 0.1 quantile to its 0.9 quantile."""
_LEAST_KWH = 1e-3
_BEFORE, _AFTER = (np.clip(np.arange(HOURS) + step, 0, HOURS - 1) for step in (-1, 1))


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
        return GroupDays(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    @cached_property
    def size(self) -> Doubles:
        """Groups x 1: the mean hour's load. The model counts in these, whoever the members are."""
        typical = np.maximum(np.abs(self.kwh), self.spread / BAND_DEVIATIONS)
        return np.maximum(typical.mean(1, np.float64, keepdims=True), _LEAST_KWH)


def smooth(curves: Doubles) -> Doubles:
    """Give each hour half its own value and a quarter of each neighbour's."""
    return (2 * curves + curves.take(_BEFORE, -1) + curves.take(_AFTER, -1)) / 4


def stack(columns: Sequence[ArrayLike], groups: int) -> Doubles:
    """Groups x columns x 24, from columns that may be the same for every group or hour."""
    values = np.empty((groups, len(columns), HOURS))
    for index, column in enumerate(columns):
        values[:, index] = column
    return values
