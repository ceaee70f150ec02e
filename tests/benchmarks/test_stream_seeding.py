import time
from datetime import timedelta
from itertools import islice

import numpy as np

from benchmarks.stream import load, seeding
from core.fleet.engine import Engine
from core.fleet.store import MemoryStore
from stream_app.kafka.partitioning import partitions_of
from stream_app.local.simulator import meter_ids, simulate
from stream_app.messages.readings.parser import ReadingParser


def test_a_seeded_home_forecasts_as_one_that_was_sent_every_reading():
    homes, model = 5, seeding.train_model(homes=5)
    stores = [MemoryStore() for _ in range(load.PARTITIONS)]
    for partition, records in seeding.seeded_state(homes, model):
        stores[partition].records |= records
    sent = Engine(model=model)
    first_day = load.FIRST_DAY - timedelta(seeding.HISTORY_DAYS)
    for batch in simulate(homes, seeding.HISTORY_DAYS + 1, first_day=first_day):
        list(sent.ingest(batch))

    hourly = [value for _, values in islice(load.hourly_messages(homes), 24) for value in values]
    readings, refusals = ReadingParser("UTC").parse(hourly, time.time())
    assert not refusals
    meters = meter_ids(homes)
    for meter, partition in zip(meters, partitions_of(meters, load.PARTITIONS), strict=True):
        seeded = Engine(model=model, store=stores[partition])
        list(seeded.ingest(readings.take(np.array(readings.meters) == meter)))
        (ours,), (theirs,) = seeded.forecasts([meter]), sent.forecasts([meter])
        assert (ours.day, ours.method, ours.warnings) == (theirs.day, theirs.method, 0)
        np.testing.assert_allclose(ours.kwh, theirs.kwh, rtol=1e-5)
        np.testing.assert_array_equal(seeded.history(meter).codes, sent.history(meter).codes)
