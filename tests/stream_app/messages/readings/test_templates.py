"""Parsing a batch by its templates gives just what parsing each message alone does."""

import re
from pathlib import Path

import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.meters.readings import Readings
from stream_app.messages.readings import iec
from stream_app.messages.readings.parser import ReadingParser

NOW = 1.8e9
STAMP = b'"timestamp":"2024-01-01T05:00:00Z"'
KILOWATT_HOURS = b"0.0.5.4.1.1.12.0.0.0.0.0.0.0.0.3.72.0"
PLAIN = [
    b'{"meter_id":"ID",' + STAMP + b',"kwh":KWH}',
    b'{ "kwh" : KWH , ' + STAMP + b',\n"meter_id": "ID", "timezone": "Asia/Tokyo" }',
    b'[{"meter_id":"ID",' + STAMP + b',"kwh":KWH,"interval_minutes":15,"quality":"estimated"}]',
    b'{"sent":{"timestamp":"ID","n":[KWH]},"meter_id":"ID",' + STAMP + b',"kwh":KWH}',
    b'{"meter_id":"ID",' + STAMP + b',"kwh":KWH,"register":true}',
    b'{"Header":{"Message":"ID"},"Payload":{"MeterReadings":{"UsagePoint":{"mrid":"uID"},'
    b'"Meter":{"Names":[{"name":"ID"}]},"IntervalBlocks":[{"ReadingType":{"mrid":"'
    + KILOWATT_HOURS
    + b'"},"IntervalReadings":[{"timeStamp":"2024-01-01T05:00:00Z","value":"KWH",'
    b'"ReadingQualities":[{"ReadingQualityType":{"mrid":"3.8.0"}}]}]}]}}}',
]
TRICKY = [
    b'{"meter_id":"ID",' + STAMP + b',"kwh":[KWH,null, 3 ,"KWH"]}',
    b'{"meter_id":"ID",' + STAMP + b',"kwh":[KWH,null, 3 ],"interval_minutes":30}',
    b'[{"meter_id":"ID",' + STAMP + b',"kwh":KWH},{"meter_id":"b",' + STAMP + b',"kwh":[2,KWH]}]',
    b'{"meter_id":"ID",' + STAMP + b',"kwh":KWH,"qualit\\u0079":"estimated"}',
    b'{"meter_id":"ID",' + STAMP + b',"kwh":1e-KWH,"x":"\\"ID"}',
    b'{"meter_id":KWH,' + STAMP + b',"kwh":KWH}',
    b'{"meter_id":"ID",' + STAMP + b',"kwh":KWH,"x":' + b"[" * 40 + b"]" * 40 + b"}",
    b'{"x":{"meter_id":"ID","kwh":KWH},"meter_id":"a",' + STAMP + b',"kwh":1}',
    b'{"meter_id":"ID",' + STAMP + b',"kwh":KWH,"kwh":2}',
    b'{"note":"kwh","meter_id":"ID",' + STAMP + b',"kwh":KWH}',
    b'{"meter_id":"ID",' + STAMP + b',"kwh":KWH,"x":"\x01"}',
    b'{"meter_id"::"ID",' + STAMP + b',"kwh":KWH}',
    b'{"meter_id":"ID",' + STAMP + b',"kwh":[KWH,KWH]}',
    b'[{"meter_id":"ID",' + STAMP + b',"kwh":KWH},7]',
    b'{"meter_id":"ID","timestamp":"2190-01-01T00:00:00Z","kwh":KWH}',
    b'{"kwh":KWH,' + STAMP + b',"meter_id":"a',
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
        value = bytearray(form.replace(b'ID"', meter.encode() + b'"').replace(b"KWH", kwh.encode()))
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
def test_a_fleets_messages_share_one_template_and_keep_their_exact_values(form, monkeypatch):
    random = np.random.default_rng(0)
    numbers = [f"{value:.{random.integers(11)}f}" for value in random.normal(0, 300, 5000)]
    values = [
        form.replace(b'ID"', b'm%d"' % n).replace(b"KWH", x.encode()) for n, x in enumerate(numbers)
    ]
    parsed, loads = [], orjson.loads
    monkeypatch.setattr(orjson, "loads", lambda value: parsed.append(value) or loads(value))
    readings, _ = ReadingParser().parse(values, NOW)
    assert len(parsed) == 2
    assert readings.kwh.tolist() == [float(number) for number in numbers]
    assert readings.meters == [f"m{n}" for n in range(5000)]


def test_every_name_that_the_iec_reader_looks_up_is_listed():
    """The scan would treat what is under any other as of no account."""
    looked_up = re.findall(r'get\("([^"]+)"', Path(iec.__file__).read_text())
    assert len(looked_up) > 10
    assert set(looked_up) <= set(iec.KEYS)


@pytest.mark.parametrize(
    "ids",
    [
        [f"m{n}" for n in range(700)],
        [f"{n:05b}".replace("0", "Aa").replace("1", "BB") for n in range(32)],
    ],
    ids=["many", "all of one hash"],
)
def test_repeated_meters_keep_their_rows(ids):
    sent = np.random.default_rng(0).choice(ids, 3000).tolist()
    messages = [PLAIN[0].replace(b"ID", meter.encode()).replace(b"KWH", b"1") for meter in sent]
    readings, _ = ReadingParser().parse(messages, NOW)
    assert readings.meters == sent
    part = readings.take(slice(5, 9)).meters
    assert (part, set(part.distinct)) == (sent[5:9], set(sent[5:9]))
