"""Choosing among a million simulated homes, beside one sort of their loads; and PLD's cost.

python benchmarks/response_speed.py
"""

import time
from collections.abc import Callable
from datetime import date
from functools import partial

import numpy as np

from core.pld.decomposer import ESTIMATORS, Decomposer
from core.response.candidates import Candidates
from core.response.events import Window
from core.response.planning import Plan, Request, plan_event
from core.response.targeting import Need
from core.response.timing import LocalHours
from stream_app.reports.response.plan import plan_document
from stream_app.reports.response.writing import as_json

HOMES = 1_000_000
BATCH = 256
WHEN = LocalHours(date(2013, 1, 2), Window(17, 20))


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of a few runs."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def write(plan: Plan) -> bytes:
    return as_json(plan_document(plan, "default"))


def main() -> None:
    rng = np.random.default_rng(0)
    load = rng.lognormal(0.3, 0.7, HOMES)
    zeros = dict.fromkeys(("peak_hour", "cluster", "cluster_probability", "warnings"), load * 0)
    meters = [f"home-{number:07}" for number in range(HOMES)]
    spread = load * rng.uniform(0.15, 0.8, HOMES)
    fleet = Candidates.from_columns(
        {"meters": meters, "load_kwh": load, "spread_kwh": spread} | zeros
    )
    sort = seconds(partial(np.argsort, load))
    for share in (0.001, 0.25, 2):
        request = Request(WHEN, Need(share * 0.2 * load.sum()))
        plan, taken = plan_event(fleet, request), seconds(partial(plan_event, fleet, request))
        writing = seconds(partial(write, plan), 1)
        print(
            f"need {share:.1%} of the fleet's: {len(plan.choice.homes):,} homes in {taken:.2f} s "
            f"({taken / sort:.0f} sorts); their JSON {writing:.2f} s"
        )
    kwh = rng.gamma(1, 0.4, (BATCH, 24)).astype(np.float32)
    for estimator in ESTIMATORS:
        decomposer = Decomposer(estimator)
        split = seconds(partial(decomposer.split, kwh), 50)
        bounds = seconds(partial(decomposer.bounds, kwh, kwh[:, 0]), 50)
        print(f"{estimator}: {(split + bounds) / BATCH * 1e6:.2f} µs a home in batches of {BATCH}")


if __name__ == "__main__":
    main()
