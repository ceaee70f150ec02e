"""Whether stamps mark the starts or the ends of their intervals."""

import numpy as np

from core.arrays import Mask
from core.fleet.intervals.rules import utc_offset
from core.meters.readings import EXPORT, IMPORT
from stream_app.files.intake import Intake
from stream_app.files.spool import Records
from stream_app.files.table.cells import Times
from stream_app.files.table.layout import Layout
from stream_app.files.table.stamps import DAY
from stream_app.messages.readings.fields import LAST_INSTANT

_OWN_HEADINGS = ["meter_id", "timestamp"]
_STAMPED_AT_END = ("horodate",)
"""Headings of publishers who stamp the end."""
_MIN_INTERVALS = 3


class Span:
    """A table's first and last stamps. Exports run over whole days, or at least whole hours."""

    def __init__(self, layout: Layout, intake: Intake) -> None:
        self._layout, self._intake = layout, intake
        self._ends: list[tuple[int, bool, int]] = []

    def watch(self, times: Times) -> None:
        rows = times.seconds.argmin(), times.seconds.argmax()
        ends = [(int(times[0][row]), bool(times[1][row]), int(times[2][row])) for row in rows]
        self._ends = [min(ends + self._ends), max(ends + self._ends)]

    def stamp(self, minutes: int, closes_days: bool) -> tuple[str, str]:
        """start or end, and the evidence. `closes_days`: a day's last stamp is its own 24:00."""
        layout, given = self._layout, self._intake.options.stamp
        if "end" in layout.columns:
            return "start", ", with its end beside it"
        if given:
            return given, ""
        if layout.stamp:
            return layout.stamp, ", as the table says"
        if closes_days:
            return "end", ", as days close at midnight"
        if "stamp" in layout.publisher:
            return layout.publisher["stamp"], ", as in that publisher's files"
        if self._suggests_ends(60 * minutes):
            return "end", ", as they start one interval after midnight"
        return "start", ", by default"

    def _suggests_ends(self, step: int) -> bool:
        (earliest, is_utc, offset), (latest, *_) = self._ends
        first, last = (self._time_of_day(*end) for end in self._ends)
        is_a_day_in_utc = is_utc and earliest % DAY == 0
        is_own = is_utc and self._layout.headings[:2] == _OWN_HEADINGS and step == 3600
        if is_own or (is_a_day_in_utc and not offset) or first == 0 or step > 3600:
            return False
        if first == step and last == 0 and not is_a_day_in_utc:
            return True
        opens_late = first == step or (step < 3600 and first % 3600 == step and last % 3600 == 0)
        is_long = latest - earliest >= DAY / 2
        is_telling = is_long or (step < 3600 and latest - earliest >= _MIN_INTERVALS * step)
        if not ((opens_late and is_telling) or (last == 0 and is_long)):
            return False
        if self._layout.words("time") in _STAMPED_AT_END:
            return True
        raise self._intake.error(
            f"the stamps run from {_clock(first)} to {_clock(last)}, as if each marked the end of "
            "its interval: give --stamp end if so, or --stamp start if the file is only cut there"
        )

    def _time_of_day(self, seconds: int, is_utc: bool, offset: int) -> int:
        if is_utc and 0 <= seconds < LAST_INSTANT:
            local = utc_offset(self._intake.options.timezone, seconds)
            offset = offset if offset and (offset - local) % 3600 == 0 else local
        wall = seconds + offset
        return (wall + 60 * (wall % 300 == 240)) % DAY


def closing_midnights(cells: Records, newest_first: bool) -> Mask:
    """The rows that end a day with that day's date and the time 00:00."""
    closes = np.zeros(len(cells), np.bool_)
    keys = cells["flags"] & (IMPORT | EXPORT), cells["meter"]
    order = np.lexsort(keys)[:: -1 if newest_first else 1]
    times = cells["time"][order]
    step = np.diff(times, prepend=times[0])
    opens = np.logical_or.reduce([np.diff(key[order], prepend=-1) != 0 for key in keys])
    follows = ~opens & (times % DAY == 0) & (step > -DAY) & (step <= 3600 - DAY)
    run_start = np.maximum.accumulate(np.where(opens | (step != 0), np.arange(len(times)), 0))
    closes[order] = follows[run_start]
    return closes


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
