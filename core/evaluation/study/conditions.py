"""The two ways the study looks at a fleet: as metered, and as the paper prepared its own data.

Each runs through three spans in turn. Prototypes come from the first, settings are chosen on the
second, and the third is the test, so that no forecast owes anything to a later day.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.arrays import HOURS, Floats, Ints, Mask
from core.errors import InputError
from core.evaluation.study.settings import PAPER_DAYS, StudySettings
from core.meters.calendar import rest_days
from core.meters.clock import day_date, day_number
from core.meters.days import MIN_HOURS, FleetDays
from core.shapes.normalise import smooth

MIN_DAYS, MIN_HOMES, MAX_HOMES = 14, 2, 1000
RAW_HISTORY_DAYS = 56
PAPER_SCORED_DAYS = 14
"""In each later span. The paper tests on one day, which is too few for a small fleet."""
IDLE_KWH, IDLE_SHARE = 0.1, 0.1
"""A day under this energy, or this share of its home's median day, is not scored.

DTWE divides by the day's size, so one day of a few watt-hours would outweigh all the others.
"""
_PAPER_DAY_OF_YEAR = 200  # 19 July


@dataclass(frozen=True)
class Condition:
    name: str
    first_day: int
    load: Floats
    """Homes x days x 24. Only homes that have readings in all three spans."""
    active: Mask
    """Homes x days: neither missing nor idle."""
    temperature: Floats | None
    """Days x 24."""
    training: range
    validation: range
    test: range
    history_days: int
    """How many earlier days a forecast may see."""
    steady_homes_only: bool
    holidays: str | None

    @property
    def rest_days(self) -> Mask:
        return rest_days(self.first_day, self.load.shape[1], self.holidays)

    @property
    def training_load(self) -> Floats:
        return self.load[:, : self.training.stop]

    def scorable(self) -> Mask:
        """Homes x days: the day is active, and half of those that its forecast sees have load."""
        used = in_use(self.load)
        before = np.pad(used.cumsum(axis=1), ((0, 0), (self.history_days + 1, 0)))
        seen = before[:, self.history_days : -1] - before[:, : used.shape[1]]
        return self.active & (2 * seen >= self.history_days)


def in_use(load: Floats) -> Mask:
    """Days that are neither missing nor all zero, and so have a shape."""
    return np.abs(load).max(axis=-1) > 0


def conditions(
    days: FleetDays, temperature: Floats | None, settings: StudySettings
) -> tuple[Condition, Condition]:
    """The `raw` condition and the `paper` one."""
    if temperature is not None and (
        temperature.shape != days.load.shape[1:] or not np.isfinite(temperature).all()
    ):
        raise InputError(f"temperature must be {days.load.shape[1]} days x 24 finite values")
    active = _active_days(days.load)
    # A few homes that start early or stop late must not stretch the spans past the rest.
    present = active.sum(axis=0)
    busy = np.flatnonzero(present >= max(1, present.max(initial=0) / 4))
    span = int(np.ptp(busy)) + 1 if len(busy) else 0
    if span < MIN_DAYS:
        raise InputError(
            f"a study needs {MIN_DAYS} days with {MIN_HOURS} or more hours of load, "
            f"and these readings span {span}"
        )

    def lay_out(name: str, start: int, training: int, scored: int, history: int) -> Condition:
        cut = slice(start, start + training + 2 * scored)
        whole = Condition(
            name,
            days.first_day + start,
            days.load[:, cut],
            active[:, cut],
            None if temperature is None else temperature[cut],
            range(training),
            range(training, training + scored),
            range(training + scored, training + 2 * scored),
            min(history, training),
            steady_homes_only=name == "paper",
            holidays=settings.holidays,
        )
        return _with_present_homes(whole, settings.seed)

    raw = lay_out("raw", int(busy[0]), span - span // 4 * 2, span // 4, RAW_HISTORY_DAYS)
    scored = int(np.clip((span - PAPER_DAYS) // 2, 2, PAPER_SCORED_DAYS))
    training = min(PAPER_DAYS, span - 2 * scored)
    start = _paper_start(days.first_day, present, training + 2 * scored, settings)
    paper = lay_out("paper", start, training, scored, PAPER_DAYS)
    smoothed = smooth(paper.load.reshape(-1, HOURS), settings.paper_smoothing)
    return raw, replace(paper, load=smoothed.reshape(paper.load.shape))


def _active_days(load: Floats) -> Mask:
    energy = np.abs(load).sum(axis=2)
    active = energy >= IDLE_KWH
    for home in np.flatnonzero(active.any(axis=1)):
        active[home] &= energy[home] >= IDLE_SHARE * np.median(energy[home, active[home]])
    return active


def _paper_start(first_day: int, present: Ints, length: int, settings: StudySettings) -> int:
    homes = sliding_window_view(present, length).sum(axis=1)
    if settings.paper_start:
        start = day_number(settings.paper_start) - first_day
        if not 0 <= start < len(homes):
            raise InputError(
                f"the paper's conditions take {length} days, so they must start from "
                f"{day_date(first_day)} to {day_date(first_day + len(homes) - 1)}"
            )
        return start
    starts = np.flatnonzero(homes >= 0.9 * homes.max())
    dates = np.array([day_date(day).timetuple().tm_yday for day in (first_day + starts).tolist()])
    return int(starts[np.argmin(np.abs(dates - _PAPER_DAY_OF_YEAR))])


def _with_present_homes(condition: Condition, seed: int) -> Condition:
    scorable = condition.scorable()
    last_stretch = condition.active[:, condition.training[-PAPER_DAYS:]]
    homes = np.flatnonzero(
        (last_stretch.mean(axis=1) >= 0.5)
        & scorable[:, condition.validation].any(axis=1)
        & scorable[:, condition.test].any(axis=1)
    )
    if len(homes) < MIN_HOMES:
        first, last = (day_date(condition.first_day + day) for day in (0, condition.test[-1]))
        raise InputError(
            f"a study needs {MIN_HOMES} homes, one to choose settings on and one to test, with "
            f"load on most days from {first} to {last}; these readings have {len(homes)}"
        )
    kept = np.sort(np.random.default_rng(seed).permutation(homes)[:MAX_HOMES])
    return replace(condition, load=condition.load[kept], active=condition.active[kept])
