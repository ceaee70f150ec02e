"""Simulated fleets whose right answers are known."""

from datetime import date

import numpy as np

from core.evaluation.study.conditions import conditions
from core.evaluation.study.settings import StudySettings
from core.meters.clock import day_number
from core.meters.days import FleetDays

MONDAY = day_number(date(2024, 1, 1))


def fleet(homes=4, days=60, noise=0.05, first_day=MONDAY):
    """Each home has one routine for weekdays and another for weekends."""
    random = np.random.default_rng(0)
    routines = random.lognormal(-1, 0.7, (homes, 2, 24))
    load = routines[:, (np.arange(days) % 7 >= 5).astype(int)]
    load = load * random.lognormal(0, noise, load.shape)
    return FleetDays([f"home-{n}" for n in range(homes)], first_day, load.astype(np.float32))


def raw_condition(days, temperature=None):
    return conditions(days, temperature, StudySettings())[0]
