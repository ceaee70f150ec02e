"""Groups through Kafka: the same totals as from files, whichever worker holds what."""

import pytest
from confluent_kafka.admin import AdminClient

from core.meters.master_data import MasterData, MeterRecord
from core.meters.readings import Readings
from core.meters.weather import Weather
from stream_app.jobs.inputs import publish_master_data, publish_weather
from stream_app.local.simulated_inputs import simulated_master_data, simulated_weather
from stream_app.local.simulator import simulate, simulated_days
from tests.core.groups.sites import largest_difference, last_of, offline_groups
from tests.docs.test_messages import check
from tests.stream_app.site import Site, wait_for

HOMES, DAYS = 60, 30


def published(site):
    return last_of(site.values(site.topics.group_forecasts))


def newest(site, group):
    forecasts = [each for (name, _), each in sorted(published(site).items()) if name == group]
    return forecasts[-1] if forecasts else {}


def wait_until_groups_match(site, expected, seconds=120):
    wait_for(lambda: largest_difference(published(site), expected) < 0.005, seconds)


@pytest.fixture
def site(broker, tmp_path):
    with Site(broker, tmp_path, partitions=4) as site:
        yield site


def test_two_workers_give_the_files_totals_and_follow_the_master_data(site):
    readings, days = Readings.join(list(simulate(HOMES, DAYS))), simulated_days(DAYS)
    master, weather = simulated_master_data(HOMES, days), simulated_weather(days)
    first = site.worker(name="first")
    publish_master_data(site.kafka, master)
    publish_weather(site.kafka, weather)
    first.stop()
    workers = [site.worker(name=name, wait=False) for name in ("first", "second")]
    site.replay_with_librdkafka(readings)
    wait_for(lambda: published(site))
    workers.pop().stop(grace_seconds=0)
    wait_until_groups_match(site, offline_groups([readings], None, master, Weather(weather)))
    check("group-forecast", site.values(site.topics.group_forecasts)[-20:])

    meter, record = next(master.items())
    members = newest(site, record.groups[0])["homes"]
    moved = MasterData([(meter, MeterRecord(("feeder/new",)))], {"feeder/new": 0.001})
    publish_master_data(site.kafka, moved)
    wait_for(lambda: newest(site, "feeder/new").get("limit_kw"))
    wait_for(lambda: newest(site, record.groups[0])["homes"] == members - 1)
    assert (newest(site, "feeder/new")["homes"], newest(site, "all")["homes"]) == (1, HOMES)
    wait_for(lambda: workers[0].metric("shapecast_groups") == len(master.group_sizes()) + 2)
    assert workers[0].metric("shapecast_groups_likely_overloaded") >= 1


def test_state_that_is_built_again_from_the_readings_counts_no_home_twice(site):
    readings = Readings.join(list(simulate(8, 5)))
    worker, expected = site.worker(), offline_groups([readings])
    site.replay(readings)
    wait_until_groups_match(site, expected)
    worker.stop()
    admin = AdminClient({"bootstrap.servers": site.kafka.broker, "log_level": 0})
    gone = [site.topics.changelog, site.topics.group_forecasts]
    for deleting in admin.delete_topics(gone).values():
        deleting.result(30)
    wait_for(lambda: not admin.list_topics(timeout=10).topics.keys() & gone)
    site.worker()
    wait_until_groups_match(site, expected)
