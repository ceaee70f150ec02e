"""The one figure to quote for an event: how much less its homes used, with an interval.

The interval comes from placebos: the same estimate, for the same homes and hours, on each of the
days before.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import Doubles, Ints, Mask
from core.response.comparison import Shortfall, day_effect, drift, match
from core.response.events import Event
from core.response.load_table import MAX_OTHER_HOMES, LoadTable
from core.response.timing import HOUR_SECONDS, Hour, hours_between, hours_of
from core.response.usual_load import MIN_DAYS, UsualLoad, known_mean

CONFIDENCE = 0.9
BEFORE, DURING, AFTER = PHASES = ("before", "during", "after")
MARGIN_HOURS = 3
"""How long before and after an event preheating and rebound are looked for."""
METHOD_ERROR = 0.01
"""The bias that no number of homes or events averages away, as a share of the load."""
_PLACEBO_HALF_LIFE = 30


@dataclass(frozen=True)
class Estimate:
    expected_kwh: float
    """What the homes would have used."""
    actual_kwh: float
    noise_kwh: float
    """The standard deviation of the error, without `METHOD_ERROR`."""
    scale_kwh: float
    """The size of the load, of which errors are a share."""
    placebos: float
    """How many independent days the noise was measured on."""

    @property
    def reduction_kwh(self) -> float:
        return self.expected_kwh - self.actual_kwh

    @property
    def interval(self) -> tuple[float, float]:
        from scipy.special import stdtrit  # Slow to import.

        deviation = math.hypot(self.noise_kwh, METHOD_ERROR * self.scale_kwh)
        reach = deviation * float(stdtrit(self.placebos, (1 + CONFIDENCE) / 2))
        return self.reduction_kwh - reach, self.reduction_kwh + reach

    @property
    def sign(self) -> int:
        """1 for a clear reduction, -1 for a clear rise, 0 if it cannot be told from nothing."""
        low, high = self.interval
        return (low > 0) - (high < 0)


@dataclass(frozen=True)
class Effect:
    """An event's effect in one phase, on the called homes that have the readings to show it."""

    estimate: Estimate
    homes: Ints
    """Their positions among the event's meters."""
    expected_kwh: Doubles
    actual_kwh: Doubles
    scale_kwh: Doubles
    noise_kwh: Doubles
    """The standard deviation of each home's own error."""
    held_back: int
    held_back_weight: float
    matched: int
    matched_weight: float
    zone: str
    """That of most of the homes."""
    hours: Sequence[Hour]
    hourly_expected_kwh: Doubles
    hourly_actual_kwh: Doubles


def hours_in(event: Event, phase: str, zone: str) -> tuple[Hour, ...]:
    hours, margin = hours_of(event.when, zone), MARGIN_HOURS * HOUR_SECONDS
    if phase == DURING or not hours:
        return hours
    start = hours[0].start - margin if phase == BEFORE else hours[-1].start + HOUR_SECONDS
    return hours_between(zone, start, start + margin)


def estimate_effect(
    table: LoadTable, event: Event, phase: str = DURING, holidays: str | None = None
) -> Effect | None:
    """None if no called home has both readings for those hours and enough days before them."""
    called, controls = table.rows(event.meters), table.rows(event.controls)
    zones = {
        zone: hours for zone, _ in table.by_zone(called) if (hours := hours_in(event, phase, zone))
    }
    if not zones:
        return None
    others = np.setdiff1d(np.arange(len(table.meters)), np.r_[called, controls])[:MAX_OTHER_HOMES]
    # Comparison homes skip the days that the called homes skip, so that both err alike.
    skipped = table.called[called[called >= 0]].mean(axis=0) > 0.5

    def usual(rows: Ints, *, undisturbed: bool) -> tuple[Ints, UsualLoad]:
        in_zone, positions, parts = dict(table.by_zone(rows)), [], []
        for zone, hours in zones.items():
            homes = in_zone.get(zone, np.zeros(0, np.int64))
            part = UsualLoad.of(table, rows[homes], hours, skipped, holidays)
            known: Mask = ~np.isnan(part.shortfall[:, -1])
            if undisturbed:
                known &= ~table.calls(rows[homes], hours)[:, -1]
            positions.append(homes[known])
            parts.append(part.take(known))
        return np.concatenate(positions), UsualLoad.join(parts)

    homes, load = usual(called, undisturbed=False)
    zone, hours = next(iter(zones.items()))
    groups = [load, *(usual(rows, undisturbed=True)[1] for rows in (controls, others))]
    lag = drift(groups, hours[-1].day - hours[0].day + 1)
    load, held_back, pool = (group.lowered(lag) for group in groups)
    own = Shortfall.of(load)
    is_placebo = ~np.isnan(own.share)
    is_placebo[-1] = False
    if is_placebo.sum() < MIN_DAYS:
        return None
    coverage = _coverage(load)
    days = is_placebo * coverage * 0.5 ** (np.arange(len(coverage))[::-1] / _PLACEBO_HALF_LIFE)
    days /= days.sum()

    weights = match(load, pool)
    explained, held_back_weight, matched_weight, doubt = day_effect(
        own, Shortfall.of(held_back), Shortfall.of(pool, weights), days
    )
    scale, actual = (values[:, -1].astype(np.float64) for values in (load.scale, load.actual))
    expected = load.expected[:, -1] - explained[-1] * scale
    home_errors = load.shortfall / load.scale - explained.astype(np.float32)
    home_noise = np.sqrt(known_mean(home_errors[:, :-1] ** 2)) * scale

    noise = _noise(np.nan_to_num(own.share - explained), np.nan_to_num(own.noise), coverage, days)
    placebos = max(1 / float(days @ days) / math.ceil(len(hours) / 24), 2)
    total, noise = float(scale.sum()), math.hypot(noise, doubt)
    return Effect(
        Estimate(float(expected.sum()), float(actual.sum()), noise * total, total, placebos),
        homes,
        expected,
        actual,
        scale,
        home_noise,
        len(held_back.actual),
        held_back_weight,
        round(weights.sum() ** 2 / (weights @ weights)) if len(weights) else 0,
        matched_weight,
        zone,
        hours,
        *_hourly(table, called[homes], zones, load, expected),
    )


def _coverage(load: UsualLoad) -> Doubles:
    """The share of the homes' load that has an error on each day."""
    size = load.scale[:, -1].astype(np.float64)
    return size @ ~np.isnan(load.shortfall) / size.sum()


def _noise(errors: Doubles, own_noise: Doubles, coverage: Doubles, days: Doubles) -> float:
    """The standard deviation of the placebos' errors, had every home been there on each day."""
    coverage = np.maximum(coverage, 1e-9)
    own_share = np.minimum(
        days @ (own_noise * coverage) / (days @ (errors**2 * coverage) + 1e-12), 1
    )
    errors = errors / np.sqrt(1 + own_share * (1 / coverage - 1))
    # Errors have heavy tails, with which the root mean square alone makes the interval too wide.
    return (math.sqrt(days @ errors**2) + math.sqrt(math.pi / 2) * float(days @ abs(errors))) / 2


def _hourly(
    table: LoadTable,
    rows: Ints,
    zones: dict[str, tuple[Hour, ...]],
    load: UsualLoad,
    expected: Doubles,
) -> tuple[Doubles, Doubles]:
    """Each hour's expected and actual total. The expected load follows the homes' recent days."""
    width = len(next(iter(zones.values())))
    usual, actual = np.zeros(width), np.zeros(width)
    for zone, homes in table.by_zone(rows):
        for at, hour in enumerate(zones[zone]):
            # A zone whose clocks change can have an hour more than the rest.
            at = min(at, width - 1)
            usual[at] += np.nansum(load.profile[homes, hour.clock_hour], dtype=np.float64)
            actual[at] += table.kwh[rows[homes], hour.day - table.first_day, hour.slot].sum(
                dtype=np.float64
            )
    size = np.abs(usual) + 1e-9
    return usual + (expected.sum() - usual.sum()) * size / size.sum(), actual
