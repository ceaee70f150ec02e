import numpy as np
import orjson

from stream_app.messages.readings.parser import ReadingParser
from stream_app.messages.spans import Spans
from stream_app.worker.forwarding import forwarded_records


def reading(meter, kwh):
    return {"meter_id": meter, "timestamp": "2024-01-01T00:00:00Z", "kwh": kwh}


def test_messages_go_whole_if_they_can_and_each_owners_stay_in_order():
    sent = [
        reading("b", [1, 2]) | {"note": "kept"},
        [reading("a", 3), reading("b", 4), reading("c", 5)],
        reading("a", 6),
        reading("b", 7) | {"note": "split"},
        reading("b", 8),
    ]
    messages = Spans.of(list(map(orjson.dumps, sent)))
    readings = ReadingParser().parse(messages, 2e9)[0]
    owners = np.array(["abc".index(meter) for meter in readings.meters])

    def forwarded(chosen):
        found = forwarded_records(readings, owners, chosen, messages, np.arange(5) == 3, "UTC")
        return {
            owner: (list(keys), list(map(orjson.loads, values))) for owner, (keys, values) in found
        }

    assert forwarded(owners != 0) == {
        1: ([b"b"] * 4, [sent[0], reading("b", 4), reading("b", 7), sent[4]]),
        2: ([b"c"], [reading("c", 5)]),
    }
    assert forwarded(owners < 0) == {}
