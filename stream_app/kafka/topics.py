"""Describes topics, and creates those that are missing. One that exists is never changed."""

import asyncio
import logging
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.admin import CreateTopicsRequest, DescribeConfigsRequest

from core.errors import OperationError
from stream_app.kafka.aiokafka_internals import BATCH_BYTES, new_client
from stream_app.kafka.catalog import TopicSettings
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.errors import ADMIN_ADVICE, kafka_errors
from stream_app.kafka.failover import FailoverClient
from stream_app.kafka.metadata import TopicMetadataRequest

DEFAULT_REPLICATION = 3

_TOPIC_RESOURCE = 2
_OPERATION_BITS = {"Read": 3, "Write": 4, "Describe": 8, "DescribeConfigs": 10}
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TopicState:
    """A topic as the cluster shows it to us. One that is missing or hidden has no partitions."""

    name: str
    is_hidden: bool = False
    partitions: int = 0
    replicas: int = 0
    in_sync: int = 0
    """The fewest that any partition has."""
    id: str | None = None
    """Tells it from an earlier topic of the same name. Old brokers give none."""
    operations: frozenset[str] | None = None
    """What the ACLs let us do, if the broker says."""
    config: Mapping[str, str] = field(default_factory=dict)
    """Empty unless we may read it."""

    @property
    def batch_bytes(self) -> int:
        """Leaves room for a batch that compression makes larger."""
        return min(BATCH_BYTES, int(self.config.get("max.message.bytes", 1 << 30)) * 9 // 10)


@asynccontextmanager
async def connected(kafka: Kafka) -> AsyncIterator[FailoverClient]:
    client = new_client(kafka)
    try:
        await client.bootstrap()
        yield client
    finally:
        await client.close()


@asynccontextmanager
async def admin_client(kafka: Kafka) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**kafka.client_options)
    try:
        await admin.start()
        yield admin
    finally:
        await admin.close()


async def describe(
    client: FailoverClient, names: Collection[str], *, configs: bool = False
) -> dict[str, TopicState]:
    answer = await client.ask_any(TopicMetadataRequest(list(names)))
    states = {topic["topic"]: _state(topic) for topic in answer.to_object()["topics"]}
    existing = [(_TOPIC_RESOURCE, name, None) for name in names if states[name].partitions]
    if configs and existing:
        answer = await client.ask_any(DescribeConfigsRequest(existing))
        for _, _, _, name, entries in answer.resources:
            config = {key: value for key, value, *_ in entries if value is not None}
            states[name] = replace(states[name], config=config)
    return {name: states[name] for name in names}


async def describe_visible(
    client: FailoverClient, names: Collection[str], *, configs: bool = False
) -> dict[str, TopicState]:
    """As `describe`, but a hidden topic is an error: it must never pass for an empty one."""
    states = await describe(client, names, configs=configs)
    if hidden := [name for name, state in states.items() if state.is_hidden]:
        raise OperationError(f"Kafka's ACLs hide {', '.join(hidden)} from us. {ADMIN_ADVICE}")
    return states


async def describe_existing(client: FailoverClient, name: str) -> TopicState:
    if not (state := (await describe_visible(client, [name]))[name]).partitions:
        raise errors.UnknownTopicOrPartitionError(name)
    return state


async def create_missing(
    client: FailoverClient, kafka: Kafka, names: Sequence[str], settings: TopicSettings
) -> dict[str, TopicState]:
    states = await describe_visible(client, names, configs=True)
    if not (missing := [name for name, state in states.items() if not state.partitions]):
        return states
    [readings] = (await describe(client, [kafka.topics.readings])).values()
    settings = replace(settings, partitions=readings.partitions or settings.partitions)
    replication = settings.replication or DEFAULT_REPLICATION
    # Counting the brokers would leave out one that is down, though Kafka can give it replicas.
    while refusals := await try_to_create(client, kafka, missing, settings, replication):
        is_too_many = errors.InvalidReplicationFactorError in (
            kind for kind, _ in refusals.values()
        )
        if settings.replication or replication == 1 or not is_too_many:
            cause = next(iter(refusals.values()))[1].rstrip(".")
            raise OperationError(f"cannot create {', '.join(refusals)}: {cause}. {ADMIN_ADVICE}")
        replication -= 1
    if not settings.replication and replication < DEFAULT_REPLICATION:
        log.warning(
            "Created %s with replication %d, not %d: the cluster has no more brokers",
            ", ".join(missing),
            replication,
            DEFAULT_REPLICATION,
        )
    for _ in range(300):
        states = await describe_visible(client, names, configs=True)
        if all(state.partitions for state in states.values()):
            return states
        await asyncio.sleep(0.1)
    raise OperationError(f"topics were created but did not appear: {', '.join(missing)}")


async def try_to_create(
    client: FailoverClient,
    kafka: Kafka,
    names: Sequence[str],
    settings: TopicSettings,
    replication: int,
    *,
    validate_only: bool = False,
) -> dict[str, tuple[type[errors.KafkaError], str]]:
    """Returns, for each topic that Kafka refused, the error and its words."""
    specs = kafka.topics.specs()
    wanted: list[Any] = []
    for name in names:
        partitions = 1 if specs[name].is_single else settings.partitions
        config = specs[name].config(settings, replication)
        wanted.append((name, partitions, replication, [], list(config.items())))
    request = CreateTopicsRequest(wanted, 30_000, validate_only)
    outcomes = (await client.ask_any(request)).topic_errors
    if any(errors.for_code(code) is errors.NotControllerError for _, code, _ in outcomes):
        # Under ZooKeeper, no other broker passes the request on.
        outcomes = (await client.send(client.cluster.controller.nodeId, request)).topic_errors
    return {
        name: (error, words or error.__name__)
        for name, code, words in outcomes
        if (error := errors.for_code(code)) not in (errors.NoError, errors.TopicAlreadyExistsError)
    }


def ensure_topics(
    kafka: Kafka, names: Sequence[str], settings: TopicSettings | None = None
) -> dict[str, int]:
    """`create_missing`, for commands. Returns each topic's partition count."""

    async def run() -> dict[str, TopicState]:
        await kafka.check()
        async with connected(kafka) as client:
            return await create_missing(client, kafka, names, settings or TopicSettings())

    with kafka_errors(f"set up {', '.join(names)}"):
        return {name: state.partitions for name, state in asyncio.run(run()).items()}


def existing_partitions(kafka: Kafka, topic: str) -> int:
    """0 if the topic is missing."""

    async def run() -> int:
        await kafka.check()
        async with connected(kafka) as client:
            return (await describe_visible(client, [topic]))[topic].partitions

    with kafka_errors(f"describe {topic}"):
        return asyncio.run(run())


def _state(topic: dict[str, Any]) -> TopicState:
    partitions, bits = topic["partitions"], topic.get("operations", 0)
    halves = [topic.get(half, 0) % (1 << 64) for half in ("id_high", "id_low")]
    allowed = frozenset(name for name, bit in _OPERATION_BITS.items() if bits >> bit & 1)
    is_hidden = errors.for_code(topic["error_code"]) is errors.TopicAuthorizationFailedError
    return TopicState(
        topic["topic"],
        is_hidden,
        len(partitions),
        replicas=min((len(each["replicas"]) for each in partitions), default=0),
        in_sync=min((len(each["isr"]) for each in partitions), default=0),
        id="{:016x}{:016x}".format(*halves) if any(halves) else None,
        operations=frozenset() if is_hidden else allowed or None,
    )
