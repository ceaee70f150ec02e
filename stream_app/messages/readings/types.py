"""What a channel's values mean: units, and IEC 61968-9 reading types."""

import re
from dataclasses import dataclass
from functools import lru_cache

from core.errors import InputError
from core.meters.readings import EXPORT, IMPORT, REGISTER
from stream_app.messages.readings.fields import INTERVALS, BadReading, quoted

ENERGY_UNITS = {"kwh": 1.0, "wh": 1e-3, "mwh": 1e3}
"""kWh in one of each."""
POWER_UNITS = {"kw": 1.0, "w": 1e-3}
DIRECTIONS = {"net": 0, "import": IMPORT, "export": EXPORT}

# The enumerations of the Common Information Model, which Green Button shares.
WATT_HOURS, WATTS = 72, 38
FLOWS = {0: 0, 1: IMPORT, 4: 0, 19: EXPORT}
ELECTRICITY = (0, 1, 2)
OTHER_QUANTITIES = (5, 29, 33, 61, 63, 65, 71, 73)
"""A, V, Hz, VA, VAr, power factor, VAh and VArh."""
RUNNING_TOTALS = (1, 3, 9)
PER_INTERVAL = 4
_NET_FLOW = 4
_PERIOD_MINUTES = {1: 10, 2: 15, 5: 30, 6: 5, 7: 60}
_SINGLE_PHASES = (32, 64, 128)
_CODE = re.compile(r"-?[0-9]{1,5}(\.-?[0-9]{1,5}){17}")


@dataclass(frozen=True)
class ReadingType:
    """How to turn a channel's stamps and values into readings."""

    kwh_per_unit: float
    minutes: int = 60
    flags: int = 0
    stamped_at_end: bool = True


def parse_meaning(meaning: str) -> ReadingType | None:
    """A user's description of a channel, like `Wh,15,export`; None for `ignore`."""
    words = {word.strip() for word in meaning.lower().split(",")}
    if words == {"ignore"}:
        return None
    choices = (ENERGY_UNITS | POWER_UNITS, map(str, INTERVALS), DIRECTIONS, ("start", "end"))
    units, lengths, directions, stamps = chosen = [words.intersection(c) for c in choices]
    register = "register" in words
    if (
        not units
        or words.difference(*chosen, ["register"])
        or any(len(choice) > 1 for choice in chosen)
        or (register and units <= POWER_UNITS.keys())
    ):
        raise InputError(
            f"cannot read {quoted(meaning)}: write ignore, or a unit (kWh, Wh, MWh, kW, W) with "
            "any of the minutes (5, 10, 15, 30, 60), import or export, register, and start or end"
        )
    unit, minutes = units.pop(), int(min(lengths, default=60))
    return ReadingType(
        ENERGY_UNITS.get(unit) or POWER_UNITS[unit] * minutes / 60,
        minutes,
        DIRECTIONS[min(directions, default="net")] | (REGISTER if register else 0),
        stamped_at_end=not register and "start" not in stamps,
    )


@lru_cache(maxsize=256)
def standard_meaning(code: str) -> ReadingType | None:
    """What an 18-field code means; None if it is not electrical energy."""
    if not _CODE.fullmatch(code):
        raise _unknown(code, "does not have 18 numbers")
    fields = [int(number) for number in code.split(".")]
    period, accumulation, flow, commodity = fields[2:6]
    *tariff_bands, phase, power_of_ten, unit = fields[11:17]
    if unit in OTHER_QUANTITIES or commodity not in ELECTRICITY:
        return None
    if unit != WATT_HOURS or abs(power_of_ten) > 9:
        raise _unknown(code, "is not in a known multiple of Wh")
    if any(tariff_bands) or phase in _SINGLE_PHASES:
        raise _unknown(code, "covers only one tariff band or phase")
    if flow not in FLOWS:
        raise _unknown(code, "is not delivered, received or net")
    scale = 10.0 ** (power_of_ten - 3)
    if accumulation in RUNNING_TOTALS:
        if flow == _NET_FLOW:
            raise _unknown(code, "is a net register, whose falls cannot be told from faults")
        return ReadingType(scale, flags=FLOWS[flow] | REGISTER, stamped_at_end=False)
    if accumulation != PER_INTERVAL or period not in _PERIOD_MINUTES:
        raise _unknown(code, "is neither a register nor an interval of 5 to 60 minutes")
    return ReadingType(scale, _PERIOD_MINUTES[period], FLOWS[flow])


def _unknown(code: str, fault: str) -> BadReading:
    return BadReading(
        "unknown_reading_type",
        f"reading type {code[:80]!r} {fault}: say what it means with --reading-type",
    )
