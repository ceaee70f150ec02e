"""Plans, assessments and seasons of demand response, as JSON, CSV, text and HTML."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from core.arrays import NO_SHAPE
from core.meters.results import warning_codes
from core.response.events import Window
from core.response.targeting import Choice
from stream_app.reports.response.writing import FORMULA_STARTS as FORMULA_STARTS
from stream_app.reports.response.writing import SCHEMA, as_csv, numbers

_CHOICE_COLUMNS = (
    "meter_id", "expected_kwh", "load_kwh", "spread_kwh", "regularity", "peak_hour", "cluster",
    "cluster_probability", "warnings",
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
    return as_csv(_CHOICE_COLUMNS, _chosen_homes(choice))


def _chosen_homes(choice: Choice) -> Iterator[dict[str, Any]]:
    homes = choice.homes
    load, spread, shaped = homes.load_kwh, homes.spread_kwh, homes.cluster != NO_SHAPE
    codes = {bits: warning_codes(bits) for bits in np.unique(homes.warnings).tolist()}
    columns = (
        homes.meters,
        *map(numbers, (choice.need.shed * load, load, spread, load / (load + spread))),
        homes.peak_hour.tolist(),
        [None if cluster == NO_SHAPE else cluster for cluster in homes.cluster.tolist()],
        numbers(np.where(shaped, homes.cluster_probability, np.nan)),
        [codes[bits] for bits in homes.warnings.tolist()],
    )
    return (dict(zip(_CHOICE_COLUMNS, row, strict=True)) for row in zip(*columns, strict=True))
