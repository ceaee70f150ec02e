"""The simulated fleets: what kind of meters they have, and how their head-ends send readings."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np

from core.arrays import HOURS, Ints
from core.meters.clock import day_number
from core.meters.readings import EXPORT, IMPORT, REGISTER
from stream_app.kafka.partitioning import partitions_of
from stream_app.local.simulated_homes import SimulatedHomes, SimulatedWeather
from stream_app.local.simulator import meter_ids

PARTITIONS = 8
FIRST_DAY = day_number(date(2024, 6, 3))
"""The first day that is sent. Homes' histories end the day before."""
DISTINCT_HOMES = 2000
"""A larger fleet repeats these under other ids, so that a million can be seeded in minutes.
A partition's share of them fills a Kafka batch, so compression finds no copies of histories."""
PANEL_KW = 3.0


@dataclass(frozen=True)
class Fleet:
    title: str
    minutes: int = 30
    has_exports: bool = True
    """Whether every fourth home has panels, and sends import and export apart."""
    irregular: float = 0.02
    """The share of readings that are late, estimated or corrected: a third each."""
    form: Literal["reading", "day", "iec"] = "reading"
    registers: bool = False
    partitioner: str = "murmur2"

    @property
    def steps(self) -> int:
        """Intervals a day."""
        return HOURS * 60 // self.minutes

    def channels(self) -> tuple[Ints, Ints]:
        """Each channel's home, among the distinct ones, and its flags."""
        homes = np.arange(DISTINCT_HOMES)
        has_panels = (homes % 4 == 0) & self.has_exports
        flags = np.where(has_panels, IMPORT, 0), np.full(has_panels.sum(), EXPORT)
        return np.append(homes, homes[has_panels]), np.append(*flags) | REGISTER * self.registers

    def watt_hours(self, day: int) -> Ints:
        """Intervals by channels."""
        (homes, flags), parts = self.channels(), 60 // self.minutes
        kwh = SimulatedHomes(0, DISTINCT_HOMES, 0).day(day)[homes].T
        kwh -= np.outer(SimulatedWeather.on(day, 0).sunshine, PANEL_KW * (flags & ~REGISTER > 0))
        shares = np.random.default_rng(day).uniform(0.3, 1, (HOURS, parts, DISTINCT_HOMES))
        shares = (shares / shares.sum(1, keepdims=True))[:, :, homes]
        net = np.rint(1000 * kwh[:, None] * shares).reshape(self.steps, -1).astype(np.int64)
        return np.where(flags > 0, np.maximum(np.where(flags & EXPORT, -net, net), 0), net)


REALISTIC = Fleet("Half hours")
FLEETS = {
    "realistic": REALISTIC,
    "quarter-hours": replace(REALISTIC, title="Quarter hours", minutes=15),
    "hourly": Fleet("Hours, all on time", 60, has_exports=False, irregular=0),
    "days": replace(REALISTIC, title="Half hours, a day a message", form="day"),
    "registers": replace(REALISTIC, title="Half-hourly registers", registers=True),
    "iec": replace(REALISTIC, title="Half hours in IEC 61968-9", form="iec"),
    "crc32": replace(REALISTIC, title="Half hours, CRC32 keys", partitioner="consistent"),
}


def fleet_ids(homes: int) -> np.ndarray:
    """Copies by distinct homes. Every copy of a home has the same owner as the first."""
    copies = max(homes // DISTINCT_HOMES, 1)
    pool = np.array(meter_ids(2 * copies * DISTINCT_HOMES), object)
    owners = partitions_of(pool.tolist(), PARTITIONS)
    ids = np.empty((copies, DISTINCT_HOMES), object)
    for partition in range(PARTITIONS):
        owned = owners[:DISTINCT_HOMES] == partition
        ids[:, owned] = pool[owners == partition][: copies * owned.sum()].reshape(copies, -1)
    return ids
