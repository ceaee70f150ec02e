"""One partition's work, free of I/O: blocks of records in, an outbox and table writes out."""

import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Self

import numpy as np

from core.arrays import Ints
from core.fleet.engine import Engine
from core.fleet.intake import EARLIER_BATCH
from core.fleet.settings import EngineSettings
from core.fleet.store import MemoryStore, Store
from core.forecast.model import Model
from core.groups.engine import GroupEngine, GroupForecasts
from core.meters.master_data import MasterData
from core.meters.readings import Readings, Rejection
from core.meters.results import Step, warning_codes
from core.meters.weather import Weather
from core.pld.decomposer import Decomposer
from stream_app.kafka.aiokafka_internals import BATCH_BYTES
from stream_app.kafka.cluster import Topics
from stream_app.kafka.columns import RecordColumns
from stream_app.kafka.partitioning import partitions_of
from stream_app.messages.days import encode_days
from stream_app.messages.forecasts import encode_forecasts
from stream_app.messages.forget import meter_to_forget
from stream_app.messages.groups import encode_group_forecasts
from stream_app.messages.member_sums import encode_sums
from stream_app.messages.readings.parser import ReadingParser
from stream_app.messages.readings.rows import MAX_REJECTIONS_PER_MESSAGE, more_rejections
from stream_app.messages.rejected import encode_rejection
from stream_app.messages.spans import Spans
from stream_app.worker.aggregates.partition_summary import PartitionSummary
from stream_app.worker.forwarding import forwarded_records
from stream_app.worker.group_owner import GroupOwner
from stream_app.worker.outbox import Outbox
from stream_app.worker.pieces import piece_starts


@dataclass(frozen=True)
class ProcessorConfig:
    """What every partition of a worker shares."""

    topics: Topics
    partition_counts: Mapping[str, int]
    state_partitions: int
    """How many partitions own homes: see `kafka.partition_count`."""
    parser: ReadingParser
    decomposer: Decomposer
    changelog_id: bytes = b"unknown"
    """Kafka's id of the changelog topic. It is the key of the sums that this state gave rise to."""
    sums_topic_id: bytes = b"unknown"
    forward_bytes: int = BATCH_BYTES
    """The largest message that the readings topic takes."""
    master: MasterData = field(default_factory=MasterData)
    weather: Weather = field(default_factory=Weather)


class Processor:
    def __init__(
        self, partition: int, engine: Engine, config: ProcessorConfig, store: Store | None = None
    ) -> None:
        self.partition, self.engine = partition, engine
        store = MemoryStore() if store is None else store
        groups = GroupEngine(engine.settings, engine.master, engine.weather, store, live=True)
        self.groups = GroupOwner(groups, store, config.sums_topic_id)
        self._config, self._topics = config, config.topics
        self.outbox = Outbox()
        self._summary: PartitionSummary | None = None

    @classmethod
    def open(
        cls,
        partition: int,
        settings: EngineSettings,
        model: Model | None,
        config: ProcessorConfig,
        store: Store | None = None,
    ) -> Self:
        engine = Engine(
            settings, model, store, master=config.master, weather=config.weather, sum_groups=True
        )
        return cls(partition, engine, config, store)

    @property
    def summary(self) -> PartitionSummary:
        """Made on first use: a worker whose page nobody opens pays nothing for it."""
        if self._summary is None:
            self._summary = PartitionSummary(self.engine)
        return self._summary

    def process(self, records: RecordColumns) -> None:
        for _ in self.process_in_pieces(records, sys.maxsize):
            pass

    def process_in_pieces(self, records: RecordColumns, most_days: int) -> Iterator[int]:
        """Pauses after about so many homes' days, with the offset that a commit then stands at."""
        first = unpaused = 0
        for record in records.tombstones:
            if (meter := meter_to_forget(record.key, record.value, record.headers)) is not None:
                at = int(np.searchsorted(records.offsets, record.offset))
                yield from self._take_records(records.take(slice(first, at)), most_days)
                self.forget(meter)
                first = at + 1
                if unpaused + most_days < first < len(records):
                    yield int(records.offsets[unpaused := first])
        yield from self._take_records(records.take(slice(first, None)), most_days)

    def forget(self, meter: str) -> None:
        self._erase(meter)
        self.outbox.forgotten += 1
        self._send_sums()

    def retire_silent(self, now: float, days: int) -> int:
        """Erase the state of meters that have been silent for so many days. Returns how many."""
        meters = self.engine.silent_meters(now, days)
        for meter in meters:
            self._erase(meter)
        self._send_sums()
        return len(meters)

    def publish(self, steps: Iterable[Step]) -> list[Rejection]:
        """Run the engine's steps into the outbox; returns what they refused."""
        outbox, rejections = self.outbox, []
        for step in steps:
            for batch in step.forecasts:
                messages = encode_forecasts(batch, self._config.decomposer)
                keyed = list(zip(map(str.encode, batch.meters), messages, strict=False))
                self._send(self._topics.forecasts, batch.meters, keyed)
                outbox.forecasts[batch.method] += len(messages)
                for bits, homes in Counter(batch.warnings.tolist()).items():
                    outbox.warnings.update(dict.fromkeys(warning_codes(bits), homes))
            for days in step.days:
                self._send(self._topics.days, days.meters, encode_days(days))
                outbox.days += len(days.meters)
            outbox.outliers += step.outliers
            if step.scores is not None:
                outbox.scores.append(step.scores)
            if self._summary:
                self._summary.follow(step)
            rejections += step.refusals
        self._send_sums()
        return rejections

    def publish_groups(self, batches: Iterable[GroupForecasts]) -> None:
        topic = self._topics.group_forecasts
        for batch in batches:
            messages = encode_group_forecasts(batch)
            keyed = [(group.encode(), message) for group, message in messages]
            self._send(topic, [group for group, _ in messages], keyed)

    def forecast_messages(self, meter: str) -> dict[int, bytes]:
        """A meter's standing forecasts, by day, as they were published."""
        return {
            batch.day: message
            for batch in self.engine.forecasts([meter])
            for message in encode_forecasts(batch, self._config.decomposer)
        }

    def take_outbox(self) -> Outbox:
        """Hand over what was made, with the table brought up to the same point."""
        self.engine.flush()
        self.groups.engine.flush()
        outbox, self.outbox = self.outbox, Outbox()
        return outbox

    def _erase(self, meter: str) -> None:
        self.engine.forget(meter)
        if self._summary:
            self._summary.forget(meter)

    def _send_sums(self) -> None:
        """Each group's sums go to its owner, which is found as a meter's is."""
        topic, key = self._topics.group_sums, self._config.changelog_id
        for sums in self.engine.take_sums():
            owners = partitions_of(sums.groups, self._config.state_partitions)
            for owner in np.unique(owners).tolist():
                for message in encode_sums(sums, np.flatnonzero(owners == owner)):
                    self.outbox.add(topic, owner, key, message)

    def _take_records(self, records: RecordColumns, most_days: int) -> Iterator[int]:
        if not records:
            return
        readings, rejections = self._config.parser.parse(records.values, time.time())
        starts = piece_starts(readings, most_days)
        for first, end in pairwise([0, *starts, len(records)]):
            if first:
                yield int(records.offsets[first])
            rows = slice(*np.searchsorted(readings.origin, [first, end]))
            own = [rejection for rejection in rejections if first <= rejection.origin < end]
            self._take_readings(readings.take(rows) if starts else readings, own, records)

    def _take_readings(
        self, readings: Readings, rejections: list[Rejection], records: RecordColumns
    ) -> None:
        owners = partitions_of(readings.meters, self._config.state_partitions)
        if (elsewhere := owners != self.partition).any():
            self._forward(readings, owners, records.values, rejections)
            readings = readings.take(~elsewhere)
        unused = self.publish(self.engine.ingest(readings)) if len(readings) else []
        self.outbox.readings += max(len(readings) - len(unused), 0)
        self.outbox.rejected.update(rejection.reason for rejection in rejections + unused)
        for rejection in rejections + _listed(unused):
            self._reject(rejection, records)

    def _forward(
        self, readings: Readings, owners: Ints, values: Spans, rejections: list[Rejection]
    ) -> None:
        # What came in compressed may be too large for the broker when it goes out whole.
        split = values.sizes > self._config.forward_bytes
        split[[rejection.origin for rejection in rejections]] = True
        elsewhere, timezone = owners != self.partition, self.engine.settings.timezone
        for owner, sent in forwarded_records(readings, owners, elsewhere, values, split, timezone):
            self.outbox.forwards[owner].append(sent)
            self.outbox.size += int(sent.values.sizes.sum())
        self.outbox.forwarded += int(elsewhere.sum())

    def _reject(self, rejection: Rejection, records: RecordColumns) -> None:
        offset = value = None
        if rejection.origin != EARLIER_BATCH:
            offset, value = int(records.offsets[rejection.origin]), records.values[rejection.origin]
        message = encode_rejection(rejection, self._topics.readings, self.partition, offset, value)
        topic = self._topics.rejected
        self.outbox.add(topic, self.partition % self._config.partition_counts[topic], None, message)

    def _send(self, topic: str, meters: list[str], records: Sequence[tuple[bytes, bytes]]) -> None:
        """Each record goes where Kafka's default partitioner would put its meter."""
        count = self._config.partition_counts[topic]
        if count == self._config.state_partitions:
            self.outbox.records[topic, self.partition] += records
            self.outbox.size += sum(len(value) for _, value in records)
            return
        for partition, record in zip(partitions_of(meters, count).tolist(), records, strict=False):
            self.outbox.add(topic, partition, *record)


def _listed(rejections: list[Rejection]) -> list[Rejection]:
    """Each quotes its message, so one message may give only so many."""
    seen, listed = Counter[int](), []
    for rejection in rejections:
        seen[rejection.origin] += rejection.origin != EARLIER_BATCH
        if seen[rejection.origin] <= MAX_REJECTIONS_PER_MESSAGE:
            listed.append(rejection)
        elif seen[rejection.origin] == MAX_REJECTIONS_PER_MESSAGE + 1:
            listed.append(more_rejections(rejection.origin))
    return listed
