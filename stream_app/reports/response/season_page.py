"""A season's report, as one HTML page."""

from collections.abc import Iterator
from typing import Any

from core.response.estimate import AFTER, BEFORE, MARGIN_HOURS
from stream_app.reports import page
from stream_app.reports.plots import COLOURS, INK, plot
from stream_app.reports.response.season import HEADINGS, event_rows
from stream_app.reports.response.writing import Document

_METHOD = (
    "What the homes would have used comes from their own earlier days, corrected by how homes that "
    "were not called behaved in the same hours. The interval comes from making the same estimate "
    "on days with no event. A negative reduction is a rise. These are estimates, and follow no "
    "market's settlement rules."
)


def season_page(document: Document) -> bytes:
    events = document["events"]
    introduction = [
        *(page.paragraph(total["summary"]) for total in document["totals"]),
        *(page.note(warning["message"]) for warning in document["warnings"]),
    ]
    sections: dict[str, Any] = {
        f"Events to {total['direction']} load": _direction(total, events)
        for total in document["totals"]
        if total["estimate"]
    }
    caption = "From and To bound the 90% interval. One event among few homes is mostly noise."
    sections["Each event"] = [page.table(HEADINGS, [*event_rows(document)], caption, digits=1)]
    sections["Method"] = [page.paragraph(_METHOD)]
    return page.page("Demand-response report", introduction, sections)


def _direction(total: Document, events: list[Document]) -> Iterator[str]:
    phases = {
        f"The {MARGIN_HOURS} hours before": total[BEFORE],
        "During the events": total["estimate"],
        f"The {MARGIN_HOURS} hours after": total[AFTER],
    }
    figures = ("expected_kwh", "actual_kwh", "reduction_kwh", "low_kwh", "high_kwh", "verdict")
    yield page.table(
        ("Hours", "Expected, kWh", "Used, kWh", *HEADINGS[4:]),
        [[name, *(found[f] for f in figures)] for name, found in phases.items() if found],
        "Before and after show preheating and rebound, and any event that lies in those hours.",
        digits=1,
    )
    shown = [
        e["estimate"] for e in events if e["direction"] == total["direction"] and e["estimate"]
    ]

    def draw(axes: Any) -> None:
        for is_clear, colour, label in ((True, 0, "Clear"), (False, -1, "Not told from nothing")):
            those = {
                n: e for n, e in enumerate(shown, 1) if (e["verdict"] != "unclear") == is_clear
            }
            low, middle, high = (
                [estimate[f"{name}_kwh"] for estimate in those.values()]
                for name in ("low", "reduction", "high")
            )
            axes.vlines([*those], low, high, color=COLOURS[colour])
            axes.plot([*those], middle, "o", markersize=4, color=COLOURS[colour], label=label)
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.set(xlabel="Event, in order of time", ylabel="Reduction, kWh")
        axes.locator_params(axis="x", integer=True)
        axes.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1))

    yield plot(draw, "Each event's estimate, with its 90% interval.")
