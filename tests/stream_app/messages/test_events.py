from dataclasses import replace
from datetime import date

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.errors import InputError
from core.meters.clock import day_date
from core.response.events import Event, Window, event_days_of
from core.response.timing import Span
from stream_app.messages.events import MAX_EVENT_BYTES, EventLog, decode_event, encode_event

SOUND = {"event_id": "e", "date": "2013-01-02", "hours": "17-20", "meters": ["a"], "extra": 1}
NIGHT = {"date": None, "hours": None, "start": "2013-01-07T23:00Z", "end": "2013-01-08T02:00Z"}


@given(st.lists(st.text('aé"\\/ \n<', min_size=1, max_size=20), min_size=1, max_size=5))
def test_an_event_reads_back(meters):
    event = Event("peak é", date(2013, 1, 2), Window(0, 24), tuple(meters))
    assert decode_event(encode_event(event)) == event
    assert sorted(event.meters) == sorted(set(meters))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"schema": 2}, "schema 1"),
        ({"event_id": ""}, "event id"),
        ({"date": "2013-02-30"}, "real day"),
        ({"date": "0001-01-01"}, "year"),
        ({"hours": "22-2"}, "crosses midnight"),
        ({"hours": "17:30-20"}, "whole hours"),
        ({"hours": [17, 20]}, "hours"),
        ({"meters": []}, "no homes"),
        ({"meters": [7]}, "list of ids"),
        ({"meters": ["x" * 129]}, "meter id"),
        ({"direction": "up"}, "reduce or increase"),
        ({"controls": ["a"]}, "both called and held back"),
        ({"controls": "b"}, "list of ids"),
        ({"date": None, "start": "2013-01-02T17:00Z"}, "needs end"),
        (NIGHT | {"end": "2013-01-07T23:00Z"}, "after its start"),
        (NIGHT | {"end": "2013-02-07T23:00Z"}, "at most 7 days"),
        (NIGHT | {"end": "2013-01-08T02:00"}, "needs an offset"),
        (NIGHT | {"end": "9999-12-31T23:00-11:00"}, "year"),
        (NIGHT | {"timezone": "Mars"}, "unknown time zone"),
        (NIGHT | {"start": "2013-10-27T01:00", "timezone": "Europe/London"}, "clocks change"),
    ],
)
def test_a_bad_event_is_refused(change, cause):
    assert decode_event(orjson.dumps(SOUND)).window == Window(17, 20)
    with pytest.raises(InputError, match=cause):
        decode_event(orjson.dumps(SOUND | change))


@pytest.mark.parametrize("message", [b"", b"[]", b"\xff", b"[" * 5000], ids=range(4))
def test_what_is_not_an_object_is_refused(message):
    with pytest.raises(InputError, match="JSON"):
        decode_event(message)


def test_an_event_of_the_released_form_is_written_as_it_was():
    written = orjson.loads(encode_event(decode_event(orjson.dumps(SOUND | {"start": "soon"}))))
    assert written | {"extra": 1} == SOUND | {"schema": 1}


@pytest.mark.parametrize(
    ("own", "zone", "dates"),
    [
        (None, "Europe/London", [7, 8]),
        (None, "Australia/Sydney", [8]),
        ("America/New_York", "Europe/London", [7]),
    ],
)
def test_instants_touch_the_days_of_the_homes_zone(own, zone, dates):
    more = {"timezone": own, "direction": "increase", "controls": ["b"]}
    event = decode_event(orjson.dumps(SOUND | NIGHT | more))
    assert decode_event(encode_event(event)) == event
    called = event_days_of([event], zone)
    assert {day_date(day).day: meters for day, meters in called.items()} == {
        day: {"a"} for day in dates
    }


def fleet(homes, prefix="MAC"):
    return tuple(f"{prefix}{number:0100}" for number in range(homes))


LARGE = Event("e", None, Span(10**9, 10**9 + 3600), fleet(20_000), controls=fleet(9000, "C"))


def followed(*batches):
    log = EventLog()
    for key, value in (record for batch in batches for record in batch):
        log.apply(key, value)
    return log


@pytest.mark.parametrize("event", [LARGE, replace(LARGE, meters=("a",))], ids=["many", "one"])
def test_a_large_event_goes_in_parts_that_are_each_an_event(event):
    records = EventLog().announcing(event)
    assert len(records) > 1
    assert max(len(value) for _, value in records) <= MAX_EVENT_BYTES
    assert event_days_of(decode_event(value) for _, value in records) == event_days_of([event])
    assert followed(records).events() == [event]
    assert followed(records[1:]).incomplete() == ["e"]


def test_a_reader_sees_the_old_event_or_the_new_and_never_a_mixture():
    first, changed = EventLog().announcing(LARGE), replace(LARGE, meters=fleet(11_000, "N"))
    second = followed(first).announcing(changed)
    for sent in range(len(second)):
        assert followed(first, second[:sent]).events() in ([LARGE], [changed])
    cancelled = followed(first, second).cancelling("e")
    assert followed(first, second).events() == [changed]
    assert set(dict(first + second + cancelled).values()) == {None}


def test_an_erased_meter_is_in_no_standing_message():
    gone = {LARGE.meters[-1], LARGE.controls[0], "alone"}
    lone, other = (Event(m, date(2013, 1, 2), Window(1, 2), (m,)) for m in ("alone", "other"))
    abandoned = EventLog().announcing(replace(LARGE, id="never finished"))[:-1]
    sent = [record for event in (LARGE, lone, other) for record in EventLog().announcing(event)]
    sent += abandoned
    sent += followed(sent).erasing(gone)
    kept = replace(LARGE, meters=LARGE.meters[:-1], controls=LARGE.controls[1:])
    assert followed(sent).events() == [kept, other]
    standing = b"".join(filter(None, dict(sent).values()))
    assert not any(orjson.dumps(meter) in standing for meter in gone)


def test_old_events_are_dropped_with_their_parts_unless_lately_announced():
    recent = Event("recent", date(2013, 1, 2), Window(1, 2), ("a",))
    log = followed(EventLog().announcing(LARGE), EventLog().announcing(recent))
    log.apply(
        b"backfill",
        encode_event(replace(LARGE, id="backfill", meters=("a",), controls=())),
        2 * 10**12,
    )
    for record in log.expiring(LARGE.window.end + 1):
        log.apply(*record)
    assert [event.id for event in log.events()] == ["backfill", "recent"]
    assert log.cancelling(LARGE.id) == []
