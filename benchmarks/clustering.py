"""K-medoids against a dtaidistance matrix plus FasterPAM, and the memory to train on a million.

python benchmarks/clustering.py speed FILE... [--timezone ZONE] [--curves 23254] [--smoothing 1]
python benchmarks/clustering.py memory FILE... [--timezone ZONE] [--curves 1000000]

For the peers, `speed` needs about 10 GB and a quarter of an hour of CPU. All may use every core.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from core.arrays import HOURS, Floats
from core.fleet.tabulate import tabulate_days
from core.forecast.training import TrainSettings, train
from core.meters.days import FleetDays
from core.shapes.codebook import curves_by_period
from core.shapes.distances import dtw_matrix, nearest
from core.shapes.kmedoids import FEW_CURVES, at_most, k_medoids
from stream_app.files.hours import read_hours
from stream_app.files.options import FileOptions

CLUSTERS = 12
SEEDS = 5

Result = TypeVar("Result")


def timed(work: Callable[[], Result]) -> tuple[Result, float, float]:
    """The result, the seconds on the clock and the seconds of CPU."""
    wall, cpu = time.perf_counter(), time.process_time()
    return work(), time.perf_counter() - wall, time.process_time() - cpu


def speed(curves: Floats) -> None:
    import kmedoids
    from dtaidistance import dtw as peer

    def faster_pam(matrix: Floats) -> Floats:
        return curves[kmedoids.fasterpam(matrix, CLUSTERS, random_state=0).medoids]

    def with_peer(window: int | None = None) -> Floats:
        matrix = peer.distance_matrix_fast(curves.astype(np.float64), window=window)
        # dtaidistance returns a root, and WC is a sum of squares.
        return faster_pam(np.square(matrix, dtype=np.float32))

    k_medoids(curves[: FEW_CURVES + 1], CLUSTERS)  # Loads the compiled kernels.
    runs = [timed(lambda s=seed: k_medoids(curves, CLUSTERS, s)) for seed in range(SEEDS)]  # type: ignore[misc]
    # Our worst seed stands for us, in time and in WC.
    ours = (
        max(runs, key=lambda run: run[0].within_sum)[0].prototypes,
        max(wall for _, wall, _ in runs),
        max(cpu for _, _, cpu in runs),
    )
    results = {
        f"Shapecast, worst of {SEEDS} seeds": ours,
        "dtaidistance matrix + FasterPAM": timed(with_peer),
        "dtaidistance matrix, window=3, + FasterPAM": timed(lambda: with_peer(3)),
        "Our matrix + FasterPAM": timed(lambda: faster_pam(dtw_matrix(curves, curves))),
    }
    print(f"{len(curves):,} curves of {curves.shape[1]} hours, K = {CLUSTERS}; WC by our distance")
    print("| Method | Seconds | CPU seconds | WC | Our time over its | Our WC over its |")
    print("| --- | --- | --- | --- | --- | --- |")
    our_wc = nearest(curves, ours[0])[1].sum(dtype=np.float64)
    for name, (prototypes, wall, cpu) in results.items():
        wc = nearest(curves, prototypes)[1].sum(dtype=np.float64)
        ratios = f"{ours[1] / wall:.3f} | {our_wc / wc:.4f}"
        print(f"| {name} | {wall:.1f} | {cpu:.1f} | {wc:.2f} | {ratios} |")


def memory(days: FleetDays, count: int) -> None:
    """Train on copies of the real homes, each hour scaled at random so that no curve repeats."""
    random = np.random.default_rng(0)
    usable = ~np.isnan(days.load[:, :, 0])
    homes = np.arange(int(np.ceil(count / usable.sum() * len(usable)))) % len(usable)
    load = days.load[homes]
    for home in load:
        home *= random.lognormal(0, 0.1, home.shape)
    fleet = FleetDays([f"simulated-{n}" for n in range(len(load))], days.first_day, load)
    _, wall, cpu = timed(lambda: train(fleet, TrainSettings()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    print(
        f"Trained on {usable[homes].sum():,} simulated curves in {wall:.0f} s ({cpu:.0f} s of CPU);"
        f" the process peaked at {gigabytes:.2f} GB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["speed", "memory"])
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--timezone", default="UTC")
    parser.add_argument("--curves", type=int)
    parser.add_argument("--smoothing", type=float, default=1.0)
    options = parser.parse_args()
    hours = read_hours(options.files, FileOptions(timezone=options.timezone))
    days = tabulate_days(hours, options.timezone)
    if options.measure == "memory":
        memory(days, options.curves or 1_000_000)
        return
    (curves,) = curves_by_period(days.load.reshape(-1, HOURS), 1, options.smoothing)
    speed(at_most(options.curves or 23_254, curves, np.random.default_rng(0)))


if __name__ == "__main__":
    main()
