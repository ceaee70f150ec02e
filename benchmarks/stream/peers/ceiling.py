"""The most that any aiokafka program can do: fetch, parse, and nothing else."""

import asyncio

import orjson
from aiokafka import AIOKafkaConsumer

from benchmarks.stream.peers import Job


async def parse(job: Job) -> None:
    async with AIOKafkaConsumer(
        job.topic,
        bootstrap_servers=job.broker,
        group_id=job.group,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
    ) as consumer:
        while True:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                for record in records:
                    orjson.loads(record.value)
                job.count(len(records))


if __name__ == "__main__":
    asyncio.run(parse(Job.from_arguments()))
