"""Ways in which a cluster's own habits could lose or falsify data with no error."""

import json
import time

import confluent_kafka
import numpy as np
from confluent_kafka.admin import NewPartitions

from core.meters.readings import Readings
from stream_app.cli.main import main
from stream_app.kafka.lag import committed_and_ends
from stream_app.local.simulator import simulate
from stream_app.messages.readings.parser import encode_readings
from tests.core.fleet.homes import MONDAY, day_of, days_of
from tests.stream_app.admin import Admin
from tests.stream_app.site import Site, last_forecasts, last_words, offline, wait_for

FLEET = Readings.join(list(simulate(6, 9)))
GONE = "SIM0000004"


def test_lost_group_offsets_bring_no_erased_home_back_and_hide_no_loss(broker, tmp_path):
    admin = Admin(broker)
    with Site(broker, tmp_path, partitions=1) as site:
        readings = site.topics.readings
        admin.create(site.topics.changelog, config={"cleanup.policy": "compact"})
        # The second partition owns no home, so it has no changelog to keep its position in.
        admin.do("create_partitions", [NewPartitions(readings, 2)])
        wait_for(lambda: len(admin.topics()[readings].partitions) == 2)
        site.replay(FLEET)
        worker = site.worker()
        site.drain()
        assert worker.metric("shapecast_forwarded_readings_total") > 0
        assert main(["forget", GONE, *site.flags]) == 0
        worker.stop()
        published = sorted(site.values(site.topics.forecasts))

        admin.delete_group(site.kafka.prefix)
        worker = site.worker()
        site.drain()
        assert not any(GONE.encode() in key for key in site.standing(site.topics.days))
        assert sorted(site.values(site.topics.forecasts)) == published
        assert worker.metric("shapecast_forwarded_readings_total") == 0
        worker.stop()

        site.send(*encode_readings(day_of(MONDAY, meter="unread")))
        admin.expire(readings, 0, committed_and_ends(site.kafka)[0][1])
        admin.delete_group(site.kafka.prefix)
        worker = site.worker()
        wait_for(lambda: worker.metric("shapecast_expired_messages_total") == 24, 20)


def test_a_readings_topic_that_is_made_anew_is_read_from_its_start(broker, tmp_path):
    """Though it has grown past the position in the checkpoint."""
    first, rest = (FLEET.take(rows) for rows in np.split(np.arange(len(FLEET)), [100]))
    with Site(broker, tmp_path, partitions=1) as site:
        site.replay(first)
        worker = site.worker()
        site.drain()
        worker.stop()
        Admin(broker).delete(site.topics.readings)
        Admin(broker).create(site.topics.readings)
        site.replay(rest)
        site.worker()
        site.drain()
        assert site.forecasts() == last_forecasts(offline(FLEET))


def test_an_open_transaction_is_lag_and_holds_the_timer_back(site):
    yesterday = int(time.time() // 86_400) - 1
    day = day_of(yesterday)
    site.replay(days_of(yesterday - 3, 3))
    producer = confluent_kafka.Producer(
        {"bootstrap.servers": site.kafka.broker, "transactional.id": site.kafka.prefix}
    )
    producer.init_transactions(60)
    producer.begin_transaction()
    for value in encode_readings(day):
        producer.produce(site.topics.readings, value, partition=1)
    assert producer.flush(60) == 0

    worker = site.worker("--silence", "0.2s", "--grace-hours", 0)
    wait_for(lambda: len(site.forecasts()) >= 3)
    time.sleep(2)  # Several rounds of the timer.
    assert len(site.forecasts()) == 3
    wait_for(lambda: worker.metric("shapecast_consumer_lag") == 24, 20)
    producer.commit_transaction(60)
    site.drain()
    last = max(site.forecasts().items())[1]
    assert (len(site.forecasts()), "stale_data" in last["warnings"]) == (4, False)


def test_a_changelog_that_expires_is_refused(site, broker, capsys):
    Admin(broker).create(site.topics.changelog, partitions=3)
    words = last_words(site.worker(wait=False))
    assert f"{site.topics.changelog}: cleanup.policy=delete" in words
    assert "Set cleanup.policy=compact" in words
    assert main(["doctor", *site.flags]) == 1
    [problem] = [
        line for line in capsys.readouterr().out.splitlines() if line.startswith("problem")
    ]
    assert problem.removeprefix("problem ") in words


def test_an_event_cancelled_while_no_worker_runs_is_undone(site):
    called, event = ("SIM0000001", "2024-10-01"), ["announce", "e", "--date", "2024-09-30"]
    assert main(["events", *event, "--hours", "17-20", "--meter", called[0], *site.flags]) == 0
    site.replay(FLEET)
    worker = site.worker()
    site.drain()
    worker.stop()
    assert site.forecasts()[called]["data_through"] == "2024-09-29"
    assert main(["events", "cancel", "e", *site.flags]) == 0
    site.worker()
    wait_for(lambda: site.forecasts()[called]["revision"] == 1, 20)
    usual = last_forecasts(offline(FLEET))
    assert site.forecasts() == usual | {called: usual[called] | {"revision": 1}}


def test_forget_takes_the_id_out_of_events_and_master_data(site, tmp_path):
    (tmp_path / "master.csv").write_text(f"meter_id,feeder\n{GONE},F1\nkept,F1\n")
    assert main(["master-data", "load", str(tmp_path / "master.csv"), *site.flags]) == 0
    for name, meters in (("both", [GONE, "kept"]), ("alone", [GONE])):
        event = {"event_id": name, "date": "2024-09-25", "hours": "17-20", "meters": meters}
        site.send(json.dumps(event).encode(), topic=site.topics.events, key=name.encode())
    site.worker()
    assert site.run("forget", GONE).returncode == 0
    [event] = site.standing(site.topics.events).values()
    assert json.loads(event)["meters"] == ["kept"]
    assert list(site.standing(site.topics.master_data)) == [b"kept"]


def test_a_late_feed_is_scored_and_only_long_silent_meters_retire(site):
    today = int(time.time() // 86_400)
    site.replay(days_of(today - 10, 9, meter="late"), days_of(today - 40, 3, meter="removed"))
    worker = site.worker("--silence", "0.2s", "--grace-hours", 0, "--retire-after-days", 30)
    wait_for(lambda: worker.metric("shapecast_retired_homes_total") == 1)
    wait_for(lambda: "stale_data" in max(site.forecasts().items(), key=by_date)[1]["warnings"])
    assert [worker.get(f"/api/meters/{m}/forecast")[0] for m in ("late", "removed")] == [200, 404]

    scored = worker.metric("shapecast_scored_forecasts_total")
    site.replay(day_of(today - 1, meter="late"))  # The wall clock has closed that day, empty.
    wait_for(lambda: worker.metric("shapecast_scored_forecasts_total") == scored + 1, 20)


def by_date(item):
    (_, date), _ = item
    return date
