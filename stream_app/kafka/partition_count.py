"""How many partitions own homes: fixed when the first worker starts.

A meter's owner is murmur2 of its id modulo that number, so following a topic that has grown would
look for most homes where their state is not.
"""

import orjson
from aiokafka import TopicPartition

from core.fleet.store import check_format
from stream_app.kafka.aiokafka_internals import new_consumer, new_producer, read_through
from stream_app.kafka.cluster import Kafka

LAYOUT_FORMAT = 1
_KEY = b"layout"


async def read_partition_count(kafka: Kafka) -> int | None:
    partition, owners = TopicPartition(kafka.topics.layout, 0), None
    async with new_consumer(kafka) as consumer:
        consumer.assign([partition])
        async for block in read_through(consumer, await consumer.end_offsets([partition])):
            for record in block.records:
                if record.key == _KEY and record.value:
                    layout = orjson.loads(record.value)
                    check_format("the layout", layout["format"], LAYOUT_FORMAT)
                    owners = int(layout["partitions"])
    return owners


async def record_partition_count(kafka: Kafka, proposed: int) -> int:
    """The number on record; `proposed` goes on record if there is none."""
    if owners := await read_partition_count(kafka):
        return owners
    value = orjson.dumps({"format": LAYOUT_FORMAT, "partitions": proposed})
    async with new_producer(kafka) as producer:
        await producer.send_and_wait(kafka.topics.layout, value, _KEY, partition=0)
    return proposed
