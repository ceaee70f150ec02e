"""Takes a batch of groups through their unsettled days: forecast a day, then learn from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import HOURS, Doubles, Floats
from core.fleet.windowing import Records
from core.groups import model
from core.groups.records import FORECAST_RECORD, PAST_DAYS, GroupDay
from core.groups.schedule import PlannedDay
from core.meters.calendar import rest_days
from core.meters.member_sums import FORECAST, WIDTHS
from core.meters.weather import Weather


@dataclass(frozen=True)
class GroupForecaster:
    weather: Weather
    holidays: str | None

    def forecast(
        self,
        states: Records,
        days: Sequence[PlannedDay],
        limits: Sequence[float],
        weather_as_of: Sequence[int | None],
    ) -> Records:
        """A FORECAST_RECORD for each group's day."""
        records = records_of(days)
        sums = _sums(days)[:, : WIDTHS[FORECAST]]
        scale = records["homes"] / sums[:, 0]
        kwh, spread, variance = _curves(sums[:, 2:])
        weather = np.stack(
            [self.weather_of(day.held, at) for day, at in zip(days, weather_as_of, strict=True)]
        )
        # Members with no forecast of their own are taken to be like the others.
        by = scale[:, None]
        totals = kwh * by, spread * by, np.maximum(variance, 0) * by**2
        curves = model.predict(states, self._days(days, records["homes"], totals, weather))

        records["revision"] += 1
        records["data_through"] = [day.data_through for day in days]
        records["kwh"], records["quantiles"] = curves.kwh, curves.quantiles
        records["limit_kw"], records["weather"] = limits, weather
        records["over_limit_probability"] = curves.over_limit_probability(limits)
        records["error_correlation"] = model.error_correlation(states)
        raised = (
            [day.earlier_days < PAST_DAYS for day in days],
            records["forecast_homes"] < records["homes"],
            ~curves.used_weather & bool(self.weather),
            sums[:, 0] < records["forecast_homes"],
        )
        records["warnings"] = np.packbits(np.stack(raised, 1), 1, "little")[:, 0]
        return records

    def learn(self, states: Records, days: Sequence[PlannedDay]) -> None:
        sums = _sums(days)[:, WIDTHS[FORECAST] :]
        *totals, actual, squared_error = _curves(sums[:, 1:])
        expected = np.stack([self.weather_of(day.held) for day in days])
        observed = np.stack([self.weather_of(day.held, day.held.day) for day in days])
        inputs = self._days(days, sums[:, 0], totals, expected)
        model.learn(states, inputs, actual, squared_error, observed)

    def weather_of(self, held: GroupDay, last_closed_day: int | None = None) -> Floats:
        """The mean over members, where half of them have any: as known after `last_closed_day`."""
        if not self.weather:
            return _UNKNOWN
        zone, hindsight = held.zone, last_closed_day == held.day
        return _mean(
            {
                location: self.weather.days(
                    location, zone, held.day, 1, last_closed_day, hindsight=hindsight
                )[0]
                for location, homes in held.locations.items()
                if homes > 0
            },
            held.locations,
        )

    def _days(
        self, days: Sequence[PlannedDay], homes: Doubles, totals: Sequence[Doubles], weather: Floats
    ) -> model.GroupDays:
        dates = [day.held.day for day in days]
        is_rest_day = np.array([rest_days(day, 1, self.holidays)[0] for day in dates])
        kwh, spread, variance = totals
        return model.GroupDays(
            np.array(dates), is_rest_day, homes.astype(np.int64), kwh, spread, variance, weather
        )


def records_of(days: Sequence[PlannedDay]) -> Records:
    """The days' records, with what is known of them whether or not they were forecast."""
    records = np.frombuffer(bytearray().join(day.held.forecast for day in days), FORECAST_RECORD)
    records["day"] = [day.held.day for day in days]
    records["timezone"] = [day.held.zone for day in days]
    records["homes"] = [day.members for day in days]
    records["forecast_homes"] = [day.forecast_homes for day in days]
    records["moved_homes"] = [day.moved_homes for day in days]
    return records


def actual_kwh(held: GroupDay, members: int) -> Doubles:
    """The members that reported, and for the others their forecasts, missed in proportion."""
    sums = held.sums[held.zone]
    homes, whole = sums[0], sums[WIDTHS[FORECAST]]
    if whole <= 0 or 2 * whole < homes:
        return np.full(HOURS, np.nan)
    expected, _, _, actual, _ = sums[WIDTHS[FORECAST] + 1 :].reshape(-1, HOURS)
    if whole >= homes:
        return np.asarray(actual * members / whole)
    total = sums[2 : 2 + HOURS] + (actual - expected) * homes / whole
    return np.asarray(total * members / homes)


_UNKNOWN = np.full((2, HOURS), np.nan, np.float32)


def _sums(days: Sequence[PlannedDay]) -> Doubles:
    return np.stack([day.held.sums[day.held.zone] for day in days])


def _curves(columns: Doubles) -> list[Doubles]:
    return np.split(columns, columns.shape[1] // HOURS, axis=1)


def _mean(weather: Mapping[str, Floats], homes: Mapping[str, int]) -> Floats:
    if len(weather) <= 1:
        return next(iter(weather.values()), _UNKNOWN)
    locations = sorted(weather)
    values = np.stack([weather[location] for location in locations])
    weights = np.array([homes[location] for location in locations])[:, None, None]
    known = (weights * ~np.isnan(values)).sum(0)
    mean = np.nansum(weights * values, 0) / np.maximum(known, 1)
    return np.where(2 * known >= weights.sum(), mean, np.nan).astype(np.float32)
