"""Workers and the broker fail at seeded moments, and the forecasts come out as if none had.

The short run uses a simulated fleet. For the long one, name a file of readings:

    FAULT_READINGS=london-2013.csv.gz FAULT_TIMEZONE=Europe/London pytest -s THIS_FILE
"""

import os
import random
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from core.meters.readings import Readings
from stream_app.files.hours import read_hours
from stream_app.files.options import FileOptions
from stream_app.kafka.lag import total_lag
from stream_app.local.broker import LocalBroker
from stream_app.local.simulator import simulate
from tests.core.fleet.homes import small_model
from tests.stream_app.site import Site, last_forecasts, offline, wait_for

READINGS = os.environ.get("FAULT_READINGS")
ZONE = os.environ.get("FAULT_TIMEZONE", "UTC")
SEED = int(os.environ.get("FAULT_SEED", "0"))


class Faults:
    """Each fault strikes while a fresh slice of the readings is being worked on."""

    def __init__(self, site, broker, model_file):
        self.site, self.broker = site, broker
        self.flags = "--model", model_file, "--timezone", ZONE
        self.random = random.Random(SEED)
        self.running = {}

    def start(self, name):
        self.running[name] = self.site.worker(*self.flags, name=name, wait=False)

    def kill(self, wipe=False):
        name = self.random.choice(sorted(self.running))
        self.running[name].stop(grace_seconds=0)
        if wipe:
            shutil.rmtree(self.site.folder / name)
        self.start(name)

    def wipe(self):
        self.kill(wipe=True)

    def join(self):
        self.start(min({"a", "b", "c"} - self.running.keys()))

    def leave(self):
        self.running.pop(self.random.choice(sorted(self.running))).stop()

    def freeze(self):
        """Until the others have taken its partitions and moved them on."""
        frozen, *others = self.running.values()
        os.killpg(frozen.process.pid, signal.SIGSTOP)
        try:
            wait_for(lambda: sum(each.metric("shapecast_partitions") for each in others) == 6)
            self.site.drain()
        finally:
            os.killpg(frozen.process.pid, signal.SIGCONT)

    def restart_broker(self):
        self.broker.stop(kill=self.random.random() < 0.5)
        self.broker.start()

    def strike(self, fault, readings):
        for worker in self.running.values():
            worker.wait_until_ready()
        with ThreadPoolExecutor() as pool:
            sending = pool.submit(self.site.replay_with_librdkafka, readings)
            time.sleep(self.random.uniform(0.05, 1.0 if READINGS else 0.4))
            print(f"{fault.__name__}, with {total_lag(self.site.kafka):,} uncommitted", flush=True)
            fault()
            sending.result()


def test_faults_change_no_forecast(kafka_installed, tmp_path, model_file):
    batches = read_hours([Path(READINGS)], FileOptions(ZONE)) if READINGS else simulate(30, 70)
    readings = Readings.join(list(batches))
    with LocalBroker() as broker, Site(broker, tmp_path, partitions=6) as site:
        f = Faults(site, broker, model_file)
        plan = [f.join, f.freeze, f.join, f.wipe, f.restart_broker, f.leave, f.leave]
        if READINGS:
            plan += [f.wipe, f.join, f.freeze, f.restart_broker, f.freeze, f.leave]
        for _ in range(24 if READINGS else 2):
            plan.insert(f.random.randrange(len(plan) + 1), f.kill)
        f.start("a")
        for fault, rows in zip(
            plan, np.array_split(np.arange(len(readings)), len(plan)), strict=True
        ):
            f.strike(fault, readings.take(rows))
        site.drain(600)
        assert not site.rejected()
        f.strike(f.kill, readings)
        site.drain(600)

        published = site.values(site.topics.forecasts)
        expected = offline(readings, model=small_model(), timezone=ZONE)
        print(f"{len(published):,} forecasts published, {len(expected):,} expected")
        assert last_forecasts(published) == last_forecasts(expected)
        assert len(published) == len(expected), "a committed forecast was repeated"
        assert {each["reason"] for each in site.rejected()} == {"too_old"}
