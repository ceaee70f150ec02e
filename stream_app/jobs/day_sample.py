"""A bounded, seeded sample of the fleet's recent days, from the days topic."""

import hashlib
import heapq
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from core.errors import InputError
from core.meters.clock import local_day
from core.meters.readings import Readings
from core.progress import Progress, no_progress
from stream_app.kafka.batches import Record
from stream_app.kafka.client import read_blocks
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.topics import existing_partitions
from stream_app.messages.days import Day, decode_day, meter_of_key


class _Sample:
    """The homes whose ids hash highest, so a home is in or out whatever order its days come in."""

    def __init__(self, homes: int, days: int, seed: int) -> None:
        self._homes, self._days, self._salt = homes, days, str(seed).encode()[:64]
        self._ranks: list[tuple[bytes, bytes]] = []
        self.kept: dict[bytes, dict[bytes, bytes]] = {}

    def offer(self, records: Iterable[Record]) -> None:
        for record in records:
            meter = meter_of_key(key := record.key or b"")
            if record.value is None:
                self.kept.get(meter, {}).pop(key, None)
            elif meter in self.kept or self._admits(meter):
                days = self.kept[meter]
                days[key] = record.value
                if len(days) > self._days:
                    del days[min(days)]  # Keys end in the date, so the least is the oldest.

    def _admits(self, meter: bytes) -> bool:
        rank = hashlib.blake2b(meter, digest_size=8, key=self._salt).digest(), meter
        if len(self._ranks) < self._homes:
            heapq.heappush(self._ranks, rank)
        elif rank > self._ranks[0]:
            del self.kept[heapq.heapreplace(self._ranks, rank)[1]]
        else:
            return False
        self.kept[meter] = {}
        return True


def sample_days(
    kafka: Kafka, homes: int, days: int, seed: int, progress: Progress = no_progress
) -> list[Readings]:
    """The hours of up to `homes` homes over the fleet's last `days` days, a batch for each home."""
    sample, topic = _Sample(homes, days, seed), kafka.topics.days
    # Homes are spread over partitions by hash, so one that holds enough is a fair sample.
    for partition in range(existing_partitions(kafka, topic)):
        if len(sample.kept) < homes:
            for block in read_blocks(kafka, topic, partitions=[partition], progress=progress):
                sample.offer(block.records)
    by_home = [found for _, kept in sorted(sample.kept.items()) if (found := _decoded(kept))]
    if not by_home:
        return []
    # Where most of the fleet is, not where one meter with a wrong clock is.
    last = int(np.quantile([home[-1].day for home in by_home], 0.9, method="lower"))
    recent = ([each for each in home if last - days < each.day <= last] for home in by_home)
    return [_as_readings(home) for home in recent if home]


def _decoded(values: dict[bytes, bytes]) -> list[Day]:
    days = []
    for _, value in sorted(values.items()):
        with suppress(InputError):
            days.append(decode_day(value))
    return days


def _as_readings(days: list[Day]) -> Readings:
    meter, zone = days[-1].meter, days[-1].timezone
    days = [each for each in days if each.timezone == zone]
    starts = [start for each in days for start in local_day(zone, each.day).starts]
    kwh = np.concatenate([each.kwh for each in days])
    return Readings.of([meter] * len(starts), starts, kwh, zones=[zone] * len(starts))
