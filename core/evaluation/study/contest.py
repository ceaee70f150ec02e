"""The paper's forecaster against its rivals: tuned on validation homes, scored on test homes."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import TypeVar

import numpy as np

from core.arrays import HOURS, Doubles, Floats, Ints
from core.evaluation.measures import dtwe
from core.evaluation.study.conditions import Condition
from core.evaluation.study.rivals import WEEK, Case, Rival, Setting, rivals
from core.evaluation.study.selection import Choice, DtwMarkov
from core.evaluation.study.settings import PAPER_CLUSTERS, PAPER_DAYS, PAPER_PERIODS, StudySettings
from core.evaluation.study.trials import Trials, earlier_days_only
from core.meters.clock import day_date
from core.progress import Progress
from core.simd.threads import default_threads

# Every setting is tried on a few homes and a short history, then the best on more of both.
FIRST_HOMES, FINALISTS, FINAL_HOMES = 4, 10, 16
TUNING_DAYS = 14
EXAMPLE_LEVELS = (0.1, 0.35, 0.65, 0.9)
_RESAMPLES = 2000
_SUNDAY = 6

Result = TypeVar("Result")


@dataclass(frozen=True)
class Score:
    setting: Setting
    dtwe: float
    """The mean over homes, as in the paper."""
    median_dtwe: float
    shape_dtwe: float
    """With the forecast and the day each scaled to sum to one, so that their level is forgiven."""
    l2_error: float
    """As DTWE, but hour against hour."""
    reduction: float
    """The share by which DTW-Markov's DTWE is under this model's; negative if it is over."""
    reduction_interval: list[float]
    """95%, from resampling the homes."""


@dataclass(frozen=True)
class Example:
    level: float
    """The share of test days that DTW-Markov forecast better than this one."""
    actual: Floats
    forecasts: dict[str, Floats]


@dataclass(frozen=True)
class Contest:
    homes: int
    forecasts: int
    temperature: bool
    models: dict[str, Score]
    examples: list[Example]


def study_rivals(
    condition: Condition,
    validation_homes: Ints,
    test_homes: Ints,
    selected: Choice,
    settings: StudySettings,
    progress: Progress,
) -> Contest:
    trials = earlier_days_only(
        condition, test_homes, condition.test, settings.max_forecasts, settings.seed
    )
    chosen: dict[str, Setting] = {}
    forecasts: dict[str, Floats] = {}
    paper = Choice(PAPER_CLUSTERS, PAPER_PERIODS)
    for name, choice in {"dtw_markov": paper, "dtw_markov_selected": selected}.items():
        chosen[name] = {"clusters": choice.clusters, "periods": choice.periods}
        forecasts[name] = DtwMarkov(condition, choice, settings).forecast(trials)
    for name, rival in rivals(with_temperature=condition.temperature is not None).items():
        stage = f"{name.replace('_', ' ')}, {condition.name}"
        tuning = partial(progress, f"Tuning {stage}")
        chosen[name] = tune(rival, condition, validation_homes, tuning)
        jobs = [
            partial(forecast_days, rival, chosen[name], condition, home, range(day, day + 1))
            for home, day in zip(trials.homes, trials.days, strict=True)
        ]
        forecasts[name] = np.concatenate(_run(jobs, partial(progress, f"Testing {stage}")))
    chosen["week_mean"], forecasts["week_mean"] = {}, _week_mean(trials.history(condition))

    actual = trials.actual(condition)
    errors = dtwe(forecasts["dtw_markov"], actual)
    ranked = np.argsort(errors, kind="stable")
    return Contest(
        len(np.unique(trials.homes)),
        len(actual),
        condition.temperature is not None,
        {
            name: _score(chosen[name], curves, actual, errors, trials, settings.seed)
            for name, curves in forecasts.items()
        },
        [
            Example(level, actual[row], {name: curves[row] for name, curves in forecasts.items()})
            for level in EXAMPLE_LEVELS
            for row in [ranked[int(level * len(ranked))]]
        ],
    )


def forecast_days(
    rival: Rival, setting: Setting, condition: Condition, home: int, days: range
) -> Floats:
    """Fit to the history before `days`, then forecast each of them a day ahead."""
    known = condition.history_days
    seen = np.arange(days.start - known, days.stop)
    load, level, spread = _standardise(condition.load[home, seen], known)
    weather = condition.temperature
    dates = [day_date(condition.first_day + day) for day in seen.tolist()]
    weekdays = np.array([date.weekday() for date in dates])
    case = Case(
        load,
        None if weather is None else _standardise(weather[seen], known)[0],
        np.where(condition.rest_days[seen] & (weekdays < _SUNDAY - 1), _SUNDAY, weekdays),
        np.array([date.month for date in dates]),
        known,
    )
    kwh = level + spread * rival.forecast(case, **setting)
    # A regression knows nothing of meters: a home that never exported is not forecast to.
    floor = -np.inf if np.nanmin(condition.load[home, seen[:known]]) < 0 else 0
    return np.maximum(kwh, floor).astype(np.float32)


def tune(
    rival: Rival, condition: Condition, homes: Ints, report: Callable[[int, int], None]
) -> Setting:
    """The setting with the least mean DTWE, by heats. A small grid goes straight to the final."""
    field = rival.settings
    brief = replace(condition, history_days=min(condition.history_days, PAPER_DAYS))
    heats = [(brief, homes[:FIRST_HOMES])] if len(field) > FINALISTS else []
    heats += [(condition, homes[:FINAL_HOMES])] if len(field) > 1 else []
    fits = sum(
        len(judges) * size
        for (_, judges), size in zip(heats, (len(field), FINALISTS), strict=False)
    )
    done = 0
    for seeing, judges in heats:
        jobs = [
            partial(_tuning_error, rival, setting, seeing, home)
            for setting, home in product(field, judges)
        ]
        errors = np.reshape(_run(jobs, report, done, fits), (len(field), -1))
        best = np.argsort(np.nansum(errors, axis=1), kind="stable")[:FINALISTS]
        field, done = [field[place] for place in best], done + len(jobs)
    return field[0]


def _tuning_error(rival: Rival, setting: Setting, condition: Condition, home: int) -> float:
    """One fit serves a run of validation days. NaN if the home has too little history."""
    only = slice(home, home + 1)
    alone = replace(condition, load=condition.load[only], active=condition.active[only])
    scorable = alone.scorable()[0, condition.validation]
    if not scorable.any():
        return np.nan
    first = condition.validation[np.argmax(scorable)]
    days = range(first, min(first + TUNING_DAYS, condition.validation.stop))
    forecast, scored = forecast_days(rival, setting, alone, 0, days), alone.active[0, days]
    return float(dtwe(forecast[scored], alone.load[0, days][scored]).mean())


def _run(
    jobs: Sequence[Callable[[], Result]],
    report: Callable[[int, int], None],
    before: int = 0,
    total: int = 0,
) -> list[Result]:
    results = []
    pool = ThreadPoolExecutor(default_threads())
    try:
        for result in pool.map(lambda job: job(), jobs):
            results.append(result)
            report(before + len(results), total or len(jobs))
    finally:
        pool.shutdown(cancel_futures=True)  # Or Ctrl-C would wait for every job.
    return results


def _standardise(values: Floats, known: int) -> tuple[Doubles, float, float]:
    wide = values.astype(np.float64)
    level, spread = float(np.nanmean(wide[:known])), float(np.nanstd(wide[:known])) or 1.0
    return (wide - level) / spread, level, spread


def _week_mean(history: Floats) -> Floats:
    """The mean of each trial's last seven usable days: the yardstick that any model should beat."""
    means = [days[~np.isnan(days[:, 0])][-WEEK:].mean(axis=0) for days in history]
    return np.reshape(means, (-1, HOURS))


def _score(
    setting: Setting, curves: Floats, actual: Floats, ours: Doubles, trials: Trials, seed: int
) -> Score:
    def shapes(days: Floats) -> Floats:
        return days / np.maximum(np.abs(days).sum(axis=1, keepdims=True), np.float32(1e-30))

    own, markov = trials.home_means(dtwe(curves, actual)), trials.home_means(ours)
    l2 = np.linalg.norm(curves - actual, axis=1) / np.linalg.norm(actual, axis=1)
    draws = np.random.default_rng(seed).integers(len(own), size=(_RESAMPLES, len(own)))
    with np.errstate(divide="ignore", invalid="ignore"):  # A model may be exactly right.
        reduction = 1 - markov.mean() / own.mean()
        resampled = 1 - markov[draws].mean(axis=1) / own[draws].mean(axis=1)
        interval = np.quantile(resampled if len(own) > 1 else np.nan, [0.025, 0.975])
    return Score(
        setting,
        float(own.mean()),
        float(np.median(own)),
        float(trials.home_means(dtwe(shapes(curves), shapes(actual))).mean()),
        float(trials.home_means(l2).mean()),
        float(reduction),
        interval.tolist(),
    )
