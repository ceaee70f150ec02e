"""Weather, master data and limits stay on their topics, so these bytes must open for ever."""

import numpy as np

from core.meters.master_data import MasterData, MeterRecord
from stream_app.messages.master_data import apply_master_data
from stream_app.messages.weather import decode_weather

METER = b'{"schema":1,"groups":["feeder/F7"],"location":"london","max_kw":23.0,"enrolled":false}'
LIMIT = b'{"schema":1,"limit_kw":120.0}'
WEATHER = (
    b'{"schema":1,"location":"london","issued_at":"2013-01-01T00:00:00Z",'
    b'"timestamp":"2013-01-02T13:00:00Z","temperature_c":[6.5,null],"irradiance_wm2":[140.0,90.0]}'
)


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
