"""The faults of `test_faults`, and the aiming of each at an open transaction."""

import asyncio
import random
import shutil
import time

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from stream_app.kafka.aiokafka_internals import high_watermarks, new_consumer
from tests.stream_app.admin import Admin, frozen
from tests.stream_app.site import wait_for

PARTITIONS = 6
PATIENCE_SECONDS = 300


class Faults:
    def __init__(self, site, cluster, flags, seed):
        self.site, self.brokers, self.flags = site, getattr(cluster, "brokers", [cluster]), flags
        self.admin, self.random = Admin(cluster), random.Random(seed)
        self.running = {}
        self.victim = None
        """The name of a worker that holds partitions."""

    def start(self, name):
        self.running[name] = self.site.worker(*self.flags, name=name, wait=False)

    def settle(self):
        """Until every partition is at work. A worker may still be starting, and join mid-fault."""

        def holders():
            held = {
                name: each.metric("shapecast_partitions")
                - each.metric("shapecast_partitions_restoring")
                for name, each in self.running.items()
            }
            return sum(held.values()) == PARTITIONS and [
                name for name in sorted(held) if held[name]
            ]

        if len(self.brokers) == 1:  # A worker that finds no broker at its start gives up.
            for worker in self.running.values():
                worker.wait_until_ready()
        self.victim = self.random.choice(wait_for(holders, PATIENCE_SECONDS))

    def kill(self):
        self.running[self.victim].stop(grace_seconds=0)
        self.start(self.victim)

    def wipe(self):
        self.running[self.victim].stop(grace_seconds=0)
        shutil.rmtree(self.site.folder / self.victim)
        self.start(self.victim)

    def damage(self):
        """A byte in each of its data files. Stopped cleanly, it has written them all."""
        self.running[self.victim].stop()
        for path in sorted((self.site.folder / self.victim).rglob("*")):
            if path.suffix in (".blob", ".sst") and (content := bytearray(path.read_bytes())):
                content[self.random.randrange(len(content))] ^= 0xFF
                path.write_bytes(content)
        self.start(self.victim)

    def resize(self):
        """A third worker joins, or leaves."""
        if idle := {"a", "b", "c"} - self.running.keys():
            self.start(min(idle))
        else:
            self.running.pop(self.victim).stop()

    def freeze(self):
        """Until the others have taken its partitions and moved them on."""
        others = [each for name, each in self.running.items() if name != self.victim]
        with frozen(self.running[self.victim].process.pid):
            wait_for(
                lambda: sum(each.metric("shapecast_partitions") for each in others) == PARTITIONS,
                PATIENCE_SECONDS,
            )
            self.site.drain(PATIENCE_SECONDS)

    def lose_offsets(self):
        for worker in self.running.values():
            worker.stop(grace_seconds=0)
        self.admin.delete_group(self.site.kafka.prefix)
        self.running.clear()
        self.start("a")
        self.start("b")

    def kill_broker(self):
        broker = self.random.choice(self.brokers)
        broker.stop(kill=True)
        broker.start()

    def restart_broker(self):
        broker = self.random.choice(self.brokers)
        broker.stop()
        broker.start()

    def freeze_broker(self):
        """Until the others have taken its place and the readings are done."""
        with frozen(self.random.choice(self.brokers).pid):
            self.site.drain(PATIENCE_SECONDS)


async def strike_in_flight(site, feed, fault):
    """Take steps of `feed` until forecasts are written but not committed, then strike at once.

    Returns whether there was such a moment. `feed` is left to the caller to finish.
    """
    partitions = [TopicPartition(site.topics.forecasts, number) for number in range(PARTITIONS)]

    async def is_in_flight():
        try:
            ends = await high_watermarks(consumer, partitions)
            stable = await consumer.end_offsets(partitions)
        except KafkaError:
            return False
        return any(stable[each] < ends[each] for each in partitions)

    async with new_consumer(site.kafka) as consumer:
        await is_in_flight()
        for _ in feed:
            deadline = time.monotonic() + 3
            while time.monotonic() < deadline:
                if await is_in_flight():
                    next(feed, None)  # More is on its way while the fault lasts.
                    await asyncio.to_thread(fault)
                    return True
                await asyncio.sleep(0.003)
    await asyncio.to_thread(fault)
    return False
