from aiokafka import TopicPartition

from stream_app.kafka.aiokafka_internals import FETCHED_BYTES, FETCHED_RECORDS, Fetched
from stream_app.worker.consumer.blocks import Cursor
from stream_app.worker.consumer.fetch_buffer import WAITING_BYTES, FetchBuffer
from tests.stream_app.kafka.test_columns import batch_of


def fetched(partition, first_offset, count=1, value=b"v"):
    batch, end = batch_of([(None, value)] * count, first_offset), first_offset + 2 * count
    return Fetched(TopicPartition("readings", partition), first_offset, end, end, [batch])


def served(line):
    """Each block's partition, where it follows, starts and ends, and its records' offsets."""
    blocks = []
    while line:
        blocks += line.next_blocks()
    return [
        (b.partition, b.follows, b.first_offset, b.next_offset, b.records.offsets.tolist())
        for b in blocks
    ]


def test_later_records_join_their_partitions_place():
    line, cursors = FetchBuffer(), [Cursor(0), Cursor(10)]
    for partition, offset in [(0, 0), (1, 10), (0, 2), (0, 4)]:
        line.join(fetched(partition, offset), cursors[partition])
    assert served(line) == [(0, 0, 0, 6, [0, 2, 4]), (1, 10, 10, 12, [10])]
    assert line.next_blocks() == []


def test_records_that_kafka_deleted_show_as_a_gap():
    line, cursor = FetchBuffer(), Cursor(0)
    for offset in (0, 50, 52):
        line.join(fetched(0, offset), cursor)
    assert served(line) == [(0, 0, 0, 2, [0]), (0, 2, 50, 54, [50, 52])]


def test_a_new_cursor_disowns_what_waits():
    line, cursors = FetchBuffer(), {number: Cursor(0) for number in range(3)}
    for partition, cursor in cursors.items():
        line.join(fetched(partition, 0), cursor)
    line.keep({0: Cursor(0), 1: cursors[1]})
    assert served(line) == [(1, 0, 0, 2, [0])]


def test_a_place_fills_by_records_or_by_bytes():
    line, many, large = FetchBuffer(), Cursor(0), Cursor(0)
    line.join(fetched(0, 0, FETCHED_RECORDS - 1), many)
    line.join(fetched(1, 0, value=bytes(FETCHED_BYTES // 2)), large)
    assert line.full() == set()
    line.join(fetched(0, 2 * (FETCHED_RECORDS - 1)), many)
    line.join(fetched(1, 2, value=bytes(FETCHED_BYTES // 2)), large)
    assert line.full() == {many, large}
    line.next_blocks()
    assert line.full() == {large}


def test_many_partitions_share_the_room():
    line, cursors = FetchBuffer(), {number: Cursor(0) for number in range(64)}
    line.join(fetched(0, 0, value=bytes(WAITING_BYTES // 64)), cursors[0])
    assert line.full() == set()
    line.keep(cursors)
    assert line.full() == {cursors[0]}
