"""Warnings about a plan, an event or its assessment, as data."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from core.response.estimate import AFTER, BEFORE, Effect, hours_in
from core.response.events import Event
from core.response.load_table import LoadTable
from core.response.timing import HOUR_SECONDS, Span, is_whole_hours, overlap
from core.response.usual_load import MIN_DAYS


@dataclass(frozen=True)
class Notice:
    code: str
    """Stable, for programs."""
    message: str
    """It names no meter, so it may be logged."""
    meters: Sequence[str] = ()


def homes(count: int) -> str:
    return f"{count:,} home{'s' * (count != 1)}"


def about(code: str, words: str, meters: Iterable[str]) -> list[Notice]:
    """A notice about those homes, if there are any."""
    listed = list(meters)
    return [Notice(code, f"{words}: {homes(len(listed))}.", listed)] if listed else []


def clashes(event: Event, others: Iterable[Event], timezone: str) -> Iterator[Notice]:
    """Homes that another event has booked for the same time."""
    called = set(event.meters)
    for other in others:
        if other.id != event.id and overlap(event.when, other.when, event.zone(timezone)):
            both = filter(called.__contains__, other.meters)
            yield from about("double_booked", f"Also called by {other.id} at that time", both)
            spoilt = called.intersection(other.controls) | {*event.controls} & {*other.meters}
            words = f"Held back by one of {event.id} and {other.id}, and called by the other"
            yield from about("control_called", words, sorted(spoilt))


def caveats(
    table: LoadTable, event: Event, effect: Effect | None, others: Sequence[Event]
) -> Iterator[Notice]:
    """What a reader of the estimate must know."""
    if effect is None:
        yield Notice(
            "no_estimate",
            f"No estimate: it takes actual readings for the whole event, and for {2 * MIN_DAYS} "
            f"of the {table.lookback_days} days before it on which the homes were not called.",
        )
        return
    left_out = np.setdiff1d(np.arange(len(event.meters)), effect.homes).tolist()
    words = "Not in the estimate, for lack of actual readings in the event or before it"
    yield from about("homes_left_out", words, (event.meters[at] for at in left_out))
    yield from clashes(event, others, effect.zone)
    if not is_whole_hours(event.when, effect.zone):
        yield Notice("partial_hours", "Readings are hourly: every hour the event touches counts.")


def adjacent_events(event: Event, zone: str, others: list[Event]) -> Iterator[Notice]:
    for phase in (BEFORE, AFTER):
        hours, called = hours_in(event, phase, zone), set(event.meters)
        margin = Span(hours[0].start, hours[-1].start + HOUR_SECONDS)
        for other in others:
            if overlap(margin, other.when, zone) and not called.isdisjoint(other.meters):
                words = f"The hours {phase} the event also show the effect of {other.id}."
                yield Notice("adjacent_event", words)
