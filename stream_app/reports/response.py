"""A choice of homes and an event's assessment, as JSON and as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from datetime import date
from typing import Any

import numpy as np
import orjson

from core.arrays import NO_SHAPE, Doubles
from core.meters.clock import day_date
from core.meters.results import warning_codes
from core.response.assessment import Assessment
from core.response.events import Window
from core.response.targeting import Choice

SCHEMA = 1
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
"""In CSV, text that starts with one of these gets an apostrophe, to stay text in a spreadsheet."""

_CHOICE_COLUMNS = (
    "meter_id", "expected_kwh", "load_kwh", "spread_kwh", "regularity", "peak_hour", "cluster",
    "cluster_probability", "warnings",
)  # fmt: skip
_ASSESSMENT_COLUMNS = (
    "meter_id", "actual_kwh", "forecast_kwh", "forecast_reduction_kwh", "baseline_kwh",
    "baseline_reduction_kwh", "adjustment_kwh", "baseline_days",
)  # fmt: skip


def choice_document(choice: Choice, day: date, window: Window) -> dict[str, Any]:
    need = choice.need
    return {
        "schema": SCHEMA,
        "date": day.isoformat(),
        "hours": str(window),
        "need_kwh": need.kwh,
        "confidence": need.confidence,
        "shed": need.shed,
        "correlation": need.correlation,
        "met": choice.met,
        "expected_kwh": round(choice.expected_kwh, 4),
        "assured_kwh": round(choice.assured_kwh, 4),
        "probability": round(choice.probability, 6),
        "considered": choice.considered,
        "summary": choice_summary(choice),
        "assumption": shed_assumption(choice),
        "meters": choice.homes.meters,
        "homes": list(_chosen_homes(choice)),
    }


def choice_summary(choice: Choice) -> str:
    need = choice.need
    outcome = (
        f"{len(choice.homes):,} of {choice.considered:,} homes give at least "
        f"{choice.assured_kwh:,.2f} kWh with probability {need.confidence:g}, "
        f"and {choice.expected_kwh:,.2f} kWh on average."
    )
    if choice.met:
        return outcome
    return f"The need of {need.kwh:,g} kWh cannot be met with that confidence. At best, {outcome}"


def shed_assumption(choice: Choice) -> str:
    return (
        f"That each called home sheds {100 * choice.need.shed:g}% of its load is your assumption, "
        "not a measurement: the probability covers only the load."
    )


def choice_csv(choice: Choice) -> bytes:
    return _csv(_CHOICE_COLUMNS, _chosen_homes(choice))


def _chosen_homes(choice: Choice) -> Iterator[dict[str, Any]]:
    homes = choice.homes
    load, spread, shaped = homes.load_kwh, homes.spread_kwh, homes.cluster != NO_SHAPE
    codes = {bits: warning_codes(bits) for bits in np.unique(homes.warnings).tolist()}
    columns = (
        homes.meters,
        *map(_numbers, (choice.need.shed * load, load, spread, load / (load + spread))),
        homes.peak_hour.tolist(),
        [None if cluster == NO_SHAPE else cluster for cluster in homes.cluster.tolist()],
        _numbers(np.where(shaped, homes.cluster_probability, np.nan)),
        [codes[bits] for bits in homes.warnings.tolist()],
    )
    return (dict(zip(_CHOICE_COLUMNS, row, strict=True)) for row in zip(*columns, strict=True))


def assessment_document(assessment: Assessment) -> dict[str, Any]:
    event, actual = assessment.event, assessment.actual_kwh
    return {
        "schema": SCHEMA,
        "event_id": event.id,
        **event.when.fields(),
        "called": len(event.meters),
        "against_forecast": _totals(assessment.forecast_kwh, actual),
        "against_baseline": _totals(assessment.baselines.kwh, actual),
        "baseline_rule": asdict(assessment.rule),
        "note": "These are estimates, and follow no market's settlement rules.",
        "homes": list(_assessed_homes(assessment)),
    }


def assessment_csv(assessment: Assessment) -> bytes:
    return _csv(_ASSESSMENT_COLUMNS, _assessed_homes(assessment))


def _totals(expected: Doubles, actual: Doubles) -> dict[str, Any]:
    """Over the homes for which both are known."""
    known = ~np.isnan(expected - actual)
    sums = np.array([kwh[known].sum() for kwh in (expected, actual, expected - actual)])
    values = _numbers(sums if known.any() else sums * np.nan)
    names = ("expected_kwh", "actual_kwh", "reduction_kwh")
    return {"homes": int(known.sum()), **dict(zip(names, values, strict=True))}


def _assessed_homes(assessment: Assessment) -> Iterator[dict[str, Any]]:
    actual, forecast, baselines = (
        assessment.actual_kwh,
        assessment.forecast_kwh,
        assessment.baselines,
    )
    dates = np.array(
        [str(day_date(d)) for d in range(assessment.first_day, assessment.event.days()[0])]
    )
    against_baseline = baselines.kwh, baselines.kwh - actual, baselines.adjustment_kwh
    columns = (
        assessment.event.meters,
        *map(_numbers, (actual, forecast, forecast - actual, *against_baseline)),
        [dates[used].tolist() for used in baselines.days_used],
    )
    return (dict(zip(_ASSESSMENT_COLUMNS, row, strict=True)) for row in zip(*columns, strict=True))


def as_json(document: dict[str, Any]) -> bytes:
    layout = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE
    return orjson.dumps(document, option=layout | orjson.OPT_SERIALIZE_NUMPY)


def _numbers(values: Doubles) -> list[float | None]:
    return [None if math.isnan(value) else value for value in (values.round(4) + 0.0).tolist()]


def _csv(columns: Iterable[str], rows: Iterable[dict[str, Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue().encode()


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        return " ".join(value)
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value
