"""An event's plan: the homes to call within the programme's rules, and what it could show."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from core.arrays import Doubles
from core.errors import InputError
from core.meters.master_data import MasterData
from core.response.candidates import Candidates
from core.response.estimate import CONFIDENCE, METHOD_ERROR
from core.response.events import DIRECTIONS, REDUCE, Event
from core.response.load_table import MAX_OTHER_HOMES
from core.response.notices import Notice
from core.response.rules import Rules, allowed_homes, draw_held_back
from core.response.shed import LearntShed
from core.response.targeting import Choice, Need, choose_homes
from core.response.timing import When

POWER = 0.8
"""An effect is called detectable if its assessment would tell it from nothing this often."""
_ASSESSMENT_ERROR = 1.1
"""An assessment's error over the forecast's, as placebo events of 2012 had it."""


@dataclass(frozen=True)
class Request:
    when: When
    need: Need
    direction: str = REDUCE
    rules: Rules = field(default_factory=Rules)
    replaces: str | None = None
    """The id of an event that is being planned again, and so does not count against its homes."""

    def __post_init__(self) -> None:
        if self.direction not in DIRECTIONS:
            raise InputError(f"the direction must be {' or '.join(DIRECTIONS)}")


@dataclass(frozen=True)
class Plan:
    request: Request
    choice: Choice
    controls: Candidates
    considered: int
    """How many homes had a forecast."""
    excluded: dict[str, int]
    learnt: LearntShed | None
    """None if the assumed shed was used."""
    detectable_kwh: float
    notices: list[Notice]

    @property
    def hours(self) -> int:
        return int(self.choice.homes.hourly_kwh.shape[1])


def plan_event(
    candidates: Candidates,
    request: Request,
    master: MasterData | None = None,
    events: Sequence[Event] = (),
    learnt: LearntShed | None = None,
    timezone: str = "UTC",
) -> Plan:
    """`learnt` is used only if it shows a response."""
    rules, need = request.rules, request.need
    # Neither ties nor the draw may depend on the order in which the forecasts were read.
    order = sorted(range(len(candidates)), key=candidates.meters.__getitem__)
    candidates = candidates.take(np.array(order, np.int64))
    events = [event for event in events if event.id != request.replaces]
    is_allowed, excluded = allowed_homes(
        candidates.meters, request.when, rules, master or MasterData(), events, timezone
    )
    allowed = candidates.take(np.flatnonzero(is_allowed))
    rng = np.random.default_rng([rules.seed, *request.when.instants(timezone)])
    held = draw_held_back(allowed.load_kwh, rules.hold_back, rng)
    used = learnt if learnt and learnt.is_shown else None
    choice = choose_homes(allowed, need, used, held)
    wanted = math.ceil(len(choice.homes) * rules.hold_back / (1 - rules.hold_back) - 1e-9)
    controls = allowed.take(choice.runners_up[:wanted])
    detectable = _detectable(choice.homes.load_kwh, choice.homes.spread_kwh, candidates, need)
    notices = [*_notices(choice, detectable, learnt, len(controls) < wanted)]
    return Plan(request, choice, controls, len(candidates), excluded, used, detectable, notices)


def _detectable(load: Doubles, spread: Doubles, fleet: Candidates, need: Need) -> float:
    """The assessment errs about as the forecast does, less what comparison homes can tell it."""
    own = (1 - need.correlation) * (spread @ spread)
    shared = need.correlation * spread.sum() ** 2
    every = fleet.spread_kwh[np.isfinite(fleet.spread_kwh)]
    others = (every.sum() - spread.sum()) ** 2 / max(every @ every - spread @ spread, 1e-9)
    shared /= 1 + need.correlation * min(others, MAX_OTHER_HOMES)
    deviations = sum(map(NormalDist().inv_cdf, ((1 + CONFIDENCE) / 2, POWER)))
    return (
        deviations * _ASSESSMENT_ERROR * math.sqrt(own + shared + (METHOD_ERROR * load.sum()) ** 2)
    )


def _notices(
    choice: Choice, detectable: float, learnt: LearntShed | None, lacks_controls: bool
) -> Iterator[Notice]:
    if not choice.met:
        yield Notice("need_not_met", "The homes that may be called cannot assure the need.")
    if choice.expected_kwh < detectable:
        yield Notice(
            "too_small_to_detect",
            "The expected effect is below what this event's assessment could detect: call more "
            "homes, or judge it together with other events.",
        )
    if learnt and not learnt.is_shown:
        yield Notice(
            "no_response_shown",
            f"Past events show no clear response ({learnt.low:.0%} to {learnt.high:.0%} of load), "
            "so the assumed shed was used.",
        )
    if lacks_controls:
        yield Notice("few_controls", "There are too few homes to hold back the share asked for.")
