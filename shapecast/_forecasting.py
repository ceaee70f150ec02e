"""Training, forecasting and backtesting, on the engine that the commands and the worker use."""

from os import PathLike
from typing import Any, Literal

import numpy as np
import polars as pl

from core.errors import InputError
from core.evaluation.backtest import run_backtest
from core.fleet.engine import Engine
from core.fleet.settings import EngineSettings
from core.fleet.tabulate import tabulate_days
from core.forecast import training
from core.forecast.model import Model
from core.forecast.starter import starter_model
from core.forecast.train_settings import TrainSettings
from core.groups.engine import GroupForecasts
from core.meters.clock import local_day
from core.meters.results import Forecasts, warning_codes
from core.response.events import drop_called, event_days_of
from shapecast._inputs import Inputs, events_of, log, master_data_of, reporting
from stream_app.files.forecast_table import CURVES, DayCurves, curve_frames, last_curves
from stream_app.jobs.offline import forecast_batches, latest_forecasts

ModelSource = Model | str | PathLike[str] | None

_GROUP_CURVES = (*CURVES, "over_limit_probability")
_GROUP_FACTS = ("limit_kw", "homes", "error_correlation")


def train(
    readings: Any,
    *,
    timezone: str | None = None,
    holidays: str | None = None,
    clusters: int | Literal["auto"] = TrainSettings.clusters,
    periods: int = TrainSettings.periods,
    seed: int = TrainSettings.seed,
    master_data: Any = None,
    events: Any = None,
    **file_options: Any,
) -> Model:
    """Learn a model that serves any home. A year of a few dozen homes is plenty."""
    settings = TrainSettings(clusters, periods, seed, holidays=holidays)
    with reporting() as doubts:
        inputs = Inputs(readings, timezone, file_options, doubts)
        zone, master = inputs.timezone, master_data_of(master_data, None, doubts)
        hours = drop_called(inputs.hours(), event_days_of(events_of(events), zone), zone)
        return training.train(tabulate_days(hours, zone, master=master), settings)


def forecast(
    readings: Any,
    model: ModelSource = None,
    *,
    timezone: str | None = None,
    horizon_days: int = 1,
    holidays: str | None = None,
    weather: Any = None,
    master_data: Any = None,
    events: Any = None,
    history: bool = False,
    **file_options: Any,
) -> Any:
    """`meter_id`, `timestamp`, `kwh`, `q10`, `q50` and `q90` for each home and coming hour.

    A home's coming hours follow its last closed day. With `history`, each earlier date is given
    too, as it was forecast the day before. With no `model`, the starter model is used.
    """
    with reporting() as doubts:
        inputs = Inputs(readings, timezone, file_options, doubts)
        master = master_data_of(master_data, None, doubts)
        settings = EngineSettings(inputs.timezone, horizon_days=horizon_days, holidays=holidays)
        engine = Engine(settings, _model(model), master=master, weather=inputs.weather(weather))
        engine.set_called(event_days_of(events_of(events), inputs.timezone))
        batches = forecast_batches(engine, inputs.hours(), inputs.warn)
        if not history:
            latest = list(latest_forecasts(engine, batches))
            doubts += _doubts_about(latest, len(engine))
            batches = iter(latest)
        table = pl.concat(curve_frames(last_curves(batches), inputs.timezone))
        _require_rows(table, inputs.timezone)
    return inputs.like(table.sort("meter_id", "timestamp"))


def forecast_groups(
    readings: Any,
    model: ModelSource = None,
    *,
    timezone: str | None = None,
    horizon_days: int = 1,
    holidays: str | None = None,
    weather: Any = None,
    master_data: Any = None,
    limits: Any = None,
    events: Any = None,
    history: bool = False,
    **file_options: Any,
) -> Any:
    """As `forecast`, for the total of each `group` in the master data and of `all`.

    It adds `over_limit_probability`, `limit_kw`, `homes` and `error_correlation`.
    """
    standing: dict[tuple[str, int], Any] = {}

    def keep(batch: GroupForecasts) -> None:
        keys = zip(batch.groups, batch.records["day"].tolist(), strict=True)
        standing.update(zip(keys, batch.records.copy(), strict=True))

    with reporting() as doubts:
        inputs = Inputs(readings, timezone, file_options, doubts)
        engine = Engine(
            EngineSettings(inputs.timezone, horizon_days=horizon_days, holidays=holidays),
            _model(model),
            master=master_data_of(master_data, limits, doubts),
            weather=inputs.weather(weather),
            sum_groups=True,
        )
        engine.set_called(event_days_of(events_of(events), inputs.timezone))
        for _ in forecast_batches(engine, inputs.hours(), inputs.warn, keep):
            pass
        last_day = dict(sorted(standing))
        days = (
            _group_curves(group, record)
            for (group, day), record in sorted(standing.items())
            if history or day > last_day[group] - horizon_days
        )
        columns = *_GROUP_CURVES, *_GROUP_FACTS
        table = pl.concat(curve_frames(days, inputs.timezone, "group", columns))
        _require_rows(table, inputs.timezone)
    return inputs.like(table.cast({"homes": pl.Int64}))


def backtest(
    readings: Any,
    model: ModelSource = None,
    *,
    timezone: str | None = None,
    horizon_days: int = 1,
    holidays: str | None = None,
    weather: Any = None,
    master_data: Any = None,
    limits: Any = None,
    events: Any = None,
    by: Literal["method", "group"] = "method",
    **file_options: Any,
) -> Any:
    """The figures of `shapecast backtest`, with a row for each method, or group, and horizon.

    With no `model`, one is trained on the first third of the readings, and the rest are scored.
    """
    if by not in ("method", "group"):
        raise InputError(f"by must be method or group, not {by!r}")
    with reporting() as doubts:
        inputs = Inputs(readings, timezone, file_options, doubts)
        zone = inputs.timezone
        settings = EngineSettings(zone, horizon_days=horizon_days, holidays=holidays)
        hours = list(drop_called(inputs.hours(), event_days_of(events_of(events), zone), zone))
        source = TrainSettings(holidays=holidays) if model is None else _model(model)
        master, known = master_data_of(master_data, limits, doubts), inputs.weather(weather)
        found = run_backtest(hours, settings, source, master=master, weather=known)
        if known.has_undated_rows:
            inputs.warn("Weather without issued_at counts as known all along, which flatters this.")
    figures_at = found.figures if by == "method" else found.group_figures
    rows = [
        {by: name, "days_ahead": ahead, **figures}
        for ahead in range(1, horizon_days + 1)
        for name, figures in figures_at(ahead).items()
    ]
    return inputs.like(pl.DataFrame(rows, infer_schema_length=None).cast({pl.Null: pl.Float64}))


def _model(model: ModelSource) -> Model:
    if model is None or model == "starter":
        log.info("Using the starter model, which was trained on simulated homes.")
        return starter_model()
    if not isinstance(model, Model | str | PathLike):
        raise InputError(f"model must be a Model, a file's path or 'starter', not {type(model)}")
    return model if isinstance(model, Model) else Model.load(model)


def _require_rows(table: pl.DataFrame, timezone: str) -> None:
    if table.is_empty():
        raise InputError(f"no home has a closed day of 20 hours or more in {timezone}")


def _doubts_about(latest: list[Forecasts], homes: int) -> list[str]:
    """What messages say in `date` and `warnings`, which the table has no column for."""
    first = [batch for batch in latest if batch.days_ahead == 1]
    newest = max((batch.day for batch in first), default=0)
    counts = {
        "have no forecast, for lack of a recent whole day": homes
        - sum(len(b.meters) for b in first),
        "stop early, so their forecasts are for earlier dates than the others'": sum(
            len(batch.meters) for batch in first if batch.day < newest
        ),
    }
    for bits in (each for batch in first for each in batch.warnings.tolist()):
        for code in warning_codes(bits):
            counts[f"carry the warning {code}"] = counts.get(f"carry the warning {code}", 0) + 1
    return [f"{count:,} of {homes:,} homes {what}." for what, count in counts.items() if count]


def _group_curves(group: str, record: Any) -> DayCurves:
    zone, day = record["timezone"].decode(), int(record["day"])
    chances = record["over_limit_probability"] + 0 * record["limit_kw"]  # NaN with no limit.
    facts = (np.full_like(chances, record[name]) for name in _GROUP_FACTS)
    values = np.array([record["kwh"], *record["quantiles"], chances, *facts], np.float32)
    return DayCurves([group], zone, day, values[:, None, list(local_day(zone, day).clock_hours)])
