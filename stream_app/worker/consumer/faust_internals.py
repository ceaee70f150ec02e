"""Makes Faust deliver blocks. All use of Faust's internals is here, and its version is pinned.

Faust spends about half a millisecond on each event, table write and changelog record. It keeps the
agent, the stream's flow control, the assignor and rebalancing; `task` does the per-record work of
committing and recovering in bulk instead.
"""

import asyncio
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, cast

import faust
from aiokafka import AIOKafkaConsumer, errors
from faust.app.base import BootStrategy
from faust.assignor import PartitionAssignor
from faust.tables.manager import TableManager
from faust.transport.drivers import aiokafka as driver
from faust.types.tuples import TP, ConsumerMessage

from core.errors import OperationError
from stream_app.kafka.aiokafka_internals import FETCHED_BYTES, fetch, new_consumer, take_group_error
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.errors import FORBIDDEN, explain
from stream_app.worker.consumer.blocks import Block, Cursor
from stream_app.worker.consumer.fetch_buffer import FetchBuffer
from stream_app.worker.consumer.vacancies import Vacancies

_POLL_SECONDS = 0.1
_FETCH_WAIT_MS, _WORTH_FETCHING_BYTES = 50, 500_000
"""A fetch waits that long for that much, since even the smallest block takes milliseconds."""
_NEVER_JOINS = (
    *FORBIDDEN,
    errors.InvalidSessionTimeoutError,
    errors.InconsistentGroupProtocolError,
)

log = logging.getLogger(__package__)
# Faust's services log their every step under the module of their class.
logging.getLogger(__name__).setLevel(logging.ERROR)


class _BlockThread(driver.AIOKafkaConsumerThread):
    app: "BlockApp"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._placed: dict[int, Cursor] = {}
        self._line = FetchBuffer()

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        conf = self.app.conf
        session_ms = int(conf.broker_session_timeout * 1000)
        return new_consumer(
            self.app.kafka,
            client_id="shapecast",
            group_id=conf.id,
            partition_assignment_strategy=[self.app.assignor],
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(session_ms // 4, 1000),
            rebalance_timeout_ms=2 * session_ms,
            request_timeout_ms=3 * session_ms + 10_000,
            metadata_max_age_ms=5000,
            fetch_max_wait_ms=_FETCH_WAIT_MS,
            max_partition_fetch_bytes=FETCHED_BYTES // 4,  # Compressed.
            fetch_min_bytes=_WORTH_FETCHING_BYTES,
        )

    async def fetch_blocks(self, cursors: Mapping[int, Cursor]) -> list[Block]:
        consumer = self._ensure_consumer()
        self._line.keep(cursors)
        wanted, full = set(), self._line.full()
        for topic_partition in consumer.assignment():
            if (cursor := cursors.get(topic_partition.partition)) is None:
                consumer.pause(topic_partition)
                continue
            if self._placed.get(topic_partition.partition) is not cursor:
                self._placed[topic_partition.partition] = cursor
                consumer.seek(topic_partition, cursor.offset)
                consumer.resume(topic_partition)
            if cursor not in full:
                wanted.add(topic_partition)
        patience = 0 if self._line else _POLL_SECONDS
        for fetched in await fetch(consumer, wanted, patience, self._line.share):
            self._line.join(fetched, cursors[fetched.partition.partition])
        return self._line.next_blocks()

    async def group_error(self) -> errors.KafkaError | None:
        return take_group_error(self._ensure_consumer())

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust would call a partition stuck when it sees no acks; ours commit elsewhere."""


class _BlockConsumer(driver.Consumer):
    app: "BlockApp"
    _thread: _BlockThread

    def _new_consumer_thread(self) -> _BlockThread:
        return _BlockThread(self, loop=self.loop, beacon=self.beacon)

    async def _drain_messages(self, fetcher: Any) -> None:
        # Only stopping cancels this, which during a rebalance Faust would log as a crash.
        with suppress(asyncio.CancelledError):
            await self._deliver_blocks(fetcher)

    async def _deliver_blocks(self, fetcher: Any) -> None:
        thread, topic = self._thread, self.app.kafka.topics.readings
        while not (self.should_stop or fetcher.should_stop):
            if not self.flow_active:
                await asyncio.sleep(_POLL_SECONDS)
                continue
            for block in await thread.call_thread(thread.fetch_blocks, self.app.cursors()):
                if self.flow_active and block.cursor is self.app.cursors().get(block.partition):
                    message = self._as_message(TP(topic, block.partition), block)
                    await self.wait_first(self._hand_over(message), self.suspend_flow.wait())

    async def _hand_over(self, message: ConsumerMessage) -> None:
        await self.callback(message)
        await self.app.vacancies.wait_after_handing_over()

    def _as_message(self, place: TP, block: Any) -> ConsumerMessage:
        return ConsumerMessage(
            *place,
            offset=block.first_offset,
            timestamp=0.0,
            timestamp_type=0,
            headers=[],
            key=None,
            value=block,
            checksum=None,
            serialized_key_size=1,
            serialized_value_size=1,
            tp=place,
            generation_id=self.app.consumer_generation_id,
        )


class _BlockTransport(driver.Transport):
    Consumer = _BlockConsumer


class _NoRecovery(TableManager):
    """Lets the stream flow at once: each partition asks for records when it has been restored."""

    app: "BlockApp"

    async def on_start(self) -> None:
        self._tables_registered.set()

    def on_partitions_revoked(self, revoked: set[TP]) -> None:
        pass

    async def on_rebalance(self, *_: Any) -> None:
        self.app.flow_control.resume()
        self.app.consumer.resume_flow()
        await self.app._fetcher.maybe_start()
        self.app.on_rebalance_end()

    async def wait_until_recovery_completed(self) -> bool:
        return False


class _BlockSchema(faust.Schema):
    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


class _ConsumerOnly(BootStrategy):
    enable_kafka_producer = False
    # Faust's own web server would expose its table and debug routes.
    enable_web = False


class BlockApp(faust.App):
    """A Faust app whose one topic yields the `Block`s that `cursors()` asks for."""

    BootStrategy = _ConsumerOnly

    def __init__(
        self,
        kafka: Kafka,
        cursors: Callable[[], Mapping[int, Cursor]],
        agents: int,
        **settings: Any,
    ) -> None:
        self.kafka, self.cursors, self.vacancies = kafka, cursors, Vacancies(agents)
        super().__init__(
            kafka.prefix,
            TableManager=_NoRecovery,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_buffer_maxsize=1,
            web_enabled=False,
            loop=asyncio.get_running_loop(),
            **settings,
        )
        self.blocks = self.topic(kafka.topics.readings, schema=_BlockSchema(), acks=False)

    def _new_transport(self) -> _BlockTransport:
        return _BlockTransport(self.conf.broker_consumer, self)

    async def _producer_flush(self, logger: Any) -> None:
        """Faust's producer is never started."""

    def _create_directories(self) -> None:
        """Faust stores nothing."""

    async def _on_agent_error(self, agent: Any, error: BaseException) -> None:
        # Faust would restart the agent, which would meet the same fault again for ever.
        await self.crash(error)

    async def until_crashed(self) -> BaseException | None:
        await self._crashed.wait()
        return self.crash_reason

    async def watch_group(self) -> None:
        """Runs until cancelled, or until Kafka refuses us the group for a lasting reason."""
        thread = cast(_BlockConsumer, self.consumer)._thread
        while True:
            await asyncio.sleep(0.5)
            if error := await thread.call_thread(thread.group_error):
                words = f"cannot join the workers' group: {explain(error)}"
                if isinstance(error, _NEVER_JOINS):
                    raise OperationError(words)
                log.warning("%s", words)

    def owner_urls(self) -> dict[int, str]:
        """Which worker holds each partition of the readings."""
        return {
            partition: url
            for url, topics in cast(PartitionAssignor, self.assignor)
            .external_topics_metadata()
            .items()
            for partition in topics.get(self.kafka.topics.readings, ())
        }
