"""Applies the network's corrections, as far as they can be believed for this home."""

import numpy as np

from core.arrays import HOURS, Doubles, Floats
from core.forecast.blend.features import Features
from core.forecast.blend.hourly_inputs import OUTPUTS
from core.kernels import kernel
from core.simd.hour_lanes import Day, broadcast, late_mean, maximum, read_vector, scale
from core.simd.lanes import LANES, add, below, minimum, multiply_add, where, write_vector

_HALF_TRUST_OUT_OF_RANGE = 0.1
_MAX_SHIFT = ((1.0, 0.05), (0.18, 0.18), (0.05, 1.0))
"""How much of the home's own past a correction may move each quantile across: down, and up.

The band may widen freely, but a network from another fleet cannot narrow it much.
"""


def corrected_curves(
    features: Features, corrections: Floats, out_of_range_share: Floats, trained_days: int
) -> Floats:
    """Rows x OUTPUTS x 24, in kWh: the expected load, then the quantiles in order."""
    # What was learnt from homes a few days old says little about older ones.
    trust = np.minimum(2 * trained_days / features.history, 1)
    trust /= 1 + np.square(out_of_range_share / _HALF_TRUST_OUT_OF_RANGE)
    own = features.base, features.unit, features.limits, features.days, features.weights
    # And a past of a day or two is no reason to doubt the fleet.
    slack = 2 / np.square(features.history)
    return _correct(features.hourly, corrections, trust, slack, *own)[:, :, :HOURS]


@kernel(error_model="numpy")
def _correct(
    hourly: Floats,
    corrections: Floats,
    trust: Doubles,
    slack: Doubles,
    base: Floats,
    unit: Floats,
    limits: Floats,
    days: Floats,
    weights: Floats,
) -> Floats:
    rows = len(hourly)
    curves = np.empty((rows, OUTPUTS, LANES), np.float32)
    for row in range(rows):
        inputs, out = hourly[row].reshape(-1), curves[row].reshape(-1)
        past = days[row // (rows // len(days))].reshape(-1)
        lowest, highest = read_vector(limits[row, 0], 0), read_vector(limits[row, 1], 0)
        for output in range(OUTPUTS):
            rough = add(read_vector(base[row], 0), scale(read_vector(inputs, output), unit[row]))
            reach = scale(read_vector(inputs, OUTPUTS + output), unit[row] * trust[row])
            change = multiply_add(reach, read_vector(corrections[row, output], 0), broadcast(0.0))
            if output:
                shift = _weight_crossed(past, weights[row], rough, add(rough, change))
                allowed = _MAX_SHIFT[output - 1][int(shift > 0)] + slack[row]
                change = scale(change, allowed / max(abs(shift), allowed))
            write_vector(out, output, minimum(maximum(add(rough, change), lowest), highest))
        for lower in (1, 2, 1):
            a, b = read_vector(out, lower), read_vector(out, lower + 1)
            write_vector(out, lower, minimum(a, b))
            write_vector(out, lower + 1, maximum(a, b))
    return curves


@kernel
def _weight_crossed(days: Floats, weights: Floats, start: Day, end: Day) -> float:
    """How much more of the weighted past lies below `end` than below `start`."""
    before = after = broadcast(0.0)
    for day, weight in enumerate(weights):
        value = read_vector(days, day)
        before = where(below(value, start), add(before, broadcast(weight)), before)
        after = where(below(value, end), add(after, broadcast(weight)), after)
    return late_mean(after, HOURS) - late_mean(before, HOURS)
