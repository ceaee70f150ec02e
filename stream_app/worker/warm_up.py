"""Runs the hot path on made-up readings, so that numba compiles before real ones wait on it."""

import numpy as np

from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.forecast.model import Model
from core.meters.clock import local_day
from core.meters.readings import Readings
from stream_app.kafka.columns import RecordColumns
from stream_app.kafka.partitioning import partitions_of
from stream_app.messages.readings.parser import encode_readings
from stream_app.worker.processor import Processor, ProcessorConfig

_ANY_DAY = 18_000


def warm_up(settings: EngineSettings, model: Model | None, config: ProcessorConfig) -> None:
    processor = Processor(0, Engine(settings, model), config)
    starts = [s for day in range(3) for s in local_day(settings.timezone, _ANY_DAY + day).starts]
    starts.append(starts[0])  # A correction.
    # numba tells the layout of an array of one home from that of several.
    for meters in (["a"], ["b", "c"]):
        rows = [meter for _ in starts for meter in meters]
        kwh = 1 + np.sin(np.arange(len(rows))) / 2
        processor.publish(
            processor.engine.ingest(Readings.of(rows, np.repeat(starts, len(meters)), kwh))
        )
    partitions_of(rows, 1)
    RecordColumns.of([], 0)
    config.parser.parse(encode_readings(Readings.of(rows, starts[0], kwh)), starts[0])
