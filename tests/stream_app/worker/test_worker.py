"""A real worker on real Apache Kafka."""

import asyncio
import json
import socket
import time
from urllib.parse import quote

import confluent_kafka
import numpy as np
import pytest
from aiokafka.admin import NewPartitions

from core.meters.readings import Readings
from stream_app.cli.main import main
from stream_app.kafka.client import read_blocks
from stream_app.kafka.partitioning import partitions_of
from stream_app.kafka.topics import admin_client
from stream_app.local.simulator import simulate
from tests.core.fleet.homes import MONDAY, day_of, days_of, small_model
from tests.stream_app.site import last_forecasts, offline, wait_for

FLEET = Readings.join(list(simulate(12, 10)))
MID_DAY = 12 * (24 * 5 + 13)


def test_a_worker_stopped_mid_day_carries_on_and_matches_the_file(site, model_file):
    flags = "--model", model_file, "--horizon-days", 2
    site.replay(FLEET.take(slice(MID_DAY)))
    first = site.worker(*flags)
    site.drain()
    first.stop()
    assert first.process.wait() == 0
    site.replay_with_librdkafka(FLEET.take(slice(MID_DAY, None)))
    second = site.worker(*flags)
    site.drain()

    expected = offline(FLEET, model=small_model(), horizon_days=2)
    assert sorted(site.values(site.topics.forecasts)) == sorted(expected)
    assert len(site.values(site.topics.days)) == 12 * 10
    assert not site.rejected()
    assert second.metric("shapecast_readings_total") == len(FLEET) - MID_DAY
    assert second.metric("shapecast_forwarded_readings_total") > 0
    assert second.metric("shapecast_scored_forecasts_total") == 12 * 5
    assert 0.3 < second.metric("shapecast_forecast_coverage") < 1
    assert "SIM0" not in second.process.log.read_text() + second.get("/metrics")[1].decode()

    standing, route = last_forecasts(expected), "/api/meters/SIM0000003/forecast"
    assert json.loads(second.get(route)[1]) == standing["SIM0000003", "2024-10-01"]
    later = json.loads(second.get(f"{route}?date=2024-10-02")[1])
    assert later == standing["SIM0000003", "2024-10-02"]
    assert second.get("/api/meters/nobody/forecast")[0] == 404
    assert second.get(route, {"Host": "elsewhere.example"})[0] == 403
    assert [second.get(path)[0] for path in ("/healthz", "/table/", "/router/")] == [200, 404, 404]


def test_bad_input_is_rejected_with_its_reason_and_the_stream_goes_on(site):
    def reading(**fields):
        return {"meter_id": "a", "timestamp": "2024-01-01T00:00:00Z", "kwh": [0.5] * 24} | fields

    bad = [
        b"not json",
        None,
        np.random.default_rng(0).bytes(5000),
        b"[" * 100_000,
        b'{"meter_id": "a", "timestamp": "2024-01-01T00:00:00Z", "kwh": NaN}',
        json.dumps({"meter_id": "a", "kwh": 1}).encode(),
        json.dumps(reading(kwh=1e12)).encode(),
        json.dumps(reading(timezone="Mars/Base")).encode(),
        json.dumps(reading(timestamp="2190-01-01T00:00:00Z", kwh=1)).encode(),
    ]
    beside_good = [reading(meter_id=f"m{n}") for n in range(8)] + [reading(kwh="much")]
    site.send(*bad, json.dumps(beside_good).encode(), partition=1)
    worker = site.worker()
    site.drain()

    rejected = site.rejected()
    assert [(each["partition"], each["offset"]) for each in rejected] == [(1, n) for n in range(10)]
    assert (rejected[0]["bytes"], rejected[3]["size"]) == ("not json", 100_000)
    assert len(rejected[3]["bytes"]) == 1024
    for reason in {each["reason"] for each in rejected}:
        count = sum(each["reason"] == reason for each in rejected)
        assert worker.metric("shapecast_rejected_total", reason=reason) == count
    assert sorted(site.forecasts()) == [(f"m{n}", "2024-01-02") for n in range(8)]


def test_huge_messages_neither_stop_the_worker_nor_flood_the_rejected_topic(site):
    day = {"meter_id": "a", "timestamp": "2024-01-01T00:00:00Z", "kwh": [0.5] * 24, "pad": ""}
    day["pad"] = "x" * ((1 << 20) - len(json.dumps(day)))
    ancient = {"meter_id": "a", "timestamp": "2001-01-01T00:00:00Z", "kwh": [1] * 5000}
    settings = {"compression.type": "zstd", "message.max.bytes": 4 << 20}
    producer = confluent_kafka.Producer({"bootstrap.servers": site.kafka.broker, **settings})
    not_its_owner = (partitions_of(["a"], 3)[0] + 1) % 3
    for message in (day, ancient):
        producer.produce(site.topics.readings, json.dumps(message), partition=not_its_owner)
    assert producer.flush(60) == 0
    worker = site.worker()
    site.drain()
    assert list(site.forecasts()) == [("a", "2024-01-02")]
    assert [each["reason"] for each in site.rejected()] == ["too_old"] * 1000 + ["more_refusals"]
    assert worker.metric("shapecast_rejected_total", reason="too_old") == 5000


def test_any_worker_answers_for_any_meter_but_only_with_the_token(site):
    secret = {"SHAPECAST_API_TOKEN": "s3cret"}
    workers = [site.worker(name=name, wait=False, environment=secret) for name in "ab"]
    odd = days_of(MONDAY, 2, meter="a/b c?ü")
    site.replay(FLEET, odd)
    wait_for(
        lambda: all(w.get("/readyz")[0] == 200 and w.metric("shapecast_homes") for w in workers)
    )
    site.drain()
    for worker in workers:
        for meter in {*FLEET.meters, *odd.meters}:
            route = f"/api/meters/{quote(meter, safe='')}/forecast"
            status, body = worker.get(route, {"Authorization": "Bearer s3cret"})
            assert (status, json.loads(body)["meter_id"]) == (200, meter)
        assert worker.get(route)[0] == worker.get(route, {"Authorization": "Bearer no"})[0] == 401


def test_a_grown_topic_is_explained_and_homes_keep_their_state(site):
    async def grow():
        async with admin_client(site.kafka) as admin:
            await admin.create_partitions({site.topics.readings: NewPartitions(5)})

    site.replay(FLEET.take(slice(MID_DAY)))
    worker = site.worker()
    site.drain()
    asyncio.run(grow())
    wait_for(lambda: worker.metric("shapecast_partitions") == 5)
    site.replay(FLEET.take(slice(MID_DAY, None)))
    site.drain()
    assert site.forecasts() == last_forecasts(offline(FLEET))
    assert "partition count" in worker.process.log.read_text()


def test_the_wall_clock_closes_recent_days_only(site):
    two_days_ago = int(time.time() // 86_400) - 2
    site.replay(day_of(two_days_ago, meter="live", without=[23]), day_of(MONDAY, without=[23]))
    worker = site.worker("--silence", "0.3s", "--grace-hours", 0)
    wait_for(lambda: len(site.forecasts()) >= 2)
    first, second, *_ = site.forecasts().values()
    assert {meter for meter, _ in site.forecasts()} == {"live"}
    assert "filled_hours" in first["warnings"]
    assert "stale_data" in second["warnings"]
    wait_for(lambda: worker.metric("shapecast_silent_meters") == 2)


def test_forget_erases_a_home_and_no_other(site, capsys):
    gone = b"SIM0000004"
    site.replay(FLEET.take(slice(MID_DAY)))
    worker = site.worker()
    site.drain()
    worker.stop()  # Puts the home into RocksDB's files.
    worker = site.worker()

    def on_disk():
        files = [path for path in site.folder.rglob("*") if path.suffix in (".sst", ".blob")]
        return any(gone in path.read_bytes() for path in files)

    assert on_disk()
    assert main(["forget", gone.decode(), *site.flags]) == 0
    assert "5 stored days" in capsys.readouterr().err
    assert worker.get(f"/api/meters/{gone.decode()}/forecast")[0] == 404
    assert worker.get("/api/meters/SIM0000005/forecast")[0] == 200
    for topic in (site.topics.changelog, site.topics.days):
        standing = {
            (block.partition, record.key): record.key + record.value if record.value else b""
            for block in read_blocks(site.kafka, topic)
            for record in block.records
        }
        assert any(b"SIM0000005" in record for record in standing.values())
        assert not any(gone in record for record in standing.values())
    worker.stop()
    assert not on_disk()


def test_an_event_on_the_topic_revises_the_called_homes_forecast(site):
    site.replay(FLEET)
    site.worker()
    site.drain()
    event = {"event_id": "e", "date": "2024-09-30", "hours": "17-20", "meters": ["SIM0000001"]}
    site.send(b"junk", json.dumps(event).encode(), topic=site.topics.events, key=b"e")
    wait_for(lambda: site.forecasts()["SIM0000001", "2024-10-01"]["revision"] == 1)
    assert site.forecasts()["SIM0000001", "2024-10-01"]["data_through"] == "2024-09-29"
    assert site.forecasts()["SIM0000002", "2024-10-01"]["revision"] == 0


@pytest.mark.parametrize("command", ["worker", "models"])
def test_a_missing_broker_gives_one_message(command, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("stream_app.kafka.cluster.CONNECT_SECONDS", 0)
    monkeypatch.setenv("SHAPECAST_DATA_DIR", str(tmp_path))
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        assert main([command, "--broker", f"127.0.0.1:{ours.getsockname()[1]}"]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert "nothing is listening" in line
