"""What Prometheus is told of groups and the weather. No label names a group."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from core.groups.engine import GroupEngine
from core.groups.records import WARNINGS
from core.meters.weather import Weather

LIKELY = 0.5


@dataclass(frozen=True)
class GroupTally:
    """One partition's groups, by their forecasts for the dates that have not closed."""

    groups: int
    likely_overloads: int
    warned: dict[str, int]

    @classmethod
    def of(cls, engine: GroupEngine) -> Self:
        standing = engine.standing()
        names, records = np.array(standing.groups, object), standing.records
        likely = (records["over_limit_probability"] >= LIKELY).any(1)
        warned = {
            code: len(set(names[records["warnings"] >> bit & 1 == 1]))
            for bit, code in enumerate(WARNINGS)
        }
        return cls(len(set(names)), len(set(names[likely])), warned)


@dataclass(eq=False)
class GroupMetrics(Collector):
    tallies: Mapping[int, GroupTally]
    lags: Mapping[int, int]
    weather: Weather
    weather_age: Callable[[], float]

    def collect(self) -> Iterator[Metric]:
        tallies = list(self.tallies.values())
        for name, meaning, value in (
            ("groups", "Groups with a forecast.", sum(each.groups for each in tallies)),
            (
                "groups_likely_overloaded",
                "Groups with a coming hour that is more likely than not to pass their limit.",
                sum(each.likely_overloads for each in tallies),
            ),
            ("group_sums_lag", "Messages of group sums not yet counted.", sum(self.lags.values())),
            (
                "weather_age_seconds",
                "Since the newest issue of weather, at the location that has waited longest.",
                self.weather_age(),
            ),
        ):
            yield GaugeMetricFamily(f"shapecast_{name}", meaning, value)
        meaning = "Groups whose standing forecast carries a warning."
        warned = GaugeMetricFamily("shapecast_groups_warned", meaning, labels=["warning"])
        for code in WARNINGS:
            warned.add_metric([code], sum(each.warned[code] for each in tallies))
        yield warned
        meaning = "Values that no weather could have, taken as missing."
        yield CounterMetricFamily("shapecast_absurd_weather", meaning, self.weather.absurd_values)
