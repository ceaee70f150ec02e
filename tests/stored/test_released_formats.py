"""What each released format stored must open whole, for ever. Never rewrite a sample.

A sample holds a model and the records of a site that ran on simulated homes. When a format
changes, add one: `python -m tests.stored.test_released_formats NAME`.
"""

import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from core.fleet.engine import Engine
from core.fleet.readings import EXPORT, IMPORT, REGISTER, Readings
from core.fleet.store import MemoryStore
from core.forecast.model import Model
from core.pld.decomposer import Decomposer
from stream_app.messages.days import decode_day, encode_days
from stream_app.messages.events import decode_event
from stream_app.messages.forecasts import encode_forecasts
from stream_app.messages.models import (
    ACTIVE_KEY,
    Activation,
    Registry,
    encode_activations,
    model_key,
)
from stream_app.worker.changelog import Checkpoint
from tests.core.fleet.homes import MONDAY, day_of, days_of, forecasts, hour_of, run, small_model

SAMPLES = sorted(Path(__file__).parent.glob("*.zip"))
METERS = ["hourly", "halves", "register"]
EVENT = b'{"schema":1,"event_id":"e","date":"2024-01-05","hours":"17-20","meters":["hourly"]}'


def before_and_after():
    """Readings on each side of the moment when the state is stored: mid-day and mid-hour."""
    starts = MONDAY * 86_400 + 1800 * np.arange(48 * 3)
    kwh = (np.arange(len(starts)) % 7 + 1) / 8
    imports, exports = (
        Readings.of(["halves"] * len(starts), starts, kwh * share, minutes=30, flags=flags)
        for flags, share in ((IMPORT, 1), (EXPORT, 0.25))
    )
    totals = Readings.of(
        ["register"] * 73, starts[0] + 3600 * np.arange(73), np.arange(73) / 2, flags=REGISTER
    )
    last = day_of(MONDAY + 9, meter="hourly")
    parts = [(imports, 117), (exports, 117), (totals, 60), (last, 13)]
    before = [days_of(MONDAY, 9, meter="hourly"), *(each.take(slice(at)) for each, at in parts)]
    after = [each.take(slice(at, None)) for each, at in parts]
    return before, [*after, hour_of(MONDAY + 2, 5, 3.0, "hourly")]


def standing(engine):
    batches = engine.forecasts(METERS)
    return [json.loads(each) for batch in batches for each in encode_forecasts(batch, Decomposer())]


@pytest.fixture(params=SAMPLES, ids=lambda path: path.stem)
def sample(request):
    with zipfile.ZipFile(request.param) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_there_is_a_sample():
    assert SAMPLES


def test_stored_state_serves_and_carries_on(sample):
    model, store = Model.from_bytes(sample["model"]), MemoryStore()
    for name, value in sample.items():
        if name.startswith("state/"):
            store.put(bytes.fromhex(name.removeprefix("state/")), value)
    reopened, fresh = Engine(model=model, store=store), Engine(model=model)
    published = json.loads(sample["forecasts"])
    for got, expected in zip(standing(reopened), published, strict=True):
        assert {name: got[name] for name in expected} == expected

    before, after = before_and_after()
    run(fresh, *before)
    for got, expected in zip(standing(fresh), published, strict=True):
        np.testing.assert_allclose(got["kwh"], expected["kwh"], atol=2e-3)
    assert len(forecasts(run(reopened, *after))) == len(forecasts(run(fresh, *after))) >= 3
    assert standing(reopened) == standing(fresh)
    for meter in METERS:
        np.testing.assert_array_equal(reopened.history(meter).kwh, fresh.history(meter).kwh)


def test_stored_messages_open(sample):
    registry, model_id = Registry(), json.loads(sample["forecasts"])[0]["model_id"]
    registry.apply(model_key(model_id), sample["model"])
    registry.apply(ACTIVE_KEY, sample["active"])
    assert registry.newest_usable()[0].model_id == model_id
    np.testing.assert_array_equal(decode_day(sample["day"]).kwh, day_of(MONDAY).kwh)
    assert decode_event(sample["event"]).meters == ("hourly",)
    assert Checkpoint.decode(sample["checkpoint"]) == Checkpoint("sample", 0.0)


def write_sample(name):
    store, model = MemoryStore(), small_model()
    engine = Engine(model=model, store=store)
    steps = run(engine, *before_and_after()[0])
    engine.flush()
    kept = ("meter_id", "date", "revision", "model_id", "kwh", "quantiles", "shape", "warnings")
    files = {
        "model": model.to_bytes(),
        "forecasts": json.dumps([{name: each[name] for name in kept} for each in standing(engine)]),
        "active": encode_activations([Activation(model.model_id, 0.0)]),
        "day": encode_days(steps[0].days[0])[0][1],
        "event": EVENT,
        "checkpoint": Checkpoint("sample", 0.0).encode(),
        **{f"state/{key.hex()}": value for key, value in store.records.items()},
    }
    with zipfile.ZipFile(
        Path(__file__).with_name(f"{name}.zip"), "x", zipfile.ZIP_DEFLATED
    ) as archive:
        for path, content in files.items():
            archive.writestr(path, content)


if __name__ == "__main__":
    write_sample(sys.argv[1])
