import time
from itertools import islice

import numpy as np
import pytest

from benchmarks.stream import fleets, seeding, traffic
from core.fleet.engine import Engine
from core.fleet.store import MemoryStore
from stream_app.kafka.partitioning import partitions_of
from stream_app.messages.readings.parser import ReadingParser
from tests.core.fleet.homes import small_model

DISTINCT = 40


@pytest.fixture(autouse=True)
def few_homes(monkeypatch):
    monkeypatch.setattr(fleets, "DISTINCT_HOMES", DISTINCT)


def sent(fleet, homes, steps):
    for batch in islice(traffic.batches(fleet, homes), steps):
        readings, refusals = ReadingParser().parse(batch.values, time.time())
        assert (len(readings), refusals) == (batch.readings, [])
        yield readings


def test_a_seeded_copy_forecasts_as_a_home_that_was_sent_every_reading():
    model, fleet, store = small_model(), fleets.REALISTIC, MemoryStore()
    firsts, copies = (each.tolist() for each in fleets.fleet_ids(2 * DISTINCT))
    for partition, records in seeding.seeded_state(fleet, 2 * DISTINCT, model):
        store.records |= {} if partition else records
    seeded, whole = Engine(model=model, store=store), Engine(model=model)
    copy_of = dict(zip(firsts, copies, strict=True))
    for readings in seeding.past_readings(fleet):
        readings.meters[:] = map(copy_of.get, readings.meters)
        list(whole.ingest(readings))
    for readings in sent(fleet, 2 * DISTINCT, fleet.steps + 12):
        owned = readings.take(partitions_of(readings.meters, fleets.PARTITIONS) == 0)
        for engine in (seeded, whole):
            assert not any(step.refusals for step in list(engine.ingest(owned)))

    meters = sorted(set(seeded.meters()) & set(copies))
    (ours,), (theirs,) = seeded.forecasts(meters), whole.forecasts(meters)
    assert (ours.day, ours.method) == (fleets.FIRST_DAY + 1, theirs.method)
    np.testing.assert_allclose(ours.kwh, theirs.kwh, rtol=1e-5)
    for meter in meters:
        np.testing.assert_array_equal(seeded.history(meter).kwh, whole.history(meter).kwh)


@pytest.mark.parametrize("name", ["iec", "days"])
def test_every_form_of_message_carries_the_same_energy(name):
    def first_day(fleet):
        engine = Engine()
        for readings in sent(fleet, DISTINCT, 3 * fleet.steps):
            list(engine.ingest(readings))
        histories = map(engine.history, sorted(engine.meters()))
        return np.array([each.kwh[fleets.FIRST_DAY - each.first_day, :24] for each in histories])

    # The fleets differ only in which readings are corrected.
    plain, other = first_day(fleets.REALISTIC), first_day(fleets.FLEETS[name])
    assert np.abs(plain - other).max() <= 4 * traffic.CORRECTION_WH / 1000
