"""What each home would have used in a window, judged from its own earlier days alone.

It is worked out for the event's day and, in the same way, for each day before. The errors on
those days, when nothing happened, say how far it can be trusted.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from core.arrays import HOURS, Doubles, Floats, Ints, Mask
from core.meters.calendar import rest_days
from core.response.load_table import LoadTable
from core.response.timing import Hour

MIN_DAYS = 4
"""How many earlier days a home needs."""
_MIN_HOURLY_KWH = 0.01
_PROFILE_DAYS = 21


@dataclass(frozen=True)
class UsualLoad:
    """Homes x days, oldest first. The last day is the event's. NaN is not known."""

    actual: Floats
    expected: Floats
    scale: Floats
    """The size of the expected load, which stays above zero where export cancels import."""
    profile: Floats
    """Homes x 24: the mean of recent days."""

    @classmethod
    def of(
        cls,
        table: LoadTable,
        rows: Ints,
        hours: Sequence[Hour],
        skipped_days: Mask,
        holidays: str | None,
    ) -> Self:
        """`skipped_days` covers the table's days: they are left out for every home."""
        lookback, first = table.lookback_days, hours[0].day - table.first_day
        actual = np.zeros((len(rows), lookback + 1), np.float32)
        gross, rest = np.zeros_like(actual), np.zeros(lookback + 1)
        for hour in hours:
            kwh = table.daily(rows, hour)
            actual += kwh
            gross += np.abs(kwh)
            rest += rest_days(hour.day - lookback, lookback + 1, holidays) / len(hours)
        unusual = table.called[rows] | skipped_days
        days = hours[-1].day - hours[0].day + 1
        for day in range(first, first + days):
            actual[:, :-1][unusual[:, day - lookback : day]] = np.nan
        gross[np.isnan(actual)] = np.nan

        earlier = slice(first - lookback, first + 1)
        whole_days = table.kwh[rows, earlier, :HOURS]
        whole_days[unusual[:, earlier]] = np.nan
        expected = _expected(actual, whole_days.mean(axis=2) * len(hours), rest, days)
        floor = np.fmax(known_mean(gross[:, :-1]) / 2, _MIN_HOURLY_KWH * len(hours))
        profile = known_mean(whole_days[:, -_PROFILE_DAYS - 1 : -1])
        return cls(actual, expected, np.maximum(np.abs(expected), floor[:, None]), profile)

    @classmethod
    def join(cls, parts: Sequence["UsualLoad"]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def take(self, homes: Ints | Mask) -> Self:
        return type(self)(*(values[homes] for values in vars(self).values()))

    def lowered(self, share: Floats) -> Self:
        """With each day's expected load less that share."""
        return replace(self, expected=self.expected - share * self.scale)

    @property
    def shortfall(self) -> Floats:
        return self.expected - self.actual


def known_mean(values: Floats) -> Floats:
    """Along the second axis, without the NaNs. NaN if that leaves nothing."""
    count = (~np.isnan(values)).sum(axis=1, dtype=np.float32)
    return np.nansum(values, axis=1) / np.where(count, count, np.nan)


def _expected(window: Floats, whole_day: Floats, rest: Doubles, window_days: int) -> Floats:
    """A blend of decayed means, whose weights were fitted on London and New South Wales in 2012.

    The weights of the window's own means add up to 1. So the blend does not favour high or low
    days, and homes chosen for a high forecast are not credited with a reduction.
    """
    age = np.subtract.outer(np.arange(len(rest)), np.arange(len(rest)))
    is_past, likeness = age >= window_days, 1 - np.abs(np.subtract.outer(rest, rest))

    def mean(values: Floats, half_life: float, weight: Doubles | Mask = is_past) -> Floats:
        weights = (is_past * weight * 0.5 ** (np.maximum(age, 0) / half_life)).T.astype(np.float32)
        total = ~np.isnan(values) @ weights
        return np.nan_to_num(values) @ weights / np.where(total > 0, total, np.nan)

    expected = (
        0.04 * mean(window, 1)
        + 0.5 * mean(window, 4)
        + 0.48 * mean(window, 20, likeness + 0.001)
        + 0.28 * mean(window, 30, np.where(age % 7, 0.02, 1))
        - 0.3 * mean(window, 14, 0.4 + 0.6 * likeness)
    )
    lately = 0.3 * mean(whole_day, 0.7) + 0.1 * mean(whole_day, 4) - 0.4 * mean(whole_day, 14)
    is_known = ~np.isnan(window) @ is_past.T.astype(np.float32) >= MIN_DAYS
    return np.where(is_known, expected + np.nan_to_num(lately), np.float32(np.nan))
