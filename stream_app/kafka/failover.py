"""aiokafka's client, changed to get past a broker that accepts connections and answers nothing.

As shipped, it waits out a whole request timeout on such a broker at each step, and makes every
other connection wait too. This one asks a second broker when the first is slow, and drops its
connections to a broker as soon as the cluster has dropped that broker.
"""

import asyncio
import random
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, Self, TypeVar

from aiokafka import errors
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.conn import AIOKafkaConnection, CloseReason, create_conn
from aiokafka.protocol import transaction
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.produce import ProduceRequest

SLOW_SECONDS = 1.0
"""After this long without an answer, another broker is asked."""
HANDSHAKE_SECONDS = 6.0
UNREACHABLE = (OSError, errors.KafkaError)

_TRANSACTION_REQUESTS = (
    transaction.InitProducerIdRequest,
    transaction.AddPartitionsToTxnRequest,
    transaction.AddOffsetsToTxnRequest,
    transaction.TxnOffsetCommitRequest,
    transaction.EndTxnRequest,
)
Result = TypeVar("Result")


async def first_success(attempts: Iterable[Callable[[], Awaitable[Result]]]) -> Result:
    """Start each attempt when the last has failed or is slow. If all fail, raise the last error."""
    waiting, running = list(attempts), set[asyncio.Future[Result]]()
    failure: BaseException = errors.NodeNotReadyError("no broker is known")
    try:
        while waiting or running:
            if waiting:
                running.add(asyncio.ensure_future(waiting.pop(0)()))
            done, running = await asyncio.wait(
                running, timeout=SLOW_SECONDS if waiting else None, return_when="FIRST_COMPLETED"
            )
            for attempt, error in [(each, each.exception()) for each in done]:
                if not isinstance(error, UNREACHABLE):
                    return attempt.result()
                failure = error
        raise failure
    finally:
        for attempt in running:
            attempt.cancel()


class FailoverClient(AIOKafkaClient):
    refusals: dict[str, tuple[float, int]]
    """Writes that the brokers keep refusing, which aiokafka would retry unseen: for each
    partition, or "the transaction", when that began and the last error code."""

    @classmethod
    def adopt(cls, client: Any, security: Mapping[str, Any]) -> Self:
        """Consumers and producers make their own client, and take no other."""
        client.__class__ = cls
        client.refusals, client._security = {}, security
        client._locks, client._watchdog = defaultdict(asyncio.Lock), None
        adopted: Self = client
        return adopted

    async def bootstrap(self) -> None:
        self.cluster.update_metadata(await self._ask_bootstrap_servers(MetadataRequest([])))
        if self._sync_task is None:  # type: ignore[has-type]
            self._sync_task = asyncio.create_task(self._md_synchronizer())
            self._watchdog = asyncio.create_task(self._watch())

    async def close(self) -> None:
        if self._watchdog:
            self._watchdog.cancel()
        for connection in self._conns.values():
            _abort(connection, CloseReason.SHUTDOWN)
        await super().close()

    async def ask_any(self, request: Any) -> Any:
        """The first answer to a request that is safe to repeat, and that any broker can answer."""

        def is_idle(node: int) -> bool:
            connection = self._conns.get((node, ConnectionGroup.DEFAULT))
            return bool(connection and connection.connected() and not connection._requests)

        nodes = [broker.nodeId for broker in self.cluster.brokers()]
        nodes.sort(key=lambda node: (not is_idle(node), random.random()))
        try:
            return await first_success(partial(self.send, node, request) for node in nodes)
        except UNREACHABLE:
            # Every broker that we knew of may have been replaced.
            return await self._ask_bootstrap_servers(request)

    async def send(
        self, node_id: int, request: Any, *, group: int = ConnectionGroup.DEFAULT
    ) -> Any:
        response = await super().send(node_id, request, group=group)
        for subject, code in _write_outcomes(request, response):
            if code:
                self.refusals[subject] = self.refusals.get(subject, [time.monotonic()])[0], code
            else:
                self.refusals.pop(subject, None)
        return response

    async def coordinator_lookup(self, coordinator_type: int, coordinator_key: str) -> int:
        try:
            answer = await self.ask_any(FindCoordinatorRequest(coordinator_key, coordinator_type))
        except UNREACHABLE as error:
            raise errors.NodeNotReadyError(repr(error)) from None
        if answer.error_code:
            raise errors.for_code(answer.error_code)()
        return int(answer.coordinator_id)

    async def _metadata_update(self, cluster_metadata: Any, topics: Iterable[str] | None) -> bool:
        # A broker would create a missing topic with its own defaults, which lose data.
        request = MetadataRequest(list(topics) if topics else None, allow_auto_topic_creation=False)
        try:
            metadata = await self.ask_any(request)
        except UNREACHABLE:
            return False
        if not metadata.brokers:
            return False
        cluster_metadata.update_metadata(metadata)
        for (node, _), connection in self._conns.items():
            if self.cluster.broker_metadata(node) is None:
                _abort(connection, CloseReason.SHUTDOWN)
        return True

    async def _get_conn(
        self, node_id: int, *, group: int = ConnectionGroup.DEFAULT, no_hint: bool = False
    ) -> AIOKafkaConnection | None:
        key = node_id, group
        if (connection := self._conns.get(key)) and connection.connected():
            return connection
        try:
            async with asyncio.timeout(HANDSHAKE_SECONDS), self._locks[key]:
                if not ((connection := self._conns.get(key)) and connection.connected()):
                    if (broker := self.cluster.broker_metadata(node_id)) is None:
                        raise errors.StaleMetadata(node_id)
                    connection = self._conns[key] = await self._connect(
                        broker.host, broker.port, on_close=self._on_connection_closed
                    )
        except UNREACHABLE:
            self.force_metadata_update()
            return None
        return connection

    async def _connect(self, host: str, port: int, **options: Any) -> AIOKafkaConnection:
        return await create_conn(
            host,
            port,
            client_id=self._client_id,
            request_timeout_ms=self._request_timeout_ms,
            max_idle_ms=self._connections_max_idle_ms,
            **self._security,
            **options,
        )

    async def _ask_bootstrap_servers(self, request: Any) -> Any:
        async def ask(host: str, port: int) -> Any:
            connection = await self._connect(host, port)
            try:
                return await connection.send(request)
            finally:
                _abort(connection, CloseReason.SHUTDOWN)

        try:
            return await first_success(partial(ask, host, port) for host, port, _ in self.hosts)
        except OSError as error:
            raise errors.KafkaConnectionError(f"no broker answers ({error!r})") from None

    async def _watch(self) -> None:
        """While a request goes unanswered, keep asking who is still in the cluster."""
        earlier: set[asyncio.Future[Any]] = set()
        while True:
            await asyncio.sleep(SLOW_SECONDS)
            oldest = {each._requests[0][-1] for each in self._conns.values() if each._requests}
            if oldest & earlier and len(self.cluster.brokers()) > 1:
                self.force_metadata_update()
            earlier = oldest


def _abort(connection: AIOKafkaConnection, reason: CloseReason) -> None:
    """`close` alone waits until the broker has read all that was written."""
    if (writer := connection._writer) is not None:
        connection.close(reason)
        writer.transport.abort()


def _write_outcomes(request: Any, response: Any) -> Iterator[tuple[str, int]]:
    if isinstance(request, ProduceRequest):
        for topic, partitions in response.topics:
            yield from ((f"{topic} partition {number}", code) for number, code, *_ in partitions)
    elif isinstance(request, _TRANSACTION_REQUESTS):
        codes = [
            code for _, partitions in getattr(response, "errors", ()) for _, code in partitions
        ]
        yield "the transaction", max(codes, default=getattr(response, "error_code", 0))
