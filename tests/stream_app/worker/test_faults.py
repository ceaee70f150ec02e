"""Workers and brokers fail while forecasts are in flight, and all comes out as if none had.

The short run has one broker and each fault once. The long one has three, and FAULTS random faults:

    FAULTS=70 FAULT_SEED=1 pytest -s THIS_FILE

Homes are simulated, unless FAULT_READINGS names a file, whose zone is FAULT_TIMEZONE.
"""

import asyncio
import os
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import confluent_kafka
import numpy as np

from core.meters.master_data import ALL, MasterData, MeterRecord
from core.meters.readings import Readings
from core.meters.weather import Weather
from stream_app.cli.main import main
from stream_app.files.hours import read_hours
from stream_app.files.options import FileOptions
from stream_app.jobs.inputs import publish_master_data, publish_weather
from stream_app.local.broker import LocalBroker
from stream_app.local.simulated_inputs import simulated_weather
from stream_app.local.simulator import simulate, simulated_days
from stream_app.messages.days import meter_of_key
from stream_app.messages.readings.parser import encode_readings
from tests.core.fleet.homes import small_model
from tests.core.groups.sites import largest_difference, last_of, offline_groups
from tests.stream_app.admin import ThreeBrokers
from tests.stream_app.site import Site, last_forecasts, offline, wait_for
from tests.stream_app.worker.faults import PARTITIONS, PATIENCE_SECONDS, Faults, strike_in_flight
from tests.stream_app.worker.test_groups import newest

READINGS = os.environ.get("FAULT_READINGS")
ZONE = os.environ.get("FAULT_TIMEZONE", "UTC")
SEED = int(os.environ.get("FAULT_SEED", "0"))
FAULTS = int(os.environ.get("FAULTS", "0"))

SHORT_PLAN = ["freeze", "kill", "resize", "wipe", "kill_broker", "damage", "lose_offsets"]
LONG_MIX = {
    **{"kill": 3, "freeze": 5, "resize": 2, "wipe": 1, "damage": 2, "lose_offsets": 1},
    **{"kill_broker": 2, "restart_broker": 1, "freeze_broker": 3},
}
DAYS_A_FAULT = 10
FAULTS_AN_ERASURE = 10
ERASABLE = "feeder/erasable"


def check_results(site, sent, erased, master, weather):
    """What was published, against what the engine makes of the same readings with no Kafka."""
    published = site.values(site.topics.forecasts)
    inputs = {"model": small_model(), "master": master, "timezone": ZONE}
    expected = offline(sent, weather=Weather(weather), **inputs)
    print(f"{len(published):,} forecasts published, {len(expected):,} expected")
    assert last_forecasts(published) == last_forecasts(expected)
    assert len(published) == len(expected), "a committed forecast was repeated"
    with_days = {meter_of_key(key).decode() for key in site.standing(site.topics.days)}
    assert with_days == set(sent.meters) - erased

    def lasting(forecasts):
        """The run from files erases no home, so it is no guide to the groups that lost one."""
        return {key: each for key, each in forecasts.items() if key[0] not in (ALL, ERASABLE)}

    def difference():
        return largest_difference(
            lasting(last_of(site.values(site.topics.group_forecasts))), groups
        )

    groups = lasting(offline_groups([sent], weather=Weather(weather), **inputs))
    try:
        wait_for(lambda: difference() < 0.005)
    finally:
        print(f"{len(groups):,} group forecasts differ by at most {difference():.3%} of their peak")
    wait_for(lambda: newest(site, ALL)["homes"] == len(set(sent.meters) - erased))


def test_faults_change_no_forecast(kafka_installed, tmp_path, model_file):
    with (
        ThreeBrokers() if FAULTS else LocalBroker() as cluster,
        Site(cluster, tmp_path, PARTITIONS) as site,
        ThreadPoolExecutor() as pool,
    ):
        flags = "--model", model_file, "--timezone", ZONE
        faults = Faults(site, cluster, flags, SEED)
        plan = long_plan(faults.random) if FAULTS else SHORT_PLAN
        readings, head_end = all_readings(len(plan)), HeadEnd(site)
        meters, erased, in_flight = sorted(set(readings.meters)), set(), 0
        erasable = meters[: len(plan) // FAULTS_AN_ERASURE + 1]
        master = MasterData(
            (meter, MeterRecord((ERASABLE if meter in erasable else f"feeder/{number % 3}",)))
            for number, meter in enumerate(meters)
        )
        weather = None if READINGS else simulated_weather(simulated_days(DAYS_A_FAULT * len(plan)))
        publish_master_data(site.kafka, master)
        if weather:
            publish_weather(site.kafka, weather)
        faults.start("a")
        faults.start("b")
        for step, rows in enumerate(np.array_split(np.arange(len(readings)), len(plan))):
            faults.settle()
            erasures = []
            if step % FAULTS_AN_ERASURE == 2:
                erased.add(meter := erasable.pop())
                erasures.append(pool.submit(forget, site, meter))
            feed, started = head_end.feed(without(erased, readings.take(rows))), time.monotonic()
            was_hit = asyncio.run(strike_in_flight(site, feed, getattr(faults, plan[step])))
            head_end.finish(feed)
            for erasure in erasures:
                erasure.result()
            if FAULTS:
                cluster.wait_until_in_sync()  # Two brokers out at once would stop all writes.
            in_flight += was_hit
            print(
                f"{step} {plan[step]}: in flight {was_hit}, {time.monotonic() - started:.0f} s",
                flush=True,
            )
        site.drain(PATIENCE_SECONDS)
        assert not site.rejected()
        print(f"{in_flight} of {len(plan)} faults met forecasts in flight: {Counter(plan)}")
        assert in_flight >= 0.8 * len(plan)

        # A head-end that sends its last weeks again changes nothing.
        sent = Readings.join(head_end.sent)
        head_end.finish(head_end.feed(without(erased, readings.take(slice(-50_000, None)))))
        site.drain(PATIENCE_SECONDS)
        assert {each["reason"] for each in site.rejected()} == {"too_old"}
        check_results(site, sent, erased, master, weather)
        workers = faults.running.values()
        wait_for(
            lambda: (
                sum(each.metric("shapecast_homes") for each in workers) == len(meters) - len(erased)
            )
        )


class HeadEnd:
    """librdkafka, whose partitioner puts most readings where their meter is not."""

    def __init__(self, site):
        self._topic, self.sent, self._failures = site.topics.readings, [], []
        self._producer = confluent_kafka.Producer(
            {
                "bootstrap.servers": site.kafka.broker,
                "enable.idempotence": True,
                "topic.metadata.refresh.interval.ms": 2000,
                "socket.timeout.ms": 5000,
                "reconnect.backoff.max.ms": 1000,
                "queue.buffering.max.messages": 1_000_000,
                "delivery.report.only.error": True,
                "on_delivery": lambda error, _: self._failures.append(error),
                "log_level": 0,
            }
        )

    def feed(self, readings):
        """Each step sends about a day."""
        for rows in np.array_split(np.arange(len(readings)), DAYS_A_FAULT):
            self.sent.append(day := readings.take(rows))
            for meter, value in zip(day.meters, encode_readings(day), strict=True):
                self._producer.produce(self._topic, value, meter)
            yield

    def finish(self, feed):
        list(feed)
        assert (self._producer.flush(PATIENCE_SECONDS), self._failures) == (0, [])


def all_readings(faults):
    if READINGS:
        return Readings.join(list(read_hours([Path(READINGS)], FileOptions(ZONE))))
    return Readings.join(list(simulate(30, DAYS_A_FAULT * faults)))


def long_plan(random):
    kinds = [kind for kind, weight in LONG_MIX.items() for _ in range(weight)]
    rounds = (random.sample(kinds, len(kinds)) for _ in range(FAULTS // len(kinds) + 1))
    return [kind for shuffled in rounds for kind in shuffled][:FAULTS]


def without(meters, readings):
    return readings.take(np.array([meter not in meters for meter in readings.meters]))


def forget(site, meter):
    """While a fault strikes. As the command says, it is run again if it could not finish."""
    wait_for(lambda: main(["forget", meter, *site.flags]) == 0, PATIENCE_SECONDS)
