"""Finds the hours that are implausible for their home, from that home's window alone.

The order of the days hardly counts, so a glitch is still found when it is the window's oldest hour.
"""

import numpy as np
from numpy.typing import NDArray

from core.arrays import Floats, Mask
from core.kernels import kernel
from core.meters.clock import SLOTS
from core.meters.days import MIN_HOURS

Marks = NDArray[np.uint32]
"""For each day, a bit for each slot."""

PLAUSIBLE_KWH = 25.0
"""Any home may use or export this much in an hour."""
LEAP = 5.0
"""Above that, an hour may be this many times the highest of its home's plausible hours."""
# A higher load is real once it has come back this often, and not always as the same number.
_PROOF_SPAN, _PROOF_DAYS, _PROOF_HOURS, _PROOF_VALUES = 14, 4, 6, 3
_UNIT_LEAP = 300.0
"""Whole days this many times the others are in the wrong unit, however long they last."""
_UNIT_DAYS = 3
_IDLE_KWH = 0.005
"""A meter that reads this little is not in use, and says nothing of the load to come."""

_BITS = np.uint32(1) << np.arange(SLOTS, dtype=np.uint32)


def find_outliers(kwh: Floats, ratings: Floats, max_kw: float | None) -> Marks:
    """For homes x days x SLOTS. `max_kw` bounds the homes whose rating is NaN."""
    marks = np.zeros(kwh.shape[:2], np.uint32)
    bounds = bounds_of(ratings, max_kw)
    hours = np.ascontiguousarray(kwh).reshape(len(kwh), kwh.shape[1] * SLOTS)
    for home in np.flatnonzero(any_over(hours, np.minimum(bounds, PLAUSIBLE_KWH))).tolist():
        size = np.abs(kwh[home])
        over = size > bounds[home]
        size[over] = np.nan
        # A rating that no hour breaks vouches for the unit.
        marks[home] = (over | _implausible(size, np.isnan(ratings[home]) or over.any())) @ _BITS
    return marks


def bounds_of(ratings: Floats, max_kw: float | None) -> Floats:
    return np.where(np.isnan(ratings), np.float32(max_kw or np.inf), ratings)


def marked(marks: Marks) -> Mask:
    """With a last axis of SLOTS."""
    return marks[..., None] & _BITS != 0


def without(kwh: Floats, marks: Marks) -> Floats:
    """The marked hours as holes. A copy, if there are any."""
    days = np.nonzero(marks)
    if len(days[0]):
        kwh = kwh.copy()
        kwh[days] = np.where(marked(marks[days]), np.nan, kwh[days])
    return kwh


@kernel
def any_over(hours: Floats, bounds: Floats) -> Mask:
    found = np.empty(len(hours), np.bool_)
    for home in range(len(hours)):
        row, bound, count = hours[home], bounds[home], 0
        for at in range(len(row)):
            count += abs(row[at]) > bound
        found[home] = count > 0
    return found


def _implausible(size: Floats, may_be_wrong_unit: bool) -> Mask:
    hours = (~np.isnan(size)).sum(1)
    days = np.flatnonzero(hours >= (MIN_HOURS if hours.max() >= MIN_HOURS else 1))
    found = np.zeros(size.shape, np.bool_)
    if not len(days):
        return found
    ordered, rows = np.sort(size[days]), np.arange(len(days))
    levels, peaks = ordered[rows, hours[days] // 2], ordered[rows, hours[days] - 1]
    wrong_unit = _wrong_unit(levels, peaks) & may_be_wrong_unit
    found[days[wrong_unit]] = ~np.isnan(size[days[wrong_unit]])
    ceiling = max(PLAUSIBLE_KWH, LEAP * _middle(levels[~wrong_unit]))
    for peak in np.unique(peaks[~wrong_unit]).tolist():
        if peak <= ceiling or (not wrong_unit.any() and _recurs(size, peak, ceiling)):
            ceiling = max(ceiling, LEAP * peak)
    return found | (size > ceiling)


def _wrong_unit(levels: Floats, peaks: Floats) -> Mask:
    """The days above a gap in the levels, if they dwarf those below it in level and in peak."""
    in_use = np.sort(levels[levels > _IDLE_KWH])
    for first_high in np.flatnonzero(in_use[1:] > LEAP * in_use[:-1]) + 1:
        high = levels >= in_use[first_high]
        low = ~high & (levels > _IDLE_KWH)
        if (
            low.sum() >= min(_UNIT_DAYS, high.sum())
            and _middle(peaks[high]) > PLAUSIBLE_KWH
            and all(_middle(x[high]) > _UNIT_LEAP * _middle(x[low]) for x in (levels, peaks))
        ):
            return high
    return np.zeros(len(levels), np.bool_)


def _recurs(size: Floats, peak: float, ceiling: float) -> bool:
    alike = (size > max(ceiling, peak / LEAP)) & (size < peak * LEAP)
    if len(np.unique(size[alike])) < _PROOF_VALUES:
        return False
    span = np.ones(_PROOF_SPAN)
    days, hours = np.convolve(alike.any(1), span), np.convolve(alike.sum(1), span)
    return bool(((days >= _PROOF_DAYS) & (hours >= _PROOF_HOURS)).any())


def _middle(values: Floats) -> float:
    """The lower median: of one good day and one bad, the good."""
    return float(np.sort(values)[(len(values) - 1) // 2])
