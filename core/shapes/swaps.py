"""FasterPAM's swap search (Schubert and Rousseeuw, 2021) on a matrix of candidates x judges.

The medoids are candidates, and their cost is the sum of each judge's distance to the nearest.
"""

import numpy as np

from core.arrays import Doubles, Floats, Ints
from core.kernels import kernel

# Rows of a standing: each judge's distance to its nearest medoid, and to the next nearest.
_FIRST, _SECOND = 0, 1


@kernel
def swap_medoids(distances: Floats, medoids: Ints) -> Ints:
    """Swap a medoid for another candidate for as long as that lowers the cost."""
    owner, standing, removal = _rank(distances, medoids)
    change = np.empty(len(medoids))
    candidate = tried = 0
    while tried < len(distances):
        dropped = _price(distances[candidate], owner, standing, removal, change)
        # The margin is for rounding, which could otherwise swap two equals for ever.
        if change[dropped] < -1e-9 * removal[-1]:
            medoids[dropped], tried = candidate, 0
            owner, standing, removal = _rank(distances, medoids)
        candidate, tried = (candidate + 1) % len(distances), tried + 1
    return medoids


@kernel
def swap_prices(distances: Floats, medoids: Ints) -> Doubles:
    """Candidates x medoids: the change in cost if the one took the other's place."""
    owner, standing, removal = _rank(distances, medoids)
    changes = np.empty((len(distances), len(medoids)))
    for candidate in range(len(distances)):
        _price(distances[candidate], owner, standing, removal, changes[candidate])
    return changes


@kernel
def _price(row: Floats, owner: Ints, standing: Floats, removal: Doubles, change: Doubles) -> int:
    """Fill `change` for one candidate, in one pass over the judges; return the best to drop."""
    for medoid in range(len(change)):
        change[medoid] = removal[medoid]
    gain = 0.0
    for judge in range(len(row)):
        distance, second = np.float64(row[judge]), np.float64(standing[_SECOND, judge])
        if distance < second:
            first = np.float64(standing[_FIRST, judge])
            gain += max(first - distance, 0.0)
            change[owner[judge]] += max(distance, first) - second
    best = 0
    for medoid in range(len(change)):
        change[medoid] -= gain
        if change[medoid] < change[best]:
            best = medoid
    return best


@kernel
def _rank(distances: Floats, medoids: Ints) -> tuple[Ints, Floats, Doubles]:
    """Each judge's medoid and standing; the cost of removing each medoid, then the sums' scale."""
    judges = distances.shape[1]
    owner, removal = np.zeros(judges, np.int64), np.zeros(len(medoids) + 1)
    standing = np.empty((2, judges), np.float32)
    for judge in range(judges):
        standing[_FIRST, judge] = standing[_SECOND, judge] = np.inf
    for medoid in range(len(medoids)):
        for judge in range(judges):
            distance, first = distances[medoids[medoid], judge], standing[_FIRST, judge]
            standing[_SECOND, judge] = min(standing[_SECOND, judge], max(first, distance))
            if distance < first:
                owner[judge], standing[_FIRST, judge] = medoid, distance
    if len(medoids) == 1:  # There is no second, so the farthest candidate stands in.
        for judge in range(judges):
            standing[_SECOND, judge] = 0.0
        for candidate in range(len(distances)):
            for judge in range(judges):
                farthest = max(standing[_SECOND, judge], distances[candidate, judge])
                standing[_SECOND, judge] = farthest
    for judge in range(judges):
        second = np.float64(standing[_SECOND, judge])
        removal[owner[judge]] += second - standing[_FIRST, judge]
        removal[-1] += second
    return owner, standing, removal
