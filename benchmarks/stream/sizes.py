"""What a home costs in state and in Kafka's traffic. It runs in this process, with no broker."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import islice

import cramjam
import numpy as np

from benchmarks.stream.fleets import DISTINCT_HOMES, FLEETS, PARTITIONS, Fleet
from benchmarks.stream.measure import table
from benchmarks.stream.seeding import seeded_state
from benchmarks.stream.traffic import batches
from core.fleet.settings import EngineSettings
from core.fleet.store import MemoryStore
from core.forecast.model import Model
from core.pld.decomposer import Decomposer
from stream_app.kafka.cluster import Topics
from stream_app.kafka.columns import RecordColumns
from stream_app.kafka.partitioning import partitions_of
from stream_app.messages.readings.parser import ReadingParser
from stream_app.messages.spans import Spans
from stream_app.worker.processor import Processor, ProcessorConfig

HOMES, DAYS = DISTINCT_HOMES, 2
TOPICS = Topics.under("ami")


class LoggedStore(MemoryStore):
    def __init__(self) -> None:
        super().__init__()
        self.changes: dict[bytes, bytes | None] = {}

    def put(self, key: bytes, value: bytes | None) -> None:
        super().put(key, value)
        self.changes[key] = value


def sizes(model: Model) -> str:
    """With a commit after every interval, as in live use: a backlog writes less."""
    names = "hourly", "realistic", "quarter-hours", "registers"
    header = ["Fleet", "State, one channel", "State, all homes", "Changelog, uncompressed"]
    return table(
        "Bytes a home, and a home-day. Readings are in LZ4, the rest as the worker compresses it:",
        [*header, "Changelog", "Readings", "Forecasts and days"],
        [
            [FLEETS[name].title, *(f"{n:,.0f}" for n in _sizes(FLEETS[name], model))]
            for name in names
        ],
    )


def _sizes(fleet: Fleet, model: Model) -> list[float]:
    """Of one partition."""
    store, sent = LoggedStore(), Counter[str]()
    for partition, records in seeded_state(fleet, HOMES, model):
        store.records |= {} if partition else records
    counts = defaultdict(lambda: PARTITIONS)
    config = ProcessorConfig(TOPICS, counts, PARTITIONS, ReadingParser(), Decomposer())
    processor, exporters = Processor.open(0, EngineSettings(), model, config, store), set()
    for batch in islice(batches(fleet, HOMES), DAYS * fleet.steps):
        owned = np.flatnonzero(partitions_of([key.decode() for key in batch.keys], PARTITIONS) == 0)
        records = [(batch.keys[at], batch.values[at]) for at in owned]
        exporters |= {key for key, value in records if b"export" in value}
        processor.process(RecordColumns(owned, Spans.of([value for _, value in records])))
        made = processor.take_outbox().records
        changes, store.changes = _joined(store.changes.items()), {}
        sent["uncompressed"] += len(changes)
        sent["changelog"] += len(cramjam.zstd.compress(changes, level=1))
        sent["readings"] += len(cramjam.lz4.compress_block(_joined(records)))
        for topic in (TOPICS.forecasts, TOPICS.days):
            sent["outputs"] += len(zlib.compress(_joined(made[topic, 0]), 1))
    own = Counter(dict.fromkeys(map(str.encode, processor.engine.meters()), 0))
    shared = 0
    for key, record in store.records.items():
        if key[-10:] in own:
            own[key[-10:]] += len(key + record)
        else:
            shared += len(key + record)
    one_channel = np.mean([size for meter, size in own.items() if meter not in exporters])
    state = one_channel + shared / len(own), (own.total() + shared) / len(own)
    return [*state, *(size / len(own) / DAYS for size in sent.values())]


def _joined(records: Iterable[tuple[bytes | None, bytes | None]]) -> bytes:
    return b"".join((key or b"") + (value or b"") for key, value in records)
