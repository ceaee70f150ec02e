import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.errors import InputError
from core.fleet.engine import Engine
from core.meters.readings import AMBIGUOUS, ESTIMATED, EXPORT, IMPORT, REGISTER, Readings
from stream_app.messages.readings.parser import REASONS, ReadingParser, encode_readings
from stream_app.messages.readings.types import parse_meaning

NOW = START = 1_735_689_600
GOOD = {"meter_id": "007", "timestamp": "2025-01-01T00:00:00Z", "kwh": 0.5}


def parse(*messages, **settings):
    values = [m if isinstance(m, bytes | None) else json.dumps(m).encode() for m in messages]
    readings, refusals = ReadingParser(**settings).parse(values, NOW)
    assert {refusal.reason for refusal in refusals} <= set(REASONS)
    return readings, [(refusal.origin, refusal.reason) for refusal in refusals]


def rows(readings):
    """Minutes after START, kWh, length and flags."""
    kwh = [None if math.isnan(value) else round(value, 9) for value in readings.kwh]
    return list(
        zip((readings.start - START) // 60, kwh, readings.minutes, readings.flags, strict=True)
    )


def test_single_list_and_array():
    run = GOOD | {"kwh": [1, None, -2], "interval_minutes": 15, "quality": "Estimated", "x": {}}
    readings, refusals = parse(GOOD, run, [GOOD, GOOD | {"kwh": None}], GOOD)
    assert rows(readings) == [
        (0, 0.5, 60, 0), (0, 1, 15, 1), (15, None, 15, 1), (30, -2, 15, 1),
        (0, 0.5, 60, 0), (0, None, 60, 0), (0, 0.5, 60, 0),
    ]  # fmt: skip
    assert (readings.origin.tolist(), refusals) == ([0, 1, 1, 1, 2, 2, 3], [])


@pytest.mark.parametrize(
    ("fields", "zone"),
    [
        ({"timestamp": "2025-01-01 01:00"}, None),
        ({"timestamp": "2024-12-31T24:00:00z"}, None),
        ({"timestamp": "2025-01-01T05:30:00.000+05:30"}, None),
        ({"timestamp": "2025-01-01T09:00", "timezone": "Asia/Tokyo"}, "Asia/Tokyo"),
    ],
)
def test_stamps(fields, zone):
    readings, _ = parse(GOOD | fields, GOOD | fields, timezone="Europe/Vienna")
    assert (readings.start.tolist(), readings.zones) == ([START] * 2, [zone] * 2)


def test_a_list_runs_through_a_clock_change_but_a_lone_stamp_is_ambiguous():
    twice = GOOD | {"timestamp": "2024-10-27T02:00", "timezone": "Europe/Vienna"}
    readings, _ = parse(twice, twice | {"kwh": [1, 2]})
    assert readings.flags.tolist() == [AMBIGUOUS, 0, 0]
    assert np.diff(readings.start).tolist() == [0, 3600]


BAD_FIELDS = {
    "bad_meter_id": [
        {"meter_id": m} for m in (7, None, "", " ", "a\n", "\ud800", "x" * 129, ["a"])
    ],
    "bad_timestamp": [
        {"timestamp": t} for t in (START, None, [], "soon", "2025-01-01", "0001-01-01T00:00Z")
    ],
    "future_timestamp": [{"timestamp": "2025-01-04T00:00Z"}],
    "nonexistent_time": [{"timestamp": "2024-03-31T02:30", "timezone": "Europe/Vienna"}],
    "unknown_timezone": [{"timezone": z} for z in ("Mars/Olympus", "", 1, {})],
    "bad_value": [{"kwh": k} for k in ("0.5", True, {}, math.nan, math.inf, [[1]])]
    + [{"register": "y"}],
    "absurd_value": [{"kwh": k} for k in (1e6, -1e6, 10**400)],
    "bad_interval": [{"interval_minutes": m} for m in (0, 7, "30", True, [30], 1440)],
    "bad_quality": [{"quality": q} for q in ("good", 1)],
    "bad_direction": [{"direction": "up"}],
}


@pytest.mark.parametrize("reason", BAD_FIELDS)
def test_a_bad_reading_costs_only_itself(reason):
    for fields in BAD_FIELDS[reason]:
        readings, refusals = parse(GOOD, GOOD | fields, GOOD | fields, [GOOD, GOOD | fields, GOOD])
        assert (readings.origin.tolist(), refusals) == ([0, 3, 3], [(n, reason) for n in (1, 2, 3)])


@pytest.mark.parametrize(
    ("reason", "message"),
    [
        ("not_json", None),
        ("not_json", b"\xff{"),
        ("not_a_reading", b"null"),
        ("not_a_reading", [[GOOD]]),
        ("missing_field", {"meter_id": "a", "kwh": 1}),
        ("too_large", GOOD | {"padding": "x" * (1 << 20)}),
        ("too_deep", b"[" * 2000 + b"]" * 2000),
        ("too_many_readings", [GOOD, 7, GOOD | {"kwh": [0] * 120_000}]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message(reason, message):
    readings, refusals = parse(GOOD, message, GOOD)
    assert (readings.origin.tolist(), refusals) == ([0, 2], [(1, reason)])


def test_rejections_of_one_message_are_bounded():
    readings, refusals = parse(GOOD | {"timestamp": "2024-01-01T00:00Z", "kwh": ["x"] * 5000 + [1]})
    assert (len(readings), len(refusals), refusals[-1]) == (1, 1001, (0, "more_refusals"))


def test_a_byte_order_mark_and_padding_are_forgiven():
    readings, _ = parse(GOOD, json.dumps(GOOD).encode("utf-8-sig"), GOOD | {"meter_id": " 007 "})
    assert readings.meters == ["007"] * 3


def test_encoded_readings_parse_back():
    flags = [0, ESTIMATED, IMPORT, EXPORT | REGISTER]
    zones = [None, "Asia/Tokyo", None, None]
    sent = Readings.of(
        "abcé", START, [0.1, math.nan, -2, 1e7], minutes=[60, 5, 30, 60], flags=flags, zones=zones
    )
    np.testing.assert_equal(vars(parse(*encode_readings(sent))[0]), vars(sent))
    assert json.loads(encode_readings(sent)[0]) == GOOD | {"meter_id": "a", "kwh": 0.1}


def test_an_ambiguous_stamp_is_still_ambiguous_when_forwarded():
    sent, _ = parse(GOOD | {"timestamp": "2024-10-27T02:00"}, timezone="Europe/Vienna")
    again, _ = parse(*encode_readings(sent, "Europe/Vienna"), timezone="Europe/Vienna")
    np.testing.assert_equal(vars(again), vars(sent))
    assert again.flags.tolist() == [AMBIGUOUS]


def code(period=7, accumulation=4, flow=1, power=0, unit=72, band=0):
    return f"0.0.{period}.{accumulation}.{flow}.1.12.0.0.0.0.{band}.0.0.0.{power}.{unit}.0"


def iec(reading_type, **fields):
    reading = {"timeStamp": "2025-01-01T01:00:00Z", "value": "500"} | fields
    block = {"ReadingType": {"ref": reading_type}, "IntervalReadings": [reading]}
    return {"payload": {"MeterReadings": [{"Meter": {"mRID": "m"}, "IntervalBlocks": [block]}]}}


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (iec(code()), [(0, 0.5, 60, IMPORT)]),
        (iec(code(period=2, flow=19, power=3), value=0.25), [(45, 0.25, 15, EXPORT)]),
        (
            iec(code(period=5, flow=4), ReadingQualities=[{"ref": "3.8.0"}]),
            [(30, 0.5, 30, ESTIMATED)],
        ),
        (iec(code(period=0, accumulation=1)), [(60, 0.5, 60, IMPORT | REGISTER)]),
        (iec(code(), value=None), [(0, None, 60, IMPORT)]),
        (iec(code(unit=73)), []),
        (
            {
                "meterReading": {
                    "usagePoint": {"names": {"name": "m"}},
                    "readings": {
                        "readingType": code(),
                        "timePeriod": {"end": "2025-01-01T01:00Z"},
                        "value": 500,
                    },
                }
            },
            [(0, 0.5, 60, IMPORT)],
        ),
    ],
)
def test_iec(message, expected):
    readings, refusals = parse(message)
    assert (rows(readings), refusals) == (expected, [])


@pytest.mark.parametrize("odd", ["KWH", code(unit=38), code(period=4), code(band=1), code(flow=20)])
def test_an_unknown_reading_type_is_refused_until_it_is_explained(odd):
    assert parse(iec(odd))[1] == [(0, "unknown_reading_type")]
    readings, _ = parse(iec(odd), reading_types={odd: parse_meaning("W, 30, export, start")})
    assert rows(readings) == [(60, 0.25, 30, EXPORT)]
    assert parse(iec(odd), reading_types={odd: parse_meaning("ignore")})[1] == []


@pytest.mark.parametrize("meaning", ["", "15", "kWh,Wh", "kW,register", "kWh,7"])
def test_a_meaning_that_makes_no_sense(meaning):
    with pytest.raises(InputError, match="write ignore, or a unit"):
        parse_meaning(meaning)


NAMES = [*GOOD, "interval_minutes", "quality", "timezone", "direction", "register", "payload",
         "MeterReadings", "Meter", "mRID", "IntervalBlocks", "IntervalReadings", "Readings",
         "ReadingType", "ref", "timeStamp", "value", "ReadingQualities", "timePeriod"]  # fmt: skip
WORDS = ["1970-01-01T00:00Z", "2024-10-27T02:30", "9999-12-31T24:00", "export", "Pacific/Apia", 30]
anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=5)
    | st.sampled_from(WORDS),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(NAMES), inner, max_size=3)
    ),
    max_leaves=4,
)
fields = st.dictionaries(st.sampled_from(NAMES), anything, max_size=2)
nearly_right = (
    anything | fields.map(GOOD.__or__) | fields.map(lambda f: iec(code(), **f)) | anything.map(iec)
)


@settings(max_examples=100)
@given(st.lists(st.binary() | nearly_right, max_size=6))
def test_no_bytes_stop_the_parser_or_the_engine(messages):
    readings, _ = parse(GOOD, *messages, GOOD, timezone="Europe/Vienna")
    assert readings.origin[[0, -1]].tolist() == [0, len(messages) + 1]
    assert not np.isinf(readings.kwh).any()
    engine = Engine()
    list(engine.ingest(readings))
    assert engine.history("007") is not None
