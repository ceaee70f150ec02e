"""The schemas against real messages, and the example clients against a real worker."""

import json
import signal
import subprocess
import sys
from datetime import date
from functools import cache
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from core.errors import InputError
from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.meters.readings import ESTIMATED, EXPORT, REGISTER, Readings
from core.pld.decomposer import ESTIMATORS, Decomposer
from core.response.events import Event, Window
from stream_app.jobs.model_registry import publish_model, record_run
from stream_app.jobs.offline import forecast_messages
from stream_app.kafka.client import read_topic
from stream_app.local.simulator import simulate, write_csv
from stream_app.messages.days import decode_day
from stream_app.messages.events import decode_event, encode_event
from stream_app.messages.models import Registry
from stream_app.messages.readings.parser import ReadingParser, encode_readings
from tests.core.fleet.homes import small_model
from tests.stream_app.site import Site, wait_for

DOCS = Path(__file__).parents[2] / "docs"
NAMES = sorted(path.name.partition(".")[0] for path in DOCS.glob("schemas/*.schema.json"))
ZONE = "Europe/London"
READING = {"meter_id": "a", "timestamp": "2013-01-01T18:00:00Z", "kwh": 0.42}


@cache
def schema(name):
    return json.loads((DOCS / "schemas" / f"{name}.schema.json").read_text())


def closed(node):
    """The schemas allow fields to be added. This copy does not, so none goes undescribed."""
    if isinstance(node, dict):
        strict = {"additionalProperties": False} if {"type", "properties"} <= node.keys() else {}
        return {key: closed(value) for key, value in node.items()} | strict
    return [closed(each) for each in node] if isinstance(node, list) else node


def check(name, messages):
    formats = Draft202012Validator.FORMAT_CHECKER
    validator = Draft202012Validator(closed(schema(name)), format_checker=formats)
    assert messages
    for message in messages:
        validator.validate(json.loads(message))


def fits(name, message):
    return Draft202012Validator(schema(name)).is_valid(message)


def examples(name):
    return [json.dumps(example).encode() for example in schema(name)["examples"]]


@pytest.mark.parametrize("name", NAMES)
def test_a_schema_is_sound_and_fits_its_examples(name):
    Draft202012Validator.check_schema(schema(name))
    check(name, examples(name))
    assert not any(fits(name, other) for other in ({}, "text", None))


def test_the_product_reads_the_examples():
    readings, refusals = ReadingParser().parse(examples("reading"), 2e9)
    assert (len(readings), refusals) == (8, [])
    assert decode_event(*examples("event")).window == Window(17, 20)
    assert len(decode_day(*examples("day")).kwh) == 24
    registry = Registry()
    registry.apply(b"active", *examples("active-models"))
    registry.apply(b"recluster", *examples("recluster-run"))
    assert (len(registry.activations), registry.last_run.outcome) == (1, "published")


@pytest.mark.parametrize(
    ("field", "values"),
    {
        "meter_id": ["<b>", " padded ", "", " ", "a\nb", 7, "x" * 128, "x" * 129, None],
        "timestamp": ["2013-01-01 18:00", "2013-01-01T19:00:00+01:00", "noon", 1357063200, None],
        "kwh": [-1, None, [], [1, None], "0.4", True, [[1]], 100_000, 100_001, [-100_001]],
        "interval_minutes": [5, 10, 15, 30, 60, None, 20, "30"],
        "quality": ["actual", "estimated", None, "good"],
        "timezone": [ZONE, None, 1],
        "direction": ["net", "import", "export", None, "in"],
        "register": [True, False, None, "yes"],
        "unknown": [{"ignored": 1}],
    }.items(),
)
def test_the_reading_schema_agrees_with_the_parser(field, values):
    for value in values:
        for message in (READING | {field: value}, [READING, READING | {field: value}]):
            _, refusals = ReadingParser().parse([json.dumps(message).encode()], 2e9)
            assert fits("reading", message) == (not refusals), message


@pytest.mark.parametrize(
    "change",
    [{"hours": each} for each in ("0-24", "07:00-09:00", "17", "17-25", "17:30-20", 17)]
    + [{"meters": each} for each in ([], [1], [""], "a")]
    + [{"schema": 2}, {"event_id": ""}, {"date": "tomorrow"}, {"note": "cold"}],
    ids=str,
)
def test_the_event_schema_agrees_with_the_parser(change):
    message = schema("event")["examples"][0] | change
    try:
        written = encode_event(decode_event(json.dumps(message).encode()))
    except InputError:
        assert not fits("event", message)
    else:
        assert fits("event", message)
        check("event", [written])


def test_what_we_write_to_the_input_topics_fits():
    flags, zones = [0, ESTIMATED, EXPORT | REGISTER], [None, ZONE, None]
    kwh, minutes = [1, float("nan"), 5e6], [60, 15, 60]
    readings = Readings.of(["a"] * 3, 0, kwh, minutes=minutes, flags=flags, zones=zones)
    check("reading", encode_readings(readings))
    check("event", [encode_event(Event("e", date(2024, 1, 1), Window(0, 24), ("a",)))])


@pytest.mark.parametrize(
    ("method", "estimator"), list(zip(["profile", "paper", "blend"], ESTIMATORS, strict=True))
)
def test_every_kind_of_forecast_fits(method, estimator):
    model = None if method == "profile" else small_model()
    engine = Engine(EngineSettings(ZONE, method if model else "blend", horizon_days=2), model)
    hours = simulate(2, 3, first_day=date(2024, 3, 28), timezone=ZONE)
    messages = list(forecast_messages(engine, Decomposer(estimator), hours, print))
    assert {len(json.loads(message)["kwh"]) for message in messages} == {23, 24}
    check("forecast", messages)


def test_the_forecast_schema_refuses_a_broken_forecast():
    (sound,) = schema("forecast")["examples"]
    for change in ({"kwh": [0.2]}, {"shape": None}, {"quantiles": {}}, {"date": "2/1/2013"}):
        assert not fits("forecast", sound | change)


def test_the_example_clients_work_and_every_topic_fits_its_schema(broker, tmp_path):
    def example(name, *arguments):
        return [sys.executable, DOCS / "examples" / name, broker.address, *arguments]

    with (tmp_path / "readings.csv").open("wb") as file:
        write_csv(simulate(5, 3, first_day=date(2024, 10, 25), timezone=ZONE), file)
        file.write(b"SIM0000001,2024-10-28T00:00:00Z,\n")
    with Site(broker, tmp_path) as site:
        topics = site.topics
        publish_model(site.kafka, small_model(), "2024-09-30")
        record_run(site.kafka, "published")
        worker = site.worker("--timezone", ZONE, wait=False)
        subprocess.run(example("produce.py", topics.readings, file.name), check=True, timeout=60)
        check("reading", site.values(topics.readings))
        site.send(b"\xff not json", None, json.dumps(READING | {"kwh": "?"}).encode())
        worker.wait_until_ready()
        site.drain()
        assert worker.metric("shapecast_forwarded_readings_total") == 0

        printed, command = tmp_path / "printed", example("consume.py", topics.forecasts)
        with printed.open("w") as out, subprocess.Popen(command, stdout=out) as consumer:
            try:
                wait_for(lambda: printed.read_text().count("\n") >= 5 * 3)
                consumer.send_signal(signal.SIGINT)
                assert consumer.wait(60) == 0
            finally:
                consumer.kill()
        assert sorted(printed.read_text().splitlines()) == sorted(
            f"{meter} {day} revision 0: {sum(forecast['kwh']):.2f} kWh"
            for (meter, day), forecast in site.forecasts().items()
        )

        assert len(site.rejected()) == 3
        check("rejected", site.values(topics.rejected))
        check("forecast", site.values(topics.forecasts))
        check("day", site.values(topics.days))
        records = {record.key: record.value for record in read_topic(site.kafka, topics.models)}
        check("active-models", [records.pop(b"active")])
        check("recluster-run", [records.pop(b"recluster")])
        assert list(records) == [f"model/{small_model().model_id}".encode()]
