"""Faust as its manual teaches it: one event and one write to a RocksDB table for each reading."""

import functools
from collections.abc import AsyncIterable
from typing import Any

import aiokafka
import faust

from benchmarks.stream.fleets import PARTITIONS
from benchmarks.stream.peers import Job, add_reading


def make_app(job: Job) -> faust.App:
    return faust.App(
        job.group,
        broker=f"kafka://{job.broker}",
        store="rocksdb://",
        datadir=job.folder,
        topic_partitions=PARTITIONS,
        table_standby_replicas=0,
        producer_linger=0.05,
        web_enabled=False,
    )


def run(app: faust.App) -> None:
    # Faust has no setting for this short of transactions, which would slow it down.
    create = aiokafka.AIOKafkaConsumer.__init__

    @functools.wraps(create)
    def read_committed(*topics: Any, **settings: Any) -> None:
        create(*topics, **settings | {"isolation_level": "read_committed"})

    aiokafka.AIOKafkaConsumer.__init__ = read_committed
    faust.Worker(app, loglevel="warning", redirect_stdouts=False).execute_from_commandline()


def main(job: Job) -> None:
    app = make_app(job)
    days = app.Table("days")

    @app.agent(app.topic(job.topic))
    async def keep_days(readings: AsyncIterable[dict[str, Any]]) -> None:
        async for reading in readings:
            meter = reading["meter_id"]
            days[meter] = add_reading(days.get(meter), reading)
            job.count()

    run(app)


if __name__ == "__main__":
    main(Job.from_arguments())
