"""The network's inputs that differ from hour to hour, a slot each."""

import numpy as np

from core.arrays import HOURS, Doubles, Floats, Ints
from core.forecast.blend import analogues, experts
from core.forecast.blend.analogues import SUMMARIES, VIEWS, weight_below
from core.forecast.blend.experts import EXPERTS
from core.forecast.interface import QUANTILE_LEVELS
from core.kernels import kernel
from core.simd.hour_lanes import (
    hour_after,
    hour_before,
    hourly_constant,
    load,
    mean,
    spread,
    times,
    toward,
)
from core.simd.lanes import LANES, add, multiply_add, store, subtract

OUTPUTS = 4
"""The mean, then the three quantiles."""

# The hourly inputs start with a rough forecast of each output, then how far a correction of 1
# moves it. A low quantile on a steady standing load needs far finer steps than an evening's peak.
ROUGH, REACH = slice(0, OUTPUTS), slice(OUTPUTS, 2 * OUTPUTS)
ADVICE = 2 * OUTPUTS
_WEIGHTED_ADVICE = ADVICE + experts.MIX
ANALOGUES = _WEIGHTED_ADVICE + EXPERTS
_OTHERS = ANALOGUES + VIEWS * SUMMARIES
_DEVIATION, _PROFILE, SECOND_LAST, THIRD_LAST, _WEEK_AGO = range(_OTHERS, _OTHERS + 5)
_MARKOV, _LAST_HOUR, _IN_SAMPLE = range(_OTHERS + 5, _OTHERS + 8)
_BESIDE = _IN_SAMPLE + len(QUANTILE_LEVELS)
_WITH_NEIGHBOURS = (
    _DEVIATION,
    ADVICE + experts.FASTEST,
    ADVICE + experts.LIKE_DAYS,
    ADVICE + experts.SAME_WEEKDAY,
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
    """Fill the slots that the analogues and the Markov model left, then change units."""
    base, deviation = load(work, experts.BASE), load(work, experts.DEVIATION)
    newest, count = usable[-1], len(usable)
    # Quantiles of a few days are too narrow.
    low, high = load(out, ANALOGUES + analogues.LOW), load(out, ANALOGUES + analogues.HIGH)
    median = load(out, ANALOGUES + analogues.MEDIAN)
    store(out, 0, toward(load(work, experts.MIX), load(out, ANALOGUES + analogues.MEAN), 0.3))
    margin = add(times(subtract(median, low), 0.06), times(deviation, 2 / count**1.5))
    store(out, 1, subtract(low, margin))
    store(out, 2, median)
    store(out, 3, add(high, times(deviation, 0.1 + 1.3 / count)))
    for expert in range(experts.MIX):
        store(out, ADVICE + expert, load(work, expert))
    for expert in range(EXPERTS):
        store(out, _WEIGHTED_ADVICE + expert, times(load(work, expert), mix[expert]))
    store(out, _DEVIATION, deviation)
    store(out, _PROFILE, subtract(base, spread(mean(base))))
    store(out, SECOND_LAST, subtract(load(days, usable[max(count - 2, 0)]), base))
    store(out, THIRD_LAST, subtract(load(days, usable[max(count - 3, 0)]), base))
    week_ago = newest - -lead % 7
    if not np.isnan(days[week_ago * LANES]):
        store(out, _WEEK_AGO, subtract(load(days, week_ago), base))

    since_midnight = subtract(spread(days[newest * LANES + HOURS - 1]), base)
    store(out, _LAST_HOUR, multiply_add(since_midnight, load(_FADING, 0), spread(0.0)))
    store(out, OUTPUTS, spread(unit))
    store(out, OUTPUTS + 1, times(subtract(median, low), 0.7))
    store(out, OUTPUTS + 2, times(subtract(high, low), 0.4))
    store(out, OUTPUTS + 3, deviation)

    for which, wanted in enumerate(QUANTILE_LEVELS):
        share = weight_below(days, usable, weights, add(base, load(out, 1 + which)))
        store(out, _IN_SAMPLE + which, times(subtract(share, spread(wanted)), 10.0))

    for slot in range(_IN_SAMPLE):
        store(out, slot, times(load(out, slot), 1 / unit))
    for at in range((OUTPUTS + 1) * LANES, 2 * OUTPUTS * LANES):
        out[at] = np.sqrt(abs(out[at]) + np.float32(0.002 + 1 / count**2))
    for place, slot in enumerate(_WITH_NEIGHBOURS):
        store(out, _BESIDE + 2 * place, hour_before(load(out, slot)))
        store(out, _BESIDE + 2 * place + 1, hour_after(load(out, slot)))
    earlier = later = profile = load(out, _PROFILE)
    for slot in (HOURLY - 4, HOURLY - 2):
        earlier, later = hour_before(earlier), hour_after(later)
        store(out, slot, subtract(earlier, profile))
        store(out, slot + 1, subtract(later, profile))
