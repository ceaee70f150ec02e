"""Faults that need a replicated cluster. Each waits out Kafka's own timeouts, so all are slow."""

import time
from contextlib import contextmanager
from itertools import count

import confluent_kafka
import pytest

from core.meters.readings import Readings
from stream_app.messages.readings.parser import encode_readings
from tests.core.fleet.homes import MONDAY, day_of
from tests.stream_app.admin import ThreeBrokers, frozen
from tests.stream_app.site import Site, long_run, offline, wait_for

pytestmark = long_run
HOMES = [f"m{number}" for number in range(30)]


@pytest.fixture(scope="module")
def cluster(kafka_installed):
    with ThreeBrokers() as made:
        yield made


@contextmanager
def stopped(cluster, broker):
    broker.stop()
    try:
        yield
    finally:
        broker.start()
        cluster.wait_until_in_sync()


def fleet_day(number):
    return Readings.join([day_of(MONDAY + number, meter=meter) for meter in HOMES])


def test_forecasts_flow_within_45_seconds_of_a_brokers_freeze(cluster, tmp_path):
    """Each broker in turn, so the controller and both coordinators are among them."""
    settings = {"enable.idempotence": True, "log_level": 0}
    # The head-end must not be what we wait for.
    settings |= {"socket.timeout.ms": 3000, "request.timeout.ms": 2000}
    settings |= {
        "topic.metadata.refresh.interval.ms": 1000,
        "socket.connection.setup.timeout.ms": 2000,
    }
    producer = confluent_kafka.Producer({"bootstrap.servers": cluster.address, **settings})
    with Site(cluster, tmp_path, partitions=6) as site:
        flags = "--session-timeout", "20s"  # The default.
        workers = [site.worker(*flags, name=name, wait=False) for name in "ab"]
        wait_for(lambda: all(each.metric("shapecast_partitions") == 3 for each in workers))
        days, sent = count(), []

        def forecast_a_day(seconds):
            sent.append(readings := fleet_day(next(days)))
            for meter, value in zip(readings.meters, encode_readings(readings), strict=True):
                producer.produce(site.topics.readings, value, meter)
            started, statuses = time.monotonic(), set()

            def is_done():
                statuses.update(each.get("/readyz")[0] for each in workers)
                made = sum(each.metric("shapecast_forecasts_total") for each in workers)
                return made >= len(sent) * len(HOMES)

            wait_for(is_done, seconds)
            return time.monotonic() - started, statuses

        for number, broker in enumerate(cluster.brokers, 1):
            forecast_a_day(120)
            with frozen(broker.pid):
                seconds, statuses = forecast_a_day(45)
            print(f"broker {number} frozen: every home was forecast after {seconds:.0f} s")
            assert statuses == {200}
            cluster.wait_until_in_sync()
            time.sleep(10)  # It gets its partitions back.
        assert sorted(site.values(site.topics.forecasts)) == sorted(offline(*sent))


def test_too_few_replicas_are_named_and_retried_often_enough_for_the_alert(cluster, tmp_path):
    with Site(cluster, tmp_path, partitions=1) as site:
        worker = site.worker()
        cluster.admin.configure(site.topics.forecasts, "min.insync.replicas", 3)
        with stopped(cluster, cluster.brokers[2]):
            site.replay(fleet_day(0))
            # The alert wants over 50 in 30 minutes: one in 36 s.
            wait_for(lambda: worker.metric("shapecast_partition_retries_total") >= 2, 72)
            assert (
                f"{site.topics.forecasts} partition 0: too few replicas"
                in worker.process.log.read_text()
            )
            assert worker.metric("shapecast_stalled_seconds") > 30
            assert worker.metric("shapecast_consumer_lag") > 0
        site.drain()
        assert sorted(site.values(site.topics.forecasts)) == sorted(offline(fleet_day(0)))


def test_a_first_start_while_a_broker_is_down_still_makes_three_replicas(cluster, tmp_path):
    with Site(cluster, tmp_path, partitions=1) as warm:
        warm.worker()  # Kafka makes its own logs, as on any cluster in use.
    with Site(cluster, tmp_path, partitions=1) as site, stopped(cluster, cluster.brokers[0]):
        site.worker()
        replicas = {
            len(partition.replicas)
            for name, topic in cluster.admin.topics().items()
            for partition in topic.partitions.values()
            if name.startswith(site.kafka.prefix)
        }
        assert replicas == {3}
