"""Scores groups' forecasts against the total that their members went on to use.

Totals are compared per home, so that a home which fails to report is not a fall in load.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.arrays import HOURS, Doubles, Floats, Ints, Mask
from core.evaluation import measures
from core.evaluation.backtest_tally import Figures
from core.evaluation.peers import BASELINE, WEEK, peer_predictions
from core.groups.engine import GroupForecasts
from core.meters.days import FleetDays
from core.meters.master_data import ALL, MasterData

MIN_REPORTING = 0.8
"""A day is scored if this share of the members reported all of it."""
PEAK_SHARE, MIN_PEAK_DAYS = 0.05, 3
FREQUENCY_DAYS = 28
"""Stated chances of overload are compared with each hour's frequency over this many days."""
CHANCE_EDGES = (0.001, 0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8)


class Overloads(NamedTuple):
    """One value for each scored hour."""

    stated: Doubles
    frequency: Doubles
    happened: Mask

    def brier_ratio(self) -> float | None:
        stated, usual = (np.square(p - self.happened).sum() for p in (self.stated, self.frequency))
        return float(stated / usual) if usual else None

    def reliability(self) -> list[dict[str, float]]:
        """For each range of stated chance that occurs, how often the limit was passed."""
        ranges, edges = np.digitize(self.stated, CHANCE_EDGES), (0, *CHANCE_EDGES, 1)
        return [
            {
                "from": edges[at],
                "to": edges[at + 1],
                "hours": int((ranges == at).sum()),
                "stated": float(self.stated[ranges == at].mean()),
                "happened": float(self.happened[ranges == at].mean()),
            }
            for at in np.unique(ranges).tolist()
        ]


@dataclass(frozen=True)
class Total:
    """A group's scored days. Curves are in kWh for each home."""

    days: Ints
    """Counted from the backtest's first day."""
    homes: Ints
    actual: Floats
    kwh: Floats
    quantiles: Floats
    week_kwh: Floats
    week_quantiles: Floats
    overloads: Overloads | None

    @property
    def peak_days(self) -> Ints:
        """The rows with the highest hours, the highest first."""
        count = max(MIN_PEAK_DAYS, int(len(self.days) * PEAK_SHARE))
        return np.argsort(-self.actual.max(1), kind="stable")[:count]

    def figures(self) -> Figures:
        own, week = (measures.squared_error(kwh, self.actual) for kwh in (self.kwh, self.week_kwh))
        pinball, week_pinball = (
            measures.pinball_loss(quantiles, self.actual).mean()
            for quantiles in (self.quantiles, self.week_quantiles)
        )
        peaks = self.peak_days
        at_peak = peaks, self.actual[peaks].argmax(1)
        is_import = (self.actual[at_peak] > 0).all()
        share = float(np.mean(self.kwh[at_peak] / self.actual[at_peak])) if is_import else None
        overloads = self.overloads
        return {
            "homes": int(np.median(self.homes)),
            "days": len(self.days),
            "nrmse": _ratio(own.mean() ** 0.5, np.abs(self.actual).mean()),
            "rmse_ratio": _ratio(own.mean() ** 0.5, week.mean() ** 0.5),
            "pinball_ratio": _ratio(pinball, week_pinball),
            "peak_days_ratio": _ratio(own[peaks].mean() ** 0.5, week[peaks].mean() ** 0.5),
            "peak_hour_share": share,
            "inside_10_90": float(measures.coverage(self.quantiles, self.actual).mean()),
            "overload_hours": int(overloads.happened.sum()) if overloads else None,
            "expected_overload_hours": float(overloads.stated.sum()) if overloads else None,
            "brier_ratio": overloads.brier_ratio() if overloads else None,
        }


class TotalsTally:
    """Keeps the forecast that stands for each group, day and horizon, and then scores them."""

    def __init__(self, days: FleetDays, whole: Mask, master: MasterData, horizon: int) -> None:
        self._days, self._whole, self._master = days, whole, master
        self._standing: list[dict[str, dict[int, np.void]]] = [
            defaultdict(dict) for _ in range(horizon)
        ]
        self._members: dict[str, list[int]] = defaultdict(list)
        for row, meter in enumerate(days.meters):
            for group in (ALL, *master.get(meter).groups):
                self._members[group].append(row)

    def add(self, batch: GroupForecasts) -> None:
        for group, record in zip(batch.groups, batch.records, strict=True):
            for standing in self._standing[: max(record["day"] - record["data_through"], 0)]:
                standing[group][int(record["day"]) - self._days.first_day] = record

    def totals(self, days_ahead: int, first: int) -> dict[str, Total]:
        """Of the groups that have a day to score from `first` on; `all` comes first."""
        names = sorted(self._members, key=lambda group: (group != ALL, group))
        found = {group: self._total(group, days_ahead, first) for group in names}
        return {group: total for group, total in found.items() if total}

    def _total(self, group: str, days_ahead: int, first: int) -> Total | None:
        whole, standing = self._whole[self._members[group]], self._standing[days_ahead - 1][group]
        reporting, reach = whole.sum(0), WEEK + days_ahead - 1
        used = np.where(whole[:, :, None], self._days.load[self._members[group]], 0).sum(0)
        per_home = used / np.maximum(reporting, 1)[:, None].astype(np.float32)
        due = [
            day
            for day in range(max(first, reach), len(reporting))
            if day in standing
            and reporting[day - reach : day - reach + WEEK].all()
            and reporting[day] >= MIN_REPORTING * standing[day]["homes"]
        ]
        if not due:
            return None
        days, records = np.array(due), np.array([standing[day] for day in due])
        weeks = per_home[days[:, None] - reach + np.arange(WEEK)]
        week_kwh, _, week_quantiles = peer_predictions(weeks, days_ahead)[BASELINE]
        assert week_quantiles is not None
        homes, overloads = records["homes"], None
        if group in self._master.limits:
            # Homes that did not report are taken to be like the others, as in the forecast.
            members = [
                standing[d]["homes"] if d in standing else n for d, n in enumerate(reporting)
            ]
            passed = np.abs(per_home) * np.array(members)[:, None] > self._master.limits[group]
            frequency = _recent_frequency(passed, reporting > 0)[days - days_ahead]
            stated = records["over_limit_probability"].astype(np.float64)
            overloads = Overloads(stated.ravel(), frequency.ravel(), passed[days].ravel())
        kwh, quantiles = ((records[name].T / homes).T for name in ("kwh", "quantiles"))
        return Total(
            days, homes, per_home[days], kwh, quantiles, week_kwh, week_quantiles, overloads
        )


def pooled_overloads(totals: dict[str, Total]) -> Overloads | None:
    """Those of every group with a limit."""
    parts = [total.overloads for total in totals.values() if total.overloads]
    return Overloads(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


def _recent_frequency(passed: Mask, known: Mask) -> Doubles:
    """Days x 24: the share of known days, of the FREQUENCY_DAYS up to each, that passed."""
    counts = np.column_stack([passed, known])
    padded = np.pad(counts, ((FREQUENCY_DAYS - 1, 0), (0, 0)))
    sums = sliding_window_view(padded, FREQUENCY_DAYS, 0).sum(2)
    return sums[:, :HOURS] / np.maximum(sums[:, HOURS:], 1)


def _ratio(error: float, other: float) -> float | None:
    # Rounding in the mean of equal days is not an error to be compared with.
    return float(error / other) if other > 1e-6 else None
