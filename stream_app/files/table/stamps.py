"""Dates and times as people and spreadsheets spell them."""

import re
import unicodedata
from collections.abc import Collection
from datetime import date, datetime
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from core.errors import InputError
from core.meters.clock import day_number, find_zone

ORDERS = ("dmy", "mdy", "ymd")
DAY = 86_400

_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mrt maa mae", "apr avr abr", "may mai mei mag",
    "jun juin giu", "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov",
    "dec dez dic",
)  # fmt: skip
_MONTH_OF = {name: month for month, names in enumerate(_MONTHS, 1) for name in names.split()}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |^[a-z]{2}\.?,? (?=\d)")
_DATE = re.compile(
    r"(?P<a>\d{1,4}|[a-z]{3,10})(?:st|nd|rd|th)?(?P<mark>[-/., ]{1,2})"
    r"(?P<b>\d{1,2}|[a-z]{3,10})(?:st|nd|rd|th)?[-/., ]{1,2}(?P<c>\d{4}|\d{1,2})(?!\d)\.?"
    r"|(?P<day>\d\d)(?P<month>[a-z]{3})(?P<year>\d{4})"
    r"|(?P<digits>(?:19|2[01])\d{6})(?=$|\D|\d{2}$|\d{4}(?:\d\d)?(?:$|\D))"
)
_TIME = re.compile(
    r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d)(?:[.,:]\d+)?)?)? ?(?:([ap])\.? ?m\.?|uhr|h)? ?"
    r"(?:(?:utc|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?(?: [a-z]{1,5})?|([a-z]{1,5}))?(?: ?[\[(].*[\])])?"
)
_TIME_RANGE = re.compile(r"(\d\d?:\d\d) ?- ?\d\d?:\d\d")
_UNTIL = re.compile(r" (?:-|to|until|bis|tot|a) (?=\d)")
_BETWEEN = re.compile(r"^(?:t|,? at |,? ?- |[_:]|,? ?)")
_EPOCH = re.compile(r"(\d{9,10})(?:\d{3}){0,3}(?:[.,]\d+)?")
_SERIAL = re.compile(r"[3-7]\d{4}(?:[.,]\d+)?")
_SERIAL_OF_1970 = 25_569
_MAX_LENGTH = 80
_MIN_RUN = 3
"""This many dates that follow one another, read one way only, settle which comes first."""


class Clock(NamedTuple):
    """A time of day. `zone` is seconds east of UTC, an abbreviation, or None if it names none."""

    seconds: int
    zone: int | str | None = None


class Stamp(NamedTuple):
    """A date, as a day number under each order that can read it, and any time of day."""

    days: tuple[int | None, int | None, int | None]
    clock: Clock | None
    usual_orders: tuple[str, ...] = ORDERS
    """The orders that anyone uses with this punctuation."""

    @property
    def needs_order(self) -> bool:
        return len(set(self.days)) > 1


def plain(text: str) -> str:
    """Lower case, without accents, odd spaces or a spreadsheet's text guard."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", re.sub("[\u2010-\u2015\u2212]", "-", text))
        text = "".join(char for char in text if not unicodedata.combining(char))
    return " ".join(text.lower().split()).lstrip("'")


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> Clock | None:
    """A time of day, or the start of a range of them."""
    return _clock(_range_start(plain(text)))


def is_range(text: str) -> bool:
    """Whether it runs from one time of day to another."""
    text = plain(text)
    first, *rest = _UNTIL.split(text)
    return bool(rest and ":" in first) or bool(_TIME_RANGE.fullmatch(text.rpartition(" ")[2]))


def _range_start(text: str) -> str:
    time_range = _TIME_RANGE.fullmatch(text)
    return time_range[1] if time_range else _UNTIL.split(text)[0]


def _clock(text: str) -> Clock | None:
    match = _TIME.fullmatch(text) if len(text) <= _MAX_LENGTH else None
    if not match:
        return None
    hour, minute, second = (int(number or 0) for number in match.groups()[:3])
    half, sign, hours_east, minutes_east, name = match.groups()[3:]
    if half and hour > 12:
        return None
    hour = hour % 12 + 12 * (half == "p") if half else hour
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 59 or seconds > DAY or int(hours_east or 0) > 14:
        return None
    if sign:
        return Clock(
            seconds, int(f"{sign}1") * (int(hours_east) * 60 + int(minutes_east or 0)) * 60
        )
    return Clock(seconds, 0 if name in ("z", "utc", "gmt") else name)


@lru_cache(maxsize=32_768)
def parse_stamp(text: str) -> Stamp | None:
    """A date with or without a time, Unix time, or a spreadsheet's day number."""
    if len(text) > _MAX_LENGTH:
        return None
    text = _WEEKDAY.sub("", plain(text))
    match = _DATE.match(text)
    stamp = _dated(match, text[match.end() :]) if match else None
    if stamp is None and (epoch := _EPOCH.fullmatch(text)):
        day, seconds = divmod(int(epoch[1]), DAY)
        return Stamp((day, day, day), Clock(seconds, 0))
    if stamp is None and _SERIAL.fullmatch(text):
        day, seconds = divmod(round((float(text.replace(",", ".")) - _SERIAL_OF_1970) * DAY), DAY)
        return Stamp((day, day, day), Clock(seconds))
    return stamp


def _dated(match: re.Match[str], rest: str) -> Stamp | None:
    rest = _range_start(_BETWEEN.sub("", rest))
    clock = _clock(rest) if rest else None
    if rest and clock is None:
        return None
    if digits := match["digits"]:
        # Ten digits are more likely Unix time, unless they are a date of this century.
        if len(rest) == 2 and match.string.isdigit() and digits < "2000":
            return None
        a, b, c = digits[:4], digits[4:6], digits[6:]
    else:
        a, b, c = match.group("a", "b", "c") if match["a"] else match.group("day", "month", "year")
    days = _day(c, b, a), _day(c, a, b), _day(a, b, c)
    if a.isalpha() or b.isalpha() or len(a) == 4:
        day = days[1] if a.isalpha() else days[2] if len(a) == 4 else days[0]
        days = day, day, day
    usual = {".": ("dmy",), "-": ORDERS}.get((match["mark"] or "-")[0], ("dmy", "mdy"))
    return Stamp(days, clock, usual) if any(day is not None for day in days) else None


def _day(year: str, month: str, day: str) -> int | None:
    try:
        number = int(_MONTH_OF.get(month[:4]) or _MONTH_OF.get(month[:3]) or month)
        full_year = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 70 else 1900)
        return day_number(date(full_year, number, int(day))) if 1970 <= full_year < 2200 else None
    except ValueError:
        return None


def viable_orders(stamps: Collection[Stamp]) -> list[str]:
    """The orders that read every one of the dates."""
    return [
        order
        for index, order in enumerate(ORDERS)
        if all(stamp.days[index] is not None for stamp in stamps)
    ]


def order_of_a_run(stamps: Collection[Stamp], orders: list[str]) -> str | None:
    """The one order, if any, under which the dates follow one another day by day."""
    steps = {}
    for order in orders:
        days = sorted({stamp.days[ORDERS.index(order)] or 0 for stamp in stamps})
        steps[order] = sum(later - earlier == 1 for earlier, later in pairwise(days))
    best, *others = sorted(steps, key=steps.__getitem__, reverse=True)
    is_clear = steps[best] >= _MIN_RUN - 1 and all(steps[o] * 4 < steps[best] for o in others)
    return best if is_clear else None


@lru_cache(maxsize=1024)
def abbreviation_offset(name: str, zone: str, year: int) -> int:
    """Seconds east of UTC. Abbreviations are not unique, so only the zone's own are known."""
    english = {"mez": "cet", "mesz": "cest"}.get(name, name)
    for month in (1, 7):
        moment = datetime(year, month, 1, tzinfo=find_zone(zone))
        if (moment.tzname() or "").lower() == english and (east := moment.utcoffset()) is not None:
            return int(east.total_seconds())
    raise InputError(f"{zone} has no time called {name.upper()}: name its zone with --timezone")
