"""CPU time that the engine spends on a home-day with each method, on one core.

    python -m benchmarks.engine [--homes 2000] [--days 5]

The readings are simulated and arrive hour by hour across the fleet, into homes that already hold
a full history. The time covers taking them in, closing days, encoding and forecasting.
"""

import argparse
import time
from dataclasses import replace

import numba
import numpy as np

from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.tabulate import tabulate_days
from core.forecast.methods import METHODS
from core.forecast.training import TrainSettings, train
from core.meters.readings import Readings
from stream_app.local.simulator import simulate

SETTINGS = EngineSettings()


def forecast_count(engine: Engine, batches: list[Readings]) -> int:
    steps = (step for batch in batches for step in engine.ingest(batch))
    return sum(len(forecasts.meters) for step in steps for forecasts in step.forecasts)


def main(homes: int, days: int) -> None:
    numba.config.NUMBA_NUM_THREADS = 1  # type: ignore[attr-defined]
    model = train(tabulate_days(simulate(30, 56, seed=1), "UTC"), TrainSettings())
    readings = Readings.join(list(simulate(homes, SETTINGS.history_days + days)))
    stamps = np.unique(readings.start)
    edges = [*np.searchsorted(readings.start, stamps[-24 * days :]), len(readings)]
    history = readings.take(slice(edges[0]))
    hours = [readings.take(slice(*edges[hour : hour + 2])) for hour in range(24 * days)]

    engines = {"profile": Engine(SETTINGS)}
    engines |= {method: Engine(replace(SETTINGS, method=method), model) for method in METHODS}
    costs: dict[str, list[float]] = {name: [] for name in engines}
    for engine in engines.values():
        forecast_count(engine, [history])
    # The methods take turns, so that a busy moment slows them alike.
    for day in range(days):
        for name, engine in engines.items():
            began = time.process_time()
            issued = forecast_count(engine, hours[24 * day : 24 * (day + 1)])
            costs[name].append((time.process_time() - began) / issued * 1e3)
    print(f"{'method':8} {'ms a home-day':>14} {'least':>7} {'most':>7} {'x profile':>10}")
    for name, each in costs.items():
        middle, ratio = np.median(each), np.median(each) / np.median(costs["profile"])
        print(f"{name:8} {middle:14.3f} {min(each):7.3f} {max(each):7.3f} {ratio:10.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--homes", type=int, default=2000)
    parser.add_argument("--days", type=int, default=5)
    main(**vars(parser.parse_args()))
