"""Faults of one disk or one broker's settings, which must not keep a worker down."""

import time

import numpy as np
from orjson import OPT_SERIALIZE_NUMPY, dumps

from core.meters.readings import Readings
from stream_app.kafka.client import publish
from stream_app.local.broker import LocalBroker
from stream_app.local.simulator import simulate
from tests.core.fleet.homes import MONDAY, day_of
from tests.stream_app.admin import Admin
from tests.stream_app.site import Site, last_words, long_run, offline, wait_for


def fleet(homes, days):
    return Readings.join(list(simulate(homes, days)))


def test_a_damaged_cache_is_restored_from_the_changelog(site):
    readings = fleet(6, 30)
    site.replay(readings.take(slice(-50)))
    worker = site.worker()
    site.drain()
    worker.stop()
    blobs = list(site.folder.rglob("*.blob"))
    assert blobs
    for blob in blobs:
        content = bytearray(blob.read_bytes())
        content[len(content) // 2] ^= 0xFF
        blob.write_bytes(content)
    site.replay(readings.take(slice(-50, None)))
    worker = site.worker()
    wait_for(lambda: worker.metric("shapecast_readings_total") == 50)
    assert sorted(site.values(site.topics.forecasts)) == sorted(offline(readings))
    assert "is damaged" in worker.process.log.read_text()


def test_a_worker_that_inherits_partitions_stays_ready(site):
    staying, leaving = (site.worker(name=name, wait=False) for name in "ab")
    wait_for(lambda: all(each.metric("shapecast_partitions") for each in (staying, leaving)))
    staying.wait_until_ready()
    restored = staying.metric("shapecast_restore_seconds_count")
    leaving.stop(grace_seconds=0)
    while staying.metric("shapecast_restore_seconds_count") == restored:
        assert staying.get("/readyz")[0] == 200


def test_topics_that_take_only_small_messages_work(site, broker):
    admin, readings = Admin(broker), fleet(1500, 2)
    for topic, policy in ((site.topics.changelog, "compact"), (site.topics.forecasts, "delete")):
        admin.create(topic, 3, config={"cleanup.policy": policy, "max.message.bytes": 262_144})
    admin.configure(site.topics.readings, "max.message.bytes", 65_536)
    site.replay(readings.take(slice(-1500)))
    worker = site.worker()
    wait_for(lambda: worker.metric("shapecast_readings_total") == len(readings) - 1500)
    assert worker.metric("shapecast_partition_retries_total") == 0
    assert "max.message.bytes=262144" in worker.process.log.read_text()

    admin.configure(site.topics.forecasts, "max.message.bytes", 4096)  # Under a running worker.
    site.replay(readings.take(slice(-1500, None)))
    site.drain()
    assert sorted(site.values(site.topics.forecasts)) == sorted(offline(readings))

    admin.configure(site.topics.forecasts, "max.message.bytes", 100)
    site.replay(day_of(MONDAY))
    assert f"raise max.message.bytes of {site.topics.forecasts}" in last_words(worker, 120)


def test_a_session_timeout_that_the_broker_refuses_is_named(site):
    assert "--session-timeout" in last_words(site.worker("--session-timeout", "0.2s", wait=False))


@long_run
def test_commits_fit_a_produce_quota(kafka_installed, tmp_path):
    """Every home's history is rewritten at once, as at midnight, under a quota of 1 MB/s."""
    homes, days = 24_000, 56
    loads = np.random.default_rng(0).integers(1, 4000, (days + 1, homes, 24)) / 1000
    meters = [f"m{number}" for number in range(homes)]

    def send(first, stop):
        """A message for each home. Random values compress worse than real ones."""
        stamp = str(np.datetime64("2024-01-01") + first).encode()
        records = (
            (
                meter.encode(),
                b'{"meter_id":"%s","timestamp":"%sT00:00:00Z","kwh":%s}'
                % (
                    meter.encode(),
                    stamp,
                    dumps(loads[first:stop, home].ravel(), option=OPT_SERIALIZE_NUMPY),
                ),
            )
            for home, meter in enumerate(meters)
        )
        publish(site.kafka, site.topics.readings, records, 3)

    with LocalBroker() as broker, Site(broker, tmp_path) as site:
        send(0, days)
        worker = site.worker()
        site.drain(1800)
        worker.stop()
        send(days, days + 1)
        Admin(broker).limit_producers(1_000_000)
        worker, started = site.worker(), time.monotonic()

        def is_done():
            assert worker.metric("shapecast_partition_retries_total") == 0
            return worker.metric("shapecast_forecasts_total") == homes

        wait_for(is_done, 600)
        print(f"{homes:,} forecasts in {time.monotonic() - started:.0f} s")
        assert worker.metric("shapecast_commit_seconds_sum") > 30, "the quota never held it back"
