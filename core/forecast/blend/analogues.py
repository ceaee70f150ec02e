"""Which of a home's past days tomorrow should resemble, and what those days held."""

import numpy as np

from core.arrays import HOURS, Floats, Ints
from core.forecast.blend.experts import SATURDAY
from core.kernels import kernel
from core.simd.hour_lanes import (
    Day,
    broadcast,
    hourly_constant,
    late_mean,
    magnitude,
    maximum,
    mean,
    read_vector,
    scale,
)
from core.simd.lanes import (
    LANES,
    add,
    at_most,
    below,
    minimum,
    multiply_add,
    subtract,
    total,
    where,
    write_vector,
)

# Three ways to weigh a past day, all favouring recent days of the same type.
SIMILAR, RECENT, SAME_NIGHT = range(3)
"""Its eve was like the last day; nothing more; its eve ended as the last day did."""
VIEWS = 3

# Each view's summary of an hour: the weighted mean, then the mean over each band of quantiles.
BANDS = ((0.04, 0.16), (0.2, 0.4), (0.42, 0.58), (0.6, 0.8), (0.84, 0.96))
MEAN, LOW, MEDIAN, HIGH = 0, 1, 3, 5
SUMMARIES = 1 + len(BANDS)

_DAYS_TO_JUDGE_BY = 10
_LATENESS = hourly_constant(np.arange(6, HOURS + 6) / 420)
"""Sums to 1 over a day, and favours its last hours."""


@kernel(error_model="numpy")
def weigh(
    days: Floats,
    usable: Ints,
    weekdays: Ints,
    target_weekday: int,
    lead: int,
    unit: float,
    weights: Floats,
) -> None:
    """Fill VIEWS x usable days of `weights`, each view summing to 1.

    A day's eve is the day `lead` before it, as the last day is to the day to come.
    """
    newest, count = usable[-1], len(usable)
    last, lateness = read_vector(days, newest), read_vector(_LATENESS, 0)
    quickly = steadily = slowly = 1.0
    for place in range(count - 1, -1, -1):
        day = usable[place]
        eve = day - lead
        apart = night = 1.3 * unit
        if eve >= 0 and not np.isnan(days[eve * LANES]):
            gaps = magnitude(subtract(read_vector(days, eve), last))
            apart = total(multiply_add(gaps, lateness, broadcast(0.0)))
            night = (late_mean(gaps, 1) + 2 * late_mean(gaps, 2)) / 3
        itself = (
            mean(magnitude(subtract(read_vector(days, day), last))) if day < newest else 0.8 * apart
        )
        kind = 2.0 if weekdays[day] == target_weekday else 1.0
        kind *= 1.0 if (weekdays[day] >= SATURDAY) == (target_weekday >= SATURDAY) else 0.45
        prior = kind * (steadily + 0.5 * slowly)
        weights[SIMILAR, place] = prior / ((0.7 * apart + 0.3 * itself) / unit + 0.1) ** 3
        weights[RECENT, place] = kind * (quickly + 0.25 * slowly * slowly)
        weights[SAME_NIGHT, place] = prior / ((0.7 * night + 0.3 * apart) / unit + 0.05) ** 2
        quickly, steadily, slowly = 0.8 * quickly, 0.88 * steadily, 0.98 * slowly
    for view in range(VIEWS):
        whole = 0.0
        for place in range(count):
            whole += weights[view, place]
        for place in range(count):
            weights[view, place] /= whole


@kernel(error_model="numpy")
def summarise(
    days: Floats, usable: Ints, weights: Floats, base: Day, ranks: Floats, out: Floats, at: int
) -> tuple[float, float]:
    """Write each view's SUMMARIES, as differences from `base`, to the vectors of `out` from `at`.

    Returns how often this home has lately fallen below, and above, such quantiles.
    """
    tails = _rank(days, usable, weights, ranks)
    for view in range(VIEWS):
        first = at + view * SUMMARIES
        for vector in range(SUMMARIES):
            write_vector(out, first + vector, broadcast(0.0))
        for place, day in enumerate(usable):
            value, weight = subtract(read_vector(days, day), base), broadcast(weights[view, place])
            write_vector(out, first, multiply_add(value, weight, read_vector(out, first)))
            begins = read_vector(ranks, place * VIEWS + view)
            ends = add(begins, weight)
            for band, (low, high) in enumerate(BANDS):
                overlap = subtract(minimum(ends, broadcast(high)), maximum(begins, broadcast(low)))
                share = scale(maximum(overlap, broadcast(0.0)), 1 / (high - low))
                vector = first + 1 + band
                write_vector(out, vector, multiply_add(value, share, read_vector(out, vector)))
    return tails


@kernel
def _rank(days: Floats, usable: Ints, weights: Floats, ranks: Floats) -> tuple[float, float]:
    """For each day, view and hour: the weight of the days that are lower. Ties go by age.

    Comparing every pair of days, all hours at once, is faster than 24 sorts. Returns the
    shares of hours that fell below and above the 10-90 band of the days before their own.
    """
    under = over = broadcast(0.0)
    earlier = judged = 0.0
    for place, day in enumerate(usable):
        value = read_vector(days, day)
        similar = recent = night = broadcast(0.0)
        for other in range(place):
            lower = at_most(read_vector(days, usable[other]), value)
            similar = where(lower, add(similar, broadcast(weights[SIMILAR, other])), similar)
            recent = where(lower, add(recent, broadcast(weights[RECENT, other])), recent)
            night = where(lower, add(night, broadcast(weights[SAME_NIGHT, other])), night)
        if place >= _DAYS_TO_JUDGE_BY:
            worth = broadcast(1.04**place)
            under = where(below(recent, broadcast(0.1 * earlier)), add(under, worth), under)
            over = where(below(broadcast(0.9 * earlier), recent), add(over, worth), over)
            judged += 1.04**place
        earlier += weights[RECENT, place]
        for other in range(place + 1, len(usable)):
            lower = below(read_vector(days, usable[other]), value)
            similar = where(lower, add(similar, broadcast(weights[SIMILAR, other])), similar)
            recent = where(lower, add(recent, broadcast(weights[RECENT, other])), recent)
            night = where(lower, add(night, broadcast(weights[SAME_NIGHT, other])), night)
        write_vector(ranks, place * VIEWS + SIMILAR, similar)
        write_vector(ranks, place * VIEWS + RECENT, recent)
        write_vector(ranks, place * VIEWS + SAME_NIGHT, night)
    return _tail_share(under, judged), _tail_share(over, judged)


@kernel(error_model="numpy")
def _tail_share(hits: Day, judged: float) -> float:
    return (late_mean(hits, HOURS) + 0.5) / (judged + 4)


@kernel
def weight_below(days: Floats, usable: Ints, weights: Floats, curve: Day) -> Day:
    """For each hour, the weight of the SIMILAR days that are lower than `curve`."""
    share = broadcast(0.0)
    for place, day in enumerate(usable):
        lower = below(read_vector(days, day), curve)
        share = where(lower, add(share, broadcast(weights[SIMILAR, place])), share)
    return share
