"""The whole path in one go: train, start Kafka and a worker, replay, and read the forecasts."""

import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from core.errors import InputError
from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.tabulate import tabulate_days
from core.forecast.model import Model
from core.forecast.train_settings import TrainSettings
from core.forecast.training import train
from core.meters.days import FleetDays
from core.meters.readings import Readings
from core.pld.decomposer import Decomposer
from core.progress import Progress
from stream_app.jobs.offline import forecast_messages
from stream_app.jobs.replay import replay_readings
from stream_app.kafka.client import read_topic
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.lag import total_lag
from stream_app.kafka.topics import TopicSettings
from stream_app.local.broker import BrokerUnavailable, LocalBroker
from stream_app.local.worker_process import WorkerProcess
from stream_app.reports.demo import Showcase, pick_showcase

MIN_DAYS = 4
_PARTITIONS = 2

Hours = Callable[[], Iterable[Readings]]
"""Gives the same readings each time it is called."""


@dataclass(frozen=True)
class DemoRun:
    readings: int
    rejected: int
    showcase: Showcase
    worker: WorkerProcess | None
    """None if there was no broker, and the engine ran in this process."""
    kafka: Kafka | None


@contextmanager
def run_demo(
    hours: Hours,
    settings: EngineSettings,
    web_port: int | None,
    say: Callable[[str], None],
    progress: Progress,
) -> Iterator[DemoRun]:
    """The broker and the worker stay up until the `with` block ends."""
    days = tabulate_days(hours(), settings.timezone)
    model, first_unseen = _train_on_first_part(days, settings, progress)
    with ExitStack() as stack:
        try:
            broker = stack.enter_context(LocalBroker(progress=progress))
        except BrokerUnavailable as error:
            say(f"No broker: {error}\nRunning the same engine in this process instead.")
            messages = forecast_messages(Engine(settings, model), Decomposer(), hours(), say)
            showcase = pick_showcase(messages, days, first_unseen)
            yield DemoRun(sum(map(len, hours())), 0, showcase, None, None)
            return
        kafka = Kafka(broker.address)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="shapecast-demo-")))
        worker = _start_worker(kafka, model, settings, folder, web_port)
        stack.callback(worker.stop, 5)
        progress("Starting the worker", 0, 0)
        worker.wait_until_ready()
        progress("Starting the worker", 1, 1)
        progress("Replaying", 0, 0)
        sent = replay_readings(kafka, hours(), TopicSettings(_PARTITIONS))
        progress("Replaying", 1, 1)
        while lag := total_lag(kafka):
            progress("Forecasting", max(sent - lag, 0), sent)
            worker.check()
            time.sleep(0.5)
        progress("Forecasting", sent, sent)
        published = (record.value or b"" for record in read_topic(kafka, kafka.topics.forecasts))
        showcase = pick_showcase(published, days, first_unseen)
        rejected = sum(1 for _ in read_topic(kafka, kafka.topics.rejected))
        yield DemoRun(sent, rejected, showcase, worker, kafka)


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
    kafka: Kafka, model: Model, settings: EngineSettings, folder: Path, web_port: int | None
) -> WorkerProcess:
    model.save(folder / "demo.model")
    chosen = {"broker": kafka.broker, "model": folder / "demo.model", "partitions": _PARTITIONS}
    flags = [
        f"--{name.replace('_', '-')}={value}"
        for name, value in (chosen | vars(settings)).items()
        if value is not None
    ]
    return WorkerProcess(flags, folder, web_port)
