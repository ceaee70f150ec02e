"""The whole path in one go: train, start Kafka and a worker, replay, and read the forecasts."""

import secrets
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import orjson

from core.errors import InputError
from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.tabulate import tabulate_days
from core.forecast.model import Model
from core.forecast.train_settings import TrainSettings
from core.forecast.training import train
from core.groups.engine import GroupForecasts
from core.meters.clock import day_date
from core.meters.days import FleetDays
from core.meters.master_data import ALL, MasterData
from core.meters.readings import Readings
from core.meters.weather import Weather, WeatherRows
from core.pld.decomposer import Decomposer
from core.progress import Progress
from core.response.events import Event, event_days_of
from stream_app.jobs import programme
from stream_app.jobs.inputs import publish_master_data, publish_weather
from stream_app.jobs.offline import forecast_messages
from stream_app.jobs.replay import replay_readings
from stream_app.jobs.response_sources import Sources
from stream_app.kafka.client import read_topic
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.lag import total_lag
from stream_app.kafka.topics import TopicSettings, ensure_topics
from stream_app.local.broker import BrokerUnavailable, LocalBroker
from stream_app.local.simulated_inputs import responding, simulated_master_data, simulated_weather
from stream_app.local.simulator import simulate, simulated_days
from stream_app.local.worker_process import WorkerProcess
from stream_app.messages.events import event_from_document
from stream_app.messages.groups import encode_group_forecasts
from stream_app.reports.demo import Message, Showcase, last_with_limits, pick_showcase

MIN_DAYS = 4
SIMULATED_HOMES, SIMULATED_DAYS, SIMULATED_FROM = 200, 63, date(2024, 8, 23)
ESTIMATOR = "habits"
_PARTITIONS = 2
_GROUPS_SECONDS = 180

Hours = Callable[[], Iterable[Readings]]
"""Gives the same readings each time it is called."""


@dataclass(frozen=True)
class DemoInputs:
    hours: Hours
    master: MasterData
    weather: WeatherRows | None = None
    events: Sequence[Event] = ()


@dataclass(frozen=True)
class DemoRun:
    readings: int
    rejected: int
    showcase: Showcase
    groups: list[Message]
    """The last date's forecasts of the groups that have a limit."""
    worker: WorkerProcess | None = None
    """None if there was no broker, and the engine ran in this process."""
    kafka: Kafka | None = None
    operator_token: str = field(default="", repr=False)


def simulated_inputs(timezone: str) -> DemoInputs:
    """Autumn on a few feeders, with one past event, up to the eve of a cold day."""
    days = simulated_days(SIMULATED_DAYS, SIMULATED_FROM)
    master = simulated_master_data(SIMULATED_HOMES, days)
    enrolled = [meter for meter, record in master.items() if record.enrolled]
    when = {"date": day_date(days[-6]).isoformat(), "hours": "17-20"}
    event = event_from_document({"event_id": "simulated-evening", "meters": enrolled[::2]} | when)

    def hours() -> Iterator[Readings]:
        usual = simulate(SIMULATED_HOMES, SIMULATED_DAYS, 0, SIMULATED_FROM, timezone)
        return responding(usual, [event], timezone)

    return DemoInputs(hours, master, simulated_weather(days, 0, timezone), [event])


@contextmanager
def run_demo(
    inputs: DemoInputs,
    settings: EngineSettings,
    web_port: int | None,
    say: Callable[[str], None],
    progress: Progress,
) -> Iterator[DemoRun]:
    """The broker and the worker stay up until the `with` block ends."""
    days = tabulate_days(inputs.hours(), settings.timezone)
    model, first_unseen = _train_on_first_part(days, settings, progress)
    with ExitStack() as stack:
        try:
            broker = stack.enter_context(LocalBroker(progress=progress))
        except BrokerUnavailable as error:
            say(f"No broker: {error}\nRunning the same engine in this process instead.")
            homes, groups = _forecast_here(inputs, settings, model, say)
            showcase = pick_showcase(homes, days, first_unseen)
            yield DemoRun(sum(map(len, inputs.hours())), 0, showcase, last_with_limits(groups))
            return
        kafka, token = Kafka(broker.address), secrets.token_urlsafe(12)
        _publish_inputs(kafka, inputs, say)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="shapecast-demo-")))
        worker = _start_worker(kafka, model, settings, folder, web_port, token)
        stack.callback(worker.stop, 5)
        progress("Starting the worker", 0, 0)
        worker.wait_until_ready()
        progress("Starting the worker", 1, 1)
        progress("Replaying", 0, 0)
        sent = replay_readings(kafka, inputs.hours(), TopicSettings(_PARTITIONS))
        progress("Replaying", 1, 1)
        while lag := total_lag(kafka):
            progress("Forecasting", max(sent - lag, 0), sent)
            worker.check()
            time.sleep(0.5)
        progress("Forecasting", sent, sent)
        homes = _values(kafka, kafka.topics.forecasts)
        showcase = pick_showcase(homes, days, first_unseen)
        at_risk = _wait_for_groups(kafka, worker, inputs.master, homes, say)
        rejected = len(_values(kafka, kafka.topics.rejected))
        yield DemoRun(sent, rejected, showcase, at_risk, worker, kafka, token)


def _forecast_here(
    inputs: DemoInputs, settings: EngineSettings, model: Model, say: Callable[[str], None]
) -> tuple[list[bytes], list[bytes]]:
    """Homes' messages and groups'."""
    weather = Weather(inputs.weather)
    engine = Engine(settings, model, master=inputs.master, weather=weather, sum_groups=True)
    engine.set_called(event_days_of(inputs.events, settings.timezone))
    groups: list[bytes] = []

    def keep(batch: GroupForecasts) -> None:
        groups.extend(message for _, message in encode_group_forecasts(batch))

    return list(forecast_messages(engine, Decomposer(ESTIMATOR), inputs.hours(), say, keep)), groups


def _publish_inputs(kafka: Kafka, inputs: DemoInputs, say: Callable[[str], None]) -> None:
    topics = kafka.topics
    names = [topics.readings, topics.master_data, topics.weather, topics.events]
    ensure_topics(kafka, names, TopicSettings(_PARTITIONS, replication=1))
    if inputs.master or inputs.master.limits:
        publish_master_data(kafka, inputs.master)
    if inputs.weather:
        publish_weather(kafka, inputs.weather)
    for event in inputs.events:
        programme.announce(Sources(kafka, say), event, unknown=())


def _values(kafka: Kafka, topic: str) -> list[bytes]:
    return [record.value or b"" for record in read_topic(kafka, topic)]


def _wait_for_groups(
    kafka: Kafka,
    worker: WorkerProcess,
    master: MasterData,
    homes: list[bytes],
    say: Callable[[str], None],
) -> list[Message]:
    """Groups follow their homes in rounds, so wait until each counts all its members."""
    if not master.limits:
        return []
    forecasts = {(each["date"], each["meter_id"]) for each in map(orjson.loads, homes)}
    last_date = max(forecasts)[0]
    members = Counter(
        (day, group)
        for day, meter in forecasts
        if day == last_date
        for group in master.limits.keys() & {ALL, *master.get(meter).groups}
    )
    deadline = time.monotonic() + _GROUPS_SECONDS
    while True:
        groups = last_with_limits(_values(kafka, kafka.topics.group_forecasts))
        if Counter({(g["date"], g["group"]): g["forecast_homes"] for g in groups}) >= members:
            return groups
        if time.monotonic() > deadline:
            say("Some groups' forecasts are still being made.")
            return groups
        worker.check()
        time.sleep(1)


def _train_on_first_part(
    days: FleetDays, settings: EngineSettings, progress: Progress
) -> tuple[Model, int]:
    """The model, and the first day that it has not seen."""
    span = days.load.shape[1]
    if span < MIN_DAYS:
        raise InputError(f"the demo needs readings over {MIN_DAYS} days or more, not {span}")
    seen = span * 2 // 3
    training = TrainSettings(holidays=settings.holidays)
    return train(replace(days, load=days.load[:, :seen]), training, progress), days.first_day + seen


def _start_worker(
    kafka: Kafka,
    model: Model,
    settings: EngineSettings,
    folder: Path,
    web_port: int | None,
    token: str,
) -> WorkerProcess:
    model.save(folder / "demo.model")
    chosen = {"broker": kafka.broker, "model": folder / "demo.model", "partitions": _PARTITIONS}
    chosen["estimator"] = ESTIMATOR
    flags = [
        f"--{name.replace('_', '-')}={value}"
        for name, value in (chosen | vars(settings)).items()
        if value is not None
    ]
    return WorkerProcess(flags, folder, web_port, {"SHAPECAST_OPERATOR_TOKEN": token})
