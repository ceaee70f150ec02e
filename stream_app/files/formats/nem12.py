"""NEM12, the Australian market's interval format."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np

from core.arrays import Doubles, Flags
from core.meters.readings import ESTIMATED, EXPORT
from stream_app.files.formats.interface import Format
from stream_app.files.intake import Intake
from stream_app.files.table.channels import UNSTATED, Channel, ChannelWords
from stream_app.files.table.stamps import DAY, parse_stamp
from stream_app.files.table.tables import Table, trimmed
from stream_app.files.table.vocabulary import is_other_quantity, meter_text, unit_in
from stream_app.messages.readings.fields import INTERVALS, BadReading, quoted
from stream_app.messages.readings.types import ENERGY_UNITS, POWER_UNITS

_MARKET_TIME = timezone(timedelta(hours=10))
_QUALITY = re.compile(r"[AEFNSV]\d{0,2}", re.I)
_NULL = 0xFF
_FLAGS = {"A": 0, "V": 0, "E": ESTIMATED, "F": ESTIMATED, "S": ESTIMATED, "N": _NULL}
_DAYS_AT_ONCE = 1000
_FEWEST_VALUES = 12
_UNIT_FIELD = 7
_CHECK_METER = re.compile(r"[CF]\w", re.I)


@dataclass(frozen=True)
class _Channel:
    """A 200 record. `unit` is None for a channel that is left out, and `minutes` 0 if blank."""

    meter: int
    minutes: int
    direction: int = 0
    number: int = 0
    unit: str | None = None


@dataclass(frozen=True)
class _Day:
    """A 300 record, whose flags the 400 records after it amend."""

    channel: _Channel
    line: int
    start: int
    minutes: int
    revision: int
    kwh: Doubles
    flags: Flags


def _recognises(table: Table) -> bool:
    records = [cells for _, cells in table.head[:50]]
    has_days = any(cells[0] == "300" and len(cells) > 24 for cells in records)
    return any(
        (cells[0] == "100" and "".join(cells[1:2]).upper() in ("NEM12", "NEM13"))
        or (cells[0] == "250" and len(cells) > 19 and bool(unit_in(cells[19])))
        or (cells[0] == "200" and len(cells) >= 8 and has_days and following[0] == "300")
        for cells, following in zip(records, [*records[1:], [""]], strict=False)
    )


def _read(table: Table, intake: Intake) -> None:
    intake.ignore_table_options()
    intake.later_rows_win()
    words = ChannelWords(intake)
    intake.say("NEM12, in market time (UTC+10 all year); E channels import and B channels export")
    channel: _Channel | None = None
    day: _Day | None = None
    days: list[_Day] = []
    for line, raw in (row for frame in table.frames() for row in frame.iter_rows()):
        cells = [trimmed(cell) for cell in raw]
        cells[0] = cells[0].removesuffix(".0")
        if cells[0] == "250" or (cells[0] == "100" and "".join(cells[1:2]).upper() == "NEM13"):
            raise intake.error("NEM13 holds accumulated reads, which cannot make hours", line)
        if cells[0] == "200":
            channel, day = _channel(cells, line, words, intake), None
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
            holds_values = sum(math.isfinite(_number(cell)) for cell in cells) > _FEWEST_VALUES
            (intake.skip if holds_values else intake.set_aside)([line], "not a NEM12 record")
            day = None
    if days:
        _add(days, intake)


def _channel(cells: list[str], line: int, words: ChannelWords, intake: Intake) -> _Channel:
    cells = [*cells, *[""] * 10]
    # Some portals give the NMI's checksum a field of its own.
    shift = int(_names_a_unit(cells[_UNIT_FIELD + 1]))
    streams, register, suffix, _, _, written_unit, length = cells[2 + shift : 9 + shift]
    minutes = _number(length) if length else 0
    if length and minutes not in INTERVALS:
        raise intake.error("a 200 record must give an interval of 5, 10, 15, 30 or 60", line)
    try:
        meter = intake.meter_number(meter_text(cells[1]))
    except BadReading as fault:
        raise intake.error(str(fault), line) from None
    suffix = suffix or (streams if len(streams) == 2 else register)
    is_copy = _CHECK_METER.fullmatch(suffix) and not words.is_given(suffix)
    meaning = Channel(None) if is_copy or is_other_quantity(written_unit) else words.find(suffix)
    if meaning is None or meaning.direction == UNSTATED:
        raise words.unknown([suffix], line)
    if meaning.direction is None:
        intake.say(f"channel {quoted(suffix.upper())} is not import or export, and is left out")
        return _Channel(meter, int(minutes))
    unit = unit_in(written_unit or intake.options.unit or "")
    if not unit:
        advice = "" if written_unit else ": give it with --unit"
        raise intake.error(f"unknown unit {quoted(written_unit)} of energy{advice}", line)
    return _Channel(meter, int(minutes), meaning.direction, words.number(meaning), unit)


def _names_a_unit(cell: str) -> bool:
    return bool(unit_in(cell)) or is_other_quantity(cell)


def _day(cells: list[str], line: int, channel: _Channel, intake: Intake) -> _Day | None:
    if channel.unit is None:
        return None
    declared = 1440 // (channel.minutes or 30)
    end = declared + 2
    if not (len(cells) > end and _QUALITY.fullmatch(cells[end])):
        end = _end_of_values(cells, end)
    if not any(cells[2:end]) and end - 2 != declared:
        intake.set_aside([line], "the day has no values")
        return None
    if end - 2 != declared and (channel.minutes or 1440 / (end - 2) not in INTERVALS):
        raise intake.error(
            f"{end - 2} values where {declared} are declared ({1440 // declared}-minute intervals)",
            line,
        )
    start, minutes = _day_start(cells[1]), 1440 // (end - 2)
    if start is None:
        intake.skip([line], "the date is unreadable", alters_hours=channel.direction == EXPORT)
        return None
    kwh = np.array([_number(cell) for cell in cells[2:end]])
    if np.isinf(kwh).any():
        intake.skip([line], "a value is not a number")
    quality, _, _, updated, *_ = *cells[end:], "", "", "", ""
    flags = np.full(end - 2, _FLAGS[quality[:1].upper() or "A"], np.uint8)
    scale = ENERGY_UNITS.get(channel.unit) or POWER_UNITS[channel.unit] * minutes / 60
    kwh = np.where(np.isinf(kwh), np.nan, kwh * scale)
    return _Day(channel, line, start, minutes, _instant(updated) or 0, kwh, flags)


def _end_of_values(cells: list[str], expected: int) -> int:
    """At the quality; or, where that is blank, where it belongs."""
    marked = next((i for i, cell in enumerate(cells) if _QUALITY.fullmatch(cell)), None)
    is_blank = len(cells) > expected and not any(cells[expected : expected + 3])
    is_last = not any(cells[expected + 5 :])
    return marked or (expected if is_blank and is_last else len(cells))


def _day_start(date: str) -> int | None:
    """A spreadsheet may have rewritten YYYYMMDD as Australians write dates."""
    stamp = parse_stamp(date)
    day = stamp.days[0] if stamp else None
    return None if day is None else day * DAY - _MARKET_TIME.utcoffset(None).seconds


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
        (d.channel.meter, d.minutes, d.channel.direction, d.channel.number, d.start,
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


FORMAT = Format[Table]("NEM12", _recognises, _read)
