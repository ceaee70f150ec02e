"""The devices that a load is split among, and what is known of their habits."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import HOURS, Doubles
from core.errors import InputError

BASE = "base"
"""The device that stands for the load that never stops."""
OTHER = "other"
"""The device that stands for everything not listed."""

MAX_DEVICES = 32
MIN_POWER_KW, MAX_POWER_KW = 0.001, 1000.0
_NAME = re.compile(r"[^\W_][\w .-]{0,39}")


@dataclass(frozen=True)
class Device:
    """A device or a class of devices. The paper's estimators read only its power."""

    name: str
    power_kw: float
    """Its rating, and so the most it can use in an hour."""
    daily_kwh: float | None = None
    """Its mean energy a day."""
    hours: tuple[float, ...] | None = None
    """How that energy is spread over the 24 clock hours, in any scale. Evenly, if not given."""
    run_kwh: float | None = None
    """Its mean energy in an hour in which it runs. A third of its rating, if not given."""
    always_on: bool = False
    """It is part of the day's lowest hour, as a freezer is."""

    def __post_init__(self) -> None:
        if not _NAME.fullmatch(self.name):
            raise InputError(
                f"device name {self.name[:60]!r} must start with a letter or digit, and hold "
                "at most 40 letters, digits, spaces, dots, hyphens and underscores"
            )
        self._check("power_kw", self.power_kw, MIN_POWER_KW, MAX_POWER_KW)
        self._check("daily_kwh", self.daily_kwh, 0, HOURS * self.power_kw)
        self._check("run_kwh", self.run_kwh, MIN_POWER_KW / 10, self.power_kw)
        if self.hours is not None and not (
            len(self.hours) == HOURS and min(self.hours) >= 0 and 0 < sum(self.hours) < math.inf
        ):
            raise InputError(
                f"device {self.name}: hours must be 24 weights, none negative and not all zero"
            )

    def _check(self, field: str, value: float | None, least: float, most: float) -> None:
        if value is not None and not least <= value <= most:
            raise InputError(
                f"device {self.name}: {field} must be from {least:g} to {most:g}, not {value}"
            )

    @property
    def profile(self) -> Doubles:
        """Its mean energy in each clock hour."""
        weights = np.ones(HOURS) if self.hours is None else np.array(self.hours, np.float64)
        return np.minimum((self.daily_kwh or 0.0) * (weights / weights.sum()), self.power_kw)


def check_devices(devices: Sequence[Device]) -> None:
    if not 2 <= len(devices) <= MAX_DEVICES:
        raise InputError(f"a load is split among 2 to {MAX_DEVICES} devices, not {len(devices)}")
    name, count = Counter(device.name for device in devices).most_common(1)[0]
    if count > 1:
        raise InputError(f"device {name} is listed more than once")


def _by_three_hours(*weights: float) -> tuple[float, ...]:
    return tuple(float(weight) for weight in weights for _ in range(3))


# Round figures for a home of about 10 kWh a day. They are a start, not a measurement.
DEFAULT_DEVICES = (
    Device(BASE, 0.5),
    Device("heating_cooling", 2.5, 1.5, _by_three_hours(1, 1, 3, 2, 2, 3, 4, 2), run_kwh=1.0),
    Device("cooking", 2.0, 1.2, _by_three_hours(0.1, 0.1, 3, 2, 3, 5, 6, 1), run_kwh=0.4),
    Device("washing", 2.0, 1.2, _by_three_hours(0.5, 0.2, 2, 4, 3, 3, 3, 2), run_kwh=0.6),
    Device(OTHER, 3.0, 3.0, _by_three_hours(1, 1, 3, 3, 3, 4, 6, 4)),
)
