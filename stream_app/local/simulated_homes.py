"""Simulated homes: a base load, appliance habits that drift in time, heating and sunshine."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import HOURS, Doubles, Ints, Mask
from core.meters.calendar import rest_days
from core.meters.clock import day_date


@dataclass(frozen=True)
class Habit:
    """One use of an appliance. Pairs are for weekdays and weekends; times are in hours."""

    name: str
    owners: float
    power_kw: float
    duration: float
    start: tuple[float, float]
    chance: tuple[float, float]
    spread: float
    """How far homes' usual times lie from `start`."""
    jitter: float
    """How far a home strays from its usual time from one day to the next."""


HABITS = (
    Habit("breakfast", 0.95, 1.6, 0.3, (7.0, 9.0), (0.95, 0.85), 0.6, 0.3),
    Habit("shower", 0.4, 7.0, 0.15, (6.7, 9.3), (0.85, 0.6), 0.6, 0.4),
    Habit("at home by day", 0.4, 0.2, 7.0, (9.0, 9.5), (0.85, 0.9), 0.7, 0.6),
    Habit("lunch", 0.9, 1.4, 0.5, (12.3, 12.8), (0.15, 0.7), 0.5, 0.6),
    Habit("washing", 0.9, 0.8, 1.5, (16.0, 11.0), (0.2, 0.55), 2.5, 1.8),
    Habit("drying", 0.35, 2.2, 1.1, (18.5, 13.5), (0.12, 0.4), 1.5, 1.5),
    Habit("dinner", 0.95, 1.9, 0.8, (18.2, 17.8), (0.88, 0.75), 0.9, 0.6),
    Habit("lights and screens", 1.0, 0.3, 4.8, (18.0, 18.3), (0.97, 0.9), 0.8, 0.5),
    Habit("dishwasher", 0.5, 1.0, 1.2, (20.7, 21.0), (0.6, 0.7), 1.0, 0.7),
    Habit("night water heating", 0.12, 2.4, 1.4, (2.0, 2.0), (1.0, 1.0), 1.2, 0.1),
    Habit("electric car", 0.12, 5.0, 2.2, (21.5, 20.0), (0.5, 0.3), 2.2, 0.8),
)
SOLAR_OWNERS = 0.15
HEAT_PUMP_OWNERS = 0.15
WEEKS_AWAY = 0.03

ENROLLED = 0.7
FEEDER_HOMES = 25
"""On average."""

_TRAITS, _HABITS, _WEATHER, _AWAY, _NOISE, _USES, _CONTRACTS = range(7)
_NO_HEATING_ABOVE_C, _FULL_HEATING_DEGREES = 15.5, 15.0
_HOUR = np.arange(HOURS, dtype=np.float64)
_LONGEST_DAY_OF_YEAR = 172


@dataclass(frozen=True)
class SimulatedWeather:
    """One day's weather, which every home shares."""

    cold: float
    """The share of full heating that the day calls for. Negative on a warm day."""
    sunshine: Doubles
    """By clock hour, in kW/m²."""

    @classmethod
    def on(cls, day: int, seed: int) -> Self:
        date = day_date(day)
        summer = np.cos(2 * np.pi * (date.timetuple().tm_yday - _LONGEST_DAY_OF_YEAR) / 365)
        chill, clear_sky = np.random.default_rng([seed, _WEATHER, date.toordinal()]).random(2)
        sun = np.cos(np.pi * np.minimum(np.abs(_HOUR - 12) / (12 + 4 * summer), 0.5)) ** 2
        sunshine = sun * (0.55 + 0.25 * summer) * (0.25 + 0.75 * clear_sky)
        return cls(0.25 - 0.5 * summer + 0.3 * chill, sunshine)

    @property
    def temperature(self) -> Doubles:
        """By clock hour, in °C."""
        mean = _NO_HEATING_ABOVE_C - _FULL_HEATING_DEGREES * self.cold
        return mean + 3 * np.cos(2 * np.pi * (_HOUR - 15) / HOURS)


class SimulatedHomes:
    """A run of homes in a temperate northern climate.

    A home's day depends only on the seed, the date, `first` and the home's place in the run.
    """

    def __init__(self, first: int, count: int, seed: int) -> None:
        self.homes = slice(first, first + count)
        self._count, self._seed = count, seed
        size, base, regularity, solar, heat_pump = self._uniform(5, _TRAITS)
        self._size = 0.6 + 0.9 * size
        self._base_kw = 0.05 + 0.2 * base**2
        self._irregularity = 0.5 + 1.2 * regularity
        self._solar_kw = np.where(solar < SOLAR_OWNERS, 1.5 + 2.5 * solar / SOLAR_OWNERS, 0)
        self._has_heat_pump = heat_pump < HEAT_PUMP_OWNERS
        self._heating_kw = np.where(self._has_heat_pump, 1.2, 0.08) * self._size

    def feeders(self) -> Ints:
        """From 0. Of each four, the first has the heat pumps, and the second the other panels."""
        street = self._uniform(2, _CONTRACTS)[0]
        kind = np.searchsorted([0.1, 0.2, 0.6], street)
        kind = np.where(self._has_heat_pump, 0, np.where(self._solar_kw > 0, 1, kind))
        return np.arange(self.homes.start, self.homes.stop) // (4 * FEEDER_HOMES) * 4 + kind

    def enrolled(self) -> Mask:
        return self._uniform(2, _CONTRACTS)[1] < ENROLLED

    def day(self, day: int) -> Doubles:
        """Net kWh, homes by clock hours, to the watt-hour."""
        date, weather = day_date(day), SimulatedWeather.on(day, self._seed)
        heating = max(0.0, weather.cold) * (0.4 + 0.6 * _bump(7, 1.5) + 0.6 * _bump(19, 2.5))
        occupied = self._uniform(1, _AWAY, date.toordinal() // 7)[0] >= WEEKS_AWAY
        load = self._appliances(day) + np.outer(self._heating_kw, heating)
        load = load * occupied[:, None] + self._base_kw[:, None]
        load *= 0.85 + 0.3 * self._uniform(HOURS, _NOISE, date.toordinal()).T
        # Adding zero turns -0.0 into 0.0.
        return (load - np.outer(self._solar_kw, weather.sunshine)).round(3) + 0.0

    def _appliances(self, day: int) -> Doubles:
        kind = int(rest_days(day, 1)[0])
        load = np.zeros((self._count, HOURS))
        for number, habit in enumerate(HABITS):
            owned, usual = self._uniform(2, _HABITS, number)
            used, late, long = self._uniform(3, _USES, number, day_date(day).toordinal())
            homes = np.flatnonzero((owned < habit.owners) & (used < habit.chance[kind]))
            drift = habit.spread * _bell(usual) + habit.jitter * self._irregularity * _bell(late)
            start = (habit.start[kind] + drift[homes, None]) % HOURS
            end = start + (habit.duration * self._size * (0.7 + 0.6 * long))[homes, None]
            # What runs past midnight stands in for what ran on from the night before.
            running = np.clip(end - _HOUR, 0, 1) - np.clip(start - _HOUR, 0, 1)
            load[homes] += habit.power_kw * (running + np.clip(end - HOURS - _HOUR, 0, 1))
        return load

    def _uniform(self, each: int, *purpose: int) -> Doubles:
        """`each` rows of draws, a column for each home."""
        generator = np.random.default_rng([self._seed, *purpose, self.homes.start])
        return generator.random((self._count, each)).T


def _bell(uniform: Doubles) -> Doubles:
    """Uniform draws made bell-shaped (logistic), with a standard deviation of about 1."""
    clipped = np.clip(uniform, 0.002, 0.998)
    return 0.55 * np.log(clipped / (1 - clipped))


def _bump(hour: float, width: float) -> Doubles:
    return np.exp(-0.5 * ((_HOUR - hour) / width) ** 2)
