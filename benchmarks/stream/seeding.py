"""Homes that already hold a full history: the engine makes some, and the rest are copies."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.stream.fleets import FIRST_DAY, PARTITIONS, Fleet, fleet_ids
from benchmarks.stream.traffic import FIRST_TOTAL_WH
from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.store import MemoryStore
from core.fleet.tabulate import tabulate_days
from core.forecast.model import Model
from core.forecast.training import TrainSettings, train
from core.meters.clock import day_date
from core.meters.master_data import MasterData, MeterRecord
from core.meters.readings import ESTIMATED, Readings
from stream_app.kafka.partitioning import partitions_of
from stream_app.local.simulator import simulate
from stream_app.worker.changelog import CHECKPOINT_KEY, Checkpoint

HISTORY_DAYS = EngineSettings().history_days
SEEDED_DAYS = range(FIRST_DAY - HISTORY_DAYS - 12, FIRST_DAY)
"""Enough for the oldest intervals to have begun to expire."""

Records = dict[bytes, bytes]

_METER_ID = re.compile(rb"(SIM\d{7})")


def train_model(homes: int = 100) -> Model:
    past = simulate(homes, HISTORY_DAYS, seed=1, first_day=day_date(FIRST_DAY - HISTORY_DAYS))
    return train(tabulate_days(past, "UTC"), TrainSettings())


def master_data(homes: int, groups: int) -> MasterData:
    """Feeders of equal size, each with a limit."""
    names = [f"feeder/F{number}" for number in range(groups)]
    records = [MeterRecord((name,)) for name in names]
    meters = fleet_ids(homes).ravel().tolist()
    return MasterData(
        ((meter, records[home * groups // homes]) for home, meter in enumerate(meters)),
        dict.fromkeys(names, 1.5 * homes / groups),
    )


def seeded_state(fleet: Fleet, homes: int, model: Model) -> Iterator[tuple[int, Records]]:
    """What each partition's store holds at the start of FIRST_DAY, in pieces."""
    ids = fleet_ids(homes)[: homes and None]
    for partition, records in enumerate(_distinct_homes(_as_stored(fleet), model) if homes else ()):
        pieces = {
            key: _METER_ID.split(value) for key, value in records.items() if b"SIM" not in key
        }
        for copy, names in enumerate(ids):
            renamed = dict(zip(map(str.encode, ids[0]), map(str.encode, names), strict=True))
            own = {k[:-10] + renamed[k[-10:]]: v for k, v in records.items() if k not in pieces}
            # The other records each hold many homes, under a key that ends in a number.
            for key, parts in pieces.items():
                value = b"".join(renamed.get(part, part) for part in parts)
                own[key[:-8] + copy.to_bytes(4) + key[-4:]] = value
            yield partition, own
    for partition in range(PARTITIONS):
        yield partition, {CHECKPOINT_KEY: Checkpoint(position=0).encode()}


def past_readings(fleet: Fleet) -> Iterator[Readings]:
    """Each of SEEDED_DAYS for the distinct homes, with its share of estimates."""
    (homes, flags), random = fleet.channels(), np.random.default_rng(0)
    values = np.array([fleet.watt_hours(day) for day in SEEDED_DAYS])
    if fleet.registers:
        values = values.reshape(-1, len(homes)).cumsum(0).reshape(values.shape)
        values += FIRST_TOTAL_WH - values[-1, -1]
    meters = fleet_ids(0)[0][homes].repeat(fleet.steps).tolist()
    seconds = np.tile(np.arange(fleet.steps) + fleet.registers, len(homes)) * fleet.minutes * 60
    for day, wh in zip(SEEDED_DAYS, values, strict=True):
        marks = flags.repeat(fleet.steps) | ESTIMATED * (
            random.random(wh.size) < fleet.irregular / 3
        )
        kwh, starts = wh.T.ravel() / 1000, day * 86_400 + seconds
        day_readings = Readings.of(meters, starts, kwh, minutes=fleet.minutes, flags=marks)
        yield day_readings.take(np.argsort(starts, kind="stable"))


def _as_stored(fleet: Fleet) -> Fleet:
    """Without what makes no difference to the state."""
    return replace(fleet, title="", form="reading", partitioner="")


@cache
def _distinct_homes(fleet: Fleet, model: Model) -> list[Records]:
    stores = [MemoryStore() for _ in range(PARTITIONS)]
    engines = [Engine(store=store) for store in stores]
    for day, readings in zip(SEEDED_DAYS, past_readings(fleet), strict=True):
        owners = partitions_of(readings.meters, PARTITIONS)
        for partition, engine in enumerate(engines):
            if day == SEEDED_DAYS[-1]:
                engine.set_model(model)
            list(engine.ingest(readings.take(owners == partition)))
    for engine in engines:
        engine.flush()
    return [store.records for store in stores]
