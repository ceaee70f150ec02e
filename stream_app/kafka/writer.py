"""Writes records in compressed batches that each topic takes, and says why when Kafka will not."""

import asyncio
import time
from collections.abc import Awaitable, Iterable, MutableMapping
from typing import Any, TypeVar

from aiokafka import errors

from core.errors import OperationError
from stream_app.kafka.aiokafka_internals import BATCH_BYTES, abandon, failure_of, new_producer
from stream_app.kafka.batches import SealedBatch
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.outgoing import Headers, OutgoingColumns, batch_bodies

REFUSED_SECONDS = 15.0
"""Longer than a change of leader takes."""

_TOO_FEW_REPLICAS = "too few replicas are in sync: bring its brokers back (min.insync.replicas)"
_LOOK_FOR_REPLICAS = "look for stopped brokers and too few in-sync replicas"
_CAUSES = {
    errors.NotEnoughReplicasError: _TOO_FEW_REPLICAS,
    errors.NotEnoughReplicasAfterAppendError: _TOO_FEW_REPLICAS,
    errors.ConcurrentTransactions: f"the last one cannot be ended; {_LOOK_FOR_REPLICAS}",
    errors.CoordinatorNotAvailableError: f"its log cannot be written; {_LOOK_FOR_REPLICAS}",
}
Result = TypeVar("Result")


class WriteFailed(errors.KafkaError):
    """A later attempt may succeed."""

    def __str__(self) -> str:
        return str(self.args[0])


class Writer:
    """`batch_bytes` gives topics' limits. One that Kafka shows to be too high is lowered there."""

    def __init__(self, kafka: Kafka, batch_bytes: MutableMapping[str, int], **options: Any) -> None:
        self.producer = new_producer(kafka, **options)
        self._batch_bytes, self._compression = batch_bytes, kafka.compression
        self._is_transactional, self._acknowledged_at = "transactional_id" in options, 0.0
        self._internal = {name for name, spec in kafka.topics.specs().items() if spec.is_internal}

    async def within(self, seconds: float, work: Awaitable[Result]) -> Result:
        """Wait for the producer, unless Kafka keeps refusing its work or goes that long silent."""
        task, started = asyncio.ensure_future(work), time.monotonic()
        try:
            while not (await asyncio.wait([task], timeout=0.5))[0]:
                for subject, (since, code) in self.producer.client.refusals.items():
                    if time.monotonic() - since > REFUSED_SECONDS:
                        error = errors.for_code(code)
                        cause = _CAUSES.get(error, error.__name__)
                        raise WriteFailed(f"Kafka refuses {subject}: {cause}")
                if time.monotonic() > max(started, self._acknowledged_at) + seconds:
                    raise TimeoutError(f"Kafka has taken nothing for {seconds:.0f} s")
            return task.result()
        except (errors.IllegalOperation, AssertionError) as misuse:
            # A producer that was fenced or refused a moment ago blames its next caller.
            raise failure_of(self.producer) or misuse from None
        finally:
            task.cancel()

    async def send(
        self, topic: str, partition: int, records: Iterable[OutgoingColumns], headers: Headers = ()
    ) -> int:
        """Wait for every acknowledgement. Returns the last record's offset, or -1 if none."""
        sends: list[asyncio.Future[Any]] = []
        sizes: list[tuple[int, int]] = []
        try:
            for batch in self._batches(topic, records, headers):
                sizes.append((batch.record_count(), batch.size()))
                sends.append(await self.producer.send_batch(batch, topic, partition=partition))
                sends[-1].add_done_callback(self._note_progress)
            # A failed batch must fail the caller: aiokafka would commit a transaction without it.
            return (await asyncio.gather(*sends))[-1].offset + sizes[-1][0] - 1 if sends else -1
        except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError):
            failed = next(n for n, each in enumerate(sends) if each.done() and each.exception())
            raise self._too_large(topic, *sizes[failed]) from None
        finally:
            for acknowledgement in sends:
                acknowledgement.cancel()

    async def abandon(self) -> None:
        await abandon(self.producer)

    def _note_progress(self, _: object) -> None:
        self._acknowledged_at = time.monotonic()

    def _batches(
        self, topic: str, records: Iterable[OutgoingColumns], headers: Headers
    ) -> Iterable[SealedBatch]:
        # Only workers read the internal topics, so those need not suit every client.
        codec = "zstd" if topic in self._internal else self._compression
        codec = "none" if self._compression == "none" else codec
        limit = self._batch_bytes.get(topic, BATCH_BYTES)
        for count, body in batch_bodies(records, headers, limit):
            yield SealedBatch(count, body, codec, self._is_transactional)

    def _too_large(self, topic: str, records: int, size: int) -> Exception:
        mend = f"raise max.message.bytes of {topic} to Kafka's default, 1048588"
        if records == 1:
            return OperationError(f"Kafka refuses a record of {size:,} bytes: {mend}")
        self._batch_bytes[topic] = size // 2
        return WriteFailed(f"Kafka refuses a batch of {size:,} bytes: {mend}")
