"""How good a clustering is, how many clusters to have, and how much a home moves among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import NO_SHAPE, Doubles, Floats, Ints
from core.progress import Progress, no_progress
from core.shapes.codebook import curves_by_period
from core.shapes.distances import dtw_matrix, dtw_rows
from core.shapes.kmedoids import SAMPLE, at_most, k_medoids

CLUSTER_COUNTS = tuple(range(2, 51, 2))
"""The values of K that the paper tries."""


@dataclass(frozen=True)
class Quality:
    wc: float
    """The sum of each curve's DTW distance to its cluster's centre: lower is more compact."""
    wb: float
    """The sum of the DTW distances between pairs of centres: higher is more diverse."""

    @property
    def wcbcr(self) -> float:
        """WC over WB; NaN when the centres are all alike."""
        return self.wc / self.wb if self.wb else float("nan")


def cluster_quality(curves: Floats, centres: Floats, labels: Ints) -> Quality:
    """The paper's measures, for clusters found by any method. Empty clusters do not count."""
    used = centres[np.unique(labels)]
    return Quality(
        float(dtw_rows(curves, centres[labels]).sum(dtype=np.float64)),
        float(dtw_matrix(used, used).sum(dtype=np.float64)) / 2,
    )


def knee(counts: Sequence[int], wcbcr: ArrayLike) -> int:
    """The K at which log WCBCR lies farthest below the line between its ends.

    WB grows as K squared, so on a linear axis the first few values dwarf the rest and the knee
    hardly depends on the data. A K that already fits every curve exactly is taken at once.
    """
    values, sizes = np.asarray(wcbcr, np.float64), np.asarray(counts)
    if (values == 0).any():
        return int(sizes[np.argmax(values == 0)])
    known = np.isfinite(values)
    if not known.any():
        return int(sizes[0])
    sizes, heights = sizes[known], np.log(values[known])
    chord = np.interp(sizes, sizes[[0, -1]], heights[[0, -1]])
    return int(sizes[np.argmax(chord - heights)])


def choose_clusters(
    days: ArrayLike,
    periods: int = 2,
    smoothing: float = 0.0,
    seed: int = 0,
    progress: Progress = no_progress,
) -> int:
    """The knee of WCBCR for a sample of `days`, with WC and WB summed over the periods."""
    random = np.random.default_rng(seed)
    samples = [at_most(SAMPLE, all_, random) for all_ in curves_by_period(days, periods, smoothing)]
    # Toward a cluster a curve, WC falls to zero whatever the shapes.
    most = max(2, max(map(len, samples)) // 4)
    counts = [count for count in CLUSTER_COUNTS if count <= most]
    ratios = []
    for count in counts:
        parts = []
        for curves in samples:
            found = k_medoids(curves, count, seed)
            parts.append(cluster_quality(curves, found.prototypes, found.labels))
        ratios.append(Quality(sum(p.wc for p in parts), sum(p.wb for p in parts)).wcbcr)
        progress("Choosing the number of clusters", len(ratios), len(counts))
    return knee(counts, ratios)


def entropies(labels: ArrayLike) -> Doubles:
    """For homes x days of clusters: 0 for a home that keeps to one, 1 for a new one each day.

    The logarithm's base is the home's number of days, not counting NO_SHAPE. NaN below two days.
    """
    homes = np.asarray(labels)
    result = np.full(len(homes), np.nan)
    for home, row in enumerate(homes):
        counts = np.unique(row[row != NO_SHAPE], return_counts=True)[1]
        if (days := counts.sum()) >= 2:
            result[home] = np.sum(counts / days * np.log(days / counts)) / np.log(days)
    return result
