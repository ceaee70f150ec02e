"""Which homes and days get forecast, and from which days."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Doubles, Floats, Ints
from core.evaluation.study.conditions import MIN_HOMES, Condition
from core.evaluation.study.settings import PAPER_DAYS

MAX_VALIDATION_HOMES, MAX_TEST_HOMES = 150, 50
GAP = -1


@dataclass(frozen=True)
class Trials:
    """One row a forecast."""

    homes: Ints
    days: Ints
    seen: Ints
    """Trials x days: what the forecaster is shown, in order, with GAP for a missing day."""

    def actual(self, condition: Condition) -> Floats:
        return condition.load[self.homes, self.days]

    def history(self, condition: Condition) -> Floats:
        load = condition.load[self.homes[:, None], self.seen]
        load[self.seen == GAP] = np.nan
        return load

    def home_means(self, errors: Floats | Doubles) -> Doubles:
        """So that every home counts the same, however many of its days were drawn."""
        _, home = np.unique(self.homes, return_inverse=True)
        return np.bincount(home, errors) / np.bincount(home)


def steady_homes(entropy: Doubles) -> Ints:
    """The low-variability group: the half of the homes with the least entropy."""
    return np.sort(np.argsort(entropy, kind="stable")[: max(MIN_HOMES, len(entropy) // 2)])


def split_homes(homes: Ints, seed: int) -> tuple[Ints, Ints]:
    """Validation homes and test homes, with none in both."""
    shuffled = np.random.default_rng(seed).permutation(homes)
    tested = min(len(homes) // 2, MAX_TEST_HOMES)
    return shuffled[tested:][:MAX_VALIDATION_HOMES], shuffled[:tested]


def earlier_days_only(
    condition: Condition, homes: Ints, span: range, most: int, seed: int
) -> Trials:
    """Days of `span`, each forecast from the days just before it."""
    home, day = _draw(np.argwhere(condition.scorable()[homes][:, span]), most, seed)
    days = day + span.start
    return Trials(homes[home], days, days[:, None] + np.arange(-condition.history_days, 0))


def leave_one_day_out(condition: Condition, homes: Ints, most: int, seed: int) -> Trials:
    """The paper's validation: each of the last 22 training days, forecast from the other 21.

    The later days are shown first, then a gap, then the earlier ones. So every transition that
    does not touch the held-out day is counted, and its context is still the day before it.
    """
    block = condition.training[-PAPER_DAYS:]
    home, day = _draw(np.argwhere(condition.active[homes][:, block]), most, seed)
    place = (day[:, None] + np.arange(1, len(block) + 1)) % (len(block) + 1)
    seen = np.where(place == len(block), GAP, block.start + place)
    return Trials(homes[home], block.start + day, seen)


def _draw(pairs: Ints, most: int, seed: int) -> Ints:
    return pairs[np.sort(np.random.default_rng(seed).permutation(len(pairs))[:most])].T
