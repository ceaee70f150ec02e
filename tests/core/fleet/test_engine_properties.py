"""Whatever the readings, batching and restarts change nothing."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from core.fleet.engine import Engine
from core.fleet.open_days import PAGE_PREFIX
from core.fleet.settings import EngineSettings
from core.fleet.store import MemoryStore
from core.meters.readings import ESTIMATED, Readings
from core.pld.decomposer import Decomposer
from stream_app.messages.forecasts import encode_forecasts
from tests.core.fleet.homes import MONDAY, forecasts, reasons, run, small_model

SEEDS = st.integers(0, 2**32)
METERS = ["a", "b", "c"]


def messy_readings(random, wild):
    """Days with holes, late hours, corrections and estimates; if `wild`, leaps and zone changes."""
    rows = 3 * 24 * 9
    hours = np.arange(rows) // 3
    hours = np.concatenate([hours, random.choice(hours, 60)])
    meters = np.concatenate([np.arange(rows) % 3, random.integers(0, 3, 60)])
    delay = np.where(random.random(len(hours)) < 0.05, random.integers(0, 90, len(hours)), 0)
    order = np.argsort(hours + delay, kind="stable")[random.random(len(hours)) > 0.01]
    hours, meters, zones = hours[order], meters[order], [None] * len(order)
    if wild:
        hours = hours + 24 * random.choice([0, -80, 80], len(hours), p=[0.98, 0.01, 0.01])
        zones = random.choice([None, "Europe/Berlin", "UTC"], len(hours), p=[0.99, 0.005, 0.005])
    return Readings.of(
        [METERS[meter] for meter in meters],
        MONDAY * 86_400 + hours * 3600,
        random.integers(-100, 2000, len(hours)) / 1000,
        flags=(random.random(len(hours)) < 0.1) * ESTIMATED,
        zones=zones,
    )


def standing(steps):
    return {
        (meter, batch.day): message
        for batch in forecasts(steps)
        for meter, message in zip(batch.meters, encode_forecasts(batch, Decomposer()), strict=True)
    }


@given(SEEDS, st.booleans())
def test_any_batching_with_restarts_gives_the_same_last_forecasts(seed, wild):
    random, settings = np.random.default_rng(seed), EngineSettings(horizon_days=2)
    readings = messy_readings(random, wild)
    at_once = run(Engine(settings, small_model()), readings)
    store, in_pieces = MemoryStore(), []
    for rows in np.split(np.arange(len(readings)), np.sort(random.integers(0, len(readings), 40))):
        engine = Engine(settings, small_model(), store)
        in_pieces += run(engine, readings.take(rows))
        engine.flush()
    assert standing(at_once)
    assert standing(in_pieces) == standing(at_once)
    assert sorted(reasons(in_pieces)) == sorted(reasons(at_once))


@given(SEEDS)
def test_stored_hours_are_those_of_a_plain_dictionary(seed):
    readings, engine = messy_readings(np.random.default_rng(seed), wild=False), Engine()
    run(engine, readings)
    expected = {}
    for meter, start, kwh, flags in zip(
        readings.meters, readings.start, readings.kwh, readings.flags, strict=True
    ):
        if not flags or expected.get((meter, start), (0, True))[1]:
            expected[meter, start] = np.float32(kwh), bool(flags)
    stored = {}
    for meter in METERS:
        history = engine.history(meter)
        for day, hour in np.argwhere(~np.isnan(history.kwh)):
            start = (history.first_day + day) * 86_400 + hour * 3600
            stored[meter, start] = history.kwh[day, hour], history.estimated[day, hour]
    assert stored == expected


def test_pages_stay_in_proportion_when_readings_trickle_in():
    random, store = np.random.default_rng(0), MemoryStore()
    engine, meters = Engine(store=store), np.array([f"m{n:05d}" for n in range(3000)])

    def page_bytes():
        engine.flush()
        return sum(len(page) for _, page in store.scan(PAGE_PREFIX))

    run(engine, Readings.of(meters.tolist(), MONDAY * 86_400, 1))
    packed, expected = page_bytes(), dict.fromkeys(meters.tolist(), 1)
    for value in range(2, 300):
        few = random.choice(meters, 50).tolist()
        run(engine, Readings.of(few, MONDAY * 86_400, value))
        expected |= dict.fromkeys(few, value)
        assert page_bytes() < 4.5 * packed
    reopened = Engine(store=store)
    assert {m: np.nansum(reopened.history(m).kwh) for m in meters[::7]} == {
        m: expected[m] for m in meters[::7]
    }
