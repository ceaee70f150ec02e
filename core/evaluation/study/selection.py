"""Choosing K and the number of periods by the DTWE of the paper's forecasts."""

from dataclasses import dataclass

import numpy as np

from core.arrays import HOURS, NO_SHAPE, Doubles, Floats, Ints
from core.evaluation.measures import dtwe
from core.evaluation.study.clusters import cluster_counts, training_sample
from core.evaluation.study.conditions import Condition
from core.evaluation.study.settings import StudySettings
from core.evaluation.study.trials import GAP, Trials, earlier_days_only, leave_one_day_out
from core.forecast.markov import fleet_frequencies, likeliest_paths
from core.forecast.scaling import BETA, scaled_prototypes
from core.progress import Progress
from core.shapes.codebook import fit_codebook

PERIOD_COUNTS = (1, 2, 3)
TOLERANCE = 0.02
"""The paper takes the K at which DTWE "stabilizes": here, the least within this of the best."""
TRIALS_PER_TEST = 2.5
"""These forecasts are cheap, so validation takes more of them than the test does."""


@dataclass(frozen=True)
class Choice:
    clusters: int
    periods: int


@dataclass(frozen=True)
class Validation:
    forecasts: int
    dtwe: Doubles
    """K x periods."""
    best: Choice
    chosen: Choice


@dataclass(frozen=True)
class SelectionStudy:
    homes: int
    cluster_counts: list[int]
    period_counts: list[int]
    leave_one_day_out: Validation
    earlier_days_only: Validation


class DtwMarkov:
    """The paper's forecaster, with prototypes from a condition's training days."""

    def __init__(self, condition: Condition, choice: Choice, settings: StudySettings) -> None:
        sample = training_sample(condition, settings)
        self._condition = condition
        self._codebook = fit_codebook(sample, choice.clusters, choice.periods, 0, settings.seed)
        load, training = condition.load, condition.training
        self._codes = self._codebook.encode(load.reshape(-1, HOURS)).reshape(*load.shape[:2], -1)
        self._fleet = fleet_frequencies(
            self._codes[:, training], condition.rest_days[training], choice.clusters
        )

    def forecast(self, trials: Trials) -> Floats:
        codes = self._codes[trials.homes[:, None], trials.seen]
        codes[trials.seen == GAP] = NO_SHAPE
        rest = self._condition.rest_days[np.column_stack([trials.seen, trials.days])]
        predicted, _ = likeliest_paths(codes, rest, self._fleet)
        load = trials.history(self._condition)
        return scaled_prototypes(load, predicted, self._codebook.prototypes, BETA)[:, 0]


def study_selection(
    condition: Condition, homes: Ints, settings: StudySettings, progress: Progress
) -> SelectionStudy:
    most = round(TRIALS_PER_TEST * settings.max_forecasts)
    ways = (
        leave_one_day_out(condition, homes, most, settings.seed),
        earlier_days_only(condition, homes, condition.validation, most, settings.seed),
    )
    counts = cluster_counts(len(training_sample(condition, settings)), settings)
    errors = np.empty((len(ways), len(counts), len(PERIOD_COUNTS)))
    for done, (row, column) in enumerate(np.ndindex(errors.shape[1:])):
        progress(f"Model selection, {condition.name}", done, errors[0].size)
        model = DtwMarkov(condition, Choice(counts[row], PERIOD_COUNTS[column]), settings)
        for table, trials in zip(errors, ways, strict=True):
            each = dtwe(model.forecast(trials), trials.actual(condition))
            table[row, column] = trials.home_means(each).mean()
    progress(f"Model selection, {condition.name}", errors[0].size, errors[0].size)
    validations = (
        Validation(len(trials.days), table, *choose(table, counts))
        for table, trials in zip(errors, ways, strict=True)
    )
    return SelectionStudy(len(homes), counts, list(PERIOD_COUNTS), *validations)


def choose(errors: Doubles, counts: list[int]) -> tuple[Choice, Choice]:
    """The model with the least error, and the one with fewest clusters that is nearly as good."""
    by_count = errors.min(axis=1)
    rows = np.argmin(by_count), np.argmax(by_count <= by_count.min() * (1 + TOLERANCE))
    best, chosen = (Choice(counts[row], PERIOD_COUNTS[np.argmin(errors[row])]) for row in rows)
    return best, chosen
