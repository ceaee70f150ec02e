"""Weather, master data, events and season reports are kept, so these must open for ever."""

import numpy as np

from core.meters.master_data import MasterData, MeterRecord
from stream_app.messages.events import EventLog
from stream_app.messages.master_data import apply_master_data
from stream_app.messages.weather import decode_weather
from stream_app.reports.response.season import shed_in

METER = b'{"schema":1,"groups":["feeder/F7"],"location":"london","max_kw":23.0,"enrolled":false}'
LIMIT = b'{"schema":1,"limit_kw":120.0}'
WEATHER = (
    b'{"schema":1,"location":"london","issued_at":"2013-01-01T00:00:00Z",'
    b'"timestamp":"2013-01-02T13:00:00Z","temperature_c":[6.5,null],"irradiance_wm2":[140.0,90.0]}'
)
_EVENT = (
    b'{"schema":1,"event_id":"e","start":"2024-01-05T23:00:00Z","end":"2024-01-06T02:00:00Z",'
    b'"direction":"increase","on_vtn":true,'
)
EVENT_PARTS = {
    b"e\tabc\t2": _EVENT + b'"meters":["b"],"part":{"number":2,"of":2,"digest":"abc"}}',
    b"e": _EVENT + b'"meters":["a"],"controls":["c"],"part":{"number":1,"of":2,"digest":"abc"}}',
}
SEASON = {
    "schema": 1,
    "totals": [
        {
            "direction": "reduce",
            "shed": {
                "events": 9,
                "low": 0.05,
                "high": 0.05,
                "shared_error": 0.05,
                "event_variation": 0.05,
                "typical": {"shed": 0.1, "deviation": 0.06, "events": 0},
                "homes": [{"meter_id": "a", "shed": 0.3, "deviation": 0.04, "events": 5}],
            },
        }
    ],
}


def test_stored_master_data_opens():
    master = MasterData()
    apply_master_data(master, b"M1", METER)
    apply_master_data(master, b"limit\tfeeder/F7", LIMIT)
    assert master.get("M1") == MeterRecord(("feeder/F7",), "london", 23, False, True)
    assert master.limits == {"feeder/F7": 120}


def test_stored_weather_opens():
    rows, rejections = decode_weather([WEATHER])
    assert (rejections, rows.locations) == ([], ["london"] * 2)
    assert (rows.instant - rows.issued).tolist() == [37 * 3600, 38 * 3600]
    np.testing.assert_array_equal([rows.temperature, rows.irradiance], [[6.5, np.nan], [140, 90]])


def test_a_stored_event_in_parts_opens():
    log = EventLog()
    for key, value in EVENT_PARTS.items():
        log.apply(key, value)
    [event] = log.events()
    assert (event.meters, event.controls, event.direction) == (("a", "b"), ("c",), "increase")
    assert (event.when.instants("UTC"), event.on_vtn) == ((1_704_495_600, 1_704_506_400), True)


def test_a_stored_season_gives_its_learnt_shed():
    learnt = shed_in(SEASON, "reduce")
    assert (learnt.events, learnt.typical.shed, learnt.homes["a"].shed) == (9, 0.1, 0.3)
