"""Chooses the days that the blend learns from, and how far to trust what it learns."""

import numpy as np

from core.arrays import HOURS, Codes, Doubles, Floats, Ints
from core.forecast.blend.daily_inputs import DAILY
from core.forecast.blend.features import describe
from core.forecast.blend.hourly_inputs import HOURLY, ROUGH
from core.forecast.blend.network import Network
from core.forecast.blend.network_fitting import Examples, fit_network
from core.forecast.interface import MAX_HORIZON_DAYS, MEMORY_DAYS
from core.forecast.train_settings import TrainSettings
from core.forecast.windows import windows_before
from core.meters.days import FleetDays
from core.progress import Progress

MAX_EXAMPLES = 45_000
"""This bounds training's time, and its memory to about 300 MB, on any fleet."""
_FURTHER_AHEAD = 0.45
_CUT_SHORT = 0.15
"""For each next-day example, this many look further ahead, or have a history cut short."""
_HALF_TRUST_EXAMPLES = np.array([2500, 1200, 1200, 1200])
"""For each output. Squared error's heavy tails make the mean the slowest to learn."""
_HALF_TRUST_DATES = 1.0
_MAX_WEIGHT = 2
_BATCH = 1024


def train_blend(
    days: FleetDays,
    codes: Codes,
    prototypes: Floats,
    frequencies: Floats,
    settings: TrainSettings,
    progress: Progress,
) -> tuple[Network, int]:
    """The network, and the most days of history that it was shown."""
    homes, targets, leads, lengths = _choose(days, np.random.default_rng(settings.seed))
    count, longest = len(homes), 0
    hourly = np.empty((count, HOURS, HOURLY), np.float32)
    daily, errors = np.empty((count, DAILY), np.float32), np.empty((count, HOURS), np.float32)
    unit = np.empty(count, np.float32)
    for first in range(0, count, _BATCH):
        rows = slice(first, first + _BATCH)
        chosen = homes[rows], targets[rows], leads[rows], lengths[rows]
        windows = windows_before(days, codes, settings.holidays, *chosen)
        features, _ = describe(windows, prototypes, frequencies)
        hourly[rows] = features.hourly[:, :, :HOURS].transpose(0, 2, 1)
        daily[rows], unit[rows] = features.daily, features.unit
        errors[rows] = days.load[homes[rows], targets[rows]] - features.base[:, :HOURS]
        longest = max(longest, int(features.history.max()))

    # Each home counts alike, as it does when forecasts are scored.
    usual = np.sqrt(_by_home(homes, np.mean(errors**2, 1))), _by_home(homes, abs(errors).mean(1))
    weights = np.minimum(unit[:, None] / (np.stack(usual, 1) + 1e-3), _MAX_WEIGHT)
    misses = (errors / (unit[:, None] + 1e-6))[:, :, None] - hourly[:, :, ROUGH]
    examples = Examples(hourly, daily, misses, weights.astype(np.float32))
    # Homes share their weather, so a few dates teach little however many homes there are.
    dates = len(np.unique(targets))
    trust = count / (count + _HALF_TRUST_EXAMPLES) * dates / (dates + _HALF_TRUST_DATES)
    return fit_network(examples, trust, settings.seed, progress), longest


def _choose(days: FleetDays, random: np.random.Generator) -> tuple[Ints, Ints, Ints, Ints]:
    """Each example's home, target day, lead and length of history."""
    usable = ~np.isnan(days.load[:, :, 0])
    candidates = np.argwhere(usable)
    count = min(len(candidates), int(MAX_EXAMPLES / (1 + _FURTHER_AHEAD + _CUT_SHORT)))
    ahead, short = int(count * _FURTHER_AHEAD), int(count * _CUT_SHORT)
    homes, targets = np.concatenate(
        [random.choice(candidates, size, replace=False) for size in (count, ahead, short)]
    ).T
    leads, lengths = np.ones_like(homes), np.full_like(homes, MEMORY_DAYS)
    # Stale data puts some forecasts further ahead than the horizon.
    further = np.arange(2, 2 * MAX_HORIZON_DAYS + 1)
    odds = np.where(further <= MAX_HORIZON_DAYS, 1.0, 0.1)
    leads[count : count + ahead] = random.choice(further, ahead, p=odds / odds.sum())
    lengths[count + ahead :] = 28 ** random.random(short)
    leads[count + ahead :] = np.where(random.random(short) < 0.7, 1, random.choice(further, short))
    known = (targets >= leads) & usable[homes, np.maximum(targets - leads, 0)]
    return homes[known], targets[known], leads[known], lengths[known]


def _by_home(homes: Ints, values: Floats) -> Doubles:
    """For each row, the mean of its home's values."""
    return np.bincount(homes, values)[homes] / np.bincount(homes)[homes]
