"""Puts a worker together, runs it, and stops it cleanly."""

import asyncio
import gc
import logging
import signal
import sys
from contextlib import AsyncExitStack, suppress
from dataclasses import astuple
from typing import Any

import aiohttp

from core.errors import InputError, OperationError
from core.fleet.settings import EngineSettings
from core.forecast.model import Model
from core.pld.decomposer import Decomposer
from stream_app.folder_lock import locked_folder
from stream_app.jobs.openadr import Vtn
from stream_app.kafka.aiokafka_internals import new_consumer
from stream_app.kafka.catalog import TopicSettings
from stream_app.kafka.checks import check_settings, refuse_data_loss, require_rights
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.partition_count import record_partition_count
from stream_app.kafka.topics import TopicState, connected, create_missing
from stream_app.messages.readings.parser import ReadingParser
from stream_app.web.routing import Router
from stream_app.web.server import serving
from stream_app.worker.allocator import share_arenas
from stream_app.worker.app import build_app
from stream_app.worker.assignment import Assignment
from stream_app.worker.broadcasts import Broadcasts
from stream_app.worker.changelog import STALE_SECONDS
from stream_app.worker.context import WorkerContext
from stream_app.worker.groups.inputs import GroupInputs
from stream_app.worker.groups.rounds import GroupRounds
from stream_app.worker.metrics import Metrics
from stream_app.worker.processor import ProcessorConfig
from stream_app.worker.settings import WorkerSettings, is_loopback
from stream_app.worker.timers import Timers

STOP_SECONDS = 5
RELAY_SECONDS = 60

log = logging.getLogger(__name__)


async def run_worker(
    kafka: Kafka,
    topics: TopicSettings,
    settings: WorkerSettings,
    engine: EngineSettings,
    decomposer: Decomposer,
    model: Model | None,
    vtn: Vtn | None = None,
) -> None:
    """Runs until SIGINT or SIGTERM, or until a fault that no retry can mend."""
    share_arenas()
    folder = settings.data_dir / f"{kafka.prefix}-state"
    in_use = InputError(f"another worker is using {folder}: give each a --data-dir")
    with locked_folder(folder, in_use):
        states = await _sound_topics(kafka, topics)
        counts = {name: state.partitions for name, state in states.items()}
        parser = ReadingParser(
            engine.timezone, reading_types=settings.reading_types, head_end=settings.head_end
        )
        changelog_id, sums_topic_id = (
            (states[topic].id or "unknown").encode()
            for topic in (kafka.topics.changelog, kafka.topics.group_sums)
        )
        count = await _state_partitions(kafka, counts)
        forward_bytes = states[kafka.topics.readings].batch_bytes
        config = ProcessorConfig(
            kafka.topics,
            counts,
            count,
            parser,
            decomposer,
            changelog_id,
            sums_topic_id,
            forward_bytes,
        )
        context = WorkerContext(kafka, config, engine, folder, Metrics(), model)
        context.batch_bytes = {name: state.batch_bytes for name, state in states.items()}
        if tombstone_ms := states[kafka.topics.changelog].config.get("delete.retention.ms"):
            context.stale_seconds = min(STALE_SECONDS, int(tombstone_ms) / 2000)
        await _serve(context, settings, vtn)


async def _sound_topics(kafka: Kafka, settings: TopicSettings) -> dict[str, TopicState]:
    await kafka.check()
    async with connected(kafka) as client:
        await require_rights(client, kafka, "worker")
        states = await create_missing(client, kafka, astuple(kafka.topics), settings)
    findings = check_settings(kafka, states.values())
    refuse_data_loss(findings)
    for finding in findings:
        log.warning("%s", finding)
    return states


async def _serve(context: WorkerContext, settings: WorkerSettings, vtn: Vtn | None) -> None:
    assignment = Assignment(context)
    app, timers = build_app(context.kafka, settings, assignment), Timers(context, assignment)
    stop = asyncio.Event()

    def is_ready() -> bool:
        return assignment.are_ready and timers.reaches_kafka and not stop.is_set()

    context.metrics.ready.set_function(is_ready)
    context.metrics.restoring.set_function(lambda: assignment.restoring)
    context.metrics.stalled.set_function(lambda: assignment.stalled_seconds)
    context.metrics.commit_budget.set_function(lambda: context.pace.budget)
    async with AsyncExitStack() as stack:
        session = aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(RELAY_SECONDS, connect=3))
        await stack.enter_async_context(session)
        router = Router(context, settings, assignment, app.owner_urls, session, vtn)
        await stack.enter_async_context(serving(router, is_ready))
        log.info("serving %s", settings.url)
        if not (settings.api_token or is_loopback(settings.web_host)):
            log.warning("meter routes are closed: off loopback they need SHAPECAST_API_TOKEN")
        consumer = await stack.enter_async_context(
            new_consumer(context.kafka, fetch_max_wait_ms=500)
        )
        broadcasts = Broadcasts(context, assignment, consumer)
        inputs = GroupInputs(
            context,
            await stack.enter_async_context(new_consumer(context.kafka, fetch_max_wait_ms=500)),
        )
        sums_consumer = new_consumer(context.kafka, max_partition_fetch_bytes=4 << 20)
        rounds = GroupRounds(
            context, assignment, inputs, await stack.enter_async_context(sums_consumer)
        )
        await inputs.catch_up()
        await broadcasts.catch_up()
        _tune_interpreter()

        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await app.start()
        jobs = (
            timers.measure_lag(),
            timers.run_timers(settings.silence, settings.retire_after_days),
            timers.work_off_backlogs(),
            broadcasts.follow(),
            inputs.follow(),
            rounds.run(),
            app.watch_group(),
        )
        endings: list[asyncio.Future[Any]] = [
            asyncio.ensure_future(each)
            for each in (*jobs, stop.wait(), app.until_crashed(), assignment.failure)
        ]
        ended, _ = await asyncio.wait(endings, return_when="FIRST_COMPLETED")
        for task in endings:
            task.cancel()
        faults = [ending.exception() or ending.result() for ending in ended]
        fault = next((each for each in faults if isinstance(each, BaseException)), None)
        if fault is None:
            log.info("stopping")
            await assignment.hand_over(settings.session_timeout)
        await assignment.release(set(assignment.held))
        with suppress(TimeoutError):
            await asyncio.wait_for(app.stop(), STOP_SECONDS)
        if fault is not None:
            raise fault


async def _state_partitions(kafka: Kafka, counts: dict[str, int]) -> int:
    readings, changelog = kafka.topics.readings, kafka.topics.changelog
    count = await record_partition_count(kafka, min(counts[readings], counts[changelog]))
    for topic in (readings, changelog, kafka.topics.group_sums):
        if counts[topic] < count:
            raise OperationError(
                f"the partition count of {topic} is {counts[topic]}, but homes are stored over "
                f"{count}: grow it back to {count}, or start afresh under a new --prefix"
            )
    return count


def _tune_interpreter() -> None:
    # Each socket call must win the GIL back from a partition's thread, by default after 5 ms.
    sys.setswitchinterval(0.001)
    # Blocks make many short-lived objects, and each collection would rescan all that was imported.
    gc.freeze()
    gc.set_threshold(200_000, 20, 100)
