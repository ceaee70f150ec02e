"""Next-day PLD by the paper's route for sparse estimates: each device's column on its own.

A sparse split is not linear in the load, so the split of a forecast is not a forecast of the
split. Each column gets its own prototypes, Markov chains and scaling.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import HOURS, Doubles, Floats, Ints
from core.errors import InputError
from core.forecast.markov import fleet_frequencies, likeliest_paths
from core.forecast.scaling import BETA, scaled_prototypes
from core.forecast.train_settings import TrainSettings
from core.meters.calendar import rest_days
from core.meters.days import MIN_HOURS, FleetDays
from core.pld.decomposer import Decomposer
from core.progress import Progress, no_progress
from core.shapes.codebook import Codebook, fit_codebook

WINDOW_DAYS = 56


@dataclass(frozen=True)
class _Column:
    codebook: Codebook
    frequencies: Floats


@dataclass(frozen=True)
class ColumnForecaster:
    """Predicts each device's use tomorrow from its own column in earlier days' splits."""

    decomposer: Decomposer
    columns: list[_Column | None]
    """None for a device that never ran in training."""
    holidays: str | None

    @classmethod
    def fit(
        cls,
        days: FleetDays,
        decomposer: Decomposer,
        settings: TrainSettings | None = None,
        progress: Progress = no_progress,
    ) -> Self:
        settings = settings or TrainSettings()
        if np.isnan(days.load).all():
            raise InputError(f"no day has {MIN_HOURS} or more hours of readings")
        columns: list[_Column | None] = []
        for load in _device_loads(days.load, decomposer):
            progress("Clustering devices", len(columns), len(decomposer.names))
            ran = np.nanmax(np.abs(load)) > 0
            columns.append(_fit_column(load, days.first_day, settings) if ran else None)
        progress("Clustering devices", len(columns), len(columns))
        return cls(decomposer, columns, settings.holidays)

    def predict(self, load: Floats, last_day: Ints) -> Doubles:
        """Homes x 24 x devices for the day after `last_day`, from homes x days x 24 up to it."""
        homes, span, _ = load.shape
        rest = np.stack(
            [rest_days(last - span + 1, span + 1, self.holidays) for last in last_day.tolist()]
        )
        split = np.zeros((homes, HOURS, len(self.columns)))
        for device, past in enumerate(_device_loads(load, self.decomposer)):
            if column := self.columns[device]:
                codes = column.codebook.encode(past.reshape(-1, HOURS)).reshape(homes, span, -1)
                predicted, _ = likeliest_paths(codes, rest, column.frequencies)
                kwh = scaled_prototypes(past, predicted, column.codebook.prototypes, BETA)
                split[:, :, device] = kwh[:, 0]
        return split


def latest_windows(days: FleetDays) -> tuple[list[str], Floats, Ints]:
    """The homes with a usable day, the window that ends on each one's last, and that day."""
    usable = ~np.isnan(days.load[:, :, 0])
    homes = np.flatnonzero(usable.any(axis=1))
    last = usable.shape[1] - 1 - usable[homes, ::-1].argmax(axis=1)
    places = last[:, None] + np.arange(1 - WINDOW_DAYS, 1)
    load = days.load[homes[:, None], np.maximum(places, 0)]
    load[places < 0] = np.nan
    return [days.meters[home] for home in homes], load, days.first_day + last


def _device_loads(load: Floats, decomposer: Decomposer) -> Floats:
    """Devices x homes x days x 24. A missing day stays missing."""
    columns = np.full((len(decomposer.names), *load.shape), np.nan, np.float32)
    for home, days in enumerate(load):
        usable = ~np.isnan(days[:, 0])
        split = decomposer.split(days[usable], observed=True)
        columns[:, home, usable] = split.transpose(2, 0, 1)
    return columns


def _fit_column(load: Floats, first_day: int, settings: TrainSettings) -> _Column:
    curves = load.reshape(-1, HOURS)
    shaping = settings.periods, settings.smoothing, settings.seed
    clusters = settings.clusters
    if clusters == "auto":
        from core.shapes.quality import choose_clusters

        clusters = choose_clusters(curves, *shaping)
    codebook = fit_codebook(curves, clusters, *shaping)
    codes = codebook.encode(curves).reshape(*load.shape[:2], -1)
    rest = rest_days(first_day, load.shape[1], settings.holidays)
    return _Column(codebook, fleet_frequencies(codes, rest, codebook.clusters))
