"""How forecasts, and the seven-day mean beside them, did on the days that they were for.

A forecast whose day closes incomplete is kept for LATE_DAYS, in case the readings still come.
"""

from dataclasses import dataclass

import numpy as np

from core.arrays import HOURS, Flags, Floats, Ints, Mask
from core.fleet.histories import Histories
from core.fleet.store import Store, check_format
from core.fleet.windowing import Records
from core.kernels import kernel
from core.meters.days import WHOLE
from core.meters.results import Scores

BASELINE_DAYS = 7
RECENT_DAYS = 14
LATE_DAYS = 7
UNSCORED_PREFIX = b"u"
UNSCORED_FORMAT = 1

_FORECAST = np.dtype(
    [("day", "<i4"), *((name, "<f4", HOURS) for name in ("kwh", "low", "high", "baseline"))]
)


@dataclass(frozen=True)
class Outcomes:
    """Next-day forecasts beside their days, which are whole. A home may have several."""

    homes: Ints
    forecasts: Records
    actual: Floats

    def scores(self) -> Scores | None:
        known = ~np.isnan(self.forecasts["baseline"][:, 0])
        if not known.any():
            return None
        made, actual = self.forecasts[known], self.actual[known]
        return Scores(
            day=made["day"].astype(np.int64),
            load=np.abs(actual).sum(1, dtype=np.float64),
            squared_error=np.square(made["kwh"] - actual).sum(1, dtype=np.float64),
            baseline_squared_error=np.square(made["baseline"] - actual).sum(1, dtype=np.float64),
            hours_inside=((made["low"] <= actual) & (actual <= made["high"])).sum(1, np.float64),
        )


def unscored_key(meter: str) -> bytes:
    return UNSCORED_PREFIX + meter.encode()


def find_outcomes(
    homes: Histories, load: Floats, state: Flags, store: Store, closed: Ints | None, changed: Mask
) -> Outcomes:
    """Pair forecasts with their days, and keep those whose days are not whole yet.

    `closed` is the day that has just closed under each home's standing forecast, if any has.
    `changed` marks the homes whose earlier days may have become whole.
    """
    rows, forecasts = _standing(homes, load, closed)
    waiting = np.flatnonzero(changed | (state[:, -LATE_DAYS - 1 :] != WHOLE).any(1)).tolist()
    keys = {home: unscored_key(homes.meters[home]) for home in waiting}
    records = store.get_many(list(keys.values())) if keys else []
    kept = {home: record for home, record in zip(keys, records, strict=True) if record}
    if kept:
        check_format("an unscored forecast", max(r[0] for r in kept.values()), UNSCORED_FORMAT)
        counts = [len(record) // _FORECAST.itemsize for record in kept.values()]
        earlier = np.frombuffer(b"".join(record[1:] for record in kept.values()), _FORECAST)
        rows = np.concatenate([np.repeat(list(kept), counts), rows])
        forecasts = np.concatenate([earlier, forecasts])

    age = homes.last_day[rows] - forecasts["day"]
    whole = (age < LATE_DAYS) & (state[rows, -1 - np.minimum(age, LATE_DAYS)] == WHOLE)
    unscored = dict.fromkeys(kept, b"")
    for at in np.flatnonzero(~whole & (age < LATE_DAYS)).tolist():
        home = int(rows[at])
        unscored[home] = unscored.get(home, b"") + forecasts[at].tobytes()
    for home, content in unscored.items():
        if content != kept.get(home, b"")[1:]:
            store.put(keys[home], bytes([UNSCORED_FORMAT]) + content if content else None)
    return Outcomes(rows[whole], forecasts[whole], load[rows[whole], -1 - age[whole]])


def _standing(homes: Histories, load: Floats, closed: Ints | None) -> tuple[Ints, Records]:
    if closed is None:
        return np.empty(0, np.int64), np.empty(0, _FORECAST)
    rows = np.flatnonzero((homes["issued_days"] > 0) & (homes.last_day - closed < LATE_DAYS))
    forecasts = np.empty(len(rows), _FORECAST)
    forecasts["day"], forecasts["kwh"] = closed[rows], homes["expected"][rows, 0]
    forecasts["low"], forecasts["high"] = (homes["quantiles"][rows, 0, at] for at in (0, -1))
    # Made now, so that the baseline knows no more than the forecast did.
    forecasts["baseline"] = _baselines(load, rows, closed[rows] - homes.first_day[rows])
    return rows, forecasts


@kernel
def recent_errors(load: Floats) -> Floats:
    """The seven-day mean's summed squared error a day, lately. Failing that, the load's square."""
    homes, days = load.shape[:2]
    recent, total = np.zeros(homes, np.float32), np.empty(HOURS, np.float32)
    for home in range(homes):
        summed, scored, square = 0.0, 0, 0.0
        for day in range(days - 1, -1, -1):
            if np.isnan(load[home, day, 0]):
                continue
            known = _sum_week_before(load, home, day, total)
            error, share = 0.0, np.float32(1 / max(known, 1))
            for hour in range(HOURS):
                error += (load[home, day, hour] - total[hour] * share) ** 2
            if known == 0:
                square = error
                continue
            summed += error
            scored += 1
            if scored == RECENT_DAYS:
                break
        recent[home] = summed / scored if scored else square
    return recent


@kernel(error_model="numpy")
def _baselines(load: Floats, homes: Ints, days: Ints) -> Floats:
    means = np.empty((len(homes), HOURS), np.float32)
    for row in range(len(homes)):
        known = _sum_week_before(load, homes[row], days[row], means[row])
        for hour in range(HOURS):
            means[row, hour] /= known
    return means


@kernel(inline="always")
def _sum_week_before(load: Floats, home: int, day: int, total: Floats) -> int:
    total[:] = 0
    known = 0
    for earlier in range(max(day - BASELINE_DAYS, 0), day):
        if not np.isnan(load[home, earlier, 0]):
            known += 1
            for hour in range(HOURS):
                total[hour] += load[home, earlier, hour]
    return known
