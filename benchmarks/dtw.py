"""Pairwise DTW against dtaidistance's C kernel, in one run.

python benchmarks/dtw.py [--curves 1000] [--repeats 7]

dtaidistance has no slope-limited step pattern, so its distance differs: this compares speed only.
Rates count the pairs each one really computes (dtaidistance fills half its matrix, we fill all).
A figure is the median of the turns, with the least and the most; ratios are taken within a turn.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from dtaidistance import dtw as peer

from core.arrays import Doubles
from core.shapes.distances import dtw_matrix

OURS_SCALE = 4
"""We get this many times the curves, so that both runs last long enough to time."""


def rates(length: int, count: int, repeats: int) -> dict[str, list[float]]:
    """Pairs a second. The contenders take turns, so that a busy moment slows them alike."""
    curves = np.random.default_rng(0).dirichlet(np.ones(length), count * OURS_SCALE)
    ours = partial(dtw_matrix, *[curves.astype(np.float32)] * 2)
    theirs = partial(peer.distance_matrix_fast, curves[:count], compact=True, parallel=False)
    half = count * (count - 1) // 2
    contenders: dict[str, tuple[Callable[[], object], int]] = {
        "Shapecast, 1 thread": (partial(ours, threads=1), len(curves) ** 2),
        "Shapecast, 2 threads": (partial(ours, threads=2), len(curves) ** 2),
        "dtaidistance": (theirs, half),
        "dtaidistance, window=3": (partial(theirs, window=3), half),
    }
    dtw_matrix(curves[:1], curves[:1])
    found: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(repeats):
        for name, (run, pairs) in contenders.items():
            began = time.perf_counter()
            run()
            found[name].append(pairs / (time.perf_counter() - began))
    return found


def spread(values: Doubles) -> str:
    low, median, high = np.quantile(values, [0, 0.5, 1])
    return f"{median:.2f} ({low:.2f} to {high:.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    print("| Length | Kernel | Million pairs a second | Ours on 1 thread, over it |")
    print("| --- | --- | --- | --- |")
    for length in (12, 24):
        found = rates(length, options.curves, options.repeats)
        one, two = (np.array(found[f"Shapecast, {n}"]) for n in ("1 thread", "2 threads"))
        for name, runs in found.items():
            print(f"| {length} | {name} | {spread(np.divide(runs, 1e6))} | {spread(one / runs)} |")
        print(f"| {length} | Two threads over one | | {spread(two / one)} |")


if __name__ == "__main__":
    main()
