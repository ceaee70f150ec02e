"""A season's events and their totals, as JSON, CSV and a table of text."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from core.errors import InputError
from core.response.estimate import AFTER, BEFORE, DURING
from core.response.events import DIRECTIONS
from core.response.season import Outcome, pool
from core.response.shed import HomeShed, LearntShed, learn_shed
from core.response.timing import WHEN_FIELDS
from stream_app.reports.response.assessment import effect_document
from stream_app.reports.response.writing import (
    SCHEMA,
    Document,
    as_csv,
    estimate_document,
    estimate_in_words,
    rounded,
    warnings,
)

_FIGURES = ("reduction_kwh", "low_kwh", "high_kwh", "share", "verdict")
_COLUMNS = (
    "row", "event_id", "direction", *WHEN_FIELDS, "called", "homes", "expected_kwh", "actual_kwh",
    *_FIGURES, "before_reduction_kwh", "after_reduction_kwh", "warnings",
)  # fmt: skip
_SHED_FIGURES = ("low", "high", "shared_error", "event_variation")
_WARNINGS = {
    "no_estimate": "have no estimate, for lack of readings, and are in no total",
    "homes_left_out": "leave out homes that lack readings",
    "double_booked": "share homes and hours with another event, so totals count them twice",
    "control_called": "had a comparison home called by another event",
    "partial_hours": "start or end inside an hour, which counts whole",
}
HEADINGS = ("Event", "When", "Asked to", "Homes", "Reduction, kWh", "From", "To", "Verdict")


def season_document(outcomes: Sequence[Outcome]) -> Document:
    """`totals` has an entry for each direction: a cut and a rise must not cancel."""
    by_direction = {
        direction: [outcome for outcome in outcomes if outcome.event.direction == direction]
        for direction in DIRECTIONS
    }
    counts = Counter(code for o in outcomes for code in {notice.code for notice in o.notices})
    return {
        "schema": SCHEMA,
        "totals": [_total(direction, those) for direction, those in by_direction.items() if those],
        "warnings": [
            {"code": code, "message": f"{counts[code]:,} of {len(outcomes):,} events {words}."}
            for code, words in _WARNINGS.items()
            if counts[code]
        ],
        "events": [
            {
                "event_id": outcome.event.id,
                **outcome.event.when.fields(),
                "direction": outcome.event.direction,
                "called": len(outcome.event.meters),
                "estimate": effect_document(outcome.effects[DURING]),
                "before": effect_document(outcome.effects[BEFORE]),
                "after": effect_document(outcome.effects[AFTER]),
                "warnings": warnings(outcome.notices),
            }
            for outcome in outcomes
        ],
    }


def _total(direction: str, outcomes: Sequence[Outcome]) -> Document:
    estimate = pool(outcomes)
    assessed = sum(outcome.effects[DURING] is not None for outcome in outcomes)
    learnt = learn_shed(outcomes, direction)
    return {
        "direction": direction,
        "events": len(outcomes),
        "assessed": assessed,
        "summary": f"Events to {direction} load, {assessed:,} of {len(outcomes):,} assessed. "
        + estimate_in_words(estimate, direction),
        "estimate": estimate_document(estimate),
        "before": estimate_document(pool(outcomes, BEFORE)),
        "after": estimate_document(pool(outcomes, AFTER)),
        "shed": _shed_document(learnt) if learnt else None,
    }


def _shed_document(learnt: LearntShed) -> Document:
    def figures(home: HomeShed) -> Document:
        shed, deviation = rounded(home.shed), rounded(home.deviation)
        return {"shed": shed, "deviation": deviation, "events": home.events}

    return {
        "events": learnt.events,
        **{name: rounded(getattr(learnt, name)) for name in _SHED_FIGURES},
        "typical": figures(learnt.typical),
        "homes": [{"meter_id": meter, **figures(home)} for meter, home in learnt.homes.items()],
    }


def shed_in(document: Any, direction: str) -> LearntShed | None:
    """What a `season_document` has learnt of events in that direction, if anything."""

    def number(value: Any) -> float:
        if type(value) not in (int, float) or abs(value) > 1e6:
            raise TypeError("a figure is not a share")
        return float(value)

    def home(figures: Any) -> HomeShed:
        shed, deviation = number(figures["shed"]), number(figures["deviation"])
        return HomeShed(shed, deviation, int(figures["events"]))

    try:
        if document["schema"] != SCHEMA:
            raise TypeError(f"its schema is not {SCHEMA}")
        for total in document["totals"]:
            if total["direction"] == direction and (shed := total["shed"]):
                return LearntShed(
                    direction=direction,
                    events=int(shed["events"]),
                    typical=home(shed["typical"]),
                    homes={figures["meter_id"]: home(figures) for figures in shed["homes"]},
                    **{name: number(shed[name]) for name in _SHED_FIGURES},
                )
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"not what `events report --format json` writes: {cause}") from None
    return None


def season_csv(document: Document) -> bytes:
    """A row for each event, then one for each total."""

    def flat(entry: Document, row: str) -> Document:
        margins = {
            f"{phase}_reduction_kwh": entry[phase]["reduction_kwh"]
            for phase in (BEFORE, AFTER)
            if entry[phase]
        }
        codes = [warning["code"] for warning in entry.get("warnings", ())]
        return entry | (entry["estimate"] or {}) | margins | {"row": row, "warnings": codes}

    rows = [flat(entry, row) for row in ("event", "total") for entry in document[f"{row}s"]]
    return as_csv(_COLUMNS, rows)


def event_rows(document: Document) -> Iterator[list[Any]]:
    """Under `HEADINGS`."""
    for event in document["events"]:
        found = event["estimate"] or {}
        parts = ("date", "hours") if "date" in event else ("start", "end")
        yield [
            event["event_id"],
            (", " if "date" in event else " to ").join(event[part] for part in parts),
            event["direction"],
            found.get("homes", 0),
            *(found.get(name) for name in ("reduction_kwh", "low_kwh", "high_kwh")),
            found.get("verdict", "no estimate"),
        ]


def season_table(document: Document) -> bytes:
    def cell(value: Any) -> str:
        return "-" if value is None else f"{value:,.1f}" if isinstance(value, float) else str(value)

    rows = [HEADINGS, *([cell(value) for value in row] for row in event_rows(document))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            f"{text:{side}{width}}"
            for text, side, width in zip(row, "<<<>>>><", widths, strict=True)
        )
        for row in rows
    ]
    summaries = [total["summary"] for total in document["totals"]]
    return "".join(f"{line.rstrip()}\n" for line in (*lines, "", *summaries)).encode()
