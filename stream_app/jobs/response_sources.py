"""What demand response works from: events, master data, forecasts and days, in files or Kafka."""

from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from core.errors import InputError
from core.meters.clock import day_date
from core.meters.master_data import ALL, MasterData
from core.meters.results import ClosedDays
from core.progress import Progress, no_progress
from core.response.events import Event
from core.response.load_table import LoadCollector, LoadTable
from core.response.timing import When
from stream_app.files.auxiliary.json_lines import read_json_lines
from stream_app.jobs.inputs import fetch_master_data
from stream_app.kafka.client import read_topic
from stream_app.kafka.cluster import Kafka
from stream_app.messages.days import decode_day
from stream_app.messages.events import EventLog
from stream_app.messages.window_forecasts import EventForecasts

MAX_FORECAST_LINE = 1 << 20

Say = Callable[[str], None]


def event_log(kafka: Kafka, say: Say) -> EventLog:
    """The events topic as it stands."""
    log = EventLog()
    for record in read_topic(kafka, kafka.topics.events):
        try:
            log.apply(record.key, record.value, record.timestamp)
        except InputError as error:
            say(f"Skipped offset {record.offset} of {kafka.topics.events}: {error}")
    for event_id in log.incomplete():
        say(f"Skipped event {event_id}: some of its parts are not on {kafka.topics.events}")
    return log


def events_on_topic(kafka: Kafka, say: Say) -> list[Event]:
    """Those not cancelled, earliest first."""
    return event_log(kafka, say).events()


@dataclass(frozen=True)
class Sources:
    """What is not given here is read from Kafka. With no Kafka either, it is empty."""

    kafka: Kafka | None
    say: Say
    progress: Progress = no_progress
    timezone: str = "UTC"
    """That of homes whose zone is not otherwise known."""
    holidays: str | None = None
    events: Sequence[Event] | None = None
    master_data: MasterData | None = None
    days: Iterable[ClosedDays] | None = None
    forecasts: Path | None = None
    group_forecasts: Path | None = None

    def read_events(self) -> Sequence[Event]:
        if self.events is not None:
            return self.events
        return events_on_topic(self.kafka, self.say) if self.kafka else []

    def read_master_data(self) -> MasterData:
        if self.master_data is not None:
            return self.master_data
        return fetch_master_data(self.kafka) if self.kafka else MasterData()

    def read_forecasts(self, when: When, *, timely: bool = False) -> EventForecasts:
        """If `timely`, a forecast published before the window outranks any later revision."""
        forecasts = EventForecasts(when)
        if self.forecasts:
            for _ in read_json_lines(self.forecasts, forecasts.add, MAX_FORECAST_LINE):
                pass
        elif self.kafka:
            days = {*when.days("Etc/GMT+12"), *when.days("UTC"), *when.days("Etc/GMT-14")}
            dates = [str(day_date(day)).encode() for day in days]
            skipped = _Skipped(self.kafka.topics.forecasts, self.say)
            for record in read_topic(self.kafka, self.kafka.topics.forecasts, self.progress):
                if record.value and any(map(record.value.__contains__, dates)):
                    try:
                        published = record.timestamp / 1e3 if timely else None
                        forecasts.add(orjson.loads(record.value), published)
                    except (InputError, orjson.JSONDecodeError) as error:
                        skipped.note(error)
            skipped.report()
        return forecasts

    def read_loads(
        self, events: Sequence[Event], known: Sequence[Event], lookback_days: int
    ) -> LoadTable:
        """The readings that assess `events`, which are among the `known`."""
        collector = LoadCollector(events, lookback_days)
        if self.days is not None:
            for batch in self.days:
                collector.add(batch)
        elif self.kafka:
            self._collect_days(self.kafka, collector)
        return collector.table(known)

    def measured_correlation(self, group: str, day: int) -> float | None:
        """From the newest forecast up to that day that has one: the group's, or else `all`'s."""
        newest: dict[str, tuple[str, float]] = {}

        def take(message: Any) -> None:
            match message:
                case {"group": str(name), "date": str(date), "error_correlation": float() | int()}:
                    if newest.get(name, ("",))[0] <= date <= str(day_date(day)):
                        newest[name] = date, min(max(message["error_correlation"], 0.0), 1.0)
                case {"group": str(), "date": str()}:
                    pass
                case _:
                    raise InputError("not a group's forecast: it needs a group and a date")

        if self.group_forecasts:
            for _ in read_json_lines(self.group_forecasts, take, MAX_FORECAST_LINE):
                pass
        elif self.kafka:
            topic, keys = self.kafka.topics.group_forecasts, {group.encode(), ALL.encode()}
            skipped = _Skipped(topic, self.say)
            for record in read_topic(self.kafka, topic, self.progress):
                if record.key in keys and record.value:
                    try:
                        take(orjson.loads(record.value))
                    except (InputError, orjson.JSONDecodeError) as error:
                        skipped.note(error)
            skipped.report()
        return next((newest[name][1] for name in (group, ALL) if name in newest), None)

    def without_forecasts(self, meters: Set[str]) -> set[str] | None:
        """Those that have never been forecast, or None if there are no forecasts to tell by."""
        if self.forecasts:
            ids = read_json_lines(self.forecasts, _meter_id, MAX_FORECAST_LINE)
        elif self.kafka:
            records = read_topic(self.kafka, self.kafka.topics.forecasts, self.progress)
            ids = ((record.key or b"").decode(errors="replace") for record in records)
        else:
            return None
        missing, has_any = set(meters), False
        for meter in ids:
            missing.discard(meter)
            has_any = True
            if not missing:
                break
        return missing if has_any else None

    def _collect_days(self, kafka: Kafka, collector: LoadCollector) -> None:
        day_of = {str(day_date(day)).encode(): day for day in collector.days}
        skipped = _Skipped(kafka.topics.days, self.say)
        for record in read_topic(kafka, kafka.topics.days, self.progress):
            key, _, date = (record.key or b"").rpartition(b"/")
            if date not in day_of or not collector.admits(meter := key.decode(errors="replace")):
                continue
            if record.value is None:
                collector.erase(meter, day_of[date])
                continue
            try:
                day = decode_day(record.value)
                listed = orjson.loads(record.value).get("estimated") or []
                estimated = np.array([[hour in listed for hour in range(len(day.kwh))]])
            except (InputError, TypeError) as error:
                skipped.note(error)
                continue
            kwh = np.array([day.kwh], np.float32)
            collector.add(ClosedDays([day.meter], day.timezone, day.day, kwh, estimated))
        skipped.report()


def _meter_id(message: Any) -> str:
    if not isinstance(message, dict) or not isinstance(message.get("meter_id"), str):
        raise InputError("not a forecast: it has no meter_id")
    return message["meter_id"]


class _Skipped:
    """One bad message must not stop an operator, nor pass unseen."""

    def __init__(self, topic: str, say: Say) -> None:
        self._topic, self._say, self._count, self._first = topic, say, 0, ""

    def note(self, error: Exception) -> None:
        self._count, self._first = self._count + 1, self._first or str(error)

    def report(self) -> None:
        if self._count:
            self._say(f"Skipped {self._count:,} messages of {self._topic}. First: {self._first}")
