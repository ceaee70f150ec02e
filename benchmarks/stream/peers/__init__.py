"""What the worker is compared with. None of them forecasts; most only keep each meter's day.

Each is a program that takes `Job`'s fields as its arguments, reads committed messages only, and
prints `handled N` when it has come to a stop after N messages.
"""

import sys
import threading
import time
from dataclasses import dataclass
from typing import Any, Self

Day = dict[str, Any]


@dataclass
class Job:
    broker: str
    group: str
    topic: str
    folder: str
    handled: int = 0

    @classmethod
    def from_arguments(cls) -> Self:
        broker, group, topic, folder = sys.argv[1:]
        job = cls(broker, group, topic, folder)
        threading.Thread(target=job._report, daemon=True).start()
        return job

    def count(self, messages: int = 1) -> None:
        self.handled += messages

    def _report(self) -> None:
        seen = said = 0
        while True:
            time.sleep(0.01)
            if said != self.handled == seen:
                print(f"handled {(said := seen)}", flush=True)
            seen = self.handled


def add_reading(day: Day | None, reading: dict[str, Any]) -> Day:
    """The meter's open day with this interval in it. A later date starts a new day."""
    stamp, minutes = reading["timestamp"], reading.get("interval_minutes", 60)
    date, slot = stamp[:10], (int(stamp[11:13]) * 60 + int(stamp[14:16])) // minutes
    if day is None or day["date"] < date:
        day = {"date": date}
    if day["date"] == date:
        channel = reading.get("direction", "net")
        if channel not in day:
            day[channel] = [None] * (1440 // minutes)
        day[channel][slot] = reading["kwh"]
    return day
