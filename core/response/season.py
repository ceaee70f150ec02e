"""Many events' effects, pooled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from core.progress import Progress, no_progress
from core.response.estimate import DURING, PHASES, Effect, Estimate, estimate_effect
from core.response.events import Event, in_time_order
from core.response.load_table import LoadTable
from core.response.notices import Notice, caveats

_SAME_DAY_CORRELATION = 0.4
"""Between the errors of two events that call the same homes on one day."""
_DAY_CHOICE_ERROR = 0.03
"""Events are not called on random days. This share of the load allows for days that lean one way
all season, as far as comparison homes do not correct for them."""
_HALF_LIFE_DAYS = 4
_REACH_DAYS = 6 * _HALF_LIFE_DAYS


@dataclass(frozen=True)
class Outcome:
    event: Event
    effects: dict[str, Effect | None]
    """By phase: before, during and after."""
    notices: list[Notice]


def assess_season(
    table: LoadTable,
    events: Sequence[Event],
    holidays: str | None = None,
    progress: Progress = no_progress,
) -> list[Outcome]:
    outcomes = []
    for event in in_time_order(events):
        effects = {phase: estimate_effect(table, event, phase, holidays) for phase in PHASES}
        outcomes.append(Outcome(event, effects, [*caveats(table, event, effects[DURING], events)]))
        progress("Assessing events", len(outcomes), len(events))
    return outcomes


def pool(outcomes: Sequence[Outcome], phase: str = DURING) -> Estimate | None:
    """The total. Events close in time rest on the same earlier days, so they err together."""
    known = [(o.event, effect) for o in outcomes if (effect := o.effects[phase])]
    if not known:
        return None
    known.sort(key=lambda pair: pair[1].hours[0].start)
    estimates = [effect.estimate for _, effect in known]
    days = [effect.hours[0].day for _, effect in known]
    variance = sum(estimate.noise_kwh**2 for estimate in estimates)
    uncompared = sum(
        effect.estimate.scale_kwh * max(1 - effect.matched_weight - effect.held_back_weight, 0)
        for _, effect in known
    )
    variance += (_DAY_CHOICE_ERROR * uncompared) ** 2 * (1 - 1 / len(known))
    for at, (event, effect) in enumerate(known):
        called, hours = set(event.meters), {hour.start for hour in effect.hours}
        for later in range(at + 1, len(known)):
            if (apart := days[later] - days[at]) > _REACH_DAYS:
                break
            other, its = known[later]
            homes = _likeness(called, set(other.meters))
            in_time = max(
                _likeness(hours, {hour.start for hour in its.hours}),
                _SAME_DAY_CORRELATION * 0.5 ** (apart / _HALF_LIFE_DAYS),
            )
            variance += 2 * homes * in_time * effect.estimate.noise_kwh * its.estimate.noise_kwh
    return Estimate(
        sum(estimate.expected_kwh for estimate in estimates),
        sum(estimate.actual_kwh for estimate in estimates),
        math.sqrt(variance),
        sum(estimate.scale_kwh for estimate in estimates),
        max(estimate.placebos for estimate in estimates),
    )


def _likeness(first: set[str] | set[int], second: set[str] | set[int]) -> float:
    return len(first & second) / math.sqrt(len(first) * len(second))
