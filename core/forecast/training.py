"""From a fleet's days to a model."""

import numpy as np

from core.arrays import HOURS
from core.errors import InputError
from core.forecast.blend.training import train_blend
from core.forecast.markov import fleet_frequencies
from core.forecast.model import Model
from core.forecast.train_settings import TrainSettings
from core.meters.calendar import rest_days
from core.meters.days import MIN_HOURS, FleetDays
from core.progress import Progress, no_progress
from core.shapes.codebook import fit_codebook

__all__ = ["TrainSettings", "train"]

MAX_HOME_DAYS = 1_000_000


def train(days: FleetDays, settings: TrainSettings, progress: Progress = no_progress) -> Model:
    """Learn a model. The same days and settings give the same model."""
    days = _sample_homes(days, settings.seed)
    homes, span, _ = days.load.shape
    curves = days.load.reshape(-1, HOURS)
    clusters = settings.clusters
    if clusters == "auto":
        from core.shapes.quality import choose_clusters

        clusters = choose_clusters(
            curves, settings.periods, settings.smoothing, settings.seed, progress
        )
    codebook = fit_codebook(
        curves, clusters, settings.periods, settings.smoothing, settings.seed, progress
    )
    codes = codebook.encode(curves).reshape(homes, span, -1)
    rest = rest_days(days.first_day, span, settings.holidays)
    frequencies = fleet_frequencies(codes, rest, codebook.clusters)
    blend = train_blend(days, codes, codebook.prototypes, frequencies, settings, progress)
    return Model(codebook, frequencies, *blend)


def _sample_homes(days: FleetDays, seed: int) -> FleetDays:
    """Homes at random, until they hold MAX_HOME_DAYS usable days."""
    usable = (~np.isnan(days.load[:, :, 0])).sum(1)
    if not usable.any():
        raise InputError(f"nothing to train on: no day has {MIN_HOURS} or more hours of readings")
    if usable.sum() <= MAX_HOME_DAYS:
        return days
    order = np.random.default_rng(seed).permutation(len(usable))
    homes = np.sort(order[: np.searchsorted(usable[order].cumsum(), MAX_HOME_DAYS) + 1])
    return FleetDays([days.meters[home] for home in homes], days.first_day, days.load[homes])
