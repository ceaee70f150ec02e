"""Erases homes: from the workers' tables and changelog, and from every topic that is a table."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import timedelta

from core.errors import InputError, OperationError
from core.progress import Progress, no_progress
from stream_app.kafka.checks import check_rights
from stream_app.kafka.client import Addressed, publish_addressed, read_blocks
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.errors import kafka_errors
from stream_app.kafka.lag import committed_and_ends
from stream_app.kafka.partition_count import read_partition_count
from stream_app.kafka.partitioning import partitions_of
from stream_app.kafka.topics import existing_partitions
from stream_app.messages.days import meter_of_key
from stream_app.messages.events import EventLog
from stream_app.messages.forget import FORGET_HEADER


def forget_meters(
    kafka: Kafka, meters: Sequence[str], patience: timedelta, progress: Progress = no_progress
) -> int:
    """Returns how many stored days were erased. Running it again is harmless."""
    check_rights(kafka, "forget")
    owners = _owners(kafka)
    deadline = time.monotonic() + patience.total_seconds()
    # Readings still on their way from another partition would bring the home back.
    progress("Waiting for the workers", 0, 2)
    is_drained = _await_workers(
        kafka, {n: end for n, (_, end) in committed_and_ends(kafka).items()}, deadline
    )
    orders: Addressed = defaultdict(list)
    for meter, owner in zip(meters, partitions_of(meters, owners).tolist(), strict=True):
        orders[owner].append((meter.encode(), None))
    sent = publish_addressed(kafka, kafka.topics.readings, [orders], [FORGET_HEADER])
    is_obeyed = _await_workers(kafka, {n: offset + 1 for n, offset in sent.items()}, deadline)
    progress("Waiting for the workers", 2, 2)
    keys = {meter.encode() for meter in meters}
    erased = _erase(kafka, kafka.topics.days, lambda key: meter_of_key(key) in keys, progress)
    _erase(kafka, kafka.topics.master_data, keys.__contains__, progress)
    _erase_from_events(kafka, set(meters))
    if not (is_drained and is_obeyed):
        raise OperationError(
            f"erased {erased:,} days, but no worker took the order within --wait. One will when it "
            "runs or catches up; run this again then, for any days that it closes first"
        )
    return erased


def _owners(kafka: Kafka) -> int:
    if existing_partitions(kafka, kafka.topics.layout):
        with kafka_errors(f"read {kafka.topics.layout}"):
            if owners := asyncio.run(read_partition_count(kafka)):
                return owners
    raise InputError(f"no worker has run under --prefix {kafka.prefix} on {kafka.broker}")


def _await_workers(kafka: Kafka, offsets: dict[int, int], deadline: float) -> bool:
    while True:
        now = committed_and_ends(kafka)
        if all(now[partition][0] >= offset for partition, offset in offsets.items()):
            return True
        if time.monotonic() > deadline:
            return False
        time.sleep(0.25)


def _erase(kafka: Kafka, topic: str, is_theirs: Callable[[bytes], bool], progress: Progress) -> int:
    """Reads every partition: after a topic has grown, a key may lie on more than one."""
    standing: dict[tuple[int, bytes], bool] = {}
    for block in read_blocks(kafka, topic, progress=progress):
        for record in block.records:
            if record.key and is_theirs(record.key):
                standing[block.partition.partition, record.key] = record.value is not None
    tombstones: Addressed = defaultdict(list)
    for (partition, key), stands in standing.items():
        if stands:
            tombstones[partition].append((key, None))
    if tombstones:
        publish_addressed(kafka, topic, [tombstones])
    return sum(standing.values())


def _erase_from_events(kafka: Kafka, meters: set[str]) -> None:
    """Each record is replaced on its own partition, the only one where it can be compacted away."""
    logs = defaultdict[int, EventLog](EventLog)
    for block in read_blocks(kafka, kafka.topics.events):
        for record in block.records:
            with suppress(InputError):
                logs[block.partition.partition].apply(record.key, record.value, record.timestamp)
    changes: Addressed = {number: [*log.erasing(meters)] for number, log in logs.items()}
    if any(changes.values()):
        publish_addressed(kafka, kafka.topics.events, [changes])
