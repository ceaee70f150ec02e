"""The network's inputs that differ from hour to hour, a vector each."""

import numpy as np

from core.arrays import HOURS, Doubles, Floats, Ints
from core.forecast.blend import analogues, experts
from core.forecast.blend.analogues import SUMMARIES, VIEWS, weight_below
from core.forecast.blend.experts import EXPERTS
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

OUTPUTS = 4
"""The mean, then the three quantiles."""

# The hourly inputs start with a rough forecast of each output, then how far a correction of 1
# moves it. A low quantile on a steady standing load needs far finer steps than an evening's peak.
ROUGH, REACH = slice(0, OUTPUTS), slice(OUTPUTS, 2 * OUTPUTS)
EXPERT_FORECASTS = 2 * OUTPUTS
_WEIGHTED_EXPERTS = EXPERT_FORECASTS + experts.MIX
ANALOGUES = _WEIGHTED_EXPERTS + EXPERTS
_OTHERS = ANALOGUES + VIEWS * SUMMARIES
_DEVIATION, _PROFILE, SECOND_LAST, THIRD_LAST, _WEEK_AGO = range(_OTHERS, _OTHERS + 5)
_MARKOV, _LAST_HOUR, _IN_SAMPLE = range(_OTHERS + 5, _OTHERS + 8)
_BESIDE = _IN_SAMPLE + len(QUANTILE_LEVELS)
_WITH_NEIGHBOURS = (
    _DEVIATION,
    EXPERT_FORECASTS + experts.FASTEST,
    EXPERT_FORECASTS + experts.LIKE_DAYS,
    EXPERT_FORECASTS + experts.SAME_WEEKDAY,
    ANALOGUES + analogues.MEDIAN,
)
HOURLY = _BESIDE + 2 * len(_WITH_NEIGHBOURS) + 4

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
        write_vector(out, EXPERT_FORECASTS + expert, read_vector(work, expert))
    for expert in range(EXPERTS):
        write_vector(out, _WEIGHTED_EXPERTS + expert, scale(read_vector(work, expert), mix[expert]))
    write_vector(out, _DEVIATION, deviation)
    write_vector(out, _PROFILE, subtract(base, broadcast(mean(base))))
    write_vector(out, SECOND_LAST, subtract(read_vector(days, usable[max(count - 2, 0)]), base))
    write_vector(out, THIRD_LAST, subtract(read_vector(days, usable[max(count - 3, 0)]), base))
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
    for vector in (HOURLY - 4, HOURLY - 2):
        earlier, later = hour_before(earlier), hour_after(later)
        write_vector(out, vector, subtract(earlier, profile))
        write_vector(out, vector + 1, subtract(later, profile))
