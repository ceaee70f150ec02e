"""An event's assessment, as JSON and as CSV."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import cache

import numpy as np

from core.arrays import Doubles
from core.meters.clock import day_date, format_instant
from core.response.assessment import Assessment
from core.response.estimate import AFTER, BEFORE, DURING, Effect
from stream_app.reports.response.writing import (
    SCHEMA,
    Document,
    as_csv,
    estimate_document,
    estimate_in_words,
    numbers,
    rounded,
    warnings,
)

_COLUMNS = (
    "meter_id", "actual_kwh", "forecast_kwh", "forecast_reduction_kwh", "baseline_kwh",
    "baseline_reduction_kwh", "adjustment_kwh", "baseline_days", "expected_kwh", "reduction_kwh",
)  # fmt: skip


def assessment_document(assessment: Assessment, listed: int | None = None) -> Document:
    """`homes` describes only the first `listed`."""
    event, actual, during = assessment.event, assessment.actual_kwh, assessment.effects[DURING]
    return {
        "schema": SCHEMA,
        "event_id": event.id,
        **event.when.fields(),
        "direction": event.direction,
        "called": len(event.meters),
        "summary": estimate_in_words(during.estimate if during else None, event.direction),
        "estimate": effect_document(during),
        "comparison": _comparison(during) if during else None,
        "before": effect_document(assessment.effects[BEFORE]),
        "after": effect_document(assessment.effects[AFTER]),
        "hourly": [
            hour
            for phase, effect in assessment.effects.items()
            if effect
            for hour in _hourly(phase, effect)
        ],
        "warnings": warnings(assessment.notices),
        "against_forecast": _totals(assessment.forecast_kwh, actual),
        "against_baseline": _totals(assessment.baselines.kwh, actual),
        "baseline_rule": asdict(assessment.rule),
        "note": "These are estimates, and follow no market's settlement rules.",
        "homes": list(_homes(assessment, slice(listed))),
    }


def assessment_csv(document: Document) -> bytes:
    return as_csv(_COLUMNS, document["homes"])


def effect_document(effect: Effect | None) -> Document | None:
    if effect is None:
        return None
    return {**(estimate_document(effect.estimate) or {}), "homes": len(effect.homes)}


def _comparison(effect: Effect) -> Document:
    return {
        "held_back": {"homes": effect.held_back, "weight": rounded(effect.held_back_weight)},
        "matched": {"homes": effect.matched, "weight": rounded(effect.matched_weight)},
    }


def _hourly(phase: str, effect: Effect) -> Iterator[Document]:
    curves = numbers(effect.hourly_expected_kwh), numbers(effect.hourly_actual_kwh)
    for hour, expected, actual in zip(effect.hours, *curves, strict=True):
        yield {
            "start": format_instant(hour.start),
            "clock_hour": hour.clock_hour,
            "phase": phase,
            "homes": len(effect.homes),
            "expected_kwh": expected,
            "actual_kwh": actual,
        }


def _totals(expected: Doubles, actual: Doubles) -> Document:
    """Over the homes for which both are known."""
    known = ~np.isnan(expected - actual)
    sums = np.array([kwh[known].sum() for kwh in (expected, actual, expected - actual)])
    values = numbers(sums if known.any() else sums * np.nan)
    names = ("expected_kwh", "actual_kwh", "reduction_kwh")
    return {"homes": int(known.sum()), **dict(zip(names, values, strict=True))}


def _homes(assessment: Assessment, shown: slice) -> Iterator[Document]:
    actual, forecast, baselines = (
        assessment.actual_kwh,
        assessment.forecast_kwh,
        assessment.baselines,
    )
    expected = np.full(len(actual), np.nan)
    if during := assessment.effects[DURING]:
        expected[during.homes] = during.expected_kwh
    against_baseline = baselines.kwh, baselines.kwh - actual, baselines.adjustment_kwh
    date_of = cache(lambda day: str(day_date(day)))
    columns = (
        assessment.event.meters[shown],
        *(numbers(kwh[shown]) for kwh in (actual, forecast, forecast - actual, *against_baseline)),
        [
            [*map(date_of, (first + np.flatnonzero(used)).tolist())]
            for first, used in zip(assessment.first_days[shown], baselines.days_used, strict=False)
        ],
        *(numbers(kwh[shown]) for kwh in (expected, expected - actual)),
    )
    return (dict(zip(_COLUMNS, row, strict=True)) for row in zip(*columns, strict=True))
