"""`target` and `events`, on files and on Kafka, with a simulated fleet."""

import csv
import io
import json
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from core.fleet.engine import Engine
from core.fleet.tabulate import real_days, tabulate_days
from core.forecast.training import TrainSettings, train
from core.pld.decomposer import Decomposer
from core.response.candidates import Candidates
from core.response.events import Window, drop_called
from stream_app.cli.main import main
from stream_app.files.hours import read_hours
from stream_app.files.options import FileOptions
from stream_app.kafka.client import publish
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.topics import ensure_topics
from stream_app.messages.days import encode_days
from stream_app.messages.forecasts import encode_forecasts
from stream_app.messages.window_forecasts import WindowForecasts

METERS = ["=big()", "mid,dle", "small", "tiny"]
CALLED = METERS[:2]
DAY = "2013-01-30"
WHEN = ("--date", DAY, "--hours", "17-20")


def write_readings(path, event_day=0.5):
    """33 days. In the event's window, called homes use `event_day` of their load; None: no data."""
    rng = np.random.default_rng(0)
    with path.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["meter_id", "timestamp", "kwh"])
        for hour in range(33 * 24):
            stamp = datetime(2013, 1, 1, tzinfo=UTC) + timedelta(hours=hour)
            for meter, level in zip(METERS, (2, 1, 0.5, 0.1), strict=True):
                kwh = level * rng.uniform(0.97, 1.03) * (2 if 17 <= stamp.hour < 20 else 1)
                if meter in CALLED and str(stamp.date()) == DAY:
                    if event_day is None:
                        continue
                    kwh *= event_day if 17 <= stamp.hour < 20 else 1
                rows.writerow([meter, stamp.isoformat(), f"{kwh:.3f}"])
    return path


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("response")
    readings = write_readings(folder / "readings.csv")
    days = tabulate_days(read_hours([readings], FileOptions()), "UTC")
    model = train(days, TrainSettings(clusters=3))
    model.save(folder / "model")
    arguments = [readings, "--model", folder / "model", "--out", folder / "forecasts.jsonl"]
    assert main(["forecast", *map(str, arguments)]) == 0
    event = {"event_id": "peak", "date": DAY, "hours": "17-20", "meters": CALLED}
    (folder / "events.jsonl").write_text(json.dumps(event))
    return {path.stem: path for path in folder.iterdir()} | {"trained": model}


@pytest.fixture
def run(capsys):
    def command(*arguments, status=0):
        capsys.readouterr()
        assert main(list(map(str, arguments))) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return command


def test_target_gives_the_fewest_homes_and_its_reasons(run, files):
    choice = json.loads(run("target", files["forecasts"], *WHEN, "--need-kwh", 3))
    assert (choice["meters"], choice["met"], choice["considered"]) == (CALLED, True, 4)
    assert choice["expected_kwh"] == pytest.approx(0.2 * 18, rel=0.05)
    assert choice["probability"] >= 0.9
    assert "20% of its load is your assumption" in choice["assumption"]
    first = choice["homes"][0]
    assert first["load_kwh"] == pytest.approx(12, rel=0.05)
    assert (first["regularity"] > 0.8, first["peak_hour"] in (17, 18, 19)) == (True, True)
    assert first["cluster"] in range(3)


def test_target_says_what_can_be_met(run, files):
    choice = json.loads(run("target", files["forecasts"], *WHEN, "--need-kwh", 50))
    assert (choice["met"], choice["meters"]) == (False, METERS)
    assert 3.5 < choice["assured_kwh"] < choice["expected_kwh"]


def test_messages_and_the_engines_batches_give_the_same_candidates(files):
    engine, window = Engine(model=files["trained"]), Window(17, 20)
    for hours in read_hours([files["readings"]], FileOptions()):
        list(engine.ingest(hours))
    (batch,) = engine.forecasts(METERS)
    read = WindowForecasts(date(2013, 2, 3), window)
    for message in encode_forecasts(batch, Decomposer()):
        read.add(json.loads(message))
    direct, sent = (
        homes.columns(hourly=True)
        for homes in (Candidates.from_forecasts(batch, window), read.candidates())
    )
    assert direct.pop("meters") == sent.pop("meters")
    for name, column in direct.items():
        np.testing.assert_allclose(sent[name], column, atol=1e-3, err_msg=name)


def test_a_forecast_from_before_the_window_outranks_a_later_revision(files):
    message = json.loads(files["forecasts"].read_text().splitlines()[0])
    read = WindowForecasts(date.fromisoformat(message["date"]), Window(17, 20))
    opens = datetime.fromisoformat(message["start"]).timestamp() + 17 * 3600
    for level, published in ((1, opens - 60), (2, opens - 1), (3, opens + 1)):
        read.add(message | {"kwh": [level] * 24}, published)
    assert read.candidates().load_kwh.tolist() == [6]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (DAY, "2013-01-29", "no forecast for 2013-01-30: its dates run from 2013-01-02"),
        ('"quantiles"', '"q"', "lacks 'quantiles'"),
        ('"kwh":[', '"kwh":[1,', "24 hours"),
        ('"UTC"', '"Mars"', "unknown time zone"),
        ('"UTC"', "[]", "not a forecast"),
        ('{"schema"', "{schema", "line 1: not JSON"),
    ],
)
def test_a_bad_forecasts_file_is_refused(run, files, tmp_path, old, new, cause):
    (tmp_path / "bad").write_text(files["forecasts"].read_text().replace(old, new))
    assert cause in run("target", tmp_path / "bad", *WHEN, "--need-kwh", 3, status=2)


@pytest.mark.parametrize("form", ["json", "csv"])
def test_what_target_writes_can_be_announced(run, files, tmp_path, form):
    chosen = tmp_path / "chosen"
    run("target", files["forecasts"], *WHEN, "--need-kwh", 3, "--format", form, "--out", chosen)
    event = json.loads(run("events", "announce", "peak", "--meters", chosen, "--print-event"))
    assert event == {"schema": 1} | json.loads(files["events"].read_text())
    assert form == "json" or chosen.read_text().splitlines()[1].startswith("'=big(),")


def test_assess_finds_the_cut_from_files(run, files):
    sources = files["readings"], "--events", files["events"], "--forecasts", files["forecasts"]
    result = json.loads(run("events", "assess", "peak", *sources, "--baseline", "2-of-3"))
    for against in ("against_forecast", "against_baseline"):
        assert result[against]["reduction_kwh"] == pytest.approx(9, rel=0.1)
        assert result[against]["homes"] == 2
    assert set(result["homes"][0]["baseline_days"]) < {"2013-01-25", "2013-01-28", "2013-01-29"}

    table = run("events", "assess", "peak", *sources[:3], "--format", "csv")
    rows = [*csv.DictReader(io.StringIO(table))]
    assert [(row["meter_id"], row["forecast_kwh"]) for row in rows] == [
        ("'=big()", ""),
        ("mid,dle", ""),
    ]
    assert "the latest are peak" in run("events", "assess", "other", *sources, status=2)


def test_event_days_leave_later_forecasts_as_missing_days_would(run, files, tmp_path):
    def later(*arguments):
        lines = run("forecast", *arguments, "--model", files["model"]).splitlines()
        made = {(f["meter_id"], f["date"]): f | {"revision": 0} for f in map(json.loads, lines)}
        return {key: forecast for key, forecast in made.items() if key[1] > "2013-01-31"}

    gap = write_readings(tmp_path / "gap.csv", event_day=None)
    assert later(files["readings"], "--events", files["events"]) == later(gap)
    assert later(files["readings"]) != later(gap)

    called = {(date.fromisoformat(DAY) - date(1970, 1, 1)).days: set(CALLED)}
    dropped = drop_called(read_hours([files["readings"]], FileOptions()), called, "UTC")
    expected = tabulate_days(read_hours([gap], FileOptions()), "UTC")
    np.testing.assert_array_equal(tabulate_days(dropped, "UTC").load, expected.load)


def test_the_whole_round_on_kafka(run, files, broker, tmp_path):
    kafka = Kafka(broker.address, "response")
    at, topics = ("--broker", kafka.broker, "--prefix", kafka.prefix), kafka.topics
    counts = ensure_topics(kafka, [topics.forecasts, topics.days])
    lines = files["forecasts"].read_bytes().splitlines()
    forecasts = [(json.loads(line)["meter_id"].encode(), line) for line in lines]
    publish(kafka, topics.forecasts, [*forecasts, (b"x", DAY.encode())], counts[topics.forecasts])
    closed = real_days(read_hours([files["readings"]], FileOptions()), "UTC")
    publish(
        kafka, topics.days, [r for day in closed for r in encode_days(day)], counts[topics.days]
    )

    chosen = run("target", *WHEN, "--need-kwh", 3, *at)
    assert chosen == run("target", files["forecasts"], *WHEN, "--need-kwh", 3)
    (tmp_path / "chosen.json").write_text(chosen)
    run("events", "announce", "peak", "--meters", tmp_path / "chosen.json", *at)
    (tmp_path / "most").write_text("\n".join(f"MAC{number:06}" for number in range(100_000)))
    run("events", "announce", "mistake", "--meters", tmp_path / "most", "--meter", "a", *WHEN, *at)
    run("events", "cancel", "mistake", *at)
    assert "no event 'mistake'" in run("events", "cancel", "mistake", *at, status=2)
    assert json.loads(run("events", "list", *at))["meters"] == CALLED

    sources = files["readings"], "--events", files["events"], "--forecasts", files["forecasts"]
    assert run("events", "assess", "peak", *at) == run("events", "assess", "peak", *sources)


def test_the_estimate_is_the_figure_to_quote(run, files):
    result = json.loads(
        run("events", "assess", "peak", files["readings"], "--events", files["events"])
    )
    estimate = result["estimate"]
    assert estimate["low_kwh"] < 9 < estimate["high_kwh"] < 10
    assert (estimate["confidence"], estimate["verdict"]) == (0.9, "reduction")
    assert result["summary"].startswith(f"A clear reduction of {estimate['reduction_kwh']:.1f}")
    assert [hour["clock_hour"] for hour in result["hourly"]] == list(range(14, 23))


@pytest.mark.parametrize("form", ["json", "csv"])
def test_a_plan_across_midnight_keeps_the_rules_and_is_announced_whole(run, files, tmp_path, form):
    (tmp_path / "master.csv").write_text(
        'meter_id,enrolled\n=big(),yes\n"mid,dle",yes\nsmall,yes\ntiny,no'
    )
    known = ("--master-data", tmp_path / "master.csv", "--events", files["events"])
    night = (
        "--start",
        "2013-02-01T23:00Z",
        "--end",
        "2013-02-02T02:00Z",
        "--direction",
        "increase",
    )
    asked = ("target", files["forecasts"], *night, *known, "--need-kw", 9, "--format", form)

    def announced(*rules):
        run(*asked, *rules, "--out", tmp_path / "plan")
        return json.loads(
            run("events", "announce", "n", "--meters", tmp_path / "plan", "--print-event")
        )

    event = announced("--hold-back", 0.4)
    assert sorted(event.pop("meters") + event.pop("controls")) == METERS[:3]
    assert event == {
        "schema": 1,
        "event_id": "n",
        "start": "2013-02-01T23:00:00Z",
        "end": "2013-02-02T02:00:00Z",
        "timezone": "UTC",
        "direction": "increase",
    }
    assert announced("--rest-days", 2)["meters"] == ["small"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((*WHEN, "--need-kwh", 1, "--need-kw", 1), "one of --need-kwh and --need-kw"),
        ((*WHEN, "--need-kwh", 1, "--rest-days", 1), "give --events"),
        ((*WHEN, "--need-kwh", 1, "--group", "feeder/F7"), "names no groups"),
        ((*WHEN, "--need-kwh", 1, "--hold-back", 20), "held back"),
        (("--date", DAY, "--need-kwh", 1), "needs --hours"),
        (("--start", f"{DAY}T17:30Z", "--end", f"{DAY}T19:00Z", "--need-kwh", 1), "whole clock"),
    ],
)
def test_a_plan_that_cannot_be_made_as_asked_is_refused(run, files, arguments, cause):
    assert cause in run("target", files["forecasts"], *arguments, status=2)


def test_the_correlation_is_measured_unless_given(run, files, tmp_path):
    lines = [
        ("all", "2013-01-29", 0.2),
        ("all", DAY, None),
        ("all", "2013-01-31", 0.9),
        ("x/y", DAY, 1),
    ]
    fields = ("group", "date", "error_correlation")
    groups = tmp_path / "groups.jsonl"
    groups.write_text("\n".join(json.dumps(dict(zip(fields, line, strict=True))) for line in lines))
    for options, expected in (
        ((), (0.03, "default")),
        (("--group-forecasts", groups), (0.2, "measured")),
        (("--group-forecasts", groups, "--correlation", 0), (0, "given")),
    ):
        plan = json.loads(run("target", files["forecasts"], *WHEN, "--need-kwh", 3, *options))
        assert (plan["correlation"], plan["correlation_source"]) == expected


@pytest.mark.parametrize(
    ("event_id", "warning"), [("peak", "replaces peak"), ("new", "Also called by peak")]
)
def test_announcing_warns(files, capsys, event_id, warning):
    known = ("--events", files["events"], "--forecasts", files["forecasts"], "--print-event")
    homes = ("--meter", CALLED[0], "--meter", "typo")
    assert main(["events", "announce", event_id, *map(str, (*homes, *WHEN, *known))]) == 0
    first, second = capsys.readouterr().err.splitlines()
    assert warning in first
    assert second.endswith("1 home. ('typo')")


def test_a_season_is_reported_in_each_form_and_teaches_target_the_shed(run, files, tmp_path):
    idle = {
        "event_id": "=<b>",
        "date": "2013-01-24",
        "hours": "1-4",
        "meters": ["tiny"],
        "direction": "increase",
    }
    early = idle | {"event_id": "early", "date": "2013-01-02"}
    events = tmp_path / "events.jsonl"
    events.write_text("\n".join([files["events"].read_text(), json.dumps(idle), json.dumps(early)]))
    report = ("events", "report", files["readings"], "--events", events)
    assert "Events to reduce load, 1 of 1 assessed. A clear reduction" in run(*report)
    rows = [*csv.DictReader(io.StringIO(run(*report, "--format", "csv")))]
    assert [(row["event_id"], row["warnings"]) for row in rows[:2]] == [
        ("early", "no_estimate"),
        ("'=<b>", ""),
    ]
    assert [(row["row"], row["direction"]) for row in rows[3:]] == [
        ("total", "reduce"),
        ("total", "increase"),
    ]
    page = run(*report, "--format", "html")
    assert ("=&lt;b&gt;" in page, "=<b>" in page, page.count("<img")) == (True, False, 2)

    run(*report, "--format", "json", "--first-date", DAY, "--out", tmp_path / "season")
    target = (
        "target",
        files["forecasts"],
        "--date",
        "2013-02-02",
        "--hours",
        "17-20",
        "--need-kwh",
        1,
    )
    plan = json.loads(run(*target, "--shed-from", tmp_path / "season"))
    assert (plan["shed_source"], plan["shed"]) == ("learnt", pytest.approx(0.5, abs=0.05))
    assert "events report" in run(*target, "--shed-from", files["events"], status=2)
