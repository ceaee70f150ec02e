"""The random series that a simulated home is built from."""

import numpy as np
from scipy.signal import lfilter

from core.arrays import HOURS, Doubles

MIDDLES = np.arange(HOURS) + 0.5


class Draws:
    """Every array is days x 24, or a column with a value for each day."""

    def __init__(self, random: np.random.Generator, days: int) -> None:
        self._random, self._days = random, days

    def spread(self, sigma: float) -> float:
        return float(self._random.lognormal(0, sigma))

    def spreads(self, sigma: float) -> Doubles:
        return self._random.lognormal(0, sigma, (self._days, 1))

    def drift(self, memory_days: float, steps_a_day: int = 1) -> Doubles:
        """A first-order autoregression with a variance of 1."""
        kept = np.exp(-1 / (memory_days * steps_a_day))
        shocks = self._random.normal(size=self._days * steps_a_day)
        shocks[1:] *= np.sqrt(1 - kept**2)
        return np.reshape(lfilter([1], [1, -kept], shocks), (self._days, steps_a_day))

    def regimes(self, mean_days: float, sigma: float) -> Doubles:
        """A factor that holds for a while, and then jumps."""
        changes = np.cumsum(self._random.random(self._days) < 1 / mean_days)
        return self._random.lognormal(0, sigma, changes[-1] + 1)[changes, None]

    def weekly(self) -> Doubles:
        return np.resize(self._random.normal(size=7), (self._days, 1))

    def liking(self) -> Doubles:
        """A smooth preference among the hours of the day."""
        bumps = [bump(hour, 1.2) for hour in range(0, HOURS, 2)]
        return 0.5 * self._random.normal(size=len(bumps)) @ np.array(bumps)

    def runs(
        self, start: Doubles | float, hours: Doubles | float, power: Doubles | float = 1.0
    ) -> Doubles:
        """One run a day, which may pass midnight."""
        midnights = HOURS * np.arange(self._days)[:, None]
        return self.energy(*map(np.ravel, np.broadcast_arrays(midnights + start, hours, power)))

    def energy(self, starts: Doubles, hours: Doubles, power: Doubles) -> Doubles:
        """Each hour's kWh, from runs that start at any moment."""
        total = self._days * HOURS
        switches = np.concatenate([starts, starts + np.maximum(hours, 0)]).clip(0, total)
        steps, hour = np.concatenate([power, -power]), switches.astype(np.int64)
        late = switches - hour
        changes = np.bincount(hour, steps * (1 - late), total + 2)
        changes += np.bincount(hour + 1, steps * late, total + 2)
        return np.cumsum(changes[:total]).reshape(-1, HOURS).clip(0)


def squash(values: Doubles) -> Doubles:
    return 0.5 + 0.5 * np.tanh(values / 2)


def bump(hour: float, width: float) -> Doubles:
    apart = (MIDDLES - hour + 12) % HOURS - 12
    return np.exp(-0.5 * (apart / width) ** 2)
