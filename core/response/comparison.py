"""Homes that were not called show what the day itself did to the load: a cold evening, say.

They also bring noise of their own, so they count for as much as their precision earns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from core.arrays import Doubles, Floats
from core.response.usual_load import UsualLoad

_MATCHED_FOR = 200
"""Matches are sought for a sample of this many called homes."""
_NEIGHBOURS = 60
"""A match's weight falls by a factor of e over this many places."""
_MISMATCH = 0.1
"""The variance by which matched homes miss a day's effect, as a share of that effect's own."""
_DRIFT_HALF_LIFE, _DRIFT_PRIOR_DAYS = 7, 7
_WEIGHT_ERROR = 0.3
"""How far the called homes may feel a day more, or less, than the weight has it."""
_TODAY = 1 / 9
"""How much the event's day counts in judging how large a day's effect can be."""


@dataclass(frozen=True)
class Shortfall:
    """How far a group fell short of its expected load on each day, as a share of that load."""

    share: Doubles
    noise: Doubles
    """The variance that the homes' own errors would give it if they were independent."""

    @classmethod
    def of(cls, homes: UsualLoad, weights: Doubles | None = None) -> Self:
        weights = np.ones(len(homes.actual)) if weights is None else weights
        shortfall = homes.shortfall
        scale = weights @ np.where(np.isnan(shortfall), 0, homes.scale)
        scale[scale == 0] = np.nan
        shortfall = np.nan_to_num(shortfall)
        return cls(weights @ shortfall / scale, weights**2 @ shortfall**2 / scale**2)


def match(called: UsualLoad, others: UsualLoad) -> Doubles:
    """A weight for each other home: how near it is to the called, by load and by DTW shape."""
    from core.shapes.distances import dtw_matrix  # Loads numba, which most commands do not need.

    if not len(others.actual):
        return np.zeros(0)
    sample = called.take(np.arange(len(called.actual))[:: len(called.actual) // _MATCHED_FOR + 1])
    load, other_load = sample.scale[:, -1], others.scale[:, -1]
    by_shape = dtw_matrix(_shapes(sample.profile), _shapes(others.profile), threads=1)
    by_load = np.subtract.outer(np.log(load), np.log(other_load)) ** 2
    distance = sum(part / max(np.median(part), 1e-9) for part in (by_shape, by_load))
    places = np.argsort(np.argsort(distance, axis=1, kind="stable"), axis=1)
    return load.astype(np.float64) @ np.exp(-places / _NEIGHBOURS)


def _shapes(profiles: Floats) -> Floats:
    profiles = np.nan_to_num(profiles)
    return profiles / np.maximum(np.linalg.norm(profiles, axis=1, keepdims=True), 1e-9)


def drift(groups: Sequence[UsualLoad], window_days: int) -> Floats:
    """For each day, the share by which all the homes have lately been falling short.

    A home's own means lag behind the season. A fleet shows that lag, where one home is too noisy.
    """
    share = Shortfall.of(UsualLoad.join(groups)).share
    age = np.subtract.outer(np.arange(len(share)), np.arange(len(share)))
    weights = (age >= window_days) * 0.5 ** (np.maximum(age, 0) / _DRIFT_HALF_LIFE)
    lately = weights @ np.nan_to_num(share) / (weights @ ~np.isnan(share) + _DRIFT_PRIOR_DAYS)
    return lately.astype(np.float32)


class DayEffect(NamedTuple):
    share: Doubles
    """The part of the called homes' shortfall that each day alone explains."""
    held_back_weight: float = 0.0
    matched_weight: float = 0.0
    doubt: float = 0.0
    """The error that an unusual day adds to that of the earlier ones, as a standard deviation."""


def day_effect(
    called: Shortfall, held_back: Shortfall, matched: Shortfall, days: Doubles
) -> DayEffect:
    """`days` weighs the earlier days, and is 0 for the event's."""
    precisions = np.zeros(2)
    for at, (group, mismatch) in enumerate(((held_back, 0), (matched, _MISMATCH))):
        if not np.isnan(group.share[-1]) and days @ np.isnan(group.share) < 0.5:
            noise, spread = _mean(group.noise, days), _mean(group.share**2, days)
            precisions[at] = 1 / (noise + mismatch * max(spread - noise, 0) + 1e-12)
    if not precisions.any():
        return DayEffect(np.zeros(len(days)))
    parts = precisions / precisions.sum()
    share = parts @ np.nan_to_num([held_back.share, matched.share])
    noise = _mean(parts**2 @ np.nan_to_num([held_back.noise, matched.noise]), days)
    spread = _mean(share**2, days) + 1e-12
    # Two views of one weight, each noisy: the part of their variance that is not their own noise,
    # and how the called homes have followed them.
    by_noise = max(1 - noise / ((1 - _TODAY) * spread + _TODAY * share[-1] ** 2), 0)
    by_record = _mean(called.share * share, days) / spread
    weight = float(np.clip((by_noise + by_record) / 2, 0, 1.2))
    doubt = _WEIGHT_ERROR * max(share[-1] ** 2 - spread, 0) ** 0.5
    return DayEffect(weight * share, weight * parts[0], weight * parts[1], doubt)


def _mean(values: Doubles, days: Doubles) -> float:
    return float(days @ np.nan_to_num(values) / (days @ ~np.isnan(values)))
