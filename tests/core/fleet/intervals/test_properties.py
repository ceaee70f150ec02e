"""Order, repeats and batching change nothing."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.fleet.engine import Engine
from core.fleet.intervals.rules import hour_start
from core.fleet.settings import EngineSettings
from core.fleet.store import MemoryStore
from core.fleet.tabulate import tabulate_days
from core.forecast.train_settings import TrainSettings
from core.forecast.training import train
from core.meters.readings import AMBIGUOUS, ESTIMATED, EXPORT, IMPORT, REGISTER, Readings
from stream_app.local.simulator import simulate
from tests.core.fleet.intervals.assembler import assemble_hours, contents
from tests.core.fleet.intervals.reference import assembly as reference

ZONES = ["UTC", "Europe/Vienna", "Australia/Adelaide", "Asia/Kathmandu"]
BEFORE_A_CLOCK_CHANGE = 1_761_400_800
seeds = st.integers(0, 2**32)


def intervals(choose, first, hours, channel, loss):
    for hour in range(hours):
        for minutes in choose.sample([5, 10, 15, 30, 30, 60], 1 + (choose.random() < loss)):
            # Whole net hours are the engine's, not parts.
            for minute in range(0, 60 if channel or minutes < 60 else 0, minutes):
                kwh = math.nan if choose.random() < loss / 4 else choose.randint(-50, 900) / 1000
                if choose.random() > loss / 4:
                    yield first + hour * 3600 + minute * 60, minutes, channel, kwh


def reads(choose, first, hours, channel, loss):
    total, step = 5000.0, choose.choice([1800, 3600, 3600, 2580])
    for instant in range(first, first + hours * 3600, step):
        total = 2.0 if choose.random() < loss / 5 else total + choose.randint(0, 900) / 1000
        total = round(total, 3)
        faults = [0.0, 0.0, 99_999.0, round(total - 1, 3), math.nan]
        if choose.random() > loss:
            yield instant, 60, channel, choose.choice(faults) if choose.random() < loss else total


def messy_readings(seed, zone, hours=16, loss=0.15, conflicts=False):
    """Meters of every kind, with losses and estimates. `conflicts` adds corrections."""
    choose, first = random.Random(seed), hour_start(zone, BEFORE_A_CLOCK_CHANGE)
    meters = {
        "net": [0],
        "solar": [IMPORT, EXPORT],
        "generator": [EXPORT],
        "register": [REGISTER],
        "everything": [0, IMPORT, EXPORT, IMPORT | REGISTER, EXPORT | REGISTER],
    }
    rows = {}
    for meter, channels in meters.items():
        for channel in channels:
            source = reads if channel & REGISTER else intervals
            for start, minutes, flags, kwh in source(choose, first, hours, channel, loss):
                rows[meter, start, minutes, flags | (choose.random() < 0.05)] = kwh
                if choose.random() < 0.05:
                    rows[meter, start, minutes, flags | ESTIMATED] = 0.25
    table = [(*key, kwh) for key, kwh in rows.items()]
    table += [(*row[:-1], row[-1] + 0.5) for row in choose.sample(table, 20 * conflicts)]
    names, start, minutes, flags, kwh = zip(*table, strict=True)
    return Readings.of(names, start, kwh, minutes=minutes, flags=flags)


def shuffled_with_repeats(readings, seed):
    random_rows = np.random.default_rng(seed)
    rows = np.append(
        np.arange(len(readings)), random_rows.choice(len(readings), len(readings) // 3)
    )
    return readings.take(random_rows.permutation(rows))


def in_batches(readings, seed):
    cuts = sorted({0, len(readings), *random.Random(seed).sample(range(len(readings)), 12)})
    return [readings.take(slice(first, last)) for first, last in pairwise(cuts)]


def assembled(batches, zone):
    """The hours that stand in the end, and everything output and stored on the way."""
    store, output = MemoryStore(), []
    for batch in batches:
        hours, refusals = assemble_hours(batch, [zone] * len(batch), store, 56)
        assert not refusals
        columns = hours.start, np.nan_to_num(hours.kwh, nan=math.inf), hours.flags, hours.origin
        output += zip(hours.meters, *(column.tolist() for column in columns), strict=True)
    last = {(meter, start): (kwh, flags) for meter, start, kwh, flags, _ in output}
    return {hour: value for hour, value in last.items() if value[0] != math.inf}, (
        output,
        contents(store),
    )


@settings(max_examples=25)
@given(seeds, st.sampled_from(ZONES))
def test_batching_changes_neither_output_nor_state(seed, zone):
    readings = shuffled_with_repeats(messy_readings(seed, zone, conflicts=True), seed)
    assert assembled(in_batches(readings, seed), zone) == assembled([readings], zone)


@settings(max_examples=25)
@given(seeds, st.sampled_from(ZONES))
def test_order_and_repeats_change_neither_hours_nor_state(seed, zone):
    readings = messy_readings(seed, zone, hours=40)
    hours, (_, records) = assembled([readings], zone)
    again, (_, records_again) = assembled([shuffled_with_repeats(readings, seed)], zone)
    assert len(hours) > 50
    assert (again, records_again) == (hours, records)


def scattered_readings(seed, zone):
    """Clusters of every kind of reading over some months, with odd values and repeated stamps."""
    choose, rows = random.Random(seed), []
    first = hour_start(zone, BEFORE_A_CLOCK_CHANGE) + 9 * 3600
    for turn in range(120):
        meter, exports_only = choose.choice("ab"), turn < 25
        day = choose.choice([0, turn, turn, turn - 1, turn - choose.randrange(90), turn + 400])
        for _ in range(choose.randrange(12)):
            minutes = choose.choice([15, 30, 30, 60])
            start = first + day * 86_400 + choose.randrange(180 // minutes) * minutes * 60
            flags = EXPORT if exports_only else choose.choice([0, IMPORT, EXPORT])
            flags |= choose.choice([0, 0, REGISTER]) | choose.choice([0, 0, ESTIMATED])
            flags |= AMBIGUOUS if day == 0 and choose.random() < 0.5 else 0
            kwh = choose.choice([math.nan, 0, -0.25, 1 / 3, 1e-5, 99_999.999, 1, 2, 3, 1.001])
            rows.append((meter, start + 60 * (choose.random() < 0.03), minutes, flags, kwh))
    names, start, minutes, flags, kwh = zip(*rows, strict=True)
    return Readings.of(names, start, kwh, minutes=minutes, flags=flags)


@settings(max_examples=60)
@given(seeds, st.sampled_from(ZONES), st.booleans(), st.integers(0, 12))
def test_compiled_assembly_equals_the_reference_and_carries_on_from_its_records(
    seed, zone, is_scattered, upgrade_at
):
    if is_scattered:
        readings = scattered_readings(seed, zone)
    else:
        readings = shuffled_with_repeats(messy_readings(seed, zone, 30, conflicts=True), seed)
    plain, compiled = MemoryStore(), MemoryStore()
    for number, batch in enumerate(in_batches(readings, seed)):
        # Now and then the meters move to a zone whose hours start elsewhere.
        zones = [zone if (seed + number) % 7 else "Asia/Kolkata"] * len(batch)
        expected, refused = reference.assemble_hours(batch, zones, plain, 56)
        if number < upgrade_at * (seed % 2):
            compiled.records = dict(plain.records)
            continue
        hours, rejections = assemble_hours(batch, zones, compiled, 56)
        assert [(r.origin, r.reason) for r in rejections] == [(r.origin, r.reason) for r in refused]
        for column in ("origin", "start", "flags"):
            np.testing.assert_array_equal(getattr(hours, column), getattr(expected, column))
        np.testing.assert_allclose(hours.kwh, expected.kwh, rtol=0, atol=1.1e-9)


@pytest.fixture(scope="module")
def model():
    return train(tabulate_days(simulate(6, 14), "UTC"), TrainSettings(clusters=4))


@settings(max_examples=12)
@given(seed=seeds, zone=st.sampled_from(ZONES))
def test_the_engine_stores_the_same_hours_and_codes(model, seed, zone):
    parts = messy_readings(seed, zone, hours=96, loss=0.02)
    first = hour_start(zone, BEFORE_A_CLOCK_CHANGE)
    hourly = Readings.of(["hourly"] * 96, first + 3600 * np.arange(96), np.arange(96) % 7 / 4)
    readings = Readings.join([parts, hourly])
    meters = sorted(set(readings.meters))
    # A last hour for everyone, so that the same days have closed.
    closing = Readings.of(meters, first + 140 * 3600, 1.0)

    def histories(batches):
        engine = Engine(EngineSettings(timezone=zone), model)
        for batch in [*batches, closing]:
            assert not any(step.refusals for step in list(engine.ingest(batch)))
        return [vars(engine.history(meter)) for meter in meters]

    expected = histories([readings.take(np.argsort(readings.start, kind="stable"))])
    assert sum((history["codes"] >= 0).sum() for history in expected) > 10
    np.testing.assert_equal(
        histories(in_batches(shuffled_with_repeats(readings, seed), seed)), expected
    )
