"""How the coming weather differs from the recent, which is what the members' forecasts miss."""

from typing import NamedTuple

import numpy as np

from core.arrays import HOURS, Doubles, Floats, Mask
from core.groups.model.days import GroupDays, smooth, stack
from core.groups.model.state import States

_TEMPERATURE, _IRRADIANCE = range(2)
_YESTERDAY, _DAYS, _WEEKS = 1.0, 0.17, 0.05
"""The newest day's share in a decayed mean."""


class Term(NamedTuple):
    curve: str
    against: float
    """The decayed mean that the curve is compared with."""
    prior: float = 0.12
    """How large its weight is likely to be."""
    source: int = _TEMPERATURE


TERMS = (
    Term("heating", _DAYS),
    Term("heating", _WEEKS),
    Term("evening's fall", _WEEKS, 0.07),
    Term("felt heating", _DAYS),
    Term("temperature", _DAYS),
    Term("range", _WEEKS, 0.05),
    Term("swing", _WEEKS, 0.08),
    Term("day's cooling", _DAYS),
    Term("felt cooling", _DAYS),
    Term("heat wave", _DAYS),
    Term("sun", _YESTERDAY, 0.12, _IRRADIANCE),
    Term("day's sun", _DAYS, 0.12, _IRRADIANCE),
    Term("brightness", _WEEKS, 0.3, _IRRADIANCE),
    Term("day's brightness", _DAYS, 0.3, _IRRADIANCE),
)
MEMORY_DAYS = 14
"""After a longer gap, the remembered weather no longer says what the members' forecasts saw."""
INERTIA = 0.9
"""What a building keeps of its temperature in an hour."""

_SOURCES = np.array([term.source for term in TERMS])
_RATES = np.array([term.against for term in TERMS])
_HOUR = np.arange(HOURS)
_WARMING = np.triu((1 - INERTIA) * INERTIA ** np.abs(_HOUR - _HOUR[:, None]))


class WeatherInputs(NamedTuple):
    changes: Doubles
    """Groups x terms x 24; zero where the weather is unknown."""
    levels: Doubles
    """Groups x 3 x 24: the day's own heating, cooling and brightness."""
    known: Mask


def weather_inputs(states: States, days: GroupDays) -> WeatherInputs:
    curves, known = _curves(states, days, days.weather)
    known &= days.day[:, None] - states["weather_day"] <= MEMORY_DAYS
    changes = stack([curves[term.curve] for term in TERMS], len(states)) - states["weather"]
    levels = stack([curves["felt heating"], curves["cooling"], curves["brightness"]], len(states))
    changes *= known[:, _SOURCES, None]
    levels *= known[:, [_TEMPERATURE, _TEMPERATURE, _IRRADIANCE], None]
    return WeatherInputs(changes, levels, known[:, _TEMPERATURE] | known[:, _IRRADIANCE])


def remember(states: States, days: GroupDays, observed: Floats | Doubles) -> None:
    """Take the day's weather into the decayed means: as observed, or else as it was forecast."""
    curves, known = _curves(states, days, np.where(np.isnan(observed), days.weather, observed))
    lapsed = days.day[:, None] - states["weather_day"] > MEMORY_DAYS
    states["weather_days"] = np.where(lapsed, 0, states["weather_days"]) + known
    rates = np.maximum(_RATES, 1 / np.maximum(states["weather_days"][:, _SOURCES], 1))
    values = stack([curves[term.curve] for term in TERMS], len(states))
    states["weather"] += (rates * known[:, _SOURCES])[:, :, None] * (values - states["weather"])
    states["felt_temperature"] = curves["felt"][:, -1]
    states["weather_day"] = np.where(known, days.day[:, None], states["weather_day"])


def _curves(
    states: States, days: GroupDays, weather: Floats | Doubles
) -> tuple[dict[str, Doubles], Mask]:
    """Degrees are counted in tens. Also which of the two sources is known all day."""
    known = np.isfinite(weather.sum(2))
    air, irradiance = np.where(known[:, :, None], weather, 0).astype(np.float64).swapaxes(0, 1)
    follows = days.day - states["weather_day"][:, _TEMPERATURE] == 1
    start = np.where(follows, states["felt_temperature"], air.mean(1))[:, None]
    felt = (air[:, None] @ _WARMING)[:, 0] + start * INERTIA ** (_HOUR + 1)
    cooling, irradiance = np.maximum(air - 20, 0) / 10, smooth(irradiance)
    # Air conditioners come on in growing numbers, until all are running.
    rising = np.minimum(cooling, 1.5)
    brightness = 1.5 * (1 - np.exp(-irradiance / 400))
    return {
        "felt": felt,
        "temperature": air / 10,
        # These three tell of a clear sky where irradiance is unknown.
        "swing": (air - felt) / 10,
        "evening's fall": (air[:, 11:17].mean(1) - air[:, 20:].mean(1))[:, None] / 10,
        "range": (air[:, 12:17].mean(1) - air[:, 3:7].mean(1))[:, None] / 10,
        "heating": np.maximum(17 - air, 0) / 10,
        "felt heating": np.maximum(16 - felt, 0) / 10,
        "cooling": cooling,
        "day's cooling": cooling.mean(1, keepdims=True),
        "felt cooling": np.maximum(felt - 20, 0) / 10,
        "heat wave": rising * cooling,
        "sun": irradiance / 500,
        "day's sun": irradiance.mean(1, keepdims=True) / 500,
        "brightness": brightness,
        "day's brightness": brightness.mean(1, keepdims=True),
    }, known
