"""Faults of one disk or one broker's settings, which must not keep a worker down."""

import time

from core.meters.readings import Readings
from stream_app.local.broker import LocalBroker
from stream_app.local.simulator import simulate
from stream_app.worker.pace import FIRST_BYTES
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
    """A midnight's burst of some 90 MB at 1 MB/s. Compression alone would hide the need."""
    homes, horizon = 10_000, 7
    with LocalBroker() as broker, Site(broker, tmp_path) as site:
        site.replay(fleet(homes, 1))
        Admin(broker).limit_producers(1_000_000)
        uncompressed = {"SHAPECAST_COMPRESSION": "none"}
        worker = site.worker("--horizon-days", horizon, environment=uncompressed)

        def is_done():
            assert worker.metric("shapecast_partition_retries_total") == 0
            time.sleep(1)
            return worker.metric("shapecast_forecasts_total") == homes * horizon

        started = time.monotonic()
        wait_for(is_done, 600)
        print(f"committed in {time.monotonic() - started:.0f} s")
        assert worker.metric("shapecast_commit_budget_bytes") < FIRST_BYTES
