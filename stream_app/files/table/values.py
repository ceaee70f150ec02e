"""A table's values as kWh, and the checks that their unit and their kind are what they seem."""

import numpy as np

from core.arrays import Doubles, Ints
from core.meters.readings import EXPORT, IMPORT
from stream_app.files.intake import Intake
from stream_app.files.spool import Records
from stream_app.files.table.number_columns import MIN_LIKELY_REGISTER
from stream_app.messages.readings.types import ENERGY_UNITS, POWER_UNITS

UNITS = (None, *ENERGY_UNITS, *POWER_UNITS)
UNIT_NAMES = (None, "kWh", "Wh", "MWh", "kW", "W")
MAX_LIKELY_KW = 20.0
"""If most values with no unit come to more than this, they are probably not kWh."""

_SCALES = np.array([1.0, *ENERGY_UNITS.values(), *POWER_UNITS.values()])
_LONG_CLIMB = 48
"""No home's load rises this many times without ever falling."""


def kwh_of(cells: Records, minutes: Ints, are_registers: bool, intake: Intake) -> Doubles:
    units = cells["unit"]
    is_power = units > len(ENERGY_UNITS)
    if are_registers and is_power.any():
        raise intake.error("a register counts energy, not kW or W: check --unit and --register")
    kwh: Doubles = cells["value"] * _SCALES[units] * np.where(is_power, minutes / 60, 1)
    imports = cells["flags"] & IMPORT != 0
    if imports.any() and not (kwh[imports] > 0).any() and (cells["flags"] & EXPORT).any():
        if (kwh[imports] < 0).any():
            intake.say("import is written as negative, so its sign is dropped")
        kwh = np.abs(kwh, out=kwh, where=imports)
    if intake.options.unit:
        return kwh
    if are_registers:
        rises, seconds = _steps(cells[units == 0], kwh[units == 0])
        is_large = (rises * 3600 > MAX_LIKELY_KW * seconds).sum() > (rises > 0).sum() / 2
    else:
        _check_no_climb(cells, kwh, intake)
        large = (units == 0) & (np.abs(kwh) * 60 > MAX_LIKELY_KW * minutes)
        is_large = large.sum() > (np.abs(kwh) > 0).sum() / 2
    if is_large:
        raise intake.error("the values have no unit, and are large for kWh: give --unit")
    return kwh


def often_fall(cells: Records) -> bool:
    """As no register does, whatever its heading says."""
    rises, _ = _steps(cells, cells["value"])
    return bool((rises < 0).sum() > max(2, 0.3 * np.count_nonzero(rises)))


def _check_no_climb(cells: Records, kwh: Doubles, intake: Intake) -> None:
    large = kwh > MIN_LIKELY_REGISTER
    climbs = False
    if large.sum() > np.isfinite(kwh).sum() / 4:
        rises, _ = _steps(cells[large], np.log(kwh[large]))
        climbs = ((rises > 0) & (rises < 0.05)).sum() > 0.75 * np.count_nonzero(rises)
    first = np.flatnonzero(cells["meter"][:10_000] == cells["meter"][0])
    rises, _ = _steps(cells[first], kwh[first])
    if climbs or ((rises > 0).sum() >= _LONG_CLIMB and not (rises < 0).any()):
        raise intake.error(
            "the values climb like running totals: pass --register if they are, "
            "or --unit if they are not"
        )


def _steps(cells: Records, values: Doubles) -> tuple[Doubles, Ints]:
    """The changes from each of a channel's values to its next, and the seconds between them."""
    keys = cells["channel"], cells["flags"] & (IMPORT | EXPORT), cells["meter"]
    order = np.lexsort((cells["time"], *keys))
    order = order[np.isfinite(values[order])]
    same = np.logical_and.reduce([key[order][1:] == key[order][:-1] for key in keys])
    return np.diff(values[order])[same], np.diff(cells["time"][order])[same]
