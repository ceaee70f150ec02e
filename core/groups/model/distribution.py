"""The law of a group's misses, counted in stated widths: a decayed histogram of its own."""

import numpy as np
from scipy.special import stdtr

from core.arrays import Doubles
from core.groups.model.state import BINS, States

KEPT_DAILY = 0.995
PRIOR_HOURS = 150
_REACH = 4.0
_STEP = 2 * _REACH / BINS
_EDGES = np.linspace(-_REACH, _REACH, BINS + 1)
"""In asinh of the miss, so bins are fine in the middle and reach 27 widths on each side."""
_PRIOR = np.diff(stdtr(4, np.sinh(_EDGES)))
"""Student's t with 4 degrees of freedom: heavy-tailed, and its mean absolute value is 1."""


def cumulative(states: States) -> Doubles:
    """Groups x edges: the share of misses below each."""
    counts = np.cumsum(states["histogram"] + PRIOR_HOURS * _PRIOR, axis=1)
    return np.concatenate([np.zeros((len(states), 1)), counts / counts[:, -1:]], axis=1)


def count(states: States, misses: Doubles) -> None:
    bins = np.minimum(_position(misses).astype(np.int64), BINS - 1)
    cells = bins + BINS * np.arange(len(states))[:, None]
    counts = np.bincount(cells.ravel(), minlength=len(states) * BINS).reshape(-1, BINS)
    states["histogram"] = KEPT_DAILY * states["histogram"] + counts


def quantiles(shares: Doubles, levels: tuple[float, ...]) -> Doubles:
    """Groups x levels."""
    bins = (shares[:, None] <= np.array(levels)[:, None]).sum(2) - 1
    low, high = np.take_along_axis(shares, bins, 1), np.take_along_axis(shares, bins + 1, 1)
    return np.sinh(_EDGES[bins] + _STEP * (levels - low) / (high - low))


def share_below(shares: Doubles, misses: Doubles) -> Doubles:
    position = _position(misses)
    bins = np.minimum(position.astype(np.int64), BINS - 1)
    low, high = np.take_along_axis(shares, bins, 1), np.take_along_axis(shares, bins + 1, 1)
    return low + (position - bins) * (high - low)


def _position(misses: Doubles) -> Doubles:
    return np.clip((np.arcsinh(misses) + _REACH) / _STEP, 0, BINS)
