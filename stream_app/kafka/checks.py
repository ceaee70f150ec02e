"""Finds what in a topic's settings, or in our rights, would lose data or stop a command."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta

from aiokafka import errors
from aiokafka.client import CoordinationType
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.transaction import EndTxnRequest

from core.errors import OperationError
from stream_app.kafka.catalog import USAGE, TopicSpec, Usage, milliseconds
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.errors import ADMIN_ADVICE, FORBIDDEN, kafka_errors
from stream_app.kafka.failover import FailoverClient
from stream_app.kafka.topics import DEFAULT_REPLICATION, TopicState, connected, describe

_DEFAULT_MESSAGE_BYTES = 1_048_588
_NO_SUCH_PRODUCER = 1 << 62


@dataclass(frozen=True)
class Finding:
    topics: tuple[str, ...]
    problem: str
    mend: str
    loses_data: bool = False

    def __str__(self) -> str:
        return f"{', '.join(self.topics)}: {self.problem}. {self.mend}"


@dataclass(frozen=True, order=True)
class Right:
    resource: str
    """`topic`, `group` or `transactional-id`, as kafka-acls.sh has them."""
    name: str
    operation: str

    def __str__(self) -> str:
        return f"{self.operation} on {self.resource} {self.name}"


def check_settings(kafka: Kafka, states: Iterable[TopicState]) -> list[Finding]:
    """Those that lose data first. Topics with the same problem share a finding."""
    specs, topics = kafka.topics.specs(), defaultdict(list)
    for state in states:
        for problem in _problems(kafka, state, specs[state.name]) if state.partitions else ():
            topics[problem].append(state.name)
    findings = [Finding(tuple(names), *problem) for problem, names in topics.items()]
    return sorted(findings, key=lambda finding: not finding.loses_data)


def refuse_data_loss(findings: Iterable[Finding]) -> None:
    if fatal := [str(finding) for finding in findings if finding.loses_data]:
        raise OperationError("; ".join(fatal))


def rights_of(kafka: Kafka, usage: Usage) -> list[Right]:
    """What a command cannot work without. Read and Write each imply Describe."""
    rights = [
        Right("topic", getattr(kafka.topics, role), operation)
        for operation, roles in (("Read", usage.reads), ("Write", usage.writes))
        for role in roles.split()
    ]
    if usage.group:
        rights.append(Right("group", kafka.prefix, usage.group))
    if usage.has_transactions:
        rights.append(Right("transactional-id", kafka.transactional_id("*"), "Write"))
    return rights


async def denied_rights(client: FailoverClient, kafka: Kafka, usage: Usage) -> list[Right]:
    rights = rights_of(kafka, usage)
    states = await describe(client, {each.name for each in rights if each.resource == "topic"})
    return [right for right in rights if await _is_denied(client, kafka, right, states)]


async def require_rights(client: FailoverClient, kafka: Kafka, command: str) -> None:
    if denied := await denied_rights(client, kafka, USAGE[command]):
        listed = ", ".join(map(str, denied))
        raise OperationError(
            f"{command} needs rights that Kafka's ACLs deny: {listed}. {ADMIN_ADVICE}"
        )


def check_rights(kafka: Kafka, command: str) -> None:
    """`require_rights`, for a command that should not stop half way."""

    async def run() -> None:
        await kafka.check()
        async with connected(kafka) as client:
            await require_rights(client, kafka, command)

    with kafka_errors("check our rights"):
        asyncio.run(run())


async def _is_denied(
    client: FailoverClient, kafka: Kafka, right: Right, states: Mapping[str, TopicState]
) -> bool:
    if right.resource == "topic":
        allowed = states[right.name].operations
        return allowed is not None and right.operation not in allowed
    # Any broker checks the right first. It then finds no such producer or member, and does nothing.
    if right.resource == "transactional-id":
        request = EndTxnRequest(kafka.transactional_id(0), _NO_SUCH_PRODUCER, 0, False)
    elif right.operation == "Read":
        request = HeartbeatRequest(right.name, -1, "shapecast-check")
    else:
        request = FindCoordinatorRequest(right.name, CoordinationType.GROUP)
    return errors.for_code((await client.ask_any(request)).error_code) in FORBIDDEN


def _problems(kafka: Kafka, state: TopicState, spec: TopicSpec) -> Iterator[tuple[str, str, bool]]:
    if state.replicas < DEFAULT_REPLICATION:
        yield f"replication is only {state.replicas}", "Use three brokers and replicas", False
    if not (config := state.config):
        yield "the settings cannot be checked", "Allow DescribeConfigs", False
        return
    yield from _cleanup_problems(state, spec, is_readings=state.name == kafka.topics.readings)

    least_in_sync = int(config.get("min.insync.replicas", 1))
    if state.in_sync < min(least_in_sync, state.replicas):
        problem = f"fewer replicas are in sync than min.insync.replicas={least_in_sync}"
        yield f"{problem}, so nothing can be written", "Bring the brokers back", False
    elif least_in_sync >= state.replicas and least_in_sync > 1:
        problem = f"with min.insync.replicas={least_in_sync}, one broker's restart stops all writes"
        yield problem, f"Set min.insync.replicas={max(1, state.replicas - 1)}", False
    elif least_in_sync < 2 < state.replicas:
        problem = "with min.insync.replicas=1, a committed record may be on one disk only"
        yield problem, "Set min.insync.replicas=2", False
    if state.replicas > 1 and config.get("unclean.leader.election.enable") == "true":
        problem = "a replica that lacks committed records may become the leader"
        yield problem, "Set unclean.leader.election.enable=false", False
    if (largest := int(config.get("max.message.bytes", _DEFAULT_MESSAGE_BYTES))) < 1_000_000:
        problem = (
            f"max.message.bytes={largest}, and a record that compresses to more cannot be sent"
        )
        yield problem, f"Set max.message.bytes={_DEFAULT_MESSAGE_BYTES}", False


def _cleanup_problems(
    state: TopicState, spec: TopicSpec, is_readings: bool
) -> Iterator[tuple[str, str, bool]]:
    policy, mend = (
        state.config.get("cleanup.policy", spec.policy),
        f"Set cleanup.policy={spec.policy}",
    )
    kept_ms, kept_bytes = (int(state.config.get(f"retention.{n}", -1)) for n in ("ms", "bytes"))
    expires = "delete" in policy and max(kept_ms, kept_bytes) >= 0
    if spec.policy == "compact" and expires:
        yield f"cleanup.policy={policy} deletes old records that are still needed", mend, True
    elif "compact" in spec.policy and "compact" not in policy:
        yield f"cleanup.policy={policy} keeps replaced and erased records", mend, False
    elif "compact" in policy and "compact" not in spec.policy:
        problem = f"cleanup.policy={policy} keeps only each key's last record"
        yield problem, mend, not spec.may_compact
    if is_readings and expires:
        if 0 <= kept_ms < milliseconds(timedelta(days=1)):
            problem = f"with retention.ms={kept_ms}, a day's outage loses readings"
            yield problem, "Raise retention.ms", False
        if kept_bytes >= 0:
            problem = f"with retention.bytes={kept_bytes}, a backfill may delete unread readings"
            yield problem, "Set retention.bytes=-1", False
