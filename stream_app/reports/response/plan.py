"""A plan, as JSON and as CSV. `events announce` reads either."""

from collections.abc import Iterator

import numpy as np

from core.arrays import NO_SHAPE, Doubles
from core.meters.results import warning_codes
from core.response.candidates import Candidates
from core.response.events import REDUCE
from core.response.planning import POWER, Plan
from core.response.rules import REASONS
from core.response.timing import WHEN_FIELDS
from stream_app.reports.response.writing import (
    SCHEMA,
    Document,
    as_csv,
    numbers,
    rounded,
    warnings,
)

CALLED, CONTROL = ROLES = ("called", "control")
_COLUMNS = (
    "meter_id", "expected_kwh", "load_kwh", "spread_kwh", "regularity", "peak_hour", "cluster",
    "cluster_probability", "warnings", "shed", "role",
)  # fmt: skip
_CORRELATIONS = {
    "given": "as given",
    "measured": "as measured on the group's forecasts",
    "default": "the default, as none has been measured",
}


def plan_document(plan: Plan, correlation_source: str, listed: int | None = None) -> Document:
    """`meters` and `controls` are whole. `homes` describes only the first `listed` of each."""
    request, choice, need = plan.request, plan.choice, plan.request.need
    hours = plan.hours if need.each_hour else 1
    load = choice.homes.load_kwh.sum()
    shed = rounded(choice.expected_kwh / load) if plan.learnt and load else need.shed
    in_kw = {"need_kw": need.kwh, "assured_kw": rounded(choice.assured_kwh)}
    called_sheds = choice.sheds[:listed]
    return {
        "schema": SCHEMA,
        **request.when.fields(),
        "direction": request.direction,
        "group": request.rules.group,
        "need_kwh": need.kwh * hours,
        **(in_kw if need.each_hour else {}),
        "confidence": need.confidence,
        "shed": shed,
        "shed_source": "learnt" if plan.learnt else "assumed",
        "correlation": need.correlation,
        "correlation_source": correlation_source,
        "met": choice.met,
        "expected_kwh": rounded(choice.expected_kwh),
        "assured_kwh": rounded(choice.assured_kwh * hours),
        "probability": round(choice.probability, 6),
        "detectable_kwh": rounded(plan.detectable_kwh),
        "considered": plan.considered,
        "excluded": plan.excluded,
        "summary": _summary(plan),
        "assumption": f"{_shed_in_words(plan, shed)} The correlation between homes' errors is "
        f"{need.correlation:.2g}, {_CORRELATIONS[correlation_source]}.",
        "warnings": warnings(plan.notices),
        "meters": choice.homes.meters,
        "controls": plan.controls.meters,
        "homes": [
            *_homes(choice.homes, called_sheds, CALLED),
            *_homes(plan.controls, np.zeros(len(plan.controls))[:listed], CONTROL),
        ],
    }


def plan_csv(document: Document) -> bytes:
    """A row for each home, with the event's time and direction in every row."""
    event = {name: document[name] for name in (*WHEN_FIELDS, "direction") if name in document}
    if "hours" in event:  # A spreadsheet would take 7-9 for a date.
        event["hours"] = "-".join(f"{hour:0>2}:00" for hour in event["hours"].split("-"))
    return as_csv((*_COLUMNS, *event), (home | event for home in document["homes"]))


def _summary(plan: Plan) -> str:
    choice, need = plan.choice, plan.request.need
    verb = "give" if plan.request.direction == REDUCE else "add"
    words = (
        f"{len(choice.homes):,} of {choice.considered:,} homes {verb} at least "
        f"{choice.assured_kwh:,.2f} {need.unit}{' in every hour' * need.each_hour} with "
        f"probability {need.confidence:g}, and {choice.expected_kwh:,.2f} kWh on average."
    )
    if not choice.met:
        asked = f"{need.kwh:,g} {need.unit}"
        words = f"The need of {asked} cannot be met with that confidence. At best, {words}"
    if len(plan.controls):
        words += f" Held back for comparison: {len(plan.controls):,}."
    if excluded := [f"{n:,} {REASONS[reason]}" for reason, n in plan.excluded.items() if n]:
        words += f" Left out: {', '.join(excluded)}."
    if len(choice.homes):
        words += (
            f" An effect of {plan.detectable_kwh:,.1f} kWh or more would be told from nothing "
            f"{POWER:.0%} of the time."
        )
    return words


def _shed_in_words(plan: Plan, shed: float) -> str:
    verb = "shed" if plan.request.direction == REDUCE else "add"
    if plan.learnt:
        return (
            f"That these homes {verb} {shed:.0%} of their load was learnt from "
            f"{plan.learnt.events:,} past events, and the probability covers its uncertainty."
        )
    return (
        f"That each called home {verb}s {100 * shed:g}% of its load is your assumption, "
        "not a measurement: the probability covers only the load."
    )


def _homes(homes: Candidates, sheds: Doubles, role: str) -> Iterator[Document]:
    """The first homes, one for each of `sheds`."""
    homes = homes.take(np.arange(len(sheds)))
    load, spread, shaped = homes.load_kwh, homes.spread_kwh, homes.cluster != NO_SHAPE
    codes = {bits: warning_codes(bits) for bits in np.unique(homes.warnings).tolist()}
    columns = (
        homes.meters,
        *map(numbers, (sheds * load, load, spread, load / (load + spread))),
        homes.peak_hour.tolist(),
        [None if cluster == NO_SHAPE else cluster for cluster in homes.cluster.tolist()],
        numbers(np.where(shaped, homes.cluster_probability, np.nan)),
        [codes[bits] for bits in homes.warnings.tolist()],
        numbers(sheds),
        [role] * len(homes),
    )
    return (dict(zip(_COLUMNS, row, strict=True)) for row in zip(*columns, strict=True))
