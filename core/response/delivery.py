"""The reduction that homes will deliver, as a random quantity.

A group's has the sum of its homes' means. Its variance has errors of the homes' own, which average
out, and two that they share, which do not: the day's load, and how strongly they respond. Load is
skewed, so its cube root is taken to be normal, as a gamma variable's very nearly is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from core.arrays import Doubles, Ints
from core.response.candidates import HOUR_CORRELATION
from core.response.shed import Sheds

_NORMAL = NormalDist()
_normal_cdf = np.vectorize(_NORMAL.cdf)
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
_TINY = 1e-12


@dataclass(frozen=True)
class Delivery:
    """A row for each home or group, and a column for each stretch of time that has a need."""

    mean: Doubles
    own_variance: Doubles
    lasting_variance: Doubles
    """The part of `own_variance` that is the same in every hour: that of a home's response."""
    day_deviation: Doubles
    response_deviation: Doubles

    @classmethod
    def of(cls, load: Doubles, spread: Doubles, sheds: Sheds, correlation: float) -> Self:
        share, own, shared = (column[:, None] for column in vars(sheds).values())
        lasting = (own * load) ** 2
        variance = ((1 - correlation) * share**2 + own**2) * spread**2 + lasting
        return cls(
            share * load, variance, lasting, correlation**0.5 * share * spread, shared * load
        )

    def take(self, rows: Ints | Sequence[int]) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def running_totals(self, order: Ints) -> Self:
        return type(self)(*(values[order].cumsum(axis=0) for values in vars(self).values()))

    @property
    def deviation(self) -> Doubles:
        return np.sqrt(self.own_variance + self.day_deviation**2 + self.response_deviation**2)

    @property
    def _width(self) -> Doubles:
        """The standard deviation of the cube root of delivery over its mean."""
        return self.deviation / (3 * np.maximum(self.mean, _TINY))

    def assured(self, confidence: float) -> Doubles:
        """What each cell reaches with that probability."""
        width = self._width
        root = np.maximum(1 - width * (width + _NORMAL.inv_cdf(confidence)), 0)
        return self.mean * root * root * root

    def worth(self, group: "Delivery", confidence: float) -> Doubles:
        """Each home's mean, less the price of the variance that it would bring to `group`."""
        z, width = _NORMAL.inv_cdf(confidence), group._width
        # The slopes of `assured` in the group's deviation and in its mean, less a common factor.
        by_deviation = 2 * width + z
        by_mean = np.maximum(1 - width * (width + z), 0) + 3 * width * by_deviation
        variance = self.own_variance + 2 * (
            self.day_deviation * group.day_deviation
            + self.response_deviation * group.response_deviation
        )
        price = by_deviation / np.maximum(2 * group.deviation * by_mean, _TINY)
        return self.mean - price * variance

    def chance(self, kwh: float) -> float:
        """That the first row reaches `kwh` in every column."""
        mean, width = np.maximum(self.mean[0], _TINY), self._width[0]
        margins = (1 - width * width - np.cbrt(kwh / mean)) / np.maximum(width, _TINY)
        if len(margins) == 1:
            return _NORMAL.cdf(margins[0])
        # Given one factor that all the hours share, they are taken to be independent.
        passing = (self.own_variance - self.lasting_variance)[0].sum()
        own = passing / max((self.deviation[0] ** 2).sum(), _TINY)
        together = min(1 - own * (1 - HOUR_CORRELATION), 0.9)
        given = (margins - together**0.5 * _NODES[:, None]) / (1 - together) ** 0.5
        return float(_normal_cdf(given).prod(axis=1) @ _NODE_WEIGHTS / _NODE_WEIGHTS.sum())

    def held_throughout(self, confidence: float) -> float:
        """What the first row reaches in every column at once, with that probability."""
        low, high = 0.0, float(self.assured(confidence)[0].min())
        if self.mean.shape[1] == 1:
            return high
        for _ in range(24):
            middle = (low + high) / 2
            low, high = (middle, high) if self.chance(middle) >= confidence else (low, middle)
        return low
