"""NEM12, the Australian market's interval format."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np

from core.arrays import Doubles, Flags
from core.meters.readings import ESTIMATED
from stream_app.files.intake import Intake
from stream_app.files.table.tables import Table, trimmed
from stream_app.files.table.vocabulary import channel_of, meter_text, unit_in
from stream_app.messages.readings.fields import INTERVALS, BadReading, quoted
from stream_app.messages.readings.types import ENERGY_UNITS, POWER_UNITS

_MARKET_TIME = timezone(timedelta(hours=10))
_QUALITY = re.compile(r"[AEFNSV]\d{0,2}", re.I)
_NULL = 0xFF
_FLAGS = {"A": 0, "V": 0, "E": ESTIMATED, "F": ESTIMATED, "S": ESTIMATED, "N": _NULL}
_DAYS_AT_ONCE = 1000


@dataclass(frozen=True)
class _Channel:
    """A 200 record. `scale` is None for a channel that is not energy."""

    meter: int
    minutes: int
    direction: int = 0
    number: int = 0
    scale: float | None = None


@dataclass(frozen=True)
class _Day:
    """A 300 record, whose flags the 400 records after it amend."""

    channel: _Channel
    line: int
    start: int
    revision: int
    kwh: Doubles
    flags: Flags


def is_nem12(table: Table) -> bool:
    records = [cells for _, cells in table.head[:20]]
    return any(
        (cells[0] == "100" and "".join(cells[1:2]).upper() in ("NEM12", "NEM13"))
        or (cells[0] == "200" and len(cells) >= 9 and following[0] == "300" and len(following) > 24)
        for cells, following in zip(records, [*records[1:], [""]], strict=False)
    )


def read_nem12(table: Table, intake: Intake) -> None:
    intake.say("NEM12, in market time (UTC+10 all year); E channels import and B channels export")
    channel: _Channel | None = None
    day: _Day | None = None
    days: list[_Day] = []
    for line, raw in (row for frame in table.frames() for row in frame.iter_rows()):
        cells = [trimmed(cell) for cell in raw]
        if cells[0] == "100" and "".join(cells[1:2]).upper() == "NEM13":
            raise intake.error("NEM13 holds accumulated reads, which cannot make hours", line)
        if cells[0] == "200":
            channel, day = _channel(cells, line, intake), None
        elif cells[0] == "300":
            if channel is None:
                raise intake.error("a 300 record comes before any 200 record", line)
            if len(days) >= _DAYS_AT_ONCE:
                _add(days, intake)
                days = []
            if day := _day(cells, line, channel, intake):
                days.append(day)
        elif cells[0] == "400":
            if day:
                _amend(day, cells, line, intake)
        elif any(cells) and cells[0] not in ("100", "500", "900") and channel:
            if any(map(unit_in, cells[:12])):
                raise intake.error("a damaged 200 record: the days after it have no meter", line)
            intake.skip([line], "not a NEM12 record")
            day = None
    if days:
        _add(days, intake)


def _channel(cells: list[str], line: int, intake: Intake) -> _Channel:
    if len(cells) < 9 or cells[8] not in map(str, INTERVALS):
        raise intake.error("a 200 record must give an interval of 5, 10, 15, 30 or 60", line)
    suffix, unit, minutes = cells[4].lower(), unit_in(cells[7]) or "", int(cells[8])
    try:
        meter = intake.meter_number(meter_text(cells[1]))
    except BadReading as fault:
        raise intake.error(str(fault), line) from None
    meaning = channel_of(suffix)
    if meaning is None or meaning.direction is None:
        intake.say(f"channel {quoted(suffix.upper())} is not import or export, and is left out")
        return _Channel(meter, minutes)
    if not unit:
        raise intake.error(f"unknown unit {quoted(cells[7])} for an energy channel", line)
    scale = ENERGY_UNITS.get(unit) or POWER_UNITS[unit] * minutes / 60
    return _Channel(meter, minutes, meaning.direction, meaning.number, scale)


def _day(cells: list[str], line: int, channel: _Channel, intake: Intake) -> _Day | None:
    if channel.scale is None:
        return None
    declared = 1440 // channel.minutes
    end = declared + 2
    if not (len(cells) > end and _QUALITY.fullmatch(cells[end])):
        end = next((i for i, cell in enumerate(cells) if _QUALITY.fullmatch(cell)), len(cells))
    if end - 2 != declared:
        raise intake.error(
            f"{max(end - 2, 0)} values where {declared} are declared "
            f"({channel.minutes}-minute intervals)",
            line,
        )
    start = _instant(cells[1].replace("-", "") + "0000")
    if start is None:
        intake.skip([line], "the date is not written as YYYYMMDD")
        return None
    kwh = np.array([_number(cell) for cell in cells[2:end]])
    if np.isinf(kwh).any():
        intake.skip([line], "a value is not a number")
    quality, _, _, updated, *_ = *cells[end:], "", "", "", ""
    flags = np.full(declared, _FLAGS[quality[:1].upper() or "A"], np.uint8)
    kwh = np.where(np.isinf(kwh), np.nan, kwh * channel.scale)
    return _Day(channel, line, start, _instant(updated) or 0, kwh, flags)


def _number(cell: str) -> float:
    """NaN if blank, and infinite if unreadable."""
    try:
        return float(cell.replace(",", ".")) if cell else math.nan
    except ValueError:
        return math.inf


def _instant(digits: str) -> int | None:
    if not re.fullmatch(r"\d{12}(\d\d)?", digits):
        return None
    try:
        moment = datetime.fromisoformat(f"{digits[:8]}T{digits[8:]}")
    except ValueError:
        return None
    return int(moment.replace(tzinfo=_MARKET_TIME).timestamp())


def _amend(day: _Day, cells: list[str], line: int, intake: Intake) -> None:
    match = re.fullmatch(
        rf"(\d{{1,3}}),(\d{{1,3}}),({_QUALITY.pattern})", ",".join(cells[1:4]), re.I
    )
    if not match or not 1 <= int(match[1]) <= int(match[2]) <= len(day.flags):
        raise intake.error("a 400 record must give a range of the day and its quality", line)
    day.flags[int(match[1]) - 1 : int(match[2])] = _FLAGS[match[3][0].upper()]


def _add(days: list[_Day], intake: Intake) -> None:
    sizes = [len(day.kwh) for day in days]
    facts = [
        (d.channel.meter, d.channel.minutes, d.channel.direction, d.channel.number, d.start,
         d.revision, d.line)
        for d in days
    ]  # fmt: skip
    meter, minutes, direction, number, start, revision, line = np.repeat(facts, sizes, axis=0).T
    flags = np.concatenate([day.flags for day in days])
    intake.add(
        meter=meter,
        start=start + np.concatenate([np.arange(size) for size in sizes]) * minutes * 60,
        kwh=np.where(flags == _NULL, np.nan, np.concatenate([day.kwh for day in days])),
        minutes=minutes,
        flags=flags & ESTIMATED | direction,
        channel=number,
        revision=revision,
        line=line,
    )
