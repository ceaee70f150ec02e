"""The network's inputs for one home and day, in plain numpy: what the kernels must compute."""

from typing import Any

import numpy as np

from core.arrays import HOURS, Doubles, Ints
from core.forecast.blend.analogues import BANDS
from core.forecast.blend.experts import PRIOR, SATURDAY, TINY_KWH
from core.forecast.blend.inputs import (
    AVERAGED,
    EXPERT_NAMES,
    LAST_HOURS,
    OUTPUT_NAMES,
    SUMMARY_NAMES,
    WITH_NEIGHBOURS,
)
from core.forecast.interface import QUANTILE_LEVELS

Named = dict[str, Any]
_HOUR = np.arange(HOURS)


def plain_inputs(
    window: Doubles, weekdays: Ints, weekday: int, lead: int, chances: Doubles, prototypes: Doubles
) -> tuple[Named, Named]:
    """The hourly inputs and the daily ones.

    `window` is days x 24 and ends with a usable day; the others may be NaN. The day to come is a
    `weekday`, `lead` days later. `chances` is periods x clusters.
    """
    usable = ~np.isnan(window[:, 0])
    days, types, count = window[usable], weekdays[usable], int(usable.sum())
    base, last = _decayed(days, 0.9), days[-1]
    misses = np.array([days[n] - _decayed(days[:n], 0.9) for n in range(1, count)])
    misses = misses.reshape(-1, HOURS)
    size, deviation = _decayed(abs(days), 0.95).mean(), _decayed(abs(misses), 0.95)
    deviation += (0.4 * size - deviation) * 0.5 ** (count - 1)
    unit = deviation.mean() + TINY_KWH
    experts, mix = _experts(days, types, weekday, misses), _mix(days, types, misses, deviation)
    views = _views(window, weekdays, weekday, lead, unit)

    kwh: Named = {f"expert.{name}": curve for name, curve in experts.items()}
    weighted = {f"weighted_expert.{name}": mix[name] * experts[name] for name in EXPERT_NAMES}
    kwh |= weighted
    for view, weights in views.items():
        summaries = weights @ days, *(_band_mean(days, weights, *band) for band in BANDS)
        for name, curve in zip(SUMMARY_NAMES, summaries, strict=True):
            kwh[f"analogues.{view}.{name}"] = curve - base
    mean, low, median, high = (kwh[f"analogues.similar.{name}"] for name in OUTPUT_NAMES)
    energy = abs(base).reshape(len(prototypes), -1).sum(1, keepdims=True)
    kwh |= {
        "rough.mean": 0.7 * sum(weighted.values()) + 0.3 * mean,
        "rough.q10": low - 0.06 * (median - low) - 2 * deviation / count**1.5,
        "rough.q50": median,
        "rough.q90": high + deviation * (0.1 + 1.3 / count),
        "deviation": deviation,
        "profile": base - base.mean(),
        "second_last_day": days[max(count - 2, 0)] - base,
        "third_last_day": days[max(count - 3, 0)] - base,
        "week_ago": np.nan_to_num(window[-1 - -lead % 7] - base),
        "markov": (np.einsum("pc,pch->ph", chances, prototypes) * energy).ravel() - base,
        "last_hour": (last[-1] - base) * 0.6**_HOUR,
    }
    hourly = {name: curve / unit for name, curve in kwh.items()} | {"reach.mean": np.ones(HOURS)}
    reaches = 0.7 * (median - low), 0.4 * (high - low), deviation
    for name, level, reach in zip(OUTPUT_NAMES[1:], QUANTILE_LEVELS, reaches, strict=True):
        hourly[f"reach.{name}"] = np.sqrt(abs(reach / unit) + 0.002 + 1 / count**2)
        below = views["similar"] @ (days < base + kwh[f"rough.{name}"])
        hourly[f"in_sample.{name}"] = 10 * (below - level)
    for name in WITH_NEIGHBOURS:
        hourly[f"hour_before.{name}"] = np.roll(hourly[name], 1)
        hourly[f"hour_after.{name}"] = np.roll(hourly[name], -1)
    for hours in (-1, 1, -2, 2):
        hourly[f"profile_step.{hours}"] = np.roll(hourly["profile"], -hours) - hourly["profile"]

    steps, daily_misses = abs(days - np.roll(days, 1, axis=1)), abs(misses).mean(1, keepdims=True)
    usual_step = steps[-14:, 1:].mean() + TINY_KWH
    below, above = _outside_band(days, views["recent"])
    daily = {
        **{f"weekday.{number}": number == weekday for number in range(7)},
        **{f"expert_weight.{n}": 3 * (mix[n] - p) for n, p in zip(mix, PRIOR, strict=True)},
        **{f"day_mean.{name}": hourly[name].mean() for name in AVERAGED},
        **{f"last_hours.{n}": hourly["expert.last_day"][-n:].mean() for n in LAST_HOURS},
        "rest_day.target": weekday >= SATURDAY,
        "rest_day.last": types[-1] >= SATURDAY,
        "lead.inverse": 1 - 1 / lead,
        "lead.weeks": min(lead - 1, 14) / 7,
        "history.inverse": 1 / count,
        "history.share": count / 56,
        "size": np.log(size + 0.01) / 2,
        "error.to_size": unit / (size + TINY_KWH),
        "error.lately": _decayed(daily_misses, 0.6)[0] / unit - 1,
        "error.long_run": np.log(_decayed(daily_misses, 1)[0] / unit + 0.1),
        "error.rms": np.sqrt(_decayed(misses**2, 0.95).mean()) / unit - 1.5,
        "activity.last_day": np.log(steps[-1, 1:].mean() / usual_step + 0.1),
        "activity.day_before": np.log(steps[-min(count, 2), 1:].mean() / usual_step + 0.1),
        "activity.last_evening": np.log(steps[-1, -7:].mean() / usual_step + 0.1),
        "outside_band.below": 20 * (below - 0.12),
        "outside_band.above": 20 * (above - 0.12),
        "markov_certainty": np.square(chances).sum() / len(chances),
    }
    return hourly, daily


def _ages(count: int, decay: float) -> Doubles:
    return decay ** np.arange(count - 1, -1, -1.0)


def _decayed(rows: Doubles, decay: float) -> Any:
    """The mean in which each row counts `decay` times as much as the next. Of no rows, 0."""
    weights = _ages(len(rows), decay)
    return weights @ rows / max(weights.sum(), 1)


def _experts(days: Doubles, types: Ints, weekday: int, misses: Doubles) -> Named:
    """Each is a difference from the base profile. `misses` are that profile's errors so far."""
    base, slow = _decayed(days, 0.9), _decayed(days, 0.97)
    last, deviation = days[-1] - base, _decayed(abs(misses), 0.95)
    varying = deviation / (deviation.mean() + 1e-12)
    alike = (types >= SATURDAY) == (weekday >= SATURDAY)

    def shrunk(chosen: Any, decay: float, everyday: Doubles) -> Any:
        worth = _ages(chosen.sum(), decay).sum()
        return (_decayed(days[chosen], decay) - everyday) * worth / (worth + 1)

    return {
        "last_day": last,
        "fast_mean": _decayed(days, 0.75) - base,
        "like_days": shrunk(alike, 0.97, slow),
        "same_weekday": shrunk(types == weekday, 0.85, slow),
        "slow_mean": slow - base,
        "neighbours": (np.roll(base, 1) + np.roll(base, -1)) / 2 - base,
        "last_level": varying * last.mean(),
        "quiet_evening": varying * min(last[-8:].mean(), 0),
        "carry_over": 0.88**_HOUR * last[-2:].mean(),
        "recent_like_days": shrunk(alike, 0.85, base),
        "fastest_mean": _decayed(days, 0.5) - base,
    }


def _mix(days: Doubles, types: Ints, misses: Doubles, deviation: Doubles) -> Named:
    """The ridge regression, toward PRIOR, of the base profile's errors on the experts."""
    gram, right = np.zeros((len(PRIOR), len(PRIOR))), np.zeros(len(PRIOR))
    for seen in range(3, len(days)):
        then = _experts(days[:seen], types[:seen], types[seen], misses[: seen - 1])
        curves = np.array([then[name] for name in EXPERT_NAMES])
        weight = 0.98 ** (len(days) - seen)
        gram, right = gram + weight * curves @ curves.T, right + weight * curves @ misses[seen - 1]
    pull = 4 * HOURS * deviation.mean() ** 2 + 1e-20 + 1e-5 * np.diag(gram)
    weights = np.linalg.solve(gram + np.diag(pull), right + pull * PRIOR)
    return dict(zip(EXPERT_NAMES, weights, strict=True))


def _views(window: Doubles, weekdays: Ints, weekday: int, lead: int, unit: float) -> Named:
    """Three weightings of the usable days. A day's eve is the day `lead` before it."""
    usable = ~np.isnan(window[:, 0])
    eves = np.concatenate([np.full((lead, HOURS), np.nan), window])[: len(window)][usable]
    gaps, types, count = abs(eves - window[-1]), weekdays[usable], int(usable.sum())
    apart = np.nan_to_num(gaps @ (_HOUR + 6) / 420, nan=1.3 * unit)
    night = np.nan_to_num((gaps[:, -1] + 2 * gaps[:, -2:].mean(1)) / 3, nan=1.3 * unit)
    itself = abs(window[usable] - window[-1]).mean(1)
    itself[-1] = 0.8 * apart[-1]
    is_alike = (types >= SATURDAY) == (weekday >= SATURDAY)
    kind = np.where(types == weekday, 2, 1) * np.where(is_alike, 1, 0.45)
    prior = kind * (_ages(count, 0.88) + 0.5 * _ages(count, 0.98))
    views = {
        "similar": prior / ((0.7 * apart + 0.3 * itself) / unit + 0.1) ** 3,
        "recent": kind * (_ages(count, 0.8) + 0.25 * _ages(count, 0.98) ** 2),
        "same_night": prior / ((0.7 * night + 0.3 * apart) / unit + 0.05) ** 2,
    }
    return {name: weights / weights.sum() for name, weights in views.items()}


def _band_mean(days: Doubles, weights: Doubles, low: float, high: float) -> Any:
    """Each hour's mean over its weighted quantiles from `low` to `high`."""
    order = days.argsort(0, kind="stable")
    ends = weights[order].cumsum(0)
    inside = np.clip(ends, low, high) - np.clip(ends - weights[order], low, high)
    return (np.take_along_axis(days, order, 0) * inside).sum(0) / (high - low)


def _outside_band(days: Doubles, weights: Doubles) -> Any:
    """How often an hour fell below, and above, the 10-90 band of the days before it."""
    hits, judged = np.zeros(2), 0.0
    for place in range(10, len(days)):
        rank = weights[:place] @ (days[:place] <= days[place]) / weights[:place].sum()
        hits += 1.04**place * np.array([(rank < 0.1).mean(), (rank > 0.9).mean()])
        judged += 1.04**place
    return (hits + 0.5) / (judged + 4)
