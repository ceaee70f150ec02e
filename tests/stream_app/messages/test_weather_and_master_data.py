import json

import numpy as np
import pytest

from core.errors import InputError
from core.meters.master_data import MasterData, MeterRecord
from core.meters.weather import UNDATED, Weather, WeatherRows
from stream_app.messages.master_data import LIMIT_PREFIX, apply_master_data, master_data_updates
from stream_app.messages.weather import decode_weather, encode_weather
from tests.docs.test_messages import check, fits, schema


def test_weather_survives_the_topic():
    rng = np.random.default_rng(0)
    instants = np.concatenate([np.arange(2500), rng.integers(0, 99, 300)]) * 3600
    rows = WeatherRows.of(
        instants,
        rng.choice([1.5, 7, np.nan], 2800),
        rng.choice([100, np.nan], 2800),
        locations=[""] * 2500 + rng.choice(["a", "b"], 300).tolist(),
        issued=[UNDATED] * 2500 + rng.choice([0, 7200], 300).tolist(),
    )
    values = [value for _, value in encode_weather(rows)]
    check("weather", values)
    decoded, rejections = decode_weather([*values, None])
    assert (len(decoded), rejections) == (len(rows), [])
    assert len(values) < 300
    assert Weather(rows).add(decoded) == {}


def test_master_data_survives_the_topic_and_only_changes_are_sent():
    records = {"a": MeterRecord(("feeder/F7",), "ulm", 9.5, False, True), "limit": MeterRecord()}
    wanted, held = MasterData(records.items(), {"all": 5.0}), MasterData()
    updates = list(master_data_updates(held, wanted))
    check("master-data", [value for _, value in updates[:2]])
    check("limit", [updates[2][1]])
    changes = [apply_master_data(held, *update) for update in updates * 2]
    assert changes == [("meter", "a"), ("meter", "limit"), ("limit", "all"), *[("", "")] * 3]
    assert (dict(held.items()), held.limits) == (records, {"all": 5})
    assert not list(master_data_updates(held, wanted))
    for update in master_data_updates(held, MasterData(), erase_meters=True, erase_limits=True):
        apply_master_data(held, *update)
    assert (len(held), held.limits) == (0, {})


@pytest.mark.parametrize(
    ("name", "field", "values"),
    [
        ("weather", "temperature_c", [None, 900, [1, None], "6", True, [[1]], [1] * 1001]),
        ("weather", "issued_at", [None, "2013-01-01 00:00", "soon", 5, []]),
        ("weather", "location", [None, "", 7, "x" * 201]),
        ("weather", "schema", [1, 2]),
        ("master-data", "groups", [[], None, ["F7"], ["all"], "a/b", [1], ["a/b"] * 17]),
        ("master-data", "max_kw", [None, 0.5, 0, "9", True]),
        ("master-data", "enrolled", [None, False, "yes", 1]),
        ("limit", "limit_kw", [0.5, None, -1, 1e10]),
    ],
)
def test_the_schemas_agree_with_the_decoders(name, field, values):
    for value in values:
        message = schema(name)["examples"][0] | {field: value}
        key, encoded = LIMIT_PREFIX * (name == "limit") + b"a/b", json.dumps(message).encode()
        if name == "weather":
            assert fits(name, message) == (not decode_weather([encoded])[1]), message
        elif fits(name, message):
            assert apply_master_data(MasterData(), key, encoded)[1] == "a/b"
        else:
            with pytest.raises(InputError):
                apply_master_data(MasterData(), key, encoded)
