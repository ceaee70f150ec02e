"""Batches written in columns are read back by other clients' code."""

import uuid

import confluent_kafka
import pytest
from aiokafka.record.default_records import DefaultRecordBatch
from hypothesis import given
from hypothesis import strategies as st

from stream_app.kafka.batches import SealedBatch
from stream_app.kafka.client import publish_addressed
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.outgoing import OutgoingColumns, batch_bodies

# A size's varint grows at 64 and at 8,192.
FIELDS = st.none() | st.sampled_from([0, 1, 55, 63, 64, 8191, 8192]).map(lambda size: b"x" * size)
RUNS = st.lists(st.lists(st.tuples(FIELDS, FIELDS), max_size=6), max_size=4)
HEADERS = st.lists(st.tuples(st.text(max_size=3), st.just(b"v" * 70)), max_size=2)


@given(RUNS, HEADERS, st.sampled_from([0, 300, 10_000, 900_000]), st.sampled_from(["none", "gzip"]))
def test_records_come_back_in_batches_within_the_limit(runs, headers, limit, codec):
    found = []
    for count, body in batch_bodies(map(OutgoingColumns.of, runs), headers, limit):
        sealed = SealedBatch(count, body, codec, is_transactional=True)
        sealed._set_producer_state(7, 1, len(found))
        batch = DefaultRecordBatch(bytes(sealed._build()))
        assert batch.validate_crc()
        assert (batch.is_transactional, batch.producer_id, batch.next_offset) == (True, 7, count)
        assert count == 1 or len(sealed._build()) <= limit
        records = list(batch)
        assert [record.offset for record in records] == list(range(count))
        assert all(list(record.headers) == headers for record in records)
        found += [(record.key, record.value) for record in records]
    assert found == [record for run in runs for record in run]


@pytest.mark.parametrize("codec", ["none", "gzip", "snappy", "lz4", "zstd"])
def test_librdkafka_reads_every_codec(broker, codec):
    kafka = Kafka(broker.address, f"test-{uuid.uuid4().hex[:8]}", compression=codec)
    sent = [(b"%d" % number, b"value" * (number % 40)) for number in range(20_000)]
    assert publish_addressed(kafka, kafka.topics.forecasts, [{0: sent}]) == {0: len(sent) - 1}
    settings = {"bootstrap.servers": broker.address, "group.id": kafka.prefix, "check.crcs": True}
    consumer = confluent_kafka.Consumer(settings)
    consumer.assign([confluent_kafka.TopicPartition(kafka.topics.forecasts, 0, 0)])
    found = [(message.key(), message.value()) for message in consumer.consume(len(sent), 60)]
    consumer.close()
    assert found == sent
