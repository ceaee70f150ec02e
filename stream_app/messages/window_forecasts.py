"""Forecast messages boiled down to an event's hours."""

import math
from datetime import date
from functools import lru_cache
from typing import Any

from core.arrays import NO_SHAPE
from core.errors import InputError
from core.meters.clock import day_number, find_zone, local_day
from core.meters.readings import MAX_KWH
from core.meters.results import WARNINGS
from core.response.candidates import Candidates, middle_period, window_spread
from core.response.events import Window
from core.response.timing import LocalHours, When, daily_windows
from stream_app.messages.forecasts import SCHEMA

_Row = tuple[float, float, float, int, int, float, int, list[float], list[float]]
_MAX_KWH = 1000 * MAX_KWH
_MAX_CLUSTER = 32_767


class WindowForecasts:
    """Takes messages in the order they were published. For each meter, the last stands."""

    def __init__(self, day: date, window: Window) -> None:
        self._date, self._day, self._window = day.isoformat(), day_number(day), window
        self._rows: dict[str, _Row] = {}
        self._timely: set[str] = set()

    def add(self, message: Any, published: float | None = None) -> None:
        """Given its `published` time, a late message never replaces one from before the window."""
        if not isinstance(message, dict) or not isinstance(message.get("date"), str):
            raise InputError("not a forecast: it has no date")
        if message["date"] != self._date:
            return
        if message.get("schema", SCHEMA) != SCHEMA:
            raise InputError(f"this version reads only forecasts of schema {SCHEMA}")
        try:
            meter = message["meter_id"]
            if not isinstance(meter, str):
                raise InputError("meter_id must be text")
            clock_hours, inside, opens = _place(message["timezone"], self._day, self._window)
            row = _row(message, clock_hours, inside, self._window)
        except KeyError as error:
            raise InputError(f"not a forecast: it lacks {error}") from None
        except (TypeError, ValueError, LookupError, OverflowError) as error:
            raise InputError(f"not a forecast: {error}") from None
        if published is not None and published < opens:
            self._timely.add(meter)
        elif meter in self._timely:
            return
        self._rows[meter] = row

    def candidates(self) -> Candidates:
        load, band_sum, band_norm, peak, cluster, chance, warnings, hourly, bands = (
            zip(*self._rows.values(), strict=True) if self._rows else [()] * 9
        )
        # Where the clocks change, one zone's window can have an hour more than another's.
        hours = max(map(len, hourly), default=0)
        return Candidates.from_columns(
            {
                "meters": self._rows,
                "load_kwh": load,
                "spread_kwh": window_spread(band_sum, band_norm),
                "peak_hour": peak,
                "cluster": cluster,
                "cluster_probability": chance,
                "warnings": warnings,
                "hourly_kwh": [row + [0] * (hours - len(row)) for row in hourly],
                "hourly_band_kwh": [row + [0] * (hours - len(row)) for row in bands],
            }
        )


class EventForecasts:
    """`WindowForecasts` for an event that may touch several dates, and others in each zone."""

    def __init__(self, when: When) -> None:
        self._when = when
        self._by_zone: dict[str, list[WindowForecasts]] = {}
        self._unfit: InputError | None = None
        self.dates: set[str] = set()
        """Every date seen, to tell a user who asked for another."""
        self.zones: set[str] = set()
        """Those of the homes that have a forecast, once `candidates` has been called."""

    def add(self, message: Any, published: float | None = None) -> None:
        if not isinstance(message, dict) or not isinstance(message.get("date"), str):
            raise InputError("not a forecast: it has no date")
        if not isinstance(zone := message.get("timezone"), str):
            raise InputError("not a forecast: it has no timezone")
        self.dates.add(message["date"][:10])
        if zone not in self._by_zone:
            find_zone(zone)
            windows: list[LocalHours] = []
            try:
                windows = daily_windows(self._when, zone)
            except InputError as error:
                self._unfit = error
            self._by_zone[zone] = [WindowForecasts(day.date, day.window) for day in windows]
        for day in self._by_zone[zone]:
            day.add(message, published)

    def candidates(self) -> Candidates:
        """The homes that have a forecast for every hour."""
        found = {
            zone: Candidates.across([day.candidates() for day in days])
            for zone, days in self._by_zone.items()
            if days
        }
        self.zones = {zone for zone, homes in found.items() if len(homes)}
        if self._unfit and not self.zones:
            raise self._unfit
        return Candidates.join([*found.values()])


@lru_cache(maxsize=1024)
def _place(zone: str, day: int, window: Window) -> tuple[tuple[int, ...], list[int], float]:
    """The day's clock hours, which of them are in the window, and the instant that it opens."""
    hours = local_day(zone, day)
    inside = window.positions(hours.clock_hours)
    return hours.clock_hours, inside, hours.starts[inside[0]] if inside else math.inf


def _row(message: Any, clock_hours: tuple[int, ...], inside: list[int], window: Window) -> _Row:
    kwh, quantiles, shape = message["kwh"], message["quantiles"], message.get("shape")
    low, high, likeliest = quantiles["0.1"], quantiles["0.9"], shape["kwh"] if shape else kwh
    if not len(kwh) == len(low) == len(high) == len(likeliest) == len(clock_hours):
        raise InputError(f"each curve must have the day's {len(clock_hours)} hours")
    hourly, band = [kwh[at] for at in inside], [high[at] - low[at] for at in inside]
    load, band_norm = math.fsum(hourly), math.hypot(*band)
    if max(abs(load), band_norm) > _MAX_KWH:
        raise InputError("its load is past any home's")
    cluster, chance = NO_SHAPE, 0.0
    if shape:
        period = middle_period(window, len(shape["clusters"]))
        cluster, chance = int(shape["clusters"][period]), float(shape["probabilities"][period])
        if not (0 <= cluster <= _MAX_CLUSTER and 0 <= chance <= 1):
            raise InputError("its shape has an impossible cluster or probability")
    codes = message.get("warnings")
    warnings = sum(1 << bit for bit, code in enumerate(WARNINGS) if code in codes) if codes else 0
    peak_hour = clock_hours[likeliest.index(max(likeliest))]
    return load, sum(band), band_norm, peak_hour, cluster, chance, warnings, hourly, band
