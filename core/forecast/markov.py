"""Each home's Markov chain over prototypes, counted on demand from its window of codes.

A period's context is the day's worth of periods before it. Weekdays and rest days are counted
apart, by the type of the day being predicted. Only the rows that a forecast needs are counted:
a full table would have clusters ** periods of them.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from core.arrays import NO_SHAPE, Codes, Doubles, Floats, Ints, Mask
from core.kernels import kernel

TIE_BREAK = 1e-6
"""A back-off weight so small that a shorter context only settles ties: the paper's estimate."""


class Transition(NamedTuple):
    rest_day: bool
    period: int
    context: tuple[int, ...]
    """The codes of the periods before this one, oldest first."""
    code: int


def transition_counts(codes: Codes, rest_days: Mask) -> Counter[Transition]:
    """How often each transition occurs in one home's days x periods of codes."""
    periods, sequence = codes.shape[1], codes.ravel().tolist()
    counts: Counter[Transition] = Counter()
    for step in range(periods, len(sequence)):
        *context, code = run = sequence[step - periods : step + 1]
        if NO_SHAPE not in run:
            day, period = divmod(step, periods)
            counts[Transition(bool(rest_days[day]), period, tuple(context), code)] += 1
    return counts


def fleet_frequencies(codes: Codes, rest_days: Mask, clusters: int) -> Floats:
    """Day types x periods x clusters: each prototype's share of homes x days x periods of codes."""
    counts = np.ones((2, codes.shape[2], clusters))
    for rest, period in np.ndindex(counts.shape[:2]):
        seen = codes[:, rest_days == rest, period]
        counts[rest, period] += np.bincount(seen[seen != NO_SHAPE], minlength=clusters)
    return (counts / counts.sum(2, keepdims=True)).astype(np.float32)


@kernel
def likeliest_paths(codes: Codes, rest_days: Mask, fleet: Floats) -> tuple[Codes, Floats]:
    """The paper's prediction for every day of `rest_days`, each from the days before it.

    Each period takes its likeliest prototype given those already chosen for that day. Returns
    the prototypes and their probabilities, homes x days x periods.
    """
    homes, days, periods = codes.shape
    span = rest_days.shape[1]
    chosen = np.empty((homes, span, periods), np.int16)
    chance = np.empty((homes, span, periods), np.float32)
    belief, links, masses = _workspace(days, span, periods, fleet.shape[2])
    for home in range(homes):
        sequence, rest = codes[home].reshape(-1), rest_days[home]
        for day in range(span):
            first = day * periods
            for period in range(periods):
                step = first + period
                _predict(sequence, rest, fleet, TIE_BREAK, step, belief, links, masses)
                best = int(np.argmax(belief[step]))
                chosen[home, day, period], chance[home, day, period] = best, belief[step, best]
                _observe(belief[step], best)
            for step in range(first, first + periods):
                if step < len(sequence) and sequence[step] != NO_SHAPE:
                    _observe(belief[step], int(sequence[step]))
                elif day + 1 < span:
                    _predict(sequence, rest, fleet, TIE_BREAK, step, belief, links, masses)
    return chosen, chance


@kernel
def distributions(codes: Codes, rest_days: Mask, fleet: Floats, back_off: float) -> Floats:
    """Homes x horizon x periods x clusters: each prototype's chance on the days after `codes`.

    `back_off` is how many observations the next shorter context is worth.
    """
    homes, days, periods = codes.shape
    span, clusters = rest_days.shape[1], fleet.shape[2]
    result = np.empty((homes, (span - days) * periods, clusters), np.float32)
    belief, links, masses = _workspace(days, span, periods, clusters)
    for home in range(homes):
        sequence, rest = codes[home].reshape(-1), rest_days[home]
        # Nothing before the last fully known context changes the belief.
        start, known = len(sequence), 0
        while start > 0 and known < periods:
            start -= 1
            known = known + 1 if sequence[start] != NO_SHAPE else 0
        for step in range(start, span * periods):
            if step < len(sequence) and sequence[step] != NO_SHAPE:
                _observe(belief[step], int(sequence[step]))
            else:
                _predict(sequence, rest, fleet, back_off, step, belief, links, masses)
            if step >= len(sequence):
                for code in range(clusters):
                    result[home, step - len(sequence), code] = belief[step, code]
    return result.reshape(homes, span - days, periods, clusters)


@kernel
def _workspace(days: int, span: int, periods: int, clusters: int) -> tuple[Doubles, Ints, Doubles]:
    nodes = days * periods + 1
    return (
        np.empty((span * periods, clusters)),
        np.empty((4, nodes), np.int64),
        np.empty((2, nodes)),
    )


@kernel
def _observe(belief: Doubles, code: int) -> None:
    for other in range(len(belief)):
        belief[other] = other == code


@kernel
def _predict(
    sequence: Codes,
    rest: Mask,
    fleet: Floats,
    back_off: float,
    step: int,
    belief: Doubles,
    links: Ints,
    masses: Doubles,
) -> None:
    """Set `belief[step]` from the days before it and the beliefs about its context.

    Earlier like days form a tree: a node at depth m holds the days that share their last m
    periods. The chance of being in a node is the product of the beliefs along its branch, so
    branches that cannot be the context are never grown. Each node spends what its children
    leave on its own days, and passes a `back_off` share up.
    """
    periods, clusters = fleet.shape[1], fleet.shape[2]
    day, period = divmod(step, periods)
    # Rows of `links`: each node's members are a run of `member`, which is sorted in place.
    member, begin, end, parent = 0, 1, 2, 3
    reach, mass = 0, 1
    like = seen = 0
    for earlier_day in range(min(day, len(sequence) // periods)):
        earlier = earlier_day * periods + period
        known = sequence[earlier] != NO_SHAPE
        links[member, like] = earlier
        like += known and rest[earlier_day] == rest[day]
        seen += known
    links[begin, 0], links[end, 0], masses[reach, 0], masses[mass, 0] = 0, like, 1.0, 1.0
    nodes, level = 1, 0
    for depth in range(1, min(periods, step) + 1):
        next_level = nodes
        for node in range(level, next_level):
            free, last = links[begin, node], links[end, node]
            for code in range(clusters):
                chance = masses[reach, node] * belief[step - depth, code]
                if chance == 0 or free == last:
                    continue
                first = free
                for place in range(free, last):
                    earlier = links[member, place]
                    if earlier >= depth and sequence[earlier - depth] == code:
                        links[member, place], links[member, free] = links[member, free], earlier
                        free += 1
                if free > first:
                    links[begin, nodes], links[end, nodes], links[parent, nodes] = first, free, node
                    masses[reach, nodes] = masses[mass, nodes] = chance
                    masses[mass, node] -= chance
                    nodes += 1
        level = next_level

    for code in range(clusters):
        belief[step, code] = 0.0
    share = 0.0
    for node in range(nodes - 1, -1, -1):
        share = max(masses[mass, node], 0.0) / (links[end, node] - links[begin, node] + back_off)
        for place in range(links[begin, node], links[end, node]):
            belief[step, sequence[links[member, place]]] += share
        if node:
            masses[mass, links[parent, node]] += share * back_off
    # Past the root come the home's days of either type, then the fleet's.
    share *= back_off / (seen + back_off)
    for earlier in range(period, min(day * periods, len(sequence)), periods):
        if sequence[earlier] != NO_SHAPE:
            belief[step, sequence[earlier]] += share
    for code in range(clusters):
        belief[step, code] += share * back_off * fleet[int(rest[day]), period, code]
