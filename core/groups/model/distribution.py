"""The law of a group's misses, counted in stated widths: decayed histograms of its own.

A quiet hour's misses are far more skewed than a busy hour's, so each level of load has one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from core.arrays import Doubles, Ints
from core.groups.model.state import BINS, LOAD_LEVELS, States

LEVEL_EDGES = (0.8, 1.25, 1.6)
"""Between the levels, in units of the group's usual hour."""
KEPT_DAILY = 0.995
PRIOR_HOURS = 60
"""The weight of Student's law among all of a group's hours."""
POOLED_HOURS = 400
"""The weight of all its hours among those of one level."""

_REACH = 4.0
_STEP = 2 * _REACH / BINS
_EDGES = np.linspace(-_REACH, _REACH, BINS + 1)
"""In asinh of the miss, so bins are fine in the middle and reach 27 widths on each side."""
_STUDENT = np.diff(stdtr(4, np.sinh(_EDGES)))
"""With 4 degrees of freedom: heavy-tailed, and its mean absolute value is 1."""


@dataclass(frozen=True)
class Distribution:
    shares: Doubles
    """Groups x levels x edges: the share of misses below each edge."""
    level: Ints
    """Groups x 24."""

    def quantiles(self, probabilities: tuple[float, ...]) -> Doubles:
        """Groups x probabilities x 24."""
        wanted = np.array(probabilities)
        bins = (self.shares[:, :, None] <= wanted[:, None]).sum(3) - 1
        low, high = (np.take_along_axis(self.shares, bins + side, 2) for side in (0, 1))
        misses = np.sinh(_EDGES[bins] + _STEP * (wanted - low) / (high - low))
        return misses[np.arange(len(misses))[:, None], self.level].swapaxes(1, 2)

    def share_below(self, misses: Doubles) -> Doubles:
        bins, part = _locate(misses)
        rows = np.arange(len(misses))[:, None]
        low, high = (self.shares[rows, self.level, bins + side] for side in (0, 1))
        return low + part * (high - low)


def distribution(states: States, load: Doubles) -> Distribution:
    """For hours whose expected load, over the group's usual hour's, is `load`."""
    own = states["histograms"].astype(np.float64)
    pooled = own.sum(1, keepdims=True) + PRIOR_HOURS * _STUDENT
    counts = np.cumsum(own + POOLED_HOURS * pooled / pooled.sum(2, keepdims=True), axis=2)
    shares = np.zeros((len(states), LOAD_LEVELS, BINS + 1))
    shares[:, :, 1:] = counts / counts[:, :, -1:]
    return Distribution(shares, np.digitize(load, LEVEL_EDGES))


def count(states: States, load: Doubles, misses: Doubles) -> None:
    histograms = KEPT_DAILY * states["histograms"]
    rows = np.arange(len(states))[:, None]
    np.add.at(histograms, (rows, np.digitize(load, LEVEL_EDGES), _locate(misses)[0]), 1)
    states["histograms"] = histograms


def _locate(misses: Doubles) -> tuple[Ints, Doubles]:
    """Each miss's bin, and how far into it the miss lies."""
    position = np.clip((np.arcsinh(misses) + _REACH) / _STEP, 0, BINS)
    bins = np.minimum(position.astype(np.int64), BINS - 1)
    return bins, position - bins
