"""K-medoids under DTW, in time and memory that grow in step with the number of curves.

Swap search (FasterPAM: Schubert and Rousseeuw, 2021) finds good medoids for a sample, from
several starts. They are judged on every curve, then improved against their whole clusters.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from core.arrays import Doubles, Floats, Ints
from core.errors import InputError
from core.shapes.distances import as_kernel_input, dtw_matrix, nearest

MAX_CLUSTERS = 1000
SAMPLE = 2048
"""Curves in the swap search, whose matrix is the largest ever made."""
STARTS = 4
MAX_ROUNDS = 20
MIN_GAIN = 1e-4
"""A round that lowers WC by a smaller share is the last."""

# A cluster's new medoid is found by heats: (most candidates, most members that judge them).
_HEATS = ((1024, 256), (64, 4096), (8, 262_144))


@dataclass(frozen=True)
class Clustering:
    prototypes: Floats
    """Clusters x hours, the largest cluster first."""
    labels: Ints
    within_sum: float
    """WC: the sum of each curve's DTW distance to its prototype."""


def check_clusters(clusters: int) -> None:
    if not 1 <= clusters <= MAX_CLUSTERS:
        raise InputError(f"clusters must be from 1 to {MAX_CLUSTERS}, not {clusters}")


def k_medoids(curves: ArrayLike, clusters: int, seed: int = 0) -> Clustering:
    """Cluster the rows of `curves` around some of their own.

    With fewer distinct curves than `clusters`, the spare prototypes are repeats with no members.
    """
    check_clusters(clusters)
    points = as_kernel_input(curves)
    if points.ndim != 2 or not points.size:
        raise InputError("there are no curves to cluster")
    if not np.isfinite(points).all():
        raise InputError("curves to cluster must be finite: leave out those with gaps")
    random = np.random.default_rng(seed)
    sample = at_most(SAMPLE, points, random)
    distances = dtw_matrix(sample, sample)
    if not np.isfinite(distances).all():
        raise InputError("curves to cluster are too large for float32: scale them down")
    starts = (_swap(distances, _scatter(distances, clusters, random)) for _ in range(STARTS))
    best = min((_assign(points, sample[medoids]) for medoids in starts), key=_within_sum)
    for _ in range(MAX_ROUNDS if len(points) > SAMPLE else 0):
        before = best.within_sum
        best = min(best, _assign(points, _recentre(points, best, random)), key=_within_sum)
        if best.within_sum >= before * (1 - MIN_GAIN):
            break
    sizes = np.bincount(best.labels, minlength=clusters)
    return _assign(points, best.prototypes[np.argsort(-sizes, kind="stable")])


def _within_sum(clustering: Clustering) -> float:
    return clustering.within_sum


def at_most(most: int, curves: Floats, random: np.random.Generator) -> Floats:
    """The curves, or a random sample if there are too many."""
    return curves if len(curves) <= most else curves[random.choice(len(curves), most, False)]


def _assign(curves: Floats, prototypes: Floats) -> Clustering:
    labels, distance = nearest(curves, prototypes)
    return Clustering(prototypes, labels, float(distance.sum(dtype=np.float64)))


def _scatter(distances: Floats, clusters: int, random: np.random.Generator) -> Ints:
    """k-means++: each medoid is drawn in proportion to its distance from those before."""
    medoids = np.full(clusters, random.integers(len(distances)), np.int64)
    closest = distances[medoids[0]].astype(np.float64)
    for cluster in range(1, clusters):
        if not closest.any():
            break
        medoids[cluster] = random.choice(len(closest), p=closest / closest.sum())
        closest = np.minimum(closest, distances[medoids[cluster]])
    return medoids


def _recentre(curves: Floats, clustering: Clustering, random: np.random.Generator) -> Floats:
    """For each cluster, the member that is closest to the rest, as far as heats can tell."""
    prototypes = clustering.prototypes.copy()
    for cluster, prototype in enumerate(prototypes):
        members = curves[clustering.labels == cluster]
        if not len(members):
            # The sample missed some rare shape, and this spare prototype can take it.
            prototype[:] = curves[np.argmax(nearest(curves, prototypes)[1])]
            continue
        # A better medoid is seldom far from the present one.
        ranked = members[np.argsort(dtw_matrix([prototype], members)[0], kind="stable")]
        for candidates, judges in _HEATS:
            field = np.vstack([prototype, ranked[:candidates]])
            sums = dtw_matrix(field, at_most(judges, members, random)).sum(axis=1, dtype=np.float64)
            ranked = field[np.argsort(sums, kind="stable")]
        prototype[:] = ranked[0]
    return prototypes


@njit(cache=True, nogil=True)
def _swap(distances: Floats, medoids: Ints) -> Ints:
    """Swap a medoid for another curve for as long as that lowers the sum of distances."""
    count, clusters = len(distances), len(medoids)
    owner, first, second = np.empty(count, np.int64), np.empty(count), np.empty(count)
    removal, change = np.empty(clusters), np.empty(clusters)
    tolerance = 1e-9 * _rank(distances, medoids, owner, first, second, removal)
    candidate = tried = 0
    while tried < count:
        # `change[c]` is the cost of dropping medoid c; `gain` is won whichever is dropped.
        gain = 0.0
        for cluster in range(clusters):
            change[cluster] = removal[cluster]
        for curve in range(count):
            distance = distances[candidate, curve]
            if distance < second[curve]:
                gain += max(first[curve] - distance, 0.0)
                change[owner[curve]] += max(distance, first[curve]) - second[curve]
        dropped = 0
        for cluster in range(clusters):
            if change[cluster] < change[dropped]:
                dropped = cluster
        if tolerance > 0 and gain - change[dropped] > tolerance:
            medoids[dropped], tried = candidate, 0
            tolerance = 1e-9 * _rank(distances, medoids, owner, first, second, removal)
        candidate, tried = (candidate + 1) % count, tried + 1
    return medoids


@njit(cache=True, nogil=True)
def _rank(
    distances: Floats, medoids: Ints, owner: Ints, first: Doubles, second: Doubles, removal: Doubles
) -> float:
    """Find each curve's two nearest medoids and each medoid's worth; return the sum of seconds."""
    for curve in range(len(distances)):
        first[curve] = second[curve] = np.inf
    for cluster in range(len(medoids)):
        removal[cluster] = 0.0
        for curve in range(len(distances)):
            distance = distances[medoids[cluster], curve]
            second[curve] = min(second[curve], max(first[curve], distance))
            if distance < first[curve]:
                owner[curve], first[curve] = cluster, distance
    scale = 0.0
    for curve in range(len(distances)):
        if len(medoids) == 1:  # There is no second, so any bound on the distances stands in.
            second[curve] = distances[curve].max()
        removal[owner[curve]] += second[curve] - first[curve]
        scale += second[curve]
    return scale
