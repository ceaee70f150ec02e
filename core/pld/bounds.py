"""The paper's bounds on the error of a predicted Frobenius PLD, and their distributions.

The true usage matrix is A + H, where A is the estimate from the true curve and H p = 0. The
relative error |Â - (A + H)|_F / |A + H|_F lies between two functions of H's largest singular
value, whose law is known if H is taken to be standard Gaussian.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc, gammaincinv

from core.arrays import HOURS, Doubles
from core.errors import InputError

# Chiani's gamma approximation to the Tracy-Widom law of order 1.
_SHAPE, _SCALE, _SHIFT = 46.446, 0.186054, 9.84801


@dataclass(frozen=True)
class LargestEigenvalue:
    """The law of the largest eigenvalue of H'H for a standard Gaussian H: a shifted gamma."""

    shape: float
    scale: float
    origin: float

    @classmethod
    def of(cls, rows: int, columns: int) -> "LargestEigenvalue":
        if min(rows, columns) == 1:
            return cls(rows * columns / 2, 2.0, 0.0)  # Exactly chi-squared.
        a, b = (rows - 0.5) ** 0.5, (columns - 0.5) ** 0.5
        width = (a + b) * (1 / a + 1 / b) ** (1 / 3)
        return cls(_SHAPE, _SCALE * width, (a + b) ** 2 - _SHIFT * width)

    def cdf(self, value: ArrayLike) -> Doubles:
        return gammainc(self.shape, np.maximum(np.asarray(value) - self.origin, 0) / self.scale)

    def quantile(self, level: float) -> float:
        return max(float(gammaincinv(self.shape, level)) * self.scale + self.origin, 0.0)


@dataclass(frozen=True)
class ErrorBounds:
    """The bounds for one forecast, or for an array of them."""

    squared_error: float | Doubles
    """|x̂ - x|^2."""
    squared_load: float | Doubles
    """|x|^2."""
    squared_power: float
    """|alpha p|^2."""
    rank: int
    """Of H. As H p = 0, it is at most the number of devices less one."""
    hours: int = HOURS

    def __post_init__(self) -> None:
        if not (1 <= self.rank <= self.hours and self.squared_power > 0):
            raise InputError(f"bounds need some power and a rank from 1 to {self.hours}")

    def lower(self, eigenvalue: float | Doubles) -> Doubles:
        """The lower bound when H's largest singular value is the root of `eigenvalue`."""
        return self._bound(eigenvalue, 1, self.rank)

    def upper(self, eigenvalue: float | Doubles) -> Doubles:
        return self._bound(eigenvalue, self.rank, 1)

    def lower_cdf(self, error: ArrayLike) -> Doubles:
        """The chance that the lower bound is at most `error`, for a Gaussian H of hours x rank."""
        return self._cdf(error, 1, self.rank)

    def upper_cdf(self, error: ArrayLike) -> Doubles:
        return self._cdf(error, self.rank, 1)

    def _bound(self, eigenvalue: float | Doubles, above: int, below: int) -> Doubles:
        hidden = self.squared_power * eigenvalue
        return np.sqrt((self.squared_error + above * hidden) / (self.squared_load + below * hidden))

    def _cdf(self, error: ArrayLike, above: int, below: int) -> Doubles:
        # The bound is at most t where slope x eigenvalue <= room. Going by the slope's sign covers
        # the very good and very bad forecasts that the paper assumes away.
        square = np.square(np.maximum(error, 0.0))
        slope = self.squared_power * (above - square * below)
        room = square * self.squared_load - self.squared_error
        law = LargestEigenvalue.of(self.hours, self.rank)
        chance = law.cdf(room / np.where(slope == 0, 1, slope))
        return np.where(slope > 0, chance, np.where(slope < 0, 1 - chance, room >= 0))
