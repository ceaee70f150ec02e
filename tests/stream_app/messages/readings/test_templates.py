"""Parsing a batch by its templates gives just what parsing each message alone does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.meters.readings import Readings
from stream_app.messages.readings.parser import ReadingParser
from stream_app.messages.readings.templates import match_templates
from stream_app.messages.spans import Spans

NOW = 1.8e9
STAMP = b'"timestamp":"2024-01-01T05:00:00Z"'
PLAIN = [
    b'{"meter_id":"ID",' + STAMP + b',"kwh":KWH}',
    b'{ "kwh" : KWH , ' + STAMP + b',\n"meter_id": "ID", "timezone": "Asia/Tokyo" }',
    b'[{"meter_id":"ID",' + STAMP + b',"kwh":KWH,"interval_minutes":15,"quality":"estimated"}]',
]
TRICKY = [
    b'{"x":{"meter_id":"ID","kwh":KWH},"meter_id":"a",' + STAMP + b',"kwh":1}',
    b'{"meter_id":"ID",' + STAMP + b',"kwh":KWH,"kwh":2}',
    b'{"note":"kwh","meter_id":"ID",' + STAMP + b',"kwh":KWH}',
    b'{"meter_id":"ID",' + STAMP + b',"kwh":KWH,"x":"\x01"}',
    b'{"meter_id"::"ID",' + STAMP + b',"kwh":KWH}',
    b'{"meter_id":"ID",' + STAMP + b',"kwh":[KWH,KWH]}',
    b'[{"meter_id":"ID",' + STAMP + b',"kwh":KWH},7]',
    b'{"meter_id":"ID","timestamp":"2190-01-01T00:00:00Z","kwh":KWH}',
    b'{"kwh":KWH,' + STAMP + b',"meter_id":"ID',
    b'{"meter_id":"ID",' + STAMP + b',"kwh":KWH',
]
IDS = st.sampled_from(["a", "007", "a b", " a", "a ", "", "é", r"a\u0062", "a\x7f", "x" * 129])
NUMBERS = st.one_of(
    st.from_regex(r"-?[0-9]{1,6}\.[0-9]{1,18}", fullmatch=True),
    st.text("0123456789.-eE", max_size=5),
    st.sampled_from(["0", "1", "100000", "100000.001", "null", '"1"', "NaN"]),
)


def columns(readings):
    arrays = readings.start, readings.kwh, readings.minutes, readings.flags, readings.origin
    return readings.meters, readings.zones, *arrays


@settings(max_examples=300)
@given(
    st.data(), st.lists(st.tuples(st.sampled_from(PLAIN * 3 + TRICKY), IDS, NUMBERS), max_size=6)
)
def test_a_batch_reads_as_its_messages_do_one_by_one(data, drawn):
    values = [None]
    for form, meter, kwh in drawn:
        value = bytearray(form.replace(b"ID", meter.encode()).replace(b"KWH", kwh.encode()))
        if data.draw(st.integers(0, 4)) == 0:
            value[data.draw(st.integers(0, len(value) - 1))] = data.draw(st.integers(0, 255))
        values.append(bytes(value))
    values *= 4
    parser, alone, refused = ReadingParser(), [], []
    for origin, value in enumerate(values):
        readings, refusals = parser.parse([value], NOW)
        readings.origin[:] = origin
        alone.append(readings)
        refused += [(origin, refusal.reason) for refusal in refusals]
    together, refusals = parser.parse(values, NOW)
    np.testing.assert_equal(columns(together), columns(Readings.join(alone)))
    assert [(refusal.origin, refusal.reason) for refusal in refusals] == refused


@pytest.mark.parametrize("form", PLAIN)
def test_a_fleets_messages_share_one_template_and_keep_their_exact_values(form):
    random = np.random.default_rng(0)
    numbers = [f"{value:.{random.integers(11)}f}" for value in random.normal(0, 300, 5000)]
    values = [
        form.replace(b"ID", b"m%d" % n).replace(b"KWH", x.encode()) for n, x in enumerate(numbers)
    ]
    assert set(match_templates(Spans.of(values), 1024).template_of) == {0}
    readings, _ = ReadingParser().parse(values, NOW)
    assert readings.kwh.tolist() == [float(number) for number in numbers]
    assert readings.meters == [f"m{n}" for n in range(5000)]
