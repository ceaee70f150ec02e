"""Ridge regressions of the plain sum's error, one for each part of the day, kept as sums.

The blind inputs come first, so one factorisation solves both with and without the weather.
"""

import numpy as np

from core.arrays import HOURS, Doubles, Floats
from core.groups.model.blind_inputs import PRIORS
from core.groups.model.state import BLIND_INPUTS, INPUTS, KNOTS, States
from core.groups.model.weather_inputs import TERMS
from core.kernels import kernel

KEPT_DAILY = 0.999
"""A day still has 70% of its weight a year later, when its season returns."""
PRIOR = np.array([*PRIORS.values(), *(term.prior for term in TERMS)])
LOCAL_PRIOR = 1.5
"""How far one part of the day is likely to differ from the whole, in units of PRIOR."""
HOUR_WORTH = 0.4
"""An hour's error shares much with its neighbours', so it counts as less than one sample."""
OUTLIER = 5.0
"""In mean misses. An outage or a wrong reading teaches no more than a miss of this size."""
LEAST_MISS = 0.01
"""No group is taken to be more foreseeable than this, which keeps the sums within float32."""
TRUST_KEPT = 0.99
DOUBT, YOUNG_DOUBT, YOUTH_DAYS = 2.0, 200.0, 30
"""The evidence, in samples, that a correction needs to be half applied: always, and at first."""

_GAP = np.abs((np.arange(HOURS) - np.arange(KNOTS)[:, None] * HOURS / KNOTS + 12) % HOURS - 12)
_SHARES = np.maximum(1 - _GAP * KNOTS / HOURS, 0)
"""Knots x 24: each knot's share in each hour."""


def corrections(states: States, inputs: Doubles) -> Doubles:
    """Groups x 2 x 24: the error to expect, blind and with weather."""
    blind = states["blind_weights"].astype(np.float64) @ inputs[:, :BLIND_INPUTS]
    informed = states["weights"].astype(np.float64) @ inputs
    return np.stack([(blind * _SHARES).sum(1), (informed * _SHARES).sum(1)], axis=1)


def trust(states: States) -> Doubles:
    """Groups x 2 x 1: the share of each correction that its record on unseen days bears out."""
    agreed, claimed = states["track_record"].astype(np.float64).swapaxes(0, 1)
    doubt = DOUBT + YOUNG_DOUBT * np.exp(-states["days"] / YOUTH_DAYS)
    return np.clip(agreed / (claimed + doubt[:, None]), 0, 1)[:, :, None]


def fit(
    states: States, inputs: Doubles, error: Doubles, expected: Doubles, width: Doubles
) -> Doubles:
    """Learn from a day for which `corrections` gave `expected`, with a mean miss of `width`.

    Returns the error to remember, with outliers drawn in.
    """
    miss, width = error - expected[:, 1], np.maximum(width, LEAST_MISS)
    # Halfway between weighing hours alike, as RMSE does, and weighing them by their precision.
    noise = width * width.mean(1, keepdims=True)
    damping = np.minimum(1, OUTLIER * np.sqrt(np.maximum(noise, width**2) / (miss**2 + 1e-12)))
    worth = HOUR_WORTH * damping / noise

    record = np.stack([expected * error[:, None], expected * expected], axis=1)
    states["track_record"] *= TRUST_KEPT
    states["track_record"] += (record * worth[:, None, None]).sum(3)

    hours = np.concatenate([inputs, error[:, None]], axis=1).transpose(0, 2, 1).copy()
    products = states["products"].copy()
    _add_day(products, hours, worth, KEPT_DAILY)
    states["products"] = products
    states["blind_weights"], states["weights"] = _solve(products, PRIOR**-2, LOCAL_PRIOR**-2)
    return expected[:, 1] + miss * damping


@kernel
def _add_day(products: Floats, hours: Doubles, worth: Doubles, kept: float) -> None:
    """`hours` is groups x 24 x (inputs, error). Each knot keeps a lower triangle, row by row."""
    day = np.empty((INPUTS + 1, INPUTS + 1))
    for group in range(len(products)):
        for knot in range(KNOTS):
            day[:] = 0
            for hour in range(HOURS):
                weight, values = worth[group, hour] * _SHARES[knot, hour], hours[group, hour]
                if weight:
                    for row in range(INPUTS + 1):
                        weighted = weight * values[row]
                        for column in range(row + 1):
                            day[row, column] += weighted * values[column]
            sums, cell = products[group, knot], 0
            for row in range(INPUTS + 1):
                for column in range(row + 1):
                    sums[cell] = kept * sums[cell] + day[row, column]
                    cell += 1


@kernel
def _solve(products: Floats, penalty: Doubles, local: float) -> tuple[Doubles, Doubles]:
    """Each knot's weights, drawn towards those of the whole day, as those are towards zero."""
    blind = np.empty((len(products), KNOTS, BLIND_INPUTS))
    informed = np.empty((len(products), KNOTS, INPUTS))
    factor, pull, sums = np.empty((INPUTS, INPUTS)), local * penalty, np.empty(products.shape[2])
    moments = sums[-INPUTS - 1 : -1]
    for group in range(len(products)):
        sums[:] = 0
        for knot in range(KNOTS):
            sums += products[group, knot]
        _factorise(sums, penalty, factor)
        whole_blind, whole = moments[:BLIND_INPUTS].copy(), moments.copy()
        _substitute(factor, whole_blind)
        _substitute(factor, whole)
        for knot in range(KNOTS):
            sums[:] = products[group, knot]
            _factorise(sums, pull, factor)
            for solved, target in ((blind, whole_blind), (informed, whole)):
                weights = solved[group, knot]
                for index in range(len(weights)):
                    weights[index] = moments[index] + pull[index] * target[index]
                _substitute(factor, weights)
    return blind, informed


@kernel
def _factorise(sums: Doubles, penalty: Doubles, factor: Doubles) -> None:
    """Cholesky's lower factor of the inputs' products, with `penalty` on their diagonal."""
    cell = 0
    for row in range(INPUTS):
        for column in range(row + 1):
            rest = sums[cell]
            for earlier in range(column):
                rest -= factor[row, earlier] * factor[column, earlier]
            if column < row:
                factor[row, column] = rest / factor[column, column]
            else:  # The sums are rounded, and may leave a little less than nothing.
                factor[row, row] = np.sqrt(max(rest, 0) + penalty[row])
            cell += 1


@kernel
def _substitute(factor: Doubles, values: Doubles) -> None:
    """Solve in place, for as many of the first inputs as there are values."""
    for row in range(len(values)):
        rest = values[row]
        for column in range(row):
            rest -= factor[row, column] * values[column]
        values[row] = rest / factor[row, row]
    for row in range(len(values) - 1, -1, -1):
        values[row] /= factor[row, row]
        for column in range(row):
            values[column] -= factor[row, column] * values[row]
