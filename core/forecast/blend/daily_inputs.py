"""The network's inputs that hold for the whole day."""

import numpy as np

from core.arrays import HOURS, Doubles, Floats, Ints
from core.forecast.blend.experts import EXPERTS, PRIOR, SATURDAY, TINY_KWH, Habits
from core.forecast.blend.inputs import AVERAGED, DAILY_INPUTS, HOURLY_INPUTS, LAST_HOURS
from core.kernels import kernel
from core.simd.hour_lanes import (
    hour_before,
    late_mean,
    magnitude,
    mean,
    read_vector,
)
from core.simd.lanes import subtract

DAILY = len(DAILY_INPUTS)
_AVERAGED = tuple(map(HOURLY_INPUTS.index, AVERAGED))
_LAST_DAY = HOURLY_INPUTS.index("expert.last_day")


@kernel(error_model="numpy")
def fill_daily(
    days: Floats,
    usable: Ints,
    weekday: int,
    last_weekday: int,
    lead: int,
    habits: Habits,
    tails: tuple[float, float],
    mix: Doubles,
    hourly: Floats,
    chances: Floats,
    out: Floats,
) -> None:
    """In the order of DAILY_INPUTS, each scaled to vary by about 1."""
    count, unit = len(usable), habits.unit
    yesterday, day_before, evening = _activity(days, usable)
    scalars = (
        1.0 * (weekday >= SATURDAY),
        1.0 * (last_weekday >= SATURDAY),
        1 - 1 / lead,
        min(lead - 1, 14) / 7,
        1 / count,
        count / 56,
        np.log(habits.size + 0.01) / 2,
        unit / (habits.size + TINY_KWH),
        habits.lately / unit - 1,
        np.log(habits.long_run / unit + 0.1),
        habits.rms / unit - 1.5,
        yesterday,
        day_before,
        evening,
        20 * (tails[0] - 0.12),
        20 * (tails[1] - 0.12),
        _certainty(chances),
    )
    out[weekday], at = 1, 7
    for expert in range(EXPERTS):
        out[at + expert] = 3 * (mix[expert] - PRIOR[expert])
    at += EXPERTS
    for place, vector in enumerate(_AVERAGED):
        out[at + place] = mean(read_vector(hourly, vector))
    at += len(_AVERAGED)
    last_day = read_vector(hourly, _LAST_DAY)
    for place, hours in enumerate(LAST_HOURS):
        out[at + place] = late_mean(last_day, hours)
    at += len(LAST_HOURS)
    for place, value in enumerate(scalars):
        out[at + place] = value


@kernel(error_model="numpy")
def _certainty(chances: Floats) -> float:
    squares = 0.0
    for chance in chances.flat:
        squares += float(chance * chance)
    return squares / len(chances)


@kernel(error_model="numpy")
def _activity(days: Floats, usable: Ints) -> tuple[float, float, float]:
    """How restless the load was on the last day, the day before and the last evening.

    An empty home's load barely moves, whatever its level. Each is a log ratio to a fortnight's.
    """
    count = min(len(usable), 14)
    usual = 0.0
    for day in usable[-count:]:
        usual += _restlessness(days, day, HOURS - 1) / count
    last = _restlessness(days, usable[-1], HOURS - 1)
    before = _restlessness(days, usable[-min(count, 2)], HOURS - 1)
    evening = _restlessness(days, usable[-1], 7)
    usual += TINY_KWH
    return np.log(last / usual + 0.1), np.log(before / usual + 0.1), np.log(evening / usual + 0.1)


@kernel
def _restlessness(days: Floats, day: int, hours: int) -> float:
    return late_mean(
        magnitude(subtract(read_vector(days, day), hour_before(read_vector(days, day)))), hours
    )
