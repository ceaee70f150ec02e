"""Runs the hot path on made-up readings, so that numba compiles before real ones wait on it.

An image's build runs this module, to compile everything before the first start.
"""

import logging
import time
from collections import defaultdict
from dataclasses import replace

import numpy as np
from numba.core import event

from core.fleet.settings import EngineSettings
from core.forecast.model import Model
from core.forecast.starter import starter_model
from core.meters.clock import local_day
from core.meters.master_data import MasterData
from core.meters.readings import Readings
from core.meters.weather import Weather, WeatherRows
from core.pld.decomposer import Decomposer
from stream_app.kafka.cluster import Topics
from stream_app.kafka.columns import RecordColumns
from stream_app.kafka.outgoing import OutgoingColumns, batch_bodies
from stream_app.kafka.partitioning import partitions_of
from stream_app.messages.readings.parser import ReadingParser, encode_readings
from stream_app.worker.pieces import piece_starts
from stream_app.worker.processor import Processor, ProcessorConfig

_ANY_DAY = 18_000
log = logging.getLogger(__name__)


class _CompileNotice(event.Listener):
    """numba tells it only of kernels that are not in the cache."""

    started: float | None = None

    def on_start(self, _: event.Event) -> None:
        if self.started is None:
            self.started = time.monotonic()
            log.info("compiling for this processor: under a minute, and only once")

    def on_end(self, _: event.Event) -> None:
        pass


def warm_up(settings: EngineSettings, model: Model | None, config: ProcessorConfig) -> None:
    """Weather's kernels are compiled only if there is weather, as many sites have none."""
    with event.install_listener("numba:compile", notice := _CompileNotice()):
        _run_hot_path(settings, model, config)
    if notice.started is not None:
        log.info("compiled in %.0f s", time.monotonic() - notice.started)


def _run_hot_path(settings: EngineSettings, model: Model | None, config: ProcessorConfig) -> None:
    days = [local_day(settings.timezone, _ANY_DAY + day).starts for day in range(3)]
    hours = np.concatenate(days)
    weather = Weather(WeatherRows.of(hours, 10 + np.sin(hours)) if config.weather else None)
    config = replace(config, master=MasterData(), weather=weather)
    processor = Processor.open(0, settings, model, config)
    engine, groups = processor.engine, processor.groups.engine
    # numba tells the layout of an array of one home from that of several.
    for meters in (["a"], ["b", "c"]):
        for starts in (*days, days[0][:1]):  # The last is a correction.
            rows = meters * len(starts)
            kwh = 1 + np.sin(np.arange(len(rows)) + len(starts)) / 2
            steps = list(engine.ingest(Readings.of(rows, np.repeat(starts, len(meters)), kwh)))
            groups.add(engine.take_sums())
            processor.publish(steps)
            processor.publish_groups(groups.work_backlog())
    half_hours = Readings.of(["d"] * 4, hours[0] + 1800 * np.arange(4), 1, minutes=30)
    processor.publish(engine.ingest(half_hours))
    processor.take_outbox()
    config.parser.parse(encode_readings(half_hours), hours[0])
    partitions_of(rows, 1)
    piece_starts(half_hours, 1)
    RecordColumns.of([], 0)
    list(batch_bodies([OutgoingColumns.of([(b"", b"")])], (), 0))


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    made_up = ProcessorConfig(
        Topics.under("ami"), defaultdict(lambda: 1), 1, ReadingParser(), Decomposer()
    )
    made_up.weather.add(WeatherRows.of([0], 10))
    warm_up(EngineSettings(), starter_model(), made_up)
