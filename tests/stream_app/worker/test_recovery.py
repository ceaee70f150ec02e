"""Restoring from changelogs that are not what the local copy last saw."""

import asyncio
import shutil

import numpy as np
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from core.meters.readings import Readings
from stream_app.kafka.client import read_topic
from stream_app.kafka.topics import admin_client
from stream_app.local.broker import LocalBroker
from stream_app.local.simulator import simulate
from tests.stream_app.site import Site, last_forecasts, offline, wait_for

FLEET = Readings.join(list(simulate(10, 12)))
PIECES = [FLEET.take(rows) for rows in np.array_split(np.arange(len(FLEET)), 7)]
EAGER = {
    "cleanup.policy": "compact",
    "segment.ms": "100",
    "min.cleanable.dirty.ratio": "0.0",
    "delete.retention.ms": "0",
}


def test_recovery_from_a_compacted_changelog(kafka_installed, tmp_path):
    async def compact_eagerly():
        async with admin_client(site.kafka) as admin:
            await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, changelog, EAGER)])

    with (
        LocalBroker(properties={"log.cleaner.backoff.ms": 100}) as broker,
        Site(broker, tmp_path, partitions=1) as site,
    ):
        changelog, worker = site.topics.changelog, site.worker()
        asyncio.run(compact_eagerly())
        for piece in PIECES[:6]:
            site.replay(piece)
            site.drain()
        worker.stop(grace_seconds=0)
        shutil.rmtree(tmp_path / "worker")

        def is_compacted():
            offsets = [record.offset for record in read_topic(site.kafka, changelog)]
            return offsets[0] > 0 and len(offsets) < offsets[-1] / 2

        wait_for(is_compacted)
        site.replay(PIECES[6])
        site.worker()
        site.drain()
        assert sorted(site.values(site.topics.forecasts)) == sorted(offline(FLEET))


def test_a_local_copy_from_another_cluster_is_not_believed(broker, tmp_path):
    """Whether its offset lies within the changelog or beyond its end."""
    with Site(broker, tmp_path / "x", 1) as short, Site(broker, tmp_path / "y", 1) as long:
        other_fleet = Readings.join(list(simulate(4, 3, seed=9)))
        short.replay(other_fleet.take(slice(200)))
        long.replay(*PIECES[:6])
        workers = [site.worker(wait=False) for site in (short, long)]
        for site, worker in zip((short, long), workers, strict=True):
            site.drain()
            worker.stop()
        [ours], [theirs] = (site.folder.glob("worker/*-state") for site in (short, long))
        ours.rename(tmp_path / "swap")
        theirs.rename(ours)
        (tmp_path / "swap").rename(theirs)

        short.replay(other_fleet.take(slice(200, None)))
        long.replay(PIECES[6])
        workers = [site.worker(wait=False) for site in (short, long)]
        for site, worker, fleet in zip((short, long), workers, (other_fleet, FLEET), strict=True):
            site.drain()
            assert site.forecasts() == last_forecasts(offline(fleet))
            assert "outdated" in worker.process.log.read_text()
