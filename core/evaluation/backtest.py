"""Forecast, score, then learn, day by day, through the engine that serves forecasts."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.arrays import HOURS, Floats, Ints, Mask
from core.errors import InputError
from core.evaluation.backtest_tally import Figures, Tally
from core.evaluation.peers import BASELINE, PEERS, WEEK, Prediction, peer_predictions
from core.evaluation.totals import Total, TotalsTally, pooled_overloads
from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.tabulate import tabulate_days
from core.forecast.methods import METHODS
from core.forecast.model import Model
from core.forecast.training import TrainSettings, train
from core.groups.offline import forecast_with_groups
from core.meters.clock import day_date
from core.meters.days import FleetDays
from core.meters.master_data import MasterData
from core.meters.readings import Readings
from core.meters.results import Step
from core.meters.weather import Weather
from core.progress import Progress, no_progress

SCHEMA = 1
WARM_UP_DAYS = 21
MIN_SCORED_DAYS = 14
"""A home is scored from this age, if it has this many days to score. Short files need fewer."""
TRAINING_SHARE = 1 / 3


@dataclass(frozen=True)
class Example:
    """Next-day forecasts for one home of middling size. Days that were not scored are NaN."""

    actual: Floats
    kwh: Floats
    shape_kwh: Floats
    quantiles: Floats


@dataclass(frozen=True)
class Backtest:
    settings: EngineSettings
    model_id: str
    trained_through: int | None
    """The last day trained on, where the backtest trained its own model."""
    first_day: int
    scored: Mask
    """Homes x days: which next-day forecasts were scored."""
    tallies: list[dict[str, Tally]]
    """For each day of the horizon, by method."""
    example: Example
    """Of `settings.method`."""
    totals: list[dict[str, Total]]
    """For each day of the horizon, by group; of `settings.method` too."""
    has_weather: bool
    has_undated_weather: bool

    def figures(self, days_ahead: int = 1) -> dict[str, Figures]:
        tallies = self.tallies[days_ahead - 1]
        return {name: tally.figures(tallies[BASELINE]) for name, tally in tallies.items()}

    def group_figures(self, days_ahead: int = 1) -> dict[str, Figures]:
        return {group: total.figures() for group, total in self.totals[days_ahead - 1].items()}

    def summary(self) -> dict[str, object]:
        days = self.first_day + np.flatnonzero(self.scored.any(0))
        trained = self.trained_through
        return {
            "schema": SCHEMA,
            "model_id": self.model_id,
            "trained_through": None if trained is None else day_date(trained).isoformat(),
            "homes": int(self.scored.any(1).sum()),
            "days": int(self.scored.sum()),
            "first_date": day_date(days[0]).isoformat(),
            "last_date": day_date(days[-1]).isoformat(),
            "weather": self.has_weather,
            "undated_weather": self.has_undated_weather,
        }

    def to_json(self) -> bytes:
        by_horizon = {ahead: self.figures(ahead) for ahead in range(1, len(self.tallies) + 1)}
        results = self.summary() | {"methods": by_horizon[1], "by_horizon": by_horizon}
        groups = {ahead: self.group_figures(ahead) for ahead in by_horizon}
        results |= {"groups": groups[1], "groups_by_horizon": groups, "overloads": None}
        if overloads := pooled_overloads(self.totals[0]):
            reliability = overloads.reliability()
            results["overloads"] = {
                "brier_ratio": overloads.brier_ratio(),
                "reliability": reliability,
            }
        return json.dumps(results, indent=2, allow_nan=False).encode() + b"\n"


def run_backtest(
    hours: Sequence[Readings],
    settings: EngineSettings,
    model: Model | TrainSettings,
    progress: Progress = no_progress,
    *,
    master: MasterData | None = None,
    weather: Weather | None = None,
) -> Backtest:
    """Score every method and peer on the same days of `hours`, which are in time order.

    Given settings in place of a model, train on the earliest days and score only later ones.
    """
    master, weather = MasterData() if master is None else master, weather or Weather()
    days = tabulate_days(hours, settings.timezone, master=master, max_kw=settings.max_kw)
    row_of = {meter: row for row, meter in enumerate(days.meters)}
    homes_count, span, _ = days.load.shape
    closing = _replay(hours, Engine(settings, master=master), "Closing days", progress)
    whole, ages = _survey(closing, days, row_of)
    trained_days = 0 if isinstance(model, Model) else _training_days(whole)
    due = [
        _due(days, whole, ages, trained_days, ahead + 1) for ahead in range(settings.horizon_days)
    ]
    if not isinstance(model, Model):
        model = train(replace(days, load=days.load[:, :trained_days]), model, progress)
    tallies = [{name: Tally(homes_count, span) for name in (*METHODS, *PEERS)} for _ in due]
    example_home = _middling_home(days, due[0])
    example = _blank_example(days.load[example_home], due[0][example_home])
    groups = TotalsTally(days, whole, master, settings.horizon_days)

    for method in METHODS:
        own, is_chosen = replace(settings, method=method), method == settings.method
        engine = Engine(own, model, master=master, weather=weather, sum_groups=is_chosen)
        steps = _replay(hours, engine, f"Forecasting with {method}", progress, groups)
        for ahead, day, homes, prediction in _due_forecasts(steps, days.first_day, row_of, due):
            tallies[ahead][method].add(homes, day, prediction, days.load[homes, day])
            if is_chosen and ahead == 0 and example_home in homes:
                curves = example.kwh, example.shape_kwh, example.quantiles
                for kept, made in zip(curves, prediction, strict=True):
                    kept[day] = np.asarray(made)[homes == example_home][0]
    for ahead, (mask, by_name) in enumerate(zip(due, tallies, strict=True)):
        _score_peers(days, mask, ahead + 1, by_name)
    trained_through = days.first_day + trained_days - 1 if trained_days else None
    return Backtest(
        settings,
        model.model_id,
        trained_through,
        days.first_day,
        due[0],
        tallies,
        example,
        [groups.totals(ahead + 1, trained_days) for ahead in range(settings.horizon_days)],
        bool(weather),
        weather.has_undated_rows,
    )


def _replay(
    hours: Sequence[Readings],
    engine: Engine,
    stage: str,
    progress: Progress,
    groups: TotalsTally | None = None,
) -> Iterator[Step]:
    def batches() -> Iterator[Readings]:
        for done, batch in enumerate(hours):
            progress(stage, done, len(hours))
            yield batch
        progress(stage, len(hours), len(hours))

    for made in forecast_with_groups(engine, batches()):
        if isinstance(made, Step):
            yield made
        elif groups:
            groups.add(made)


def _survey(steps: Iterator[Step], days: FleetDays, row_of: dict[str, int]) -> tuple[Mask, Ints]:
    """Homes x days: which had 24 hours and all of them read, and the home's age on each."""
    heard, whole = np.zeros((2, *days.load.shape[:2]), np.bool_)
    for closed in (closed for step in steps for closed in step.days):
        cells = [row_of[meter] for meter in closed.meters], closed.day - days.first_day
        heard[cells] = True
        whole[cells] = ~np.isnan(closed.plausible_kwh).any(1) & (closed.kwh.shape[1] == HOURS)
    whole &= ~np.isnan(days.load[:, :, 0])
    return whole, np.arange(days.load.shape[1]) - heard.argmax(1)[:, None]


def _training_days(whole: Mask) -> int:
    """How many days hold the first TRAINING_SHARE of the whole home-days."""
    return int(np.searchsorted(whole.sum(0).cumsum(), whole.sum() * TRAINING_SHARE)) + 1


def _due(days: FleetDays, whole: Mask, ages: Ints, first: int, days_ahead: int) -> Mask:
    """Homes x days: whole days with some load, for which every peer had a whole week."""
    span, reach = whole.shape[1], WEEK + days_ahead - 1
    due = np.zeros_like(whole)
    if span > reach:
        due[:, reach:] = sliding_window_view(whole, WEEK, 1)[:, : span - reach].all(2)
    due &= whole & days.load.any(2) & (ages >= min(WARM_UP_DAYS, ages.max() // 3))
    due[:, :first] = False
    counts = due.sum(1, keepdims=True)
    if not counts.any():
        raise InputError(
            f"nothing to score: a home needs {WEEK} whole days in a row and, "
            f"{days_ahead} later, a whole day with some load"
            + (". Without --model, the first third is kept for training" if first else "")
        )
    return due & (counts >= min(MIN_SCORED_DAYS, counts.max() / 2))


def _due_forecasts(
    steps: Iterator[Step], first_day: int, row_of: dict[str, int], due: list[Mask]
) -> Iterator[tuple[int, int, Ints, Prediction]]:
    """The first forecast of each due day: its place in the horizon, its day and its homes."""
    waiting = [mask.copy() for mask in due]
    for batch in (batch for step in steps for batch in step.forecasts):
        ahead, day = batch.days_ahead - 1, batch.day - first_day
        if day >= waiting[ahead].shape[1] or batch.kwh.shape[1] != HOURS:
            continue
        homes = np.array([row_of[meter] for meter in batch.meters])
        wanted = waiting[ahead][homes, day]
        waiting[ahead][homes, day] = False
        if wanted.any():
            curves = batch.kwh[wanted], batch.shape_kwh[wanted], batch.quantiles[wanted]
            yield ahead, day, homes[wanted], Prediction(*curves)


def _score_peers(days: FleetDays, due: Mask, days_ahead: int, tallies: dict[str, Tally]) -> None:
    for day in np.flatnonzero(due.any(0)).tolist():
        homes, stop = np.flatnonzero(due[:, day]), day - days_ahead + 1
        weeks = days.load[homes, stop - WEEK : stop]
        for name, prediction in peer_predictions(weeks, days_ahead).items():
            tallies[name].add(homes, day, prediction, days.load[homes, day])


def _middling_home(days: FleetDays, due: Mask) -> int:
    homes = np.flatnonzero(due.any(1))
    sizes = [np.abs(days.load[home, due[home]]).mean() for home in homes]
    return int(homes[np.argsort(sizes)[len(homes) // 2]])


def _blank_example(load: Floats, due: Mask) -> Example:
    blank = np.full_like(load, np.nan)
    actual = np.where(due[:, None], load, blank)
    return Example(actual, blank, blank.copy(), np.stack([blank] * 3, axis=1))
