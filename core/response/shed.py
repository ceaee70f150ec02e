"""The shed, the share of its load that a called home gives, learnt from past events.

One event says little about one home. So each home's figure is drawn towards that of all the homes,
by as much as its own record is noisy: a normal hierarchical model.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from core.arrays import Doubles
from core.response.estimate import DURING, Effect, Estimate
from core.response.events import REDUCE
from core.response.season import Outcome, pool

_HOME_VARIATION = 0.5
"""How much one home's response varies from event to event, as a share of its mean."""
_EVENT_VARIATION, _PRIOR_EVENTS = 0.1, 4
"""The same for all the homes together, until events show it; and how many events that counts as."""
_LASTING_ERROR = 0.05
"""The error in a home's expected load that its events have in common, as a share of that load."""
_MIN_NOISE = 0.1
_SPREADS = np.linspace(0.005, 0.4, 40)
"""The standard deviations between homes' sheds that are thought possible."""


@dataclass(frozen=True)
class Sheds:
    """What each home will give in one event, as a share of its load, with standard deviations."""

    share: Doubles
    own_error: Doubles
    shared_error: Doubles

    @classmethod
    def assumed(cls, share: float, homes: int) -> Self:
        return cls(np.full(homes, share), np.zeros(homes), np.zeros(homes))


class HomeShed(NamedTuple):
    shed: float
    deviation: float
    events: int


@dataclass(frozen=True)
class LearntShed:
    direction: str
    events: int
    low: float
    high: float
    """The 90% interval of the share of their load that the called homes gave, over all events."""
    typical: HomeShed
    """Of a home that has never been called."""
    shared_error: float
    """The standard deviation of the error in `typical`, on which every home's shed leans."""
    event_variation: float
    """How much the response as a whole varies from event to event, as a share of itself."""
    homes: Mapping[str, HomeShed]

    @property
    def is_shown(self) -> bool:
        """Whether the events show a response that can be told from nothing."""
        return self.low > 0

    def of(self, meters: Sequence[str]) -> Sheds:
        known = np.array([self.homes.get(meter, self.typical) for meter in meters]).reshape(-1, 3)
        share = np.clip(known[:, 0], 0, 1 if self.direction == REDUCE else None)
        leaning = (known[:, 1] / max(self.typical.deviation, 1e-9)) ** 2
        return Sheds(
            share,
            np.hypot(known[:, 1], _HOME_VARIATION * share),
            np.hypot(leaning * self.shared_error, self.event_variation * share),
        )


def learn_shed(outcomes: Sequence[Outcome], direction: str = REDUCE) -> LearntShed | None:
    """None if no event in that direction has an estimate."""
    outcomes = [outcome for outcome in outcomes if outcome.event.direction == direction]
    total, sign = pool(outcomes), 1 if direction == REDUCE else -1
    if total is None:
        return None
    row_of: dict[str, int] = {}
    records: list[tuple[Effect, list[int]]] = []
    for outcome in outcomes:
        if effect := outcome.effects[DURING]:
            meters = (outcome.event.meters[at] for at in effect.homes.tolist())
            records.append((effect, [row_of.setdefault(meter, len(row_of)) for meter in meters]))

    precision, weighted, events = np.zeros((3, len(row_of)))
    for effect, rows in records:
        noise = np.fmax(np.nan_to_num(effect.noise_kwh / effect.scale_kwh, nan=1), _MIN_NOISE)
        precision[rows] += noise**-2
        given = sign * (effect.expected_kwh - effect.actual_kwh) / effect.scale_kwh
        weighted[rows] += given / noise**2
        events[rows] += 1
    seen, variance = weighted / precision, 1 / precision + _LASTING_ERROR**2
    mean, spread, mean_error = _population(seen, variance)
    trust = spread**2 / (spread**2 + variance)
    sheds, deviations = mean + trust * (seen - mean), np.sqrt(trust * variance)

    low, high = sorted(sign * edge / total.scale_kwh for edge in total.interval)
    columns = sheds.tolist(), deviations.tolist(), events.astype(int).tolist()
    return LearntShed(
        direction,
        len(records),
        low,
        high,
        HomeShed(mean, spread, 0),
        mean_error,
        _event_variation(
            [(e.estimate, sign * float(sheds[rows] @ e.scale_kwh)) for e, rows in records]
        ),
        dict(zip(row_of, map(HomeShed, *columns), strict=True)),
    )


def _population(seen: Doubles, variance: Doubles) -> tuple[float, float, float]:
    """The homes' mean shed, the standard deviation between them, and that of the mean's error."""
    likelihoods = []
    for spread in _SPREADS:
        weights = 1 / (variance + spread**2)
        misfit = weights @ (seen - weights @ seen / weights.sum()) ** 2
        likelihoods.append((np.log(weights).sum() - math.log(weights.sum()) - misfit) / 2)
    belief = np.exp(np.array(likelihoods) - max(likelihoods))
    spread = float(belief @ _SPREADS / belief.sum())
    weights = 1 / (variance + spread**2)
    return float(weights @ seen / weights.sum()), spread, float(weights.sum() ** -0.5)


def _event_variation(events: list[tuple[Estimate, float]]) -> float:
    """From how far events' estimates lie from what their homes' sheds give, beyond their noise."""
    total, weights = _PRIOR_EVENTS * _EVENT_VARIATION**2, float(_PRIOR_EVENTS)
    for estimate, usual in events:
        if usual:
            noise = (estimate.noise_kwh / usual) ** 2
            weight = (_EVENT_VARIATION**2 / (_EVENT_VARIATION**2 + noise)) ** 2
            total += weight * ((estimate.reduction_kwh / usual - 1) ** 2 - noise)
            weights += weight
    return math.sqrt(max(total / weights, 0))
