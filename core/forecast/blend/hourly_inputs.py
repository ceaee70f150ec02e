"""The network's inputs that differ from hour to hour, a vector each."""

import numpy as np

from core.arrays import HOURS, Doubles, Floats, Ints
from core.forecast.blend import analogues, experts
from core.forecast.blend.analogues import weight_below
from core.forecast.blend.experts import EXPERTS
from core.forecast.blend.inputs import HOURLY_INPUTS, OUTPUT_NAMES, WITH_NEIGHBOURS
from core.forecast.interface import QUANTILE_LEVELS
from core.kernels import kernel
from core.simd.hour_lanes import (
    broadcast,
    hour_after,
    hour_before,
    hourly_constant,
    mean,
    read_vector,
    scale,
    toward,
)
from core.simd.lanes import LANES, add, multiply_add, subtract, write_vector

OUTPUTS, HOURLY = len(OUTPUT_NAMES), len(HOURLY_INPUTS)

# The hourly inputs start with a rough forecast of each output, then how far a correction of 1
# moves it. A low quantile on a steady standing load needs far finer steps than an evening's peak.
ROUGH, REACH = slice(0, OUTPUTS), slice(OUTPUTS, 2 * OUTPUTS)
_at = HOURLY_INPUTS.index
ANALOGUES = _at("analogues.similar.mean")
_EXPERTS, _WEIGHTED_EXPERTS = _at("expert.last_day"), _at("weighted_expert.last_day")
_DEVIATION, _PROFILE, _WEEK_AGO = _at("deviation"), _at("profile"), _at("week_ago")
_SECOND_LAST, _THIRD_LAST = _at("second_last_day"), _at("third_last_day")
_MARKOV, _LAST_HOUR, _IN_SAMPLE = _at("markov"), _at("last_hour"), _at("in_sample.q10")
"""The inputs before `in_sample` are computed in kWh, and then divided by the home's unit."""
_BESIDE, _PROFILE_STEPS = _at("hour_before.deviation"), _at("profile_step.-1")
_WITH_NEIGHBOURS = tuple(map(_at, WITH_NEIGHBOURS))

_FADING = hourly_constant(0.6 ** np.arange(HOURS))


@kernel
def fill_markov(chances: Floats, prototypes: Floats, work: Floats, out: Floats) -> None:
    """The prototypes averaged by their chances, each period at the base profile's energy."""
    periods, clusters, length = prototypes.shape
    for period in range(periods):
        base, energy = work[experts.BASE * LANES + period * length :], 0.0
        for hour in range(length):
            energy += abs(base[hour])
        for hour in range(length):
            share = 0.0
            for code in range(clusters):
                share += chances[period, code] * prototypes[period, code, hour]
            out[_MARKOV * LANES + period * length + hour] = share * energy - base[hour]


@kernel(error_model="numpy")
def fill_hourly(
    days: Floats,
    usable: Ints,
    weights: Floats,
    lead: int,
    work: Floats,
    mix: Doubles,
    unit: float,
    out: Floats,
) -> None:
    """Fill the vectors that the analogues and the Markov model left, then change units."""
    base, deviation = read_vector(work, experts.BASE), read_vector(work, experts.DEVIATION)
    newest, count = usable[-1], len(usable)
    # Quantiles of a few days are too narrow.
    low, high = (
        read_vector(out, ANALOGUES + analogues.LOW),
        read_vector(out, ANALOGUES + analogues.HIGH),
    )
    median = read_vector(out, ANALOGUES + analogues.MEDIAN)
    write_vector(
        out,
        0,
        toward(read_vector(work, experts.MIX), read_vector(out, ANALOGUES + analogues.MEAN), 0.3),
    )
    margin = add(scale(subtract(median, low), 0.06), scale(deviation, 2 / count**1.5))
    write_vector(out, 1, subtract(low, margin))
    write_vector(out, 2, median)
    write_vector(out, 3, add(high, scale(deviation, 0.1 + 1.3 / count)))
    for expert in range(experts.MIX):
        write_vector(out, _EXPERTS + expert, read_vector(work, expert))
    for expert in range(EXPERTS):
        write_vector(out, _WEIGHTED_EXPERTS + expert, scale(read_vector(work, expert), mix[expert]))
    write_vector(out, _DEVIATION, deviation)
    write_vector(out, _PROFILE, subtract(base, broadcast(mean(base))))
    write_vector(out, _SECOND_LAST, subtract(read_vector(days, usable[max(count - 2, 0)]), base))
    write_vector(out, _THIRD_LAST, subtract(read_vector(days, usable[max(count - 3, 0)]), base))
    week_ago = newest - -lead % 7
    if not np.isnan(days[week_ago * LANES]):
        write_vector(out, _WEEK_AGO, subtract(read_vector(days, week_ago), base))

    since_midnight = subtract(broadcast(days[newest * LANES + HOURS - 1]), base)
    write_vector(
        out, _LAST_HOUR, multiply_add(since_midnight, read_vector(_FADING, 0), broadcast(0.0))
    )
    write_vector(out, OUTPUTS, broadcast(unit))
    write_vector(out, OUTPUTS + 1, scale(subtract(median, low), 0.7))
    write_vector(out, OUTPUTS + 2, scale(subtract(high, low), 0.4))
    write_vector(out, OUTPUTS + 3, deviation)

    for which, wanted in enumerate(QUANTILE_LEVELS):
        share = weight_below(days, usable, weights, add(base, read_vector(out, 1 + which)))
        write_vector(out, _IN_SAMPLE + which, scale(subtract(share, broadcast(wanted)), 10.0))

    for vector in range(_IN_SAMPLE):
        write_vector(out, vector, scale(read_vector(out, vector), 1 / unit))
    for at in range((OUTPUTS + 1) * LANES, 2 * OUTPUTS * LANES):
        out[at] = np.sqrt(abs(out[at]) + np.float32(0.002 + 1 / count**2))
    for place, vector in enumerate(_WITH_NEIGHBOURS):
        write_vector(out, _BESIDE + 2 * place, hour_before(read_vector(out, vector)))
        write_vector(out, _BESIDE + 2 * place + 1, hour_after(read_vector(out, vector)))
    earlier = later = profile = read_vector(out, _PROFILE)
    for vector in (_PROFILE_STEPS, _PROFILE_STEPS + 2):
        earlier, later = hour_before(earlier), hour_after(later)
        write_vector(out, vector, subtract(earlier, profile))
        write_vector(out, vector + 1, subtract(later, profile))
