"""The prototypes of each period of the day, and the encoder that names a day by them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import HOURS, Codes, Floats
from core.errors import InputError
from core.progress import Progress, no_progress
from core.shapes.distances import as_kernel_input, nearest
from core.shapes.kmedoids import check_clusters, k_medoids
from core.shapes.normalise import check_smoothing, period_shapes


@dataclass(frozen=True, eq=False)
class Codebook:
    prototypes: Floats
    """Periods x clusters x hours of a period."""
    smoothing: float = 0.0

    def __post_init__(self) -> None:
        prototypes = as_kernel_input(self.prototypes)
        if prototypes.ndim != 3 or prototypes.shape[0] * prototypes.shape[2] != HOURS:
            raise InputError(
                f"prototypes must be periods x clusters x hours of a day, not {prototypes.shape}"
            )
        if not np.isfinite(prototypes).all():
            raise InputError("prototypes must be finite")
        check_clusters(prototypes.shape[1])
        check_smoothing(self.smoothing)
        object.__setattr__(self, "prototypes", prototypes)

    @property
    def periods(self) -> int:
        return int(self.prototypes.shape[0])

    @property
    def clusters(self) -> int:
        return int(self.prototypes.shape[1])

    def encode(self, days: ArrayLike) -> Codes:
        """Days x periods: the nearest prototype, or NO_SHAPE for a missing or all-zero period."""
        shapes = period_shapes(days, self.periods, self.smoothing)
        codes = np.empty(shapes.shape[:2], np.int16)
        for period, prototypes in enumerate(self.prototypes):
            codes[:, period] = nearest(shapes[:, period], prototypes)[0]
        return codes


def fit_codebook(
    days: ArrayLike,
    clusters: int = 12,
    periods: int = 2,
    smoothing: float = 0.0,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Codebook:
    """Cluster each period of `days`, leaving out those with no shape."""
    check_clusters(clusters)
    prototypes = []
    progress("Clustering", 0, periods)
    for curves in curves_by_period(days, periods, smoothing):
        prototypes.append(k_medoids(curves, clusters, seed).prototypes)
        progress("Clustering", len(prototypes), periods)
    return Codebook(np.stack(prototypes), smoothing)


def curves_by_period(days: ArrayLike, periods: int, smoothing: float) -> list[Floats]:
    """Each period's shapes. One that is zero on every day gets a single flat curve."""
    shapes = period_shapes(days, periods, smoothing)
    shaped = ~np.isnan(shapes[:, :, 0])
    if not shaped.any():
        raise InputError("there is nothing to cluster: every day is incomplete or all zero")
    flat = np.full((1, shapes.shape[2]), 1 / shapes.shape[2], np.float32)
    return [shapes[rows, period] if rows.any() else flat for period, rows in enumerate(shaped.T)]
