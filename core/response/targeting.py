"""Chooses as few homes as reach a need with a given confidence.

A group's load has the sum of its homes' means, and a variance in two parts: errors of their own,
which average out, and one that they share on the day, which does not. Load is skewed, so its
cube root is taken to be normal, as a gamma variable's very nearly is.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from core.arrays import Doubles, Ints
from core.errors import InputError
from core.response.candidates import Candidates

DEFAULT_CONFIDENCE = 0.9
DEFAULT_SHED = 0.2
DEFAULT_CORRELATION = 0.03
_ROUNDS = 5
_NORMAL = NormalDist()


@dataclass(frozen=True)
class Need:
    """What an operator asks for."""

    kwh: float
    """The reduction needed over the whole window."""
    confidence: float = DEFAULT_CONFIDENCE
    shed: float = DEFAULT_SHED
    """The share of its load that a called home is assumed to give up."""
    correlation: float = DEFAULT_CORRELATION
    """Between two homes' forecast errors on the same day."""

    def __post_init__(self) -> None:
        if not 0 < self.kwh < math.inf:
            raise InputError(f"the need must be more than 0 kWh, not {self.kwh}")
        if not 0.5 <= self.confidence < 1:
            raise InputError(f"confidence must be from 0.5 to under 1, not {self.confidence}")
        if not 0 < self.shed <= 1:
            raise InputError(f"shed must be above 0 and at most 1, not {self.shed}")
        if not 0 <= self.correlation <= 1:
            raise InputError(f"correlation must be from 0 to 1, not {self.correlation}")


@dataclass(frozen=True)
class Choice:
    """The homes to call. If the need cannot be met, they are those that assure the most."""

    need: Need
    homes: Candidates
    """Best first."""
    considered: int
    met: bool
    expected_kwh: float
    """The expected reduction."""
    assured_kwh: float
    """The reduction that is reached with the confidence asked for."""
    probability: float
    """That the reduction reaches the need."""


@dataclass(frozen=True)
class _Group:
    rows: Ints
    load: float
    deviation: float
    assured: float
    met: bool

    @property
    def merit(self) -> tuple[bool, int, float]:
        return self.met, -len(self.rows) if self.met else 0, self.assured


def choose_homes(candidates: Candidates, need: Need) -> Choice:
    """Rank homes by what each adds to the group's assured load, and take the shortest run.

    What a home adds depends on the group, so the ranking is made again from each round's group.
    """
    # A home that exports in the window has nothing to shed.
    usable = np.flatnonzero((candidates.load_kwh > 0) & np.isfinite(candidates.spread_kwh))
    if not len(usable):
        return Choice(need, candidates.take(usable), len(candidates), False, 0.0, 0.0, 0.0)
    load, spread = candidates.load_kwh[usable], candidates.spread_kwh[usable]
    groups = [_shortest_run(load, load, spread, need)]
    for _ in range(_ROUNDS):
        groups.append(_shortest_run(_worth(groups[-1], load, spread, need), load, spread, need))
    # A very uncertain home can spoil every run that starts from the largest.
    groups.append(_shortest_run(_assured(load, spread, need), load, spread, need))
    best = max(groups, key=lambda group: group.merit)
    return Choice(
        need,
        candidates.take(usable[best.rows]),
        len(candidates),
        best.met,
        need.shed * best.load,
        need.shed * best.assured,
        _chance(best, need.kwh / need.shed),
    )


def _shortest_run(worth: Doubles, load: Doubles, spread: Doubles, need: Need) -> _Group:
    order = np.argsort(-worth)
    total, ranked = np.cumsum(load[order]), spread[order]
    own, shared = np.cumsum(ranked**2), np.cumsum(ranked) ** 2
    deviation = np.sqrt((1 - need.correlation) * own + need.correlation * shared)
    assured = _assured(total, deviation, need)
    enough = assured >= need.kwh / need.shed
    last = int(np.argmax(enough if enough.any() else assured))
    sums = float(total[last]), float(deviation[last]), float(assured[last])
    return _Group(order[: last + 1], *sums, bool(enough[last]))


def _assured(load: Doubles, deviation: Doubles, need: Need) -> Doubles:
    """The load that is reached with the need's confidence."""
    width = deviation / (3 * load)
    root = np.maximum(1 - width * (width + _NORMAL.inv_cdf(need.confidence)), 0)
    return load * root * root * root


def _worth(group: _Group, load: Doubles, spread: Doubles, need: Need) -> Doubles:
    """Each home's load, less the price of the variance that it would bring to `group`."""
    if not group.deviation:
        return load
    z, width = _NORMAL.inv_cdf(need.confidence), group.deviation / (3 * group.load)
    # The slopes of `_assured` in the group's deviation and in its load, less a common factor.
    by_deviation = 2 * width + z
    by_load = max(1 - width * (width + z), 0) + 3 * width * by_deviation
    shared = 2 * need.correlation * spread[group.rows].sum()
    variance = spread * ((1 - need.correlation) * spread + shared)
    return by_load * load - by_deviation * variance / (2 * group.deviation)


def _chance(group: _Group, load: float) -> float:
    if not group.deviation:
        return float(group.load >= load)
    width = group.deviation / (3 * group.load)
    return _NORMAL.cdf((1 - width * width - math.cbrt(load / group.load)) / width)
