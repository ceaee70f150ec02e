"""What the worker is compared with. None of them forecasts; most only keep each meter's day.

Each is a program that takes `Job`'s fields as its arguments, reads committed messages only, and
prints `handled N` after every `report_every` readings.
"""

import sys
from dataclasses import dataclass
from typing import Any, Self

Day = dict[str, Any]


@dataclass
class Job:
    broker: str
    group: str
    topic: str
    folder: str
    report_every: int
    handled: int = 0

    @classmethod
    def from_arguments(cls) -> Self:
        broker, group, topic, folder, report_every = sys.argv[1:]
        return cls(broker, group, topic, folder, int(report_every))

    def count(self, readings: int = 1) -> None:
        self.handled += readings
        if self.handled % self.report_every < readings:
            print(f"handled {self.handled}", flush=True)


def add_reading(day: Day | None, reading: dict[str, Any]) -> Day:
    """The meter's open day with this hour in it. A new date starts a new day."""
    date, hour = reading["timestamp"][:10], int(reading["timestamp"][11:13])
    if day is None or day["date"] != date:
        day = {"date": date, "kwh": [None] * 24}
    day["kwh"][hour] = reading["kwh"]
    return day
