"""What explains the error of the plain sum: its recent errors, and how the weather has changed.

Members' forecasts follow their recent days, so it is the change of weather that they miss.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import HOURS, Doubles, Floats, Ints, Mask
from core.groups.model.days import GroupDays
from core.groups.model.state import States

RATES = np.array([1.0, 0.3, 0.08])
"""The newest day's share in each decayed mean: yesterday, the last days, the last weeks."""
WEEKDAY_RATE = 0.15
ERROR_MEMORY = 0.7
"""What is left of an error's lesson after each further day."""
WEATHER_MEMORY_DAYS = 14
"""After a longer gap, the remembered weather no longer says what the members' forecasts saw."""
INERTIA = 0.9
"""What a building keeps of its temperature in an hour."""

HEATING, COOLING, SLOW_HEATING, SLOW_COOLING, SLOW_COLD, HOT, SUN = range(7)
_SOURCE = np.array([0, 0, 0, 0, 0, 0, 1])
"""Whether each term comes from temperature or from irradiance."""
_HOUR = np.arange(HOURS)
_WARMING = np.triu((1 - INERTIA) * INERTIA ** np.abs(_HOUR - _HOUR[:, None]))


class Inputs(NamedTuple):
    values: Doubles
    """Groups x INPUTS x 24; the first BLIND_INPUTS need no weather."""
    terms: Doubles
    """Groups x WEATHER_TERMS x 24: the day's own weather, zero where unknown."""
    has_weather: Mask


def make_inputs(states: States, days: GroupDays) -> Inputs:
    terms, known = _weather_terms(states, days, days.weather)
    known &= days.day[:, None] - states["weather_day"] <= WEATHER_MEMORY_DAYS
    usable = known[:, _SOURCE, None]
    day, days_, weeks = np.moveaxis((terms[:, None] - states["weather"]) * usable[:, None], 1, 0)
    lead = np.maximum(days.day - states["last_day"], 1)[:, None, None]
    errors = states["errors"] * (1 - RATES[:, None] * (1 - ERROR_MEMORY)) ** (lead - 1)
    yesterday = errors[:, 0]
    columns: list[ArrayLike] = [
        1.0,
        days.kwh / days.size() - 1,
        days.is_rest_day[:, None] - 2 / 7,
        yesterday,
        errors[:, 1],
        errors[:, 2],
        yesterday.mean(1, keepdims=True),
        yesterday[:, -2:].mean(1, keepdims=True) * 0.8**_HOUR * (lead[:, 0] == 1),
        states["weekday_errors"][np.arange(len(states)), _weekday(days)],
        *(day[:, term] for term in (HEATING, COOLING, SLOW_HEATING, SLOW_COOLING, SUN)),
        *(days_[:, term] for term in range(7)),
        *(weeks[:, term] for term in (SLOW_HEATING, SLOW_COOLING, COOLING, SUN)),
        days_[:, SUN].mean(1, keepdims=True),
        days_[:, COOLING].mean(1, keepdims=True),
    ]
    values = np.empty((len(states), len(columns), HOURS))
    for index, column in enumerate(columns):
        values[:, index] = column
    return Inputs(values, terms * usable, known[:, 0] | known[:, 1])


def remember(states: States, days: GroupDays, error: Doubles, observed: Floats | Doubles) -> None:
    """Take a day's error and weather into the decayed means."""
    states["errors"] += RATES[:, None] * (error[:, None] - states["errors"])
    cells = np.arange(len(states)), _weekday(days)
    states["weekday_errors"][cells] += WEEKDAY_RATE * (error - states["weekday_errors"][cells])

    observed = np.where(np.isnan(observed), days.weather, observed)
    terms, known = _weather_terms(states, days, observed)
    lapsed = days.day[:, None] - states["weather_day"] > WEATHER_MEMORY_DAYS
    states["weather_days"] = np.where(lapsed, 0, states["weather_days"]) + known
    rates = np.maximum(RATES[:, None], 1 / np.maximum(states["weather_days"][:, None], 1))
    rates = (rates * known[:, None])[:, :, _SOURCE, None]
    states["weather"] += rates * (terms[:, None] - states["weather"])
    states["last_temperature"] = _indoors(states, days, np.nan_to_num(observed[:, 0]))[:, -1]
    states["weather_day"] = np.where(known, days.day[:, None], states["weather_day"])


def _weekday(days: GroupDays) -> Ints:
    """Monday is 0. A holiday counts as a Sunday."""
    weekday = (days.day + 3) % 7
    return np.where(days.is_rest_day & (weekday < 5), 6, weekday)


def _indoors(states: States, days: GroupDays, temperature: Doubles) -> Doubles:
    follows = days.day - states["weather_day"][:, 0] == 1
    start = np.where(follows, states["last_temperature"], temperature.mean(1))
    return (temperature[:, None] @ _WARMING)[:, 0] + start[:, None] * INERTIA ** (_HOUR + 1)


def _weather_terms(
    states: States, days: GroupDays, weather: Floats | Doubles
) -> tuple[Doubles, Mask]:
    known = np.isfinite(weather.sum(2))
    temperature, irradiance = np.moveaxis(np.nan_to_num(weather.astype(np.float64)), 1, 0)
    slow = _indoors(states, days, temperature)
    degrees = [17 - temperature, temperature - 20, 16 - slow, slow - 20, 7 - slow, temperature - 27]
    terms = np.stack([*(np.maximum(d, 0) / 10 for d in degrees), irradiance / 500], axis=1)
    return terms, known
