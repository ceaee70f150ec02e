import json

import numpy as np
import pytest

from core.errors import InputError
from core.meters.readings import ESTIMATED, Readings
from stream_app.messages.readings.head_end import HeadEnd
from stream_app.messages.readings.parser import ReadingParser, encode_readings

NOW, ONE = 1.8e9, 1_704_070_800  # 2024-01-01T01:00:00Z
NAMES = {
    "meter_id": "mpan",
    "timestamp": "at",
    "kwh": "usage.value",
    "quality": "q",
    "register": "",
}


def message(meter="a", at="2024-01-01T01:00:00Z", value=250, **others):
    return json.dumps({"mpan": meter, "at": at, "usage": {"value": value}} | others).encode()


def rows(readings):
    columns = readings.start, readings.kwh, readings.minutes, readings.flags
    return list(zip(readings.meters, *(column.tolist() for column in columns), strict=True))


@pytest.mark.parametrize(("unit", "kwh"), [("Wh", 0.25), ("W", 0.125), ("kWh", 250)])
def test_its_names_unit_and_stamps_are_understood(unit, kwh):
    parser = ReadingParser(head_end=HeadEnd(NAMES, unit, 30, stamped_at_end=True))
    values = [
        message(register="1.8.0", timestamp="when it was sent"),
        message(7, ONE * 1000, q="estimated"),
        message(at=ONE, value=[250, 250]),
    ]
    readings, rejections = parser.parse(values, NOW)
    first = ("a", ONE - 1800, kwh, 30, 0)
    assert rows(readings) == [first, ("7", *first[1:4], ESTIMATED), first, ("a", ONE, kwh, 30, 0)]
    assert not rejections


@pytest.mark.parametrize(
    "head_end",
    [HeadEnd(NAMES, "Wh", 30, True), HeadEnd({"meter_id": "id"}, "Wh"), HeadEnd({"quality": "q"})],
)
def test_what_workers_forward_keeps_its_meaning(head_end):
    ours = Readings.of(list("abcdef"), ONE, 2.0, minutes=[60] * 5 + [30], flags=ESTIMATED)
    parser = ReadingParser(head_end=head_end)
    parser.parse([message(q="estimated", interval_minutes=30)], NOW)
    assert rows(parser.parse(encode_readings(ours), NOW)[0]) == rows(ours)


@pytest.mark.parametrize("unit", ["Wh", "MWh", "kW"])
def test_a_batch_takes_the_fast_path_and_agrees_with_single_messages(unit, monkeypatch):
    parser = ReadingParser(head_end=HeadEnd(NAMES, unit, 15))
    values = np.random.default_rng(0).uniform(-50, 50, 200).round(3).tolist()
    batch = [message(f"m{n}", value=value) for n, value in enumerate([*values, 5000, 3e5, "x"])]
    singly = [parser.parse([each], NOW) for each in batch]
    translated, translate = [], HeadEnd.translate
    monkeypatch.setattr(HeadEnd, "translate", lambda *a: translated.append(a) or translate(*a))
    readings, rejections = parser.parse(batch, NOW)
    assert rows(readings) == rows(Readings.join([each for each, _ in singly]))
    assert [each.reason for each in rejections] == [r.reason for _, bad in singly for r in bad]
    assert len(translated) <= 5


def test_a_rejection_uses_the_head_ends_names():
    (rejection,) = ReadingParser(head_end=HeadEnd(NAMES)).parse([b'{"mpan":"a","usage":3}'], NOW)[1]
    assert rejection.message == "the reading lacks at, usage.value"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"unit": "Wh"}, "documented meaning"),
        ({"names": {"quality": "q"}, "minutes": 30}, "documented meaning"),
        ({"names": {"meter": "id"}}, "no field 'meter'"),
        ({"names": {"kwh": "register"}}, "cannot be read from"),
    ],
)
def test_settings_that_would_change_our_own_messages_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        HeadEnd(**settings)
