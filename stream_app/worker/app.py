"""The Faust app: one agent, and the hooks that follow its rebalances."""

from collections.abc import AsyncIterable
from typing import Any

from stream_app.kafka.cluster import Kafka
from stream_app.worker.assignment import Assignment
from stream_app.worker.consumer.blocks import Block
from stream_app.worker.consumer.faust_internals import BlockApp
from stream_app.worker.settings import WorkerSettings


def build_app(kafka: Kafka, settings: WorkerSettings, assignment: Assignment) -> BlockApp:
    app = BlockApp(
        kafka,
        assignment.cursors,
        settings.threads,
        canonical_url=settings.url,
        broker_session_timeout=settings.session_timeout,
    )

    @app.agent(app.blocks, concurrency=settings.threads)
    async def gather_readings(blocks: AsyncIterable[Block]) -> None:
        async for block in blocks:
            async with app.vacancies.filled():
                await assignment.process(block)

    async def on_revoked(*_: Any, **__: Any) -> None:
        await assignment.hand_over(settings.session_timeout)

    async def on_assigned(*_: Any, **__: Any) -> None:
        assigned = app.consumer.assignment()
        await assignment.assign(
            {topic_partition.partition for topic_partition in assigned}, app.consumer_generation_id
        )

    app.on_partitions_revoked.connect(on_revoked)
    app.on_partitions_assigned.connect(on_assigned)
    return app
