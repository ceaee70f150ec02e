"""A site that a released worker left on Kafka carries on under this one. Never rewrite a sample.

A sample holds what real workers wrote to their own topics. When a format changes, add one:
`python -m tests.stored.test_released_sites NAME`.
"""

import sys
import tempfile
import zipfile
from pathlib import Path

import confluent_kafka
import pytest

from core.meters.readings import Readings
from stream_app.kafka.client import publish
from stream_app.local.broker import LocalBroker
from stream_app.worker.changelog import CHECKPOINT_KEY, Checkpoint
from tests.core.fleet.homes import MONDAY, days_of
from tests.stream_app.admin import Admin
from tests.stream_app.site import Site, last_forecasts, offline

SITES = Path(__file__).with_name("sites")
TOPICS = ("changelog", "layout")
HOMES = [days_of(MONDAY + shift, 12, meter=meter) for shift, meter in enumerate("abc")]
BEFORE = Readings.join([home.take(slice(24 * 9 + 13)) for home in HOMES])
AFTER = Readings.join([home.take(slice(24 * 9 + 13, None)) for home in HOMES])


def records(sample, topic):
    with zipfile.ZipFile(SITES / f"{sample}.zip") as archive:
        names = [name for name in archive.namelist() if name.startswith(f"{topic}/")]
        return {bytes.fromhex(name.partition("/")[2]): archive.read(name) for name in names}


@pytest.mark.parametrize(("sample", "position"), [("first", None), ("second", len(BEFORE))])
def test_a_checkpoint_gives_the_position_that_it_was_stored_with(sample, position):
    assert Checkpoint.decode(records(sample, "changelog")[CHECKPOINT_KEY]).position == position


@pytest.mark.parametrize("sample", sorted(path.stem for path in SITES.glob("*.zip")))
def test_a_stored_site_carries_on(broker, tmp_path, sample):
    with Site(broker, tmp_path, partitions=1) as site:
        for topic in TOPICS:
            publish(site.kafka, getattr(site.topics, topic), records(sample, topic).items())
        site.replay(BEFORE, AFTER)
        # With the earlier readings gone, only the stored state can give the right forecasts.
        Admin(broker).expire(site.topics.readings, 0, len(BEFORE))
        group = confluent_kafka.Consumer(
            {"bootstrap.servers": broker.address, "group.id": site.kafka.prefix}
        )
        offset = confluent_kafka.TopicPartition(site.topics.readings, 0, len(BEFORE))
        group.commit(offsets=[offset], asynchronous=False)
        group.close()
        worker = site.worker()
        site.drain()
        earlier, expected = last_forecasts(offline(BEFORE)), last_forecasts(offline(BEFORE, AFTER))
        assert site.forecasts() == {key: expected[key] for key in expected.keys() - earlier.keys()}
        assert worker.metric("shapecast_expired_messages_total") == 0


def write_sample(name):
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalBroker() as broker,
        Site(broker, Path(folder), partitions=1) as site,
    ):
        site.replay(BEFORE)
        worker = site.worker()
        site.drain()
        worker.stop()
        with zipfile.ZipFile(SITES / f"{name}.zip", "x", zipfile.ZIP_DEFLATED) as archive:
            for topic in TOPICS:
                for key, value in site.standing(getattr(site.topics, topic)).items():
                    archive.writestr(f"{topic}/{key.hex()}", value)


if __name__ == "__main__":
    write_sample(sys.argv[1])
