"""Whole days clustered by DTW k-medoids, K-means and a Gaussian mixture: quality and entropy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture

from core.arrays import HOURS, NO_SHAPE, Doubles, Floats, Ints
from core.evaluation.study.conditions import Condition, in_use
from core.evaluation.study.settings import ENTROPY_CLUSTERS, PAPER_DAYS, StudySettings
from core.evaluation.study.trials import steady_homes
from core.progress import Progress
from core.shapes.distances import nearest
from core.shapes.kmedoids import at_most, k_medoids
from core.shapes.normalise import period_shapes
from core.shapes.quality import CLUSTER_COUNTS, cluster_quality, entropies, knee

MEMBERS_SHOWN = 30

Fitted = tuple[Floats, Callable[[Floats], Ints]]
"""A clustering's centres, and how it assigns curves to them."""


@dataclass(frozen=True)
class QualityCurve:
    """One value for each K."""

    wc: list[float]
    wb: list[float]
    wcbcr: list[float]
    knee: int
    clusters_to_match_wc: int | None
    """The least K that is as good as DTW is at K = 10; None if none tried is."""
    clusters_to_match_wcbcr: int | None


@dataclass(frozen=True)
class Cluster:
    prototype: Floats
    share: float
    members: Floats
    """A few, drawn at random."""


@dataclass(frozen=True)
class ClusterStudy:
    curves: int
    cluster_counts: list[int]
    compared_at: int
    """10, unless there are too few curves."""
    methods: dict[str, QualityCurve]
    clusters: list[Cluster]


@dataclass(frozen=True)
class EntropyStudy:
    clusters: int
    days: int
    """A home's entropy is the mean over stretches of this many days."""
    mean: dict[str, float]
    by_home: dict[str, Doubles]
    low_variability_homes: int
    low_variability_limit: float


def _by_dtw(curves: Floats, clusters: int, seed: int) -> Fitted:
    prototypes = k_medoids(curves, clusters, seed).prototypes
    return prototypes, lambda others: nearest(others, prototypes)[0]


def _by_k_means(curves: Floats, clusters: int, seed: int) -> Fitted:
    model = KMeans(clusters, n_init=3, random_state=seed % 2**32).fit(curves)
    return model.cluster_centers_, model.predict


def _by_mixture(curves: Floats, clusters: int, seed: int) -> Fitted:
    # Shapes sum to one, so a full covariance matrix would be singular.
    model = GaussianMixture(clusters, covariance_type="diag", random_state=seed % 2**32)
    model.fit(curves.astype(np.float64))
    return model.means_.astype(np.float32), model.predict


METHODS = {"dtw": _by_dtw, "k_means": _by_k_means, "gaussian_mixture": _by_mixture}


def training_sample(condition: Condition, settings: StudySettings) -> Floats:
    days = condition.training_load[in_use(condition.training_load)]
    return at_most(settings.max_curves, days, np.random.default_rng(settings.seed))


def cluster_counts(curves: int, settings: StudySettings) -> list[int]:
    most = min(settings.max_clusters, max(2, curves // 4))
    return [count for count in CLUSTER_COUNTS if count <= most]


def study_clusters(
    condition: Condition, settings: StudySettings, progress: Progress
) -> tuple[ClusterStudy, EntropyStudy]:
    curves = period_shapes(training_sample(condition, settings), 1, 0)[:, 0]
    counts = cluster_counts(len(curves), settings)
    fits: dict[str, list[Fitted]] = {name: [] for name in METHODS}
    for done, count in enumerate(counts):
        progress(f"Cluster quality, {condition.name}", done, len(counts))
        for name, method in METHODS.items():
            fits[name].append(method(curves, count, settings.seed))
    progress(f"Cluster quality, {condition.name}", len(counts), len(counts))

    compared_at = min(ENTROPY_CLUSTERS, counts[-1])
    place = counts.index(compared_at)
    qualities = {
        name: [cluster_quality(curves, centres, assign(curves)) for centres, assign in fitted]
        for name, fitted in fits.items()
    }
    goal = qualities["dtw"][place]

    def least_count(values: list[float], at_most: float) -> int | None:
        return next((k for k, value in zip(counts, values, strict=True) if value <= at_most), None)

    methods = {}
    for name, measured in qualities.items():
        wc, wcbcr = [one.wc for one in measured], [one.wcbcr for one in measured]
        methods[name] = QualityCurve(
            wc,
            [one.wb for one in measured],
            wcbcr,
            knee(counts, wcbcr),
            least_count(wc, goal.wc),
            least_count(wcbcr, goal.wcbcr),
        )
    shown = _describe(curves, fits["dtw"][place], settings.seed)
    return (
        ClusterStudy(len(curves), counts, compared_at, methods, shown),
        _study_entropy(condition, {name: fitted[place] for name, fitted in fits.items()}),
    )


def _describe(curves: Floats, fitted: Fitted, seed: int) -> list[Cluster]:
    prototypes, assign = fitted
    labels, random = assign(curves), np.random.default_rng(seed)
    return [
        Cluster(
            prototypes[label],
            float(np.mean(labels == label)),
            at_most(MEMBERS_SHOWN, curves[labels == label], random),
        )
        for label in np.unique(labels)
    ]


def _study_entropy(condition: Condition, fits: dict[str, Fitted]) -> EntropyStudy:
    """The logarithm's base is the number of days, so only stretches of 22 match the paper's."""
    days = min(PAPER_DAYS, len(condition.training))
    stretches = len(condition.training) // days
    load = condition.training_load[:, -stretches * days :]
    used = in_use(load)
    shapes = period_shapes(load[used].reshape(-1, HOURS), 1, 0)[:, 0]
    by_home = {}
    for name, (_, assign) in fits.items():
        labels = np.full(used.shape, NO_SHAPE)
        labels[used] = assign(shapes)
        each = entropies(labels.reshape(-1, days))
        each[used.reshape(-1, days).mean(axis=1) < 0.5] = np.nan
        by_home[name] = np.nanmean(each.reshape(-1, stretches), axis=1)
    steady = by_home["dtw"][steady_homes(by_home["dtw"])]
    return EntropyStudy(
        len(fits["dtw"][0]),
        days,
        {name: float(values.mean()) for name, values in by_home.items()},
        by_home,
        len(steady),
        float(steady.max()),
    )
