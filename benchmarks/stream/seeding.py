"""Homes that already hold a full history, made by the engine without sending it every reading."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from benchmarks.stream.load import FIRST_DAY, PARTITIONS
from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.store import MemoryStore
from core.fleet.tabulate import tabulate_days
from core.forecast.model import Model
from core.forecast.training import TrainSettings, train
from core.meters.clock import day_number
from stream_app.kafka.partitioning import partitions_of
from stream_app.local.simulator import fleet_runs, meter_ids, simulate
from stream_app.worker.changelog import CHECKPOINT_KEY, Checkpoint

HISTORY_DAYS = EngineSettings().history_days

State = tuple[int, dict[bytes, bytes]]
"""Some of one partition's records."""


def train_model(homes: int = 100) -> Model:
    past = simulate(homes, HISTORY_DAYS, seed=1, first_day=FIRST_DAY - timedelta(HISTORY_DAYS))
    return train(tabulate_days(past, "UTC"), TrainSettings())


def seeded_state(homes: int, model: Model) -> Iterator[State]:
    """What a worker's store holds when every home has just closed the day before FIRST_DAY."""
    stores = [MemoryStore() for _ in range(PARTITIONS)]
    engines = [Engine(model=model, store=store) for store in stores]
    days = range(day_number(FIRST_DAY) - HISTORY_DAYS, day_number(FIRST_DAY))
    meters = np.array(meter_ids(homes))
    for run in fleet_runs(homes):
        kwh = np.stack([run.day(day) for day in days], axis=1)
        owners = partitions_of(meters[run.homes].tolist(), PARTITIONS)
        for partition in np.unique(owners).tolist():
            owned = owners == partition
            engines[partition].preload(meters[run.homes][owned].tolist(), days[-1], kwh[owned])
            yield partition, _drain(stores[partition])
    for partition, engine in enumerate(engines):
        engine.flush()
        yield partition, _drain(stores[partition]) | {CHECKPOINT_KEY: Checkpoint().encode()}


def _drain(store: MemoryStore) -> dict[bytes, bytes]:
    records, store.records = store.records, {}
    return records
