from datetime import date

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.errors import InputError
from core.response.events import Event, Window
from stream_app.messages.events import decode_event, encode_event

SOUND = {"event_id": "e", "date": "2013-01-02", "hours": "17-20", "meters": ["a"], "extra": 1}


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


def test_an_event_too_large_for_a_message_says_how_many_homes_fit():
    meters = tuple(f"MAC{number:06}" for number in range(100_000))
    with pytest.raises(InputError, match=r"several events of up to about 74,9\d\d homes"):
        encode_event(Event("e", date(2013, 1, 2), Window(17, 20), meters))
