"""Records read in columns are the records that another client wrote."""

import asyncio
import uuid
from dataclasses import replace
from itertools import pairwise

import confluent_kafka
import numpy as np
import pytest
from aiokafka import TopicPartition
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from hypothesis import given
from hypothesis import strategies as st

from stream_app.kafka.aiokafka_internals import new_consumer, read_through
from stream_app.kafka.batches import Batch
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.columns import RecordColumns
from stream_app.kafka.topics import TopicSettings, ensure_topics
from stream_app.worker.consumer.blocks import Cursor, blocks_of

MOST_RECORDS = 16_384
FIELDS = st.none() | st.binary(max_size=3) | st.just(b"x" * 200)


def batch_of(records, base_offset=0):
    """Offsets go in twos, as compaction might leave them."""
    builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, 0, 1 << 24)
    for row, (key, value) in enumerate(records):
        builder.append(2 * row, 10**12 * row, key, value, [("note", b"n")] * (row % 2))
    return Batch.open(memoryview(base_offset.to_bytes(8) + bytes(builder.build())[8:]))


def pairs(columns):
    return [(offset, columns.values[row]) for row, offset in enumerate(columns.offsets.tolist())]


@given(
    st.lists(st.lists(st.tuples(FIELDS, FIELDS), min_size=1, max_size=5), max_size=3),
    st.integers(0, 12),
    st.integers(1, 6),
    st.integers(1, 500),
)
def test_pieces_hold_every_record_once(written, first_offset, most_records, most_bytes):
    batches = [batch_of(records, 10 * number) for number, records in enumerate(written)]
    expected = [
        (offset, key, value)
        for number, records in enumerate(written)
        for row, (key, value) in enumerate(records)
        if (offset := 10 * number + 2 * row) >= first_offset
    ]
    pieces = list(RecordColumns.of(batches, first_offset).pieces(most_records, most_bytes))
    assert [pair for piece in pieces for pair in pairs(piece)] == [(o, v) for o, _, v in expected]
    for piece in pieces:
        assert len(piece) <= most_records
        assert np.maximum(piece.values.sizes[:-1], 0).sum() <= most_bytes
        assert [(record.offset, record.key) for record in piece.tombstones] == [
            (o, key) for o, key, value in expected if value is None and o in piece.offsets
        ]


def test_a_malformed_batch_is_refused():
    good = batch_of([(b"key", b"value"), (None, b"x" * 200)])
    body = bytes(good.body)
    bodies = [*(body[:size] for size in range(len(body))), body + b"\0", b"\xff" * len(body)]
    counts = [-1, 1, 3, 2**31 - 1]
    for bad in [replace(good, body=b) for b in bodies] + [replace(good, count=c) for c in counts]:
        with pytest.raises(CorruptRecordException, match="malformed"):
            RecordColumns.of([bad, good], 0)


def read_blocks(kafka, first_offset, end_offset):
    async def read():
        place, cursor = TopicPartition(kafka.topics.readings, 0), Cursor(first_offset)
        async with new_consumer(kafka) as consumer:
            consumer.assign([place])
            consumer.seek(place, first_offset)
            fetches = read_through(consumer, {place: end_offset})
            return [block async for fetched in fetches for block in blocks_of(fetched, cursor)]

    return asyncio.run(read())


@pytest.mark.parametrize("codec", ["none", "gzip", "snappy", "lz4", "zstd"])
def test_blocks_from_kafka_leave_out_only_what_was_aborted(broker, codec, monkeypatch):
    monkeypatch.setattr("stream_app.worker.consumer.blocks.MOST_RECORDS", MOST_RECORDS)
    kafka = Kafka(broker.address, f"test-{uuid.uuid4().hex[:8]}")
    ensure_topics(kafka, [kafka.topics.readings], TopicSettings(1))
    producer = confluent_kafka.Producer(
        {
            "bootstrap.servers": broker.address,
            "transactional.id": kafka.prefix,
            "compression.type": codec,
            "batch.num.messages": 100_000,
            "linger.ms": 5000,
            "log_level": 0,
        }
    )
    producer.init_transactions(60)
    producer.list_topics(kafka.topics.readings, 60)
    committed, outsized = [], [b"%d" % number for number in range(MOST_RECORDS + 100)]

    def note(_, message):
        committed.append((message.offset(), message.value()))

    for values, is_kept in [(outsized, True), ([b"aborted"], False), ([b"", None, b"z"], True)]:
        producer.begin_transaction()
        for value in values:
            producer.produce(
                kafka.topics.readings, value, b"k", on_delivery=note if is_kept else None
            )
        assert producer.flush(60) == 0
        (producer.commit_transaction if is_kept else producer.abort_transaction)(60)

    blocks = read_blocks(kafka, 7, committed[-1][0] + 1)
    assert [pair for block in blocks for pair in pairs(block.records)] == committed[7:]
    assert len(blocks[0].records) == MOST_RECORDS
    assert [each.offset for b in blocks for each in b.records.tombstones] == [committed[-2][0]]
    assert all(a.next_offset == b.follows == b.first_offset for a, b in pairwise(blocks))
