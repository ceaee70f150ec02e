"""Examines a cluster for Shapecast's use, changing none of its topics."""

import asyncio
import shlex
from collections import defaultdict
from collections.abc import AsyncIterator, Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Literal

from aiokafka import errors
from aiokafka.client import CoordinationType
from aiokafka.protocol.admin import ApiVersionRequest
from aiokafka.protocol.fetch import FetchRequest

from stream_app.kafka.catalog import USAGE, TopicSettings
from stream_app.kafka.checks import Right, check_settings, denied_rights, rights_of
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.errors import FORBIDDEN
from stream_app.kafka.failover import FailoverClient
from stream_app.kafka.partition_count import read_partition_count
from stream_app.kafka.topics import (
    DEFAULT_REPLICATION,
    TopicState,
    connected,
    describe,
    try_to_create,
)

OLDEST_TESTED = (3, 5)
COORDINATOR_SECONDS = 20
_RELEASES = {18: (4, 1), 17: (3, 9), 16: (3, 7), 15: (3, 5), 13: (3, 1), 12: (2, 7), 0: (0, 8)}
"""Brokers do not tell their release. These are the first to have each version of Fetch."""
_PRINT = "`shapecast doctor --print-setup` prints the commands"


@dataclass(frozen=True)
class Verdict:
    level: Literal["ok", "warning", "problem"]
    text: str


async def examine(
    kafka: Kafka, commands: Sequence[str], settings: TopicSettings
) -> AsyncIterator[Verdict]:
    await kafka.check()
    async with connected(kafka) as client:
        async for verdict in _brokers(client, kafka):
            yield verdict
        for command in commands:
            if denied := await denied_rights(client, kafka, USAGE[command]):
                yield Verdict("problem", f"{command} lacks {', '.join(map(str, denied))}. {_PRINT}")
            else:
                yield Verdict("ok", f"{command} has its rights")
        used = {right.name for command in commands for right in rights_of(kafka, USAGE[command])}
        names = [name for name in astuple(kafka.topics) if name in used]
        states = await describe(client, names, configs=True)
        async for verdict in _topics(client, kafka, states, settings):
            yield verdict
        if "worker" in commands:
            async for verdict in _worker_needs(client, kafka, states):
                yield verdict


async def _brokers(client: FailoverClient, kafka: Kafka) -> AsyncIterator[Verdict]:
    yield Verdict("ok", f"connected to {kafka.broker} with {kafka.security_protocol}")
    for broker in sorted(client.cluster.brokers(), key=lambda broker: broker.nodeId):
        named = f"broker {broker.nodeId} at {broker.host}:{broker.port}"
        try:
            answer = await client.send(broker.nodeId, ApiVersionRequest())
        except errors.KafkaError:
            mend = "Check its advertised.listeners, and firewalls"
            yield Verdict("problem", f"{named} does not answer. {mend}")
            continue
        fetch = next(most for key, _, most in answer.api_versions if key == FetchRequest.API_KEY)
        release = _RELEASES[max(version for version in _RELEASES if version <= fetch)]
        text = "{} speaks the protocol of Kafka {}.{} or later".format(named, *release)
        if release >= OLDEST_TESTED:
            yield Verdict("ok", text)
        else:
            yield Verdict("warning", "{}. The oldest tested is {}.{}".format(text, *OLDEST_TESTED))


async def _topics(
    client: FailoverClient, kafka: Kafka, states: dict[str, TopicState], settings: TopicSettings
) -> AsyncIterator[Verdict]:
    existing = [state for state in states.values() if state.partitions]
    findings = check_settings(kafka, existing)
    for finding in findings:
        yield Verdict("problem" if finding.loses_data else "warning", str(finding))
    found = {topic for finding in findings for topic in finding.topics}
    if sound := [state.name for state in existing if state.name not in found]:
        yield Verdict("ok", f"{', '.join(sound)}: settings and replicas are sound")
    if any(state.operations is None for state in existing):
        yield Verdict("warning", "the broker does not list rights on topics, so they are unchecked")
    if missing := [
        name for name, each in states.items() if not (each.partitions or each.is_hidden)
    ]:
        replication = settings.replication or min(
            DEFAULT_REPLICATION, len(client.cluster.brokers())
        )
        refusals = await try_to_create(
            client, kafka, missing, settings, replication, validate_only=True
        )
        if refusals:
            cause = next(iter(refusals.values()))[1].rstrip(".")
            text = f"{', '.join(refusals)}: missing, and cannot be created ({cause}). {_PRINT}"
            yield Verdict("problem", text)
        else:
            text = f"{', '.join(missing)}: will be created, with replication {replication}"
            yield Verdict("ok" if replication >= DEFAULT_REPLICATION else "warning", text)


async def _worker_needs(
    client: FailoverClient, kafka: Kafka, states: dict[str, TopicState]
) -> AsyncIterator[Verdict]:
    for kind, key, log in (
        (CoordinationType.GROUP, kafka.prefix, "offsets.topic"),
        (CoordinationType.TRANSACTION, kafka.transactional_id(0), "transaction.state.log"),
    ):
        if not await _has_coordinator(client, kind, key):
            mend = f"Check that as many brokers are up as their {log}.replication.factor"
            yield Verdict("problem", f"the cluster has no {kind.name.lower()} coordinator. {mend}")
    layout = states[kafka.topics.layout]
    if layout.partitions and "Read" in (layout.operations or {"Read"}):
        needed = await read_partition_count(kafka) or 0
        for name in (kafka.topics.readings, kafka.topics.changelog, kafka.topics.group_sums):
            if 0 < states[name].partitions < needed:
                text = f"{name} has {states[name].partitions} partitions, and homes are on {needed}"
                yield Verdict("problem", f"{text}. Add partitions")


async def _has_coordinator(client: FailoverClient, kind: int, key: str) -> bool:
    # The first such request of a new cluster has it make its own logs, which takes a moment.
    for _ in range(2 * COORDINATOR_SECONDS):
        try:
            await client.coordinator_lookup(kind, key)
        except FORBIDDEN:
            pass  # Reported with the rights.
        except errors.KafkaError:
            await asyncio.sleep(0.5)
            continue
        return True
    return False


def setup_script(
    kafka: Kafka, commands: Sequence[str], settings: TopicSettings, principal: str
) -> Iterator[str]:
    """Lines for a shell that has Kafka's tools. They create topics, and allow those commands."""

    def line(tool: str, *arguments: object) -> str:
        return (
            shlex.join([tool, "--bootstrap-server", kafka.broker, *map(str, arguments)]) + ' "$@"'
        )

    yield "#!/bin/sh -e"
    yield "# Arguments, such as --command-config admin.properties, are passed on to Kafka's tools."
    yield "# On a site that has run before, --partitions must be that of its changelog."
    replication = settings.replication or DEFAULT_REPLICATION
    for name, spec in kafka.topics.specs().items():
        config = spec.config(settings, replication)
        yield line(
            "kafka-topics.sh",
            *("--create", "--if-not-exists", "--topic", name),
            *("--partitions", 1 if spec.is_single else settings.partitions),
            *("--replication-factor", replication),
            *(word for key, value in config.items() for word in ("--config", f"{key}={value}")),
        )
    rights = {right for command in commands for right in rights_of(kafka, USAGE[command])}
    rights |= {Right("topic", r.name, "DescribeConfigs") for r in rights if r.resource == "topic"}
    operations = defaultdict[tuple[str, str], list[str]](list)
    for right in sorted(rights):
        operations[right.resource, right.name] += ["--operation", right.operation]
    for (resource, name), allowed in operations.items():
        yield line(
            "kafka-acls.sh",
            *("--add", "--allow-principal", principal, f"--{resource}", name.rstrip("*")),
            *("--resource-pattern-type", "prefixed" if name.endswith("*") else "literal"),
            *allowed,
        )
