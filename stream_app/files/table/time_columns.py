"""Which of a table's columns say when a row's interval was."""

import re

from core.errors import InputError
from stream_app.files.sources import NotMeterData
from stream_app.files.table import vocabulary as known
from stream_app.files.table.roles import Roles, most
from stream_app.files.table.stamps import is_range, parse_clock, parse_stamp

MAX_PERIOD = 300
"""Five-minute intervals, on the day that the clocks go back."""

_CLOCK_LIKE = re.compile(r":|m\.?$|^\d\d?[.h]?\d\d$", re.I)
_WHOLE = re.compile(r"([0-9]{1,3})(\.0)?")
_UNIX_TIME = re.compile(r"1\d{8}0(000)?")
_DOTTED = re.compile(r"\d\d?\.\d\d?\.\d{4}")
_MIN_COUNTED = 4


def find_times(roles: Roles) -> bool:
    """Give the roles time, date, end and period. True if rows have more than a date."""
    layout, columns = roles.layout, roles.layout.columns
    if "time" in columns and "period" not in columns and _holds_periods(roles, columns["time"]):
        columns["period"] = columns.pop("time")
    kinds = {column: time_kind(roles, column) for column in roles.free()}
    # A stamp in UTC is never ambiguous, so it is preferred to a local one beside it.
    order = sorted(kinds, key=lambda column: not roles.says(column, known.UTC))
    ends = {c for c in order if roles.says(c, known.END) and not roles.says(c, known.START)}
    if any(kinds[column] == "stamp" for column in ends):
        order.sort(key=lambda c: (not roles.says(c, known.UTC), not roles.says(c, known.START)))

    def give(role: str, wanted: tuple[str, ...], is_end: bool | None) -> None:
        for column in order:
            if kinds[column] in wanted and is_end in (None, column in ends):
                roles.give(role, column.__eq__)

    if "time" not in columns and {"stamp", "clock"}.isdisjoint(kinds.values()):
        _find_period(roles)
    if "period" in columns:
        dates = [columns.pop(role) for role in ("time", "date") if role in columns]
        dates += [column for column in order if kinds[column] in ("date", "stamp")]
        if not dates:
            raise InputError("found periods but no dates: name them with --column date=HEADING")
        columns["time"] = dates[0]
        layout.filled_down += ["time"] * roles.is_written_once(dates[0])
        return True
    give("time", ("stamp",), False)
    give("time", ("clock",), False)
    give("end", ("stamp", "clock"), True)
    if kinds.get(columns.get("end", -1)) == "stamp":
        roles.give("time", lambda c: kinds[c] == "date" and roles.says(c, known.START))
    if "time" not in columns and "end" in columns:
        columns["time"] = columns.pop("end")
    if "time" not in columns:
        give("time", ("date",), False)
        give("time", ("date",), True)
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    if "time" not in columns:
        raise NotMeterData("found no column of dates: name it with --column time=HEADING")
    time = columns["time"]
    layout.stamp = _stamp_side(roles, time)
    if time_kind(roles, time) == "clock" or "date" in columns:
        give("date", ("date",), layout.stamp == "end")
        give("date", ("date", "stamp"), None)
        if "date" not in columns and parse_stamp(roles.cells(time)[0]):
            columns["date"] = time  # Each day's rows are under a line with its date.
        if "date" not in columns:
            raise InputError("found times but no dates: name them with --column date=HEADING")
        if columns["date"] == time or roles.is_written_once(columns["date"]):
            layout.filled_down.append("date")
        return True
    give("end", ("date",), True)
    return time_kind(roles, time) != "date"


def time_kind(roles: Roles, column: int) -> str | None:
    """stamp, date (all at midnight), clock, or None."""
    cells = roles.cells(column)
    if not cells:
        return None
    if roles.holds_numbers(column):
        if roles.is_headed(column, known.HOUR_NUMBER):
            return None if _holds_periods(roles, column) else "clock"
        is_named = column in roles.taken or roles.says(column, known.TIME)
        is_unix = roles.words[column] == "column 1" and most(cells, _UNIX_TIME.fullmatch)
        if roles.is_energy(column) or not (is_named or is_unix or most(cells, _DOTTED.fullmatch)):
            return None
        if _holds_periods(roles, column):
            return None
    if most(cells, lambda cell: _CLOCK_LIKE.search(cell) and parse_clock(cell)):
        return "clock"
    if not most(cells, parse_stamp):
        return None
    stamps = filter(None, map(parse_stamp, cells))
    return "stamp" if any(stamp.clock and stamp.clock.seconds for stamp in stamps) else "date"


def period_number(cell: str) -> int:
    """-1 if the cell is not one."""
    match = _WHOLE.fullmatch(cell)
    return int(match[1]) if match and int(match[1]) <= MAX_PERIOD else -1


def _stamp_side(roles: Roles, time: int) -> str | None:
    if "end" in roles.layout.columns or roles.says(time, known.START):
        return "start"
    if roles.cells(time) and most(roles.cells(time), is_range):
        return "start"
    return "end" if roles.says(time, known.END) else None


def _find_period(roles: Roles) -> None:
    for pattern in (known.HOUR_NUMBER, known.PERIOD):
        roles.give(
            "period", lambda c, p=pattern: roles.is_headed(c, p) and _holds_periods(roles, c)
        )
    dates = [roles.cells(c) for c in range(len(roles.words)) if time_kind(roles, c) == "date"]
    is_a_day_a_row = len(roles.words) > 20
    if dates and len(set(dates[0])) <= len(roles.sample.rows) / 2 and not is_a_day_a_row:
        roles.give("period", lambda c: _holds_periods(roles, c) and _counts(roles, c))


def _holds_periods(roles: Roles, column: int) -> bool:
    """Whole numbers, but not times like 30, 100, 130."""
    numbers = [period_number(cell) for cell in roles.cells(column)]
    found = {number for number in numbers if number >= 0}
    are_clocks = max(found, default=0) >= 100 and not any(number % 5 for number in found)
    return bool(found) and numbers.count(-1) <= len(numbers) / 10 and not are_clocks


def _counts(roles: Roles, column: int) -> bool:
    numbers = sorted({period_number(cell) for cell in roles.cells(column)})
    return len(numbers) >= _MIN_COUNTED and numbers[-1] - numbers[0] == len(numbers) - 1
