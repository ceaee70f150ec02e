"""The paper's PLD figures and identities, on the fleet's own days."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import HOURS, Doubles, Floats, Ints
from core.evaluation.study.conditions import Condition, in_use
from core.evaluation.study.contest import Example
from core.evaluation.study.settings import StudySettings
from core.evaluation.study.trials import earlier_days_only
from core.forecast.train_settings import TrainSettings
from core.meters.days import FleetDays
from core.pld.bounds import ErrorBounds
from core.pld.columns import ColumnForecaster
from core.pld.decomposer import ESTIMATORS, Decomposer
from core.pld.distances import pld_dtw, pld_squared_distance
from core.progress import Progress
from core.shapes.dtw import dtw
from core.shapes.kmedoids import at_most

# Each example is the day most like these peaks, given as clock hours.
DAY_TYPES = {"evening_peak": (19,), "morning_and_evening_peaks": (8, 19)}
ALPHA_FACTORS = (10.0, 1.0, 0.1, 0.01)
PAIRS = 10


@dataclass(frozen=True)
class Split:
    devices: list[str]
    power_kw: list[float]
    energy_shares: Doubles
    kwh: dict[str, Doubles]
    """Hours x devices for each example day."""


@dataclass(frozen=True)
class BoundCurves:
    alpha: float
    squared_power: float
    lower_cdf: Doubles
    upper_cdf: Doubles


@dataclass(frozen=True)
class Bounds:
    """For one test forecast by DTW-Markov."""

    rank: int
    load_error: float
    """|x̂ - x| / |x|, on which both bounds close as alpha falls."""
    errors: Doubles
    by_alpha: list[BoundCurves]


@dataclass(frozen=True)
class PldStudy:
    example_days: dict[str, Floats]
    estimators: dict[str, Split]
    equivalence_gaps: dict[str, float]
    """The largest relative gap between the two sides of each identity, over pairs of days."""
    bounds: Bounds
    next_day_sparse_error: dict[str, float]
    """Mean |Â - A|_F / |A|_F, where A is the sparse estimate from the day as it turned out."""


def study_pld(
    condition: Condition,
    homes: Ints,
    forecast: Example,
    decomposer: Decomposer,
    settings: StudySettings,
    progress: Progress,
) -> PldStudy:
    random = np.random.default_rng(settings.seed)
    days = at_most(settings.max_curves, condition.load[in_use(condition.load)], random)
    examples = {name: _most_like(days, peaks) for name, peaks in DAY_TYPES.items()}
    estimators = {
        name: Decomposer(name, decomposer.devices, alpha=decomposer.alpha) for name in ESTIMATORS
    } | {decomposer.estimator: decomposer}
    return PldStudy(
        examples,
        {name: _split(estimator, days, examples) for name, estimator in estimators.items()},
        _equivalence_gaps(estimators["frobenius"], random.permutation(days)[: PAIRS + 1]),
        _bounds(estimators["frobenius"], forecast),
        _next_day_errors(condition, homes, estimators["sparse"], settings, progress),
    )


def _most_like(days: Floats, peaks: tuple[int, ...]) -> Floats:
    ideal = 0.2 + np.exp(-(((np.arange(HOURS) - np.array(peaks)[:, None]) / 2) ** 2)).sum(axis=0)
    return days[np.argmax(days @ ideal / np.linalg.norm(days, axis=1))]


def _split(estimator: Decomposer, days: Floats, examples: dict[str, Floats]) -> Split:
    energy = np.abs(estimator.split(days, observed=True)).sum(axis=(0, 1))
    return Split(
        estimator.names,
        estimator.power_kw,
        energy / energy.sum(),
        {name: estimator.split([day], observed=True)[0] for name, day in examples.items()},
    )


def _squared_power(estimator: Decomposer) -> float:
    return float(np.square(estimator.alpha * np.array(estimator.power_kw)).sum())


def _equivalence_gaps(frobenius: Decomposer, days: Floats) -> dict[str, float]:
    usage, curves = frobenius.usage(frobenius.split(days)), days.astype(np.float64)
    gaps = {}
    for name, of_matrices, of_curves in (
        ("frobenius", pld_squared_distance, lambda x, y: np.square(x - y).sum()),
        ("dtw", pld_dtw, dtw),
    ):
        left = np.array(list(map(of_matrices, usage, usage[1:]))) * _squared_power(frobenius)
        right = np.array(list(map(of_curves, curves, curves[1:])))
        gaps[name] = float(np.max(np.abs(left - right) / np.where(right > 0, right, 1)))
    return gaps


def _bounds(frobenius: Decomposer, example: Example) -> Bounds:
    miss = float(np.square(example.forecasts["dtw_markov"] - example.actual).sum())
    size = float(np.square(example.actual).sum())
    rank = min(len(frobenius.names) - 1, HOURS)
    given = ErrorBounds(miss, size, _squared_power(frobenius), rank)
    load_error = (miss / size) ** 0.5
    errors = np.linspace(0, 1.15 * max(rank**0.5, load_error), 231)
    curves = []
    for factor in ALPHA_FACTORS:
        bounds = replace(given, squared_power=given.squared_power * factor**2)
        curves.append(
            BoundCurves(
                frobenius.alpha * factor,
                bounds.squared_power,
                bounds.lower_cdf(errors),
                bounds.upper_cdf(errors),
            )
        )
    return Bounds(rank, load_error, errors, curves)


def _next_day_errors(
    condition: Condition,
    homes: Ints,
    sparse: Decomposer,
    settings: StudySettings,
    progress: Progress,
) -> dict[str, float]:
    span = condition.training[-condition.history_days :]
    random = np.random.default_rng(settings.seed)
    load = at_most(settings.max_curves // len(span), condition.load[:, span], random)
    columns = ColumnForecaster.fit(
        FleetDays([""] * len(load), condition.first_day + span.start, load),
        sparse,
        TrainSettings(seed=settings.seed, holidays=settings.holidays),
        progress,
    )
    trials = earlier_days_only(
        condition, homes, condition.test, settings.max_forecasts, settings.seed
    )
    history = trials.history(condition)
    yesterday = [days[~np.isnan(days[:, 0])][-1] for days in history]
    splits = {
        "by_columns": columns.predict(history, condition.first_day + trials.days - 1),
        "as_yesterday": sparse.split(yesterday, observed=True),
    }
    truth = sparse.usage(sparse.split(trials.actual(condition), observed=True))
    size = np.linalg.norm(truth, axis=(1, 2))
    misses = {name: sparse.usage(split) - truth for name, split in splits.items()}
    return {
        name: float(trials.home_means(np.linalg.norm(miss, axis=(1, 2)) / size).mean())
        for name, miss in misses.items()
    }
