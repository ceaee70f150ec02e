"""What a home would have used: the high X of its last Y like days, adjusted on the day.

It is a common form of baseline, and no market's settlement rule.
"""

import math
from dataclasses import dataclass

import numpy as np

from core.arrays import Doubles, Floats, Mask
from core.errors import InputError
from core.response.events import Window

ADJUSTMENTS = ("additive", "ratio", "none")
MAX_LOOKBACK_DAYS = 366


@dataclass(frozen=True)
class BaselineRule:
    high: int = 10
    """X: how many days are averaged, taking those with the most load in the window."""
    of: int = 10
    """Y: how many recent like days they are taken from."""
    lookback_days: int = 45
    adjustment: str = "additive"
    adjust_hours: int = 2
    """How many hours before the window show how the day was going."""
    adjust_gap: int = 1
    """Hours left between those and the window, in which a home may be preparing for it."""
    adjust_cap: float = 1.0
    """The most that the adjustment may add or take, as a share of the baseline."""

    def __post_init__(self) -> None:
        if not 1 <= self.high <= self.of <= self.lookback_days <= MAX_LOOKBACK_DAYS:
            raise InputError(
                f"a baseline needs 1 <= X <= Y <= lookback days <= {MAX_LOOKBACK_DAYS}, "
                f"not {self.high} of {self.of} in {self.lookback_days}"
            )
        if self.adjustment not in ADJUSTMENTS:
            raise InputError(f"the adjustment must be one of {', '.join(ADJUSTMENTS)}")
        if self.adjust_hours < 1 or self.adjust_gap < 0 or not 0 <= self.adjust_cap < math.inf:
            raise InputError("the adjustment needs 1 or more hours, and a gap and cap of 0 or more")

    def lead_hours(self, window: Window) -> list[int]:
        """The clock hours that set the adjustment. They never reach into the day before."""
        end = 0 if self.adjustment == "none" else window.start - self.adjust_gap
        return list(range(max(end - self.adjust_hours, 0), end))


@dataclass(frozen=True)
class Baselines:
    kwh: Doubles
    """Each home's baseline for the window, adjusted. NaN if it has fewer than X like days."""
    adjustment_kwh: Doubles
    """What the adjustment added. NaN where none was made."""
    days_used: Mask
    """Homes x earlier days."""


def high_x_of_y(window_kwh: Floats, lead_kwh: Floats, rule: BaselineRule) -> Baselines:
    """`window_kwh` is homes x earlier days x the window's hours, oldest day first.

    A day with a NaN there is not used. `lead_kwh` is homes x (the earlier days, then the event's)
    x the lead hours.
    """
    totals = window_kwh.sum(axis=2, dtype=np.float64)
    eligible = ~np.isnan(totals)
    recent = eligible & (np.cumsum(eligible[:, ::-1], axis=1)[:, ::-1] <= rule.of)
    order = np.argsort(np.where(recent, totals, -np.inf), axis=1, kind="stable")
    used = np.zeros_like(eligible)
    np.put_along_axis(used, order[:, -rule.high :], True, axis=1)
    used &= recent.sum(axis=1, keepdims=True) >= rule.high
    plain = _mean(totals, used)

    past, today = lead_kwh[:, :-1], lead_kwh[:, -1]
    profile = _mean(past, used[:, :, None] & ~np.isnan(past))
    comparable = ~np.isnan(today - profile)
    now, usual = _mean(today, comparable), _mean(profile, comparable)
    if rule.adjustment == "ratio":
        change = plain * (now / np.where(usual > 0, usual, np.nan) - 1)
    else:
        change = (now - usual) * window_kwh.shape[2]
    limit = rule.adjust_cap * np.abs(plain)
    change = np.clip(change, -limit, limit)
    return Baselines(plain + np.nan_to_num(change), change, used)


def _mean(values: Floats | Doubles, chosen: Mask) -> Doubles:
    """Along the second axis; NaN where nothing is chosen."""
    total, count = np.where(chosen, values, 0).sum(axis=1, dtype=np.float64), chosen.sum(axis=1)
    return total / np.where(count, count, np.nan)
