"""From a fleet's days to a model."""

import numpy as np

from core.arrays import HOURS
from core.errors import InputError
from core.fleet.calendar import rest_days
from core.fleet.days import MIN_HOURS, FleetDays
from core.forecast.markov import fleet_frequencies
from core.forecast.model import Model
from core.forecast.train_settings import TrainSettings
from core.progress import Progress, no_progress
from core.shapes.codebook import fit_codebook

__all__ = ["TrainSettings", "train"]


def train(days: FleetDays, settings: TrainSettings, progress: Progress = no_progress) -> Model:
    """Learn a model. The same days and settings give the same model."""
    homes, span, _ = days.load.shape
    curves = days.load.reshape(-1, HOURS)
    if np.isnan(curves[:, 0]).all():
        raise InputError(f"nothing to train on: no day has {MIN_HOURS} or more hours of readings")
    clusters = settings.clusters
    if clusters == "auto":
        from core.shapes.quality import choose_clusters

        clusters = choose_clusters(curves, settings.periods, settings.smoothing, settings.seed)
    codebook = fit_codebook(
        curves, clusters, settings.periods, settings.smoothing, settings.seed, progress
    )
    codes = codebook.encode(curves).reshape(homes, span, -1)
    rest = rest_days(days.first_day, span, settings.holidays)
    return Model(codebook, fleet_frequencies(codes, rest, codebook.prototypes.shape[1]))
