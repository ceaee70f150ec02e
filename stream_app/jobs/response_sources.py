"""Events, forecasts and days for targeting and assessment, from a file or from Kafka."""

from collections.abc import Callable, Collection, Iterator
from datetime import date
from pathlib import Path

import numpy as np
import orjson

from core.errors import InputError
from core.meters.clock import day_date
from core.meters.results import ClosedDays
from core.progress import Progress
from core.response.candidates import Candidates
from core.response.events import Event, Window
from stream_app.files.auxiliary.json_lines import read_json_lines
from stream_app.kafka.client import read_topic
from stream_app.kafka.cluster import Kafka
from stream_app.messages.days import decode_day
from stream_app.messages.events import EventLog
from stream_app.messages.window_forecasts import WindowForecasts

MAX_FORECAST_LINE = 1 << 20

Say = Callable[[str], None]


def event_log(kafka: Kafka, say: Say) -> EventLog:
    """The events topic as it stands."""
    log = EventLog()
    for record in read_topic(kafka, kafka.topics.events):
        try:
            log.apply(record.key, record.value)
        except InputError as error:
            say(f"Skipped offset {record.offset} of {kafka.topics.events}: {error}")
    for event_id in log.incomplete():
        say(f"Skipped event {event_id}: some of its parts are not on {kafka.topics.events}")
    return log


def events_on_topic(kafka: Kafka, say: Say) -> list[Event]:
    """Those not cancelled, earliest first."""
    return event_log(kafka, say).events()


def candidates_in_file(path: Path, day: date, window: Window) -> Candidates:
    forecasts = WindowForecasts(day, window)
    for _ in read_json_lines(path, forecasts.add, MAX_FORECAST_LINE):
        pass
    candidates = forecasts.candidates()
    if not len(candidates):
        dates = forecasts.dates
        held = f"its dates run from {min(dates)} to {max(dates)}" if dates else "it is empty"
        raise InputError(f"{path} has no forecast for {day}: {held}")
    return candidates


def candidates_on_topic(
    kafka: Kafka, day: date, window: Window, say: Say, progress: Progress, *, timely: bool = False
) -> Candidates:
    """If `timely`, a forecast published before the window outranks any later revision."""
    forecasts, wanted = WindowForecasts(day, window), day.isoformat().encode()
    skipped = _Skipped(kafka.topics.forecasts, say)
    for record in read_topic(kafka, kafka.topics.forecasts, progress):
        if record.value and wanted in record.value:
            try:
                forecasts.add(
                    orjson.loads(record.value), record.timestamp / 1e3 if timely else None
                )
            except (InputError, orjson.JSONDecodeError) as error:
                skipped.note(error)
    skipped.report()
    return forecasts.candidates()


def days_on_topic(
    kafka: Kafka, meters: Collection[str], days: range, say: Say, progress: Progress
) -> Iterator[ClosedDays]:
    """Those homes' days, each as a batch of one. An erased day is left out."""
    wanted = {meter.encode() for meter in meters}
    dates = {str(day_date(day)).encode() for day in days}
    standing: dict[bytes, bytes | None] = {}
    for record in read_topic(kafka, kafka.topics.days, progress):
        meter, _, when = (key := record.key or b"").rpartition(b"/")
        if meter in wanted and when in dates:
            standing[key] = record.value
    skipped = _Skipped(kafka.topics.days, say)
    for value in filter(None, standing.values()):
        try:
            day = decode_day(value)
            listed = orjson.loads(value).get("estimated") or []
            estimated = np.array([[hour in listed for hour in range(len(day.kwh))]])
        except (InputError, TypeError) as error:
            skipped.note(error)
            continue
        kwh = np.array([day.kwh], np.float32)
        yield ClosedDays([day.meter], day.timezone, day.day, kwh, estimated)
    skipped.report()


class _Skipped:
    """One bad message must not stop an operator, nor pass unseen."""

    def __init__(self, topic: str, say: Say) -> None:
        self._topic, self._say, self._count, self._first = topic, say, 0, ""

    def note(self, error: Exception) -> None:
        self._count, self._first = self._count + 1, self._first or str(error)

    def report(self) -> None:
        if self._count:
            self._say(f"Skipped {self._count:,} messages of {self._topic}. First: {self._first}")
