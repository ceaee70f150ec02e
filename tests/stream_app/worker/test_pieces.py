"""A block that is taken in pieces gives what it gives whole, and each piece can be committed."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

from core.fleet.settings import EngineSettings
from core.meters.readings import Readings
from core.pld.decomposer import Decomposer
from stream_app.kafka.cluster import Topics
from stream_app.kafka.columns import RecordColumns
from stream_app.local.simulator import simulate
from stream_app.messages.forget import FORGET_HEADER
from stream_app.messages.readings.parser import ReadingParser, encode_readings
from stream_app.messages.spans import Spans
from stream_app.worker.processor import Processor, ProcessorConfig

TOPICS = Topics.under("ami")
HOMES, DAYS = 10, 12


def new_processor():
    config = ProcessorConfig(TOPICS, defaultdict(lambda: 1), 1, ReadingParser(), Decomposer())
    return Processor.open(0, EngineSettings(), None, config)


def block(step):
    """Every `step`-th hour, with bad messages and an order to forget. Offsets go in twos."""
    readings = Readings.join(list(simulate(HOMES, DAYS)))
    values = encode_readings(readings.take(readings.start // 3600 % step == 0))
    for at, value in ((0, b"bad"), (50, b"{}"), (70, None), (len(values), b"worse")):
        values.insert(at, value)
    key = readings.meters[0].encode()
    order = SimpleNamespace(offset=140, key=key, value=None, headers=[FORGET_HEADER])
    return RecordColumns(2 * np.arange(len(values)), Spans.of(values), [order])


def published(*outboxes):
    topics = TOPICS.forecasts, TOPICS.days, TOPICS.rejected
    return sorted(v for each in outboxes for topic in topics for _, v in each.records[topic, 0])


@pytest.mark.parametrize("step", [1, 24], ids=["whole days", "each reading closes a day"])
def test_each_piece_closes_few_days_and_ends_where_it_says(step):
    records, whole, in_pieces = block(step), new_processor(), new_processor()
    whole.process(records)
    outboxes = []
    for offset in in_pieces.process_in_pieces(records, 15):
        outboxes.append(in_pieces.take_outbox())
        so_far = new_processor()
        so_far.process(records.take(slice(offset // 2)))
        assert published(*outboxes) == published(so_far.take_outbox())
    outboxes.append(in_pieces.take_outbox())
    assert published(*outboxes) == published(whole.take_outbox())
    assert sum(outbox.rejected.total() for outbox in outboxes) == 3
    assert 0 < max(outbox.days for outbox in outboxes) <= 2 * 15


def test_a_backlog_of_few_meters_stays_whole():
    records = block(1).take(slice(71, None))
    assert list(new_processor().process_in_pieces(records, HOMES * DAYS)) == []
