"""K-medoids under DTW, in time and memory that grow in step with the number of curves.

A swap search on a sample gives the first medoids. Then, round by round, curves compete to replace
them in heats: many candidates before a few judges, and the best of those before many. A round
stands only if it lowers the cost over every curve.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import Floats, Ints
from core.errors import InputError
from core.shapes.distances import as_kernel_input, dtw_matrix, nearest
from core.shapes.swaps import swap_medoids, swap_prices

MAX_CLUSTERS = 256
FEW_CURVES = 3000
"""Up to this many, it is quicker to give the swap search every pair than to hold heats."""
SAMPLE = 1024
STARTS = 4
TRIAL_ROUNDS, MAX_ROUNDS = 2, 8
MIN_GAIN = 1e-3
"""A round that lowers WC by a smaller share is the last."""

# The most candidates and the most judges in each heat. No matrix is larger than one of these.
_HEATS = ((32_768, 128), (2048, 1024), (256, 32_768))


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
    sample = points if len(points) <= FEW_CURVES else at_most(SAMPLE, points, random)
    distances = dtw_matrix(sample, sample)
    if not np.isfinite(distances).all():
        raise InputError("curves to cluster are too large for float32: scale them down")
    starts = (swap_medoids(distances, _scatter(distances, clusters, random)) for _ in range(STARTS))
    found = sorted((_assign(points, sample[medoids]) for medoids in starts), key=_within_sum)
    if len(points) > FEW_CURVES:
        # Each start is carried some way, since the best on the sample may be a dead end.
        found = sorted(
            (_descend(points, one, TRIAL_ROUNDS, random) for one in found), key=_within_sum
        )
        found[0] = _descend(points, found[0], MAX_ROUNDS, random)
    sizes = np.bincount(found[0].labels, minlength=clusters)
    return _assign(points, found[0].prototypes[np.argsort(-sizes, kind="stable")])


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


def _descend(
    curves: Floats, best: Clustering, rounds: int, random: np.random.Generator
) -> Clustering:
    for _ in range(rounds):
        before = best.within_sum
        trial = _assign(curves, _improve(curves, best.prototypes, random))
        best = min(best, trial, key=_within_sum)
        if best.within_sum >= before * (1 - MIN_GAIN):
            break
    return best


def _improve(curves: Floats, prototypes: Floats, random: np.random.Generator) -> Floats:
    """Swap in the candidates that win through the heats, where that helps."""
    medoids = np.arange(len(prototypes))
    field = at_most(_HEATS[0][0], curves, random)
    for (_, judges), (places, _) in pairwise(_HEATS):
        distances = dtw_matrix(np.vstack([prototypes, field]), at_most(judges, curves, random))
        # Each medoid's best replacement, then each one's second best, and so on.
        order = np.argsort(swap_prices(distances, medoids)[len(medoids) :], 0, "stable").ravel()
        field = field[order[np.sort(np.unique(order, return_index=True)[1])[:places]]]
    final = at_most(_HEATS[-1][1], curves, random)
    # The first heats' few judges cannot speak for a rare shape, so the worst served go straight in.
    neglected = final[np.argsort(nearest(final, prototypes)[1], kind="stable")[-len(medoids) :]]
    field = np.vstack([prototypes, field, neglected])
    distances = dtw_matrix(field, final)
    # Fresh starts among the finalists escape a layout that no single swap improves.
    starts = [medoids, *(random.choice(len(field), len(medoids), False) for _ in range(STARTS))]
    found = (swap_medoids(distances, start) for start in starts)
    return field[min(found, key=lambda rows: distances[rows].min(axis=0).sum(dtype=np.float64))]
