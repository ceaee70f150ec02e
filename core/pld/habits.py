"""An estimator beyond the paper: each device's expected energy, given the load and its habits.

The day's lowest hour is the base load. Above that, each appliance is off, or on with an energy
below its rating, and `other` is log-normal. Convolving these gives every device's mean energy for
each total, in a table for each clock hour. Means of that kind sum to the total and keep within the
ratings, and so does interpolating or averaging them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy.special import betainc, gammaincinv, ndtr

from core.arrays import HOURS, Doubles, Ints
from core.errors import InputError
from core.kernels import kernel
from core.pld.devices import BASE, DEFAULT_DEVICES, OTHER, Device

_GRID = 512
_RUN_SHAPE = 3.0
"""The first parameter of the beta law of a running appliance's energy."""
_OTHER_LOG_SPREAD = 1.0
_FORECAST_SHAPE = 2.0
"""The shape of the gamma law of an hour's real load above base, about its forecast."""
_FORECAST_POINTS = 64


def with_base_and_other(devices: Sequence[Device]) -> tuple[Device, ...]:
    """`devices`, with the default `base` and `other` where they lack their own."""
    names = {device.name for device in devices}
    base, *_, other = DEFAULT_DEVICES
    completed = [*([] if BASE in names else [base]), *devices, *([] if OTHER in names else [other])]
    for position, device in enumerate(completed):
        if device.daily_kwh is None and device.name == OTHER:
            completed[position] = replace(other, power_kw=max(device.power_kw, 0.125))
        elif device.daily_kwh is None and device.name != BASE:
            raise InputError(f"the habits estimator needs the daily energy of {device.name}")
    return tuple(completed)


class HabitSplit:
    """Splits homes x hours into homes x hours x devices, in kWh."""

    def __init__(self, devices: Sequence[Device]) -> None:
        names = [device.name for device in devices]
        self._devices = devices
        self._base, self._other = names.index(BASE), names.index(OTHER)
        listed = [(j, device) for j, device in enumerate(devices) if names[j] not in (BASE, OTHER)]
        self._appliances = [j for j, device in listed if not device.always_on]
        self._steady = np.zeros((HOURS, len(devices)))
        for j, device in listed:
            if device.always_on:
                self._steady[:, j] = device.profile
        self._step = 1.5 * max(device.power_kw for device in devices) / (_GRID - 1)

    def __call__(self, kwh: Doubles, clock_hours: Ints, observed: bool) -> Doubles:
        split = np.empty((*kwh.shape, len(self._devices)))
        table = self._observed_table if observed else self._forecast_table
        base_kw = float(self._devices[self._base].power_kw)
        _look_up(
            kwh,
            clock_hours,
            table,
            self._step,
            self._steady,
            self._base,
            base_kw,
            self._other,
            split,
        )
        return split

    @cached_property
    def _observed_table(self) -> Doubles:
        """Clock hours x totals x devices: each appliance's mean energy when the total is known."""
        energy = np.arange(_GRID, dtype=np.float64) * self._step
        appliances = [self._devices[j] for j in self._appliances]
        laws = [_appliance_law(device, energy) for device in appliances]
        table = np.zeros((HOURS, _GRID, len(self._devices)))
        for hour, other in enumerate(_other_law(self._devices[self._other], energy)):
            now = [law[hour] for law in laws]
            before = list(accumulate(now, _add, initial=other))
            after = list(accumulate(reversed(now), _add, initial=np.ones(1)))[::-1]
            for position, j in enumerate(self._appliances):
                rest = _add(before[position], after[position + 1])
                table[hour, :, j] = _add(energy * now[position], rest) / before[-1]
        return table

    @cached_property
    def _forecast_table(self) -> Doubles:
        """The same when only the total's mean is known: a smooth forecast hides whole runs."""
        levels = (np.arange(_FORECAST_POINTS) + 0.5) / _FORECAST_POINTS
        factors = gammaincinv(_FORECAST_SHAPE, levels)
        table = np.zeros_like(self._observed_table)
        for factor in factors / factors.mean():
            place = np.minimum(np.arange(_GRID) * factor, _GRID - 1)
            low = np.minimum(place.astype(np.int64), _GRID - 2)
            part = (place - low)[:, None]
            table += (1 - part) * self._observed_table[:, low]
            table += part * self._observed_table[:, low + 1]
        return table / _FORECAST_POINTS


def _add(first: Doubles, second: Doubles) -> Doubles:
    """The law of a sum, as far as the grid goes."""
    return np.convolve(first, second)[:_GRID]


def _appliance_law(device: Device, energy: Doubles) -> Doubles:
    """Clock hours x grid: the chance of each energy."""
    profile = device.profile[:, None]
    run_kwh = np.maximum(device.run_kwh or device.power_kw / 3, profile)
    fill = np.minimum(run_kwh / device.power_kw, 0.99)
    edges = np.minimum((energy + energy[1] / 2) / device.power_kw, 1)
    edges[np.flatnonzero(energy <= device.power_kw)[-1]] = 1
    running = np.diff(betainc(_RUN_SHAPE, _RUN_SHAPE * (1 / fill - 1), edges), prepend=0)
    # Never certain to run, so that every total can be explained.
    chance = np.minimum(profile / run_kwh, 0.99)
    law = chance * np.maximum(running, 0)
    law[:, :1] += 1 - chance
    return law


def _other_law(device: Device, energy: Doubles) -> Doubles:
    median = np.maximum(device.profile[:, None], energy[1]) * np.exp(-(_OTHER_LOG_SPREAD**2) / 2)
    beyond = ndtr(-np.log((energy + energy[1] / 2) / median) / _OTHER_LOG_SPREAD)
    return np.maximum(-np.diff(beyond, prepend=1), 1e-30)


@kernel
def _look_up(
    kwh: Doubles,
    clock_hours: Ints,
    table: Doubles,
    step: float,
    steady: Doubles,
    base: int,
    base_kw: float,
    other: int,
    split: Doubles,
) -> None:
    homes, hours, devices = split.shape
    steady_total = np.zeros(hours)
    for hour in range(hours):
        for device in range(devices):
            steady_total[hour] += steady[clock_hours[hour], device]
    for home in range(homes):
        floor = base_kw
        for hour in range(hours):
            if kwh[home, hour] > 0:
                floor = min(floor, max(kwh[home, hour] - steady_total[hour], 0.0))
        for hour in range(hours):
            load, clock = kwh[home, hour], clock_hours[hour]
            drawn = load if load > 0 else 0.0
            met = 1.0 if drawn >= steady_total[hour] else drawn / steady_total[hour]
            place = min(max(drawn - steady_total[hour] - floor, 0.0) / step, _GRID - 1.0)
            low = min(int(place), _GRID - 2)
            part = place - low
            listed = floor if load > 0 else 0.0
            left = load - listed
            for device in range(devices):
                used = (1 - part) * table[clock, low, device] + part * table[clock, low + 1, device]
                used += met * steady[clock, device]
                split[home, hour, device] = used
                left -= used
            split[home, hour, base] = listed
            split[home, hour, other] = max(left, 0.0) if load > 0 else load
