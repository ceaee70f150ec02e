"""Screens named homes for outliers, each against its own rating."""

from collections.abc import Sequence
from math import nan

import numpy as np

from core.arrays import Floats, Mask
from core.meters.master_data import MasterData
from core.meters.outliers import PLAUSIBLE_KWH, Marks, any_over, bounds_of, find_outliers

REVIEW_DAYS = 7
"""A day is published again if the verdict on its hours changes within this many days."""


class Screen:
    def __init__(self, master: MasterData | None, max_kw: float | None) -> None:
        self._master, self._max_kw = master, max_kw

    def outliers(self, meters: Sequence[str], kwh: Floats) -> Marks:
        """`kwh` is homes x days x slots."""
        return find_outliers(kwh, self._ratings(meters), self._max_kw)

    def always_plausible(self, meters: Sequence[str]) -> Floats:
        """For each home, the size up to which an hour needs no other to bear it out."""
        return np.minimum(bounds_of(self._ratings(meters), self._max_kw), PLAUSIBLE_KWH)

    def suspects(self, meters: Sequence[str], hours: Floats) -> Mask:
        return any_over(hours, self.always_plausible(meters))

    def _ratings(self, meters: Sequence[str]) -> Floats:
        if not self._master:
            return np.full(len(meters), np.nan, np.float32)
        records = self._master.get_many(meters)
        return np.array(
            [nan if each.max_kw is None else each.max_kw for each in records], np.float32
        )
