"""Ridge regressions of the plain sum's error, one for each part of the day, kept as sums."""

import numpy as np

from core.arrays import HOURS, Doubles
from core.groups.model.state import BLIND_INPUTS, INPUTS, KNOTS, States

KEPT_DAILY = 0.999
"""A day still has 70% of its weight a year later, when its season returns."""
PRIOR = np.array([0.02, 0.03, 0.02, *[0.15] * 6, *[0.08] * 18])
"""How large each weight is likely to be, before any day is seen."""
LOCAL_PRIOR = 1.0
"""How far one part of the day is likely to differ from the whole, in units of PRIOR."""
HOUR_WORTH = 0.25
"""An hour's error shares much with its neighbours', so it counts as less than one sample."""
OUTLIER = 3.0
NOISE_RATE = 0.02
TRUST_KEPT = 0.99
TRUST_PRIOR = 1.0

_GAP = np.abs((np.arange(HOURS) - np.arange(KNOTS)[:, None] * HOURS / KNOTS + 12) % HOURS - 12)
_SHARES = np.maximum(1 - _GAP * KNOTS / HOURS, 0)
"""Knots x 24: each knot's share in each hour."""
_UPPER = np.triu_indices(INPUTS + 1)
_SQUARE = np.zeros((INPUTS + 1, INPUTS + 1), np.int64)
_SQUARE[_UPPER] = _SQUARE.T[_UPPER] = np.arange(len(_UPPER[0]))


def corrections(states: States, inputs: Doubles) -> Doubles:
    """Groups x 2 x 24: the error to expect, blind and with weather."""
    blind = (states["blind_weights"] @ inputs[:, :BLIND_INPUTS] * _SHARES).sum(1)
    return np.stack([blind, (states["weights"] @ inputs * _SHARES).sum(1)], axis=1)


def trust(states: States) -> Doubles:
    """Groups x 2 x 1: the share of each correction that its record on unseen days bears out."""
    agreed, claimed = np.moveaxis(states["track_record"].astype(np.float64), 1, 0)
    return np.clip(agreed / (claimed + TRUST_PRIOR), 0, 1)[:, :, None]


def fit(states: States, inputs: Doubles, error: Doubles, expected: Doubles) -> None:
    """Learn from a day. `expected` is what `corrections` gave for it."""
    squared = np.square(error - expected[:, 1])
    usual = np.where(states["days"] > 0, states["noise"], squared.mean(1))[:, None] + 1e-6
    # An outage or a wrong reading teaches no more than a large, ordinary miss.
    damping = np.minimum(1, OUTLIER * np.sqrt(usual / (squared + 1e-12)))
    rate = np.maximum(NOISE_RATE, 1 / (states["days"] + 1))
    states["noise"] += rate * ((squared * damping**2).mean(1) - states["noise"])
    worth = HOUR_WORTH * damping / (states["noise"][:, None] + 1e-6)

    record = np.stack([expected * error[:, None], expected * expected], axis=1)
    states["track_record"] *= TRUST_KEPT
    states["track_record"] += (record * worth[:, None, None]).sum(3)

    rows = np.concatenate([inputs, error[:, None]], axis=1)
    weighted = rows[:, None] * (worth[:, None] * _SHARES)[:, :, None]
    products = weighted @ rows.transpose(0, 2, 1)[:, None]
    states["products"] = KEPT_DAILY * states["products"] + products[:, :, *_UPPER]
    sums = states["products"][:, :, _SQUARE].astype(np.float64)
    states["weights"] = _solve(sums, INPUTS)
    states["blind_weights"] = _solve(sums, BLIND_INPUTS)


def _solve(sums: Doubles, inputs: int) -> Doubles:
    """Each knot's weights, drawn towards those of the whole day, as those are towards zero."""
    gram, moments = sums[:, :, :inputs, :inputs], sums[:, :, :inputs, -1:]
    penalty = np.diag(PRIOR[:inputs] ** -2)
    pooled = np.linalg.solve(gram.sum(1) + penalty, moments.sum(1))
    local = penalty / LOCAL_PRIOR**2
    return np.linalg.solve(gram + local, moments + (local @ pooled)[:, None])[..., 0]
