"""Runs the hot path on made-up readings, so that numba compiles before real ones wait on it."""

from dataclasses import replace

import numpy as np

from core.fleet.settings import EngineSettings
from core.forecast.model import Model
from core.meters.clock import local_day
from core.meters.master_data import MasterData
from core.meters.readings import Readings
from core.meters.weather import Weather, WeatherRows
from stream_app.kafka.columns import RecordColumns
from stream_app.kafka.partitioning import partitions_of
from stream_app.messages.readings.parser import encode_readings
from stream_app.worker.processor import Processor, ProcessorConfig

_ANY_DAY = 18_000


def warm_up(settings: EngineSettings, model: Model | None, config: ProcessorConfig) -> None:
    """Weather's kernels are compiled only if there is weather, as many sites have none."""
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
    RecordColumns.of([], 0)
