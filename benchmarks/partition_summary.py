"""What the operator's page costs a worker, on simulated homes with their table in memory.

python -m benchmarks.summary
"""

import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from core.fleet.engine import Engine
from core.fleet.tabulate import tabulate_days
from core.forecast.training import TrainSettings, train
from core.meters.readings import Readings
from core.meters.results import Step
from core.pld.decomposer import Decomposer
from core.response.events import Window
from stream_app.kafka.cluster import Kafka
from stream_app.local.simulator import simulate
from stream_app.messages.readings.parser import ReadingParser
from stream_app.worker.aggregates.partition_summary import FILL_HOMES, PartitionSummary
from stream_app.worker.processor import Processor, ProcessorConfig

HOMES = 10_000
DAYS = 9


def cpu_seconds(job: Callable[[], object]) -> float:
    started = time.process_time()
    job()
    return time.process_time() - started


def filled(engine: Engine) -> PartitionSummary:
    summary = PartitionSummary(engine)
    while summary.unread:
        summary.fill()
    return summary


def main() -> None:
    engine = Engine(model=train(tabulate_days(simulate(30, 28), "UTC"), TrainSettings()))
    topics = Kafka("127.0.0.1:9092", "ami").topics
    config = ProcessorConfig(topics, defaultdict(lambda: 1), 1, ReadingParser(), Decomposer())
    readings = Readings.join(list(simulate(HOMES, DAYS)))
    last_day = readings.take(slice(-24 * HOMES, None))
    for _ in engine.ingest(readings.take(slice(-24 * HOMES))):
        pass

    filling = cpu_seconds(lambda: filled(engine))
    tracemalloc.start()
    summary = filled(engine)
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()

    steps: list[Step] = []
    closing = cpu_seconds(lambda: steps.extend(engine.ingest(last_day)))
    closing += cpu_seconds(lambda: Processor(0, engine, config).publish(steps))
    following = sum(cpu_seconds(partial(summary.follow, step)) for step in steps)
    day = steps[0].forecasts[0].day
    listing = cpu_seconds(lambda: summary.candidates(day, Window(17, 20), slice(0, HOMES)))

    print(f"memory      {size / HOMES:.0f} bytes a home, a fifth of it spare and untouched")
    print(f"following   {following / closing:.1%} of the engine's work and encoding for a day")
    for name, seconds in (("following", following), ("filling", filling), ("candidates", listing)):
        print(f"{name:11} {seconds / HOMES * 1e6:.1f} s for a million homes")
    print(f"one slice   {filling / HOMES * FILL_HOMES * 1e3:.0f} ms")


if __name__ == "__main__":
    main()
