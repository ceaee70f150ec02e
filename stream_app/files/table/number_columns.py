"""What a column of numbers is, as far as its heading and a sample of its values tell."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.arrays import Doubles
from core.meters.readings import EXPORT, IMPORT
from stream_app.files.table import channels
from stream_app.files.table import vocabulary as known

MIN_LIKELY_REGISTER = 100.0

_CALENDAR = re.compile(r"(hour|minute|day|quarter|period|interval)( of \w+)?")
_SHORT_UNIT = re.compile(r"[(\[][^\W\d]{1,3}[)\]]")
_ENOUGH_ROWS = 4
_FEW_CODES, _MOSTLY = 3, 0.8
_LARGER, _SMALLER = 5, 50
"""How many times larger or smaller than the readings another flow's values may be."""


@dataclass(eq=False)
class NumberColumn:
    position: int
    heading: str
    values: Doubles
    """Row by row; NaN where blank."""

    def __post_init__(self) -> None:
        self.words = known.words(self.heading)
        self.unit = known.unit_in(self.heading)
        self.band = channels.band_in(self.heading)
        self.stem = " ".join(
            channels.BAND_WORDS.sub(
                "", known.words(channels.OBIS.sub("obis", self.heading))
            ).split()
        )
        """The heading without its tariff band."""
        self._filled = self.values[np.isfinite(self.values)]
        self._sizes = np.abs(self._filled[self._filled != 0])

    @cached_property
    def kind(self) -> str:
        """import, export, net, controlled, load, generation, on site, total or other."""
        words, coded = self.words, channels.coded_channel(self.heading)
        channel = channels.channel_of(self.heading)
        direction = channel.direction if channel else None
        if channels.ON_SITE_WORDS.search(words):
            return "on site"
        if channels.CONTROLLED_LOAD.search(words):
            return "controlled"
        if direction == EXPORT and (coded or channels.EXPORT_WORDS.search(words)):
            return "export"
        if direction == IMPORT and (coded or channels.IMPORT_WORDS.search(words)):
            return "import"
        if direction == channels.NET or re.search(r"\bnet\b", words):
            return "generation" if channels.GENERATION_WORDS.search(words) else "net"
        if direction in (IMPORT, EXPORT):
            return "load" if direction == IMPORT else "generation"
        return "total" if re.fullmatch("total( [km]?wh?)?|[km]?wh?", words) else "other"

    @property
    def is_other_quantity(self) -> bool:
        coded = channels.coded_channel(self.heading)
        is_id = known.names_a_meter(self.heading) and not self._has_fractions
        is_id |= bool(_CALENDAR.fullmatch(self.words)) and not self._has_fractions
        return known.names_no_energy(self.heading) or is_id or bool(coded and coded[0] is None)

    @property
    def is_idle(self) -> bool:
        return not len(self._sizes)

    @property
    def is_power(self) -> bool:
        return self.unit[-1] == "w" if self.unit else bool(known.POWER_WORDS.search(self.words))

    @property
    def names_the_grid(self) -> bool:
        return "grid" in self.words.split()

    @property
    def names_a_register(self) -> bool:
        return bool(known.REGISTER_WORDS.search(self.words))

    @property
    def is_monotonic(self) -> bool:
        steps = np.diff(self._filled)
        return len(steps) > 0 and bool((steps >= 0).all() or (steps <= 0).all())

    @property
    def is_register(self) -> bool:
        is_large = not self.is_idle and self._filled.min() >= MIN_LIKELY_REGISTER
        return self.names_a_register or (is_large and self.is_monotonic)

    @property
    def is_label(self) -> bool:
        """A code, an id or a count."""
        distinct = np.unique(self._filled)
        if self.is_idle or self._has_fractions or len(self._filled) < _ENOUGH_ROWS:
            return self.is_idle
        is_code = len(distinct) == 1 or (len(distinct) <= _FEW_CODES and distinct[-1] < 10)
        counts = np.isin(np.abs(np.diff(self._filled)), (0, 1)).mean() > _MOSTLY
        return bool(is_code or (counts and np.median(np.diff(distinct)) == 1))

    @property
    def _has_fractions(self) -> bool:
        return bool((self._filled % 1).any())

    def resembles(self, readings: Sequence["NumberColumn"]) -> bool:
        """Whether these values could be another flow of energy beside the readings."""
        sizes = np.concatenate([np.zeros(0), *(column._sizes for column in readings)])
        is_constant = len(self._filled) >= _ENOUGH_ROWS and np.ptp(self._filled) == 0
        has_another_unit = _SHORT_UNIT.search(self.heading) and not (self.unit or self.band)
        if self.is_label or has_another_unit or (is_constant and len(np.unique(sizes)) != 1):
            return False
        if not len(sizes):
            return True
        is_rounder = not self._has_fractions and any(c._has_fractions for c in readings)
        are_whole = not any(c._has_fractions for c in readings) and len(np.unique(sizes)) > 12
        if is_rounder or (self._has_fractions and are_whole):
            return False
        if all(column.is_register or column.is_idle for column in readings):
            return self.is_monotonic
        is_small_enough = np.median(self._sizes) <= _LARGER * sizes.max()
        return bool(is_small_enough and self._sizes.max() >= np.median(sizes) / _SMALLER)
