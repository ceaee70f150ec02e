"""Learns devices' ratings and habits from homes whose appliances were metered one by one."""

from dataclasses import dataclass

import numpy as np

from core.arrays import HOURS, Doubles
from core.errors import InputError
from core.pld.devices import BASE, MIN_POWER_KW, OTHER, Device, check_devices

MIN_DAYS = 7
_RATING_LEVEL = 0.999
"""A rating is this quantile of hourly energy, so that one faulty reading does not set it."""
_BASE_LEVEL = 0.75
_RUNNING = 0.05
"""Below this share of its rating, a device is on standby."""


@dataclass(frozen=True)
class Submeters:
    """Days of one home or of several. NaN is an hour that was not metered."""

    names: list[str]
    total: Doubles
    """Days x 24 clock hours: all that the home used, in kWh."""
    devices: Doubles
    """Days x 24 x devices."""


def fit_devices(submeters: Submeters) -> tuple[Device, ...]:
    """`base`, each submetered device and `other`, for the habits estimator."""
    if reserved := {BASE, OTHER}.intersection(submeters.names):
        raise InputError(f"{min(reserved)} is worked out from the total: it cannot be a submeter")
    for j, name in enumerate(submeters.names):
        _require_days(submeters.devices[:, :, j], name)
    _require_days(submeters.total, "the total")
    used = np.maximum(submeters.devices, 0)
    rest = submeters.total - np.where(np.isnan(used), np.nanmean(used, axis=0), used).sum(axis=2)
    if np.nanmean(rest) < -0.05 * np.nanmean(submeters.total):
        raise InputError(
            "the devices use more than the total: check the units, and leave out generation "
            "and any circuit that holds another listed device"
        )
    rest = np.maximum(rest[~np.isnan(rest).all(axis=1)], 0)
    floor = np.nanmin(rest, axis=1, keepdims=True)
    base_kw = max(float(np.quantile(floor, _BASE_LEVEL)), MIN_POWER_KW)
    devices = (
        Device(BASE, _round(base_kw)),
        *(_appliance(name, used[:, :, j]) for j, name in enumerate(submeters.names)),
        _habits(OTHER, rest - np.minimum(floor, base_kw)),
    )
    check_devices(devices)
    return devices


def _require_days(kwh: Doubles, name: str) -> None:
    if np.isfinite(kwh).sum(axis=0).min() < MIN_DAYS:
        raise InputError(f"{name} needs readings for every hour on at least {MIN_DAYS} days")


def _appliance(name: str, kwh: Doubles) -> Device:
    known = kwh[np.isfinite(kwh)]
    if known.any() and known.std() < known.mean() and np.quantile(known, 0.9) < 0.2:
        return _habits(name, kwh, always_on=True)
    running = known[known > _RUNNING * np.quantile(known, _RATING_LEVEL)]
    return _habits(name, kwh, run_kwh=float(running.mean()) if len(running) else None)


def _habits(
    name: str, kwh: Doubles, run_kwh: float | None = None, always_on: bool = False
) -> Device:
    profile = np.nanmean(kwh, axis=0)
    # An hour in which a device was never seen is unlikely, not impossible.
    weights = profile + 0.02 * profile.mean()
    run_kwh = None if run_kwh is None else _round(max(run_kwh, MIN_POWER_KW))
    rating = max(np.nanquantile(kwh, _RATING_LEVEL), profile.max(), run_kwh or 0, MIN_POWER_KW)
    power_kw = _round(rating)
    return Device(
        name,
        power_kw,
        min(_round(profile.sum()), HOURS * power_kw),
        tuple(_round(weight) for weight in weights / weights.mean()) if profile.any() else None,
        run_kwh,
        always_on,
    )


def _round(value: float) -> float:
    return float(f"{value:.3g}")
