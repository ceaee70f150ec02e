"""Readings in columns: what every parser and file reader yields, and the engine takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import Doubles, Flags, Ints, Mask
from core.errors import InputError
from core.meters.meter_column import MeterColumn, column_of

MAX_METER_ID_LENGTH = 128
MAX_KWH = 100_000.0
"""More than this in one interval is a fault, not a load."""

# Bits of Readings.flags. A row with none of NEEDS_ASSEMBLY is the meter's net energy.
ESTIMATED = 1
OVERRIDE = 2
"""An hour summed from parts: it replaces the stored hour whatever its quality; NaN erases it."""
IMPORT = 4
EXPORT = 8
REGISTER = 16
"""The value is a running total read at `start`, not an interval's energy."""
AMBIGUOUS = 32
"""The stamp had no offset and its clock time came twice that day; `start` is the first."""
NEEDS_ASSEMBLY = IMPORT | EXPORT | REGISTER | AMBIGUOUS


@dataclass(frozen=True)
class Readings:
    """One row a reading, in the order they arrived."""

    meters: list[str]
    start: Ints
    """The interval's start, in seconds since 1970 UTC."""
    kwh: Doubles
    """NaN is a gap."""
    minutes: Flags
    flags: Flags
    zones: list[str | None]
    """The meter's own time zone, where the reading names one."""
    origin: Ints
    """Where the row came from (a message's position, a line), so a rejection can point back."""

    @classmethod
    def of(
        cls,
        meters: Sequence[str],
        start: ArrayLike,
        kwh: ArrayLike,
        *,
        minutes: ArrayLike = 60,
        flags: ArrayLike = 0,
        zones: Sequence[str | None] | None = None,
        origin: ArrayLike | None = None,
    ) -> Self:
        """Build from plain sequences; a single value stands for every row."""
        rows = len(meters)
        if np.isinf(np.asarray(kwh, np.float64)).any():
            raise InputError("a reading must be finite, or NaN for a gap")
        return cls(
            list(meters),
            np.full(rows, start, np.int64),
            np.full(rows, kwh, np.float64),
            np.full(rows, minutes, np.uint8),
            np.full(rows, flags, np.uint8),
            [None] * rows if zones is None else list(zones),
            np.arange(rows) if origin is None else np.full(rows, origin, np.int64),
        )

    @classmethod
    def join(cls, batches: Sequence["Readings"]) -> Self:
        """The rows of every batch, in order."""
        if not batches:
            return cls.of([], [], [])
        return cls(
            [meter for batch in batches for meter in batch.meters],
            np.concatenate([batch.start for batch in batches]),
            np.concatenate([batch.kwh for batch in batches]),
            np.concatenate([batch.minutes for batch in batches]),
            np.concatenate([batch.flags for batch in batches]),
            [zone for batch in batches for zone in batch.zones],
            np.concatenate([batch.origin for batch in batches]),
        )

    def __len__(self) -> int:
        return len(self.meters)

    def take(self, rows: Ints | Mask | slice) -> "Readings":
        """The given rows, in the given order."""
        meters, picked = self.meters, np.arange(len(self))[rows]
        has_zones = len(picked) < len(self) // 16 or any(self.zones)  # Looking must pay.
        return Readings(
            column_of(meters.distinct, meters.numbers[rows])
            if isinstance(meters, MeterColumn)
            else [meters[row] for row in picked.tolist()],
            self.start[rows],
            self.kwh[rows],
            self.minutes[rows],
            self.flags[rows],
            [self.zones[row] for row in picked.tolist()] if has_zones else [None] * len(picked),
            self.origin[rows],
        )


@dataclass(frozen=True)
class Rejection:
    """Input that could not be used, and why."""

    origin: int
    reason: str
    """A stable code. It becomes a metric label, so it never holds meter data."""
    message: str
