"""Chooses as few homes as reach a need with a given confidence.

Homes are ranked by what each adds to the group's assured reduction, and the shortest run that
meets the need is taken. What a home adds depends on the group, so the ranking is repeated.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np

from core.arrays import Doubles, Ints, Mask
from core.errors import InputError
from core.response.candidates import Candidates
from core.response.delivery import Delivery
from core.response.shed import LearntShed, Sheds

DEFAULT_CONFIDENCE = 0.9
DEFAULT_SHED = 0.2
DEFAULT_CORRELATION = 0.03
_ROUNDS = 5


@dataclass(frozen=True)
class Need:
    """What an operator asks for."""

    kwh: float
    """The reduction needed over the whole window, or in each of its hours."""
    confidence: float = DEFAULT_CONFIDENCE
    shed: float = DEFAULT_SHED
    """The share of its load that a called home is assumed to give up."""
    correlation: float = DEFAULT_CORRELATION
    """Between two homes' forecast errors on the same day."""
    each_hour: bool = field(default=False, kw_only=True)
    """Whether `kwh` is a number of kW to be held through every hour."""

    @property
    def unit(self) -> str:
        return "kW" if self.each_hour else "kWh"

    def __post_init__(self) -> None:
        if not 0 < self.kwh < math.inf:
            raise InputError(f"the need must be more than 0 {self.unit}, not {self.kwh}")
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
    """The largest expected reduction first."""
    considered: int
    met: bool
    expected_kwh: float
    """The expected reduction over the whole window."""
    assured_kwh: float
    """What is reached with the confidence asked for: in every hour, if the need is for each."""
    probability: float
    """That the reduction reaches the need."""
    sheds: Doubles
    """The share of its load that each home is expected to give."""
    runners_up: Ints
    """The candidates' rows that were held back, best first."""


@dataclass(frozen=True)
class _Run:
    rows: Ints
    total: Delivery
    assured: float
    met: bool
    worth: Doubles

    @property
    def merit(self) -> tuple[bool, int, float]:
        return self.met, -len(self.rows) if self.met else 0, self.assured


def choose_homes(
    candidates: Candidates, need: Need, learnt: LearntShed | None = None, held: Mask | None = None
) -> Choice:
    """`learnt` takes the place of the need's assumed shed. `held` homes are ranked, not chosen."""
    sheds = learnt.of(candidates.meters) if learnt else Sheds.assumed(need.shed, len(candidates))
    held = np.zeros(len(candidates), np.bool_) if held is None else held
    # A home that exports in the window has nothing to shed.
    is_usable = (candidates.load_kwh > 0) & np.isfinite(candidates.spread_kwh) & (sheds.share > 0)
    usable = np.flatnonzero(is_usable)
    if held[usable].all():
        none = candidates.take(usable[:0])
        return Choice(need, none, len(candidates), False, 0.0, 0.0, 0.0, none.load_kwh, usable[:0])
    if not need.each_hour:
        load, spread = candidates.load_kwh[:, None], candidates.spread_kwh[:, None]
    elif candidates.hourly_kwh.size:
        load, spread = np.maximum(candidates.hourly_kwh, 0), candidates.hourly_spread_kwh
    else:
        raise InputError("a need in kW takes the forecast of each hour")
    homes = Delivery.of(load, spread, sheds, need.correlation).take(usable)
    best = _best_run(homes, need, held[usable])
    rows, spare = np.sort(usable[best.rows]), np.flatnonzero(held[usable])
    rows = rows[np.argsort(-(sheds.share * candidates.load_kwh)[rows], kind="stable")]
    return Choice(
        need,
        candidates.take(rows),
        len(candidates),
        best.met,
        float(sheds.share[rows] @ candidates.load_kwh[rows]),
        best.assured,
        best.total.chance(need.kwh),
        sheds.share[rows],
        usable[spare[np.argsort(-best.worth[spare])]],
    )


def _best_run(homes: Delivery, need: Need, held: Mask) -> _Run:
    hour_weights = np.ones(homes.mean.shape[1])
    runs = [_shortest_run(homes.mean @ hour_weights, homes, need, held)]
    for _ in range(_ROUNDS):
        # The hours in which the last group was weakest count for more.
        assured = runs[-1].total.assured(need.confidence)[0] + 1e-9
        hour_weights *= assured.min() / assured
        worth = homes.worth(runs[-1].total, need.confidence) @ hour_weights
        runs.append(_shortest_run(worth, homes, need, held))
    # A very uncertain home can spoil every run that starts from the largest.
    runs.append(_shortest_run(homes.assured(need.confidence).min(axis=1), homes, need, held))
    return max(runs, key=lambda run: run.merit)


def _shortest_run(worth: Doubles, homes: Delivery, need: Need, held: Mask) -> _Run:
    order = np.argsort(-worth)
    order = order[~held[order]]
    totals = homes.running_totals(order)
    weakest = totals.assured(need.confidence).min(axis=1)

    def is_enough(last: int) -> bool:
        return totals.take([last]).chance(need.kwh) >= need.confidence

    # Each hour alone must be likely enough, and then all of them together.
    first, best = int(np.argmax(weakest >= need.kwh)), int(np.argmax(weakest))
    met = is_enough(best)
    last = bisect_left(range(best), True, first, key=is_enough) if met else best
    total = totals.take([last])
    return _Run(order[: last + 1], total, total.held_throughout(need.confidence), met, worth)
