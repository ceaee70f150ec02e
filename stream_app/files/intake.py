"""Where every format's reader leaves its rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import Ints, Mask
from core.errors import InputError
from core.meters.readings import EXPORT, MAX_KWH, REGISTER
from stream_app.files.options import FileOptions
from stream_app.files.spool import Records, Spool, records_of
from stream_app.files.summary import Summary
from stream_app.messages.readings.fields import (
    INTERVALS,
    LAST_INSTANT,
    MAX_REGISTER_KWH,
    BadReading,
    check_meter_id,
)

ROW = np.dtype(
    [
        ("meter", np.int32),
        ("start", np.int64),
        ("kwh", np.float64),
        ("minutes", np.int32),
        ("flags", np.uint8),
        ("channel", np.uint8),  # Channels of one direction add up; rows of one channel repeat.
        ("revision", np.int64),
        ("source", np.int32),
        ("line", np.int64),
    ]
)
FIRST_BAND = 128
"""Channels from here on are tariff bands, which add up but need not all be present."""
MAX_METER_ROWS = 4_000_000
_SOURCES_DESCRIBED = 10
_SHORTEST_DAY = 23 * 60
_NOT_WESTERN = re.compile("[\x80-\xff]{3}|[^ -~\xc0-\xff\xa0\xb0\u0152\u0153\u2013\u2014\u2019]")
"""What another code page's letters look like when read as Western European."""


@dataclass
class _Loss:
    """The rows of one source that were skipped for one reason, and may have held energy."""

    first_line: int
    rows: int = 0
    alters_hours: bool = False


class Intake:
    """The rows of all files, with the meters and zones that they name."""

    def __init__(self, options: FileOptions, say: Callable[[str], None], summary: Summary) -> None:
        self.options, self.summary, self.tell = options, summary, say
        self.meters: list[str] = []
        self.zones: dict[int, str] = {}
        """The last zone that each meter named as its own."""
        self.sources: list[str] = []
        self.in_order: set[int] = set()
        """The sources whose format says that a later row replaces an earlier one."""
        self.rows = Spool(ROW)
        self._bands: dict[str, int] = {}
        self._kept: Counter[int] = Counter()
        self._losses: dict[tuple[int, str], _Loss] = {}
        self._numbers: dict[str, int] = {}
        self._said: set[str] = set()
        self._guessed_encoding = False

    @property
    def source(self) -> str:
        return self.sources[-1]

    def begin(self, name: str) -> None:
        self.sources.append(name)
        self._guessed_encoding = False
        if len(self.sources) <= _SOURCES_DESCRIBED:
            self._said.clear()

    def begin_again(self) -> None:
        """Forget what was skipped in this source, none of whose rows has been added."""
        self.summary.forget(self.source)
        self._losses = {k: v for k, v in self._losses.items() if k[0] != len(self.sources) - 1}

    def later_rows_win(self) -> None:
        self.in_order.add(len(self.sources) - 1)

    def say(self, conclusion: str) -> None:
        """Tell the user, once. After the first few files, only what is new is told."""
        if conclusion not in self._said:
            self._said.add(conclusion)
            self.tell(f"{self.source}: {conclusion}")

    def guess_encoding(self, encoding: str) -> None:
        self._guessed_encoding = True
        self.say(f"not UTF-8, so read as {encoding} (--encoding)")

    def ignore_table_options(self) -> None:
        if self.options.describes_a_table:
            self.say(
                "this format states its own stamps and units, so the flags for tables are unused"
            )

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.source}{f', line {line}' if line else ''}: {cause}")

    def set_aside(self, lines: ArrayLike, reason: str) -> None:
        """Report rows that cannot change a total."""
        self.summary.skip(self.source, lines, reason)

    def skip(
        self, lines: ArrayLike, reason: str, alters_hours: bool = False, source: int | None = None
    ) -> None:
        """Report rows that may hold energy. More than a stray few stop the file.

        A lost row usually leaves a gap. One that `alters_hours` instead is never a stray.
        """
        source, lines = len(self.sources) - 1 if source is None else source, np.asarray(lines)
        if len(lines):
            self.summary.skip(self.sources[source], lines, reason)
            loss = self._losses.setdefault((source, reason), _Loss(int(lines.min())))
            loss.rows += len(lines)
            loss.alters_hours |= alters_hours and source not in self.in_order

    def check_losses(self) -> None:
        if self.options.skip_bad_rows:
            return
        for (source, reason), loss in self._losses.items():
            kept = self._kept[source]
            if loss.alters_hours or loss.rows > max(2, min(10, kept // 10), kept // 100):
                more = f" and {loss.rows - 1:,} more" if loss.rows > 1 else ""
                raise InputError(
                    f"{self.sources[source]}, line {loss.first_line}{more}: {reason}. If the "
                    "fault is in the file, --skip-bad-rows reads the rest"
                )

    def _skip_rows(self, rows: Records, unwanted: Mask, reason: str) -> Records:
        """The other rows."""
        if not unwanted.any():
            return rows
        lost = rows[unwanted]
        exports = (lost["flags"] & EXPORT != 0) & (np.abs(lost["kwh"]) > 0)
        self.skip(lost["line"], reason, bool(exports.any()))
        return rows[~unwanted]

    def meter_number(self, meter: str) -> int:
        """Raises BadReading for an id that is not allowed."""
        number = self._number(meter)
        if self._guessed_encoding and _NOT_WESTERN.search(meter):
            raise self.error("a meter id is in an unknown code page: name it with --encoding")
        return number

    def _number(self, meter: str) -> int:
        if meter not in self._numbers:
            checked = check_meter_id(meter)
            if checked not in self._numbers:
                self._numbers[checked] = len(self.meters)
                self.meters.append(checked)
            self._numbers[meter] = self._numbers[checked]
        return self._numbers[meter]

    def band_number(self, name: str) -> int:
        number = self._bands.setdefault(name, FIRST_BAND + len(self._bands))
        if number > np.iinfo(ROW["channel"]).max:
            raise self.error(f"at most {FIRST_BAND} columns or channels can be added up")
        return number

    def unnamed_meter(self, stem: str, suffix: str = "") -> int:
        """The meter of a file that names none."""
        if not self.options.meter_id:
            self.say("names no meter, so the file's name is its id (--meter-id)")
        try:
            return self._number((self.options.meter_id or stem) + suffix)
        except BadReading as fault:
            raise self.error(f"{fault}: give one with --meter-id") from None

    def add(self, **columns: Any) -> None:
        """Keep rows of ROW's columns, skipping those that no format may bring."""
        rows = records_of(ROW, len(columns["kwh"]), source=len(self.sources) - 1, **columns)
        rows["minutes"][rows["flags"] & REGISTER != 0] = 60
        if not np.isin(rows["minutes"], INTERVALS).all():
            rows = self._fit_intervals(rows)
        limit = np.where(rows["flags"] & REGISTER, MAX_REGISTER_KWH, MAX_KWH)
        absurd = f"the value is past the limit of {MAX_KWH:,.0f} kWh (--unit, --register)"
        is_absurd = np.abs(rows["kwh"]) > limit
        self.skip(rows["line"][is_absurd], absurd)
        rows["kwh"][is_absurd] = np.nan
        outside = (rows["start"] < 0) | (rows["start"] >= LAST_INSTANT)
        rows = self._skip_rows(rows, outside, "the time is not from 1970 to 2199")
        self._kept[len(self.sources) - 1] += len(rows)
        self.rows.add(rows)

    def _fit_intervals(self, rows: Records) -> Records:
        lengths = "they must be 5, 10, 15, 30 or 60 minutes"
        totals = rows["minutes"] >= _SHORTEST_DAY
        self.set_aside(rows["line"][totals], f"daily intervals cannot make hours: {lengths}")
        rows = rows[~totals]
        for minutes in np.setdiff1d(rows["minutes"], INTERVALS)[:3].tolist():
            reason = f"intervals of {minutes} minutes cannot make hours: {lengths}"
            reason += " (--interval-minutes, --column time= and end=)"
            rows = self._skip_rows(rows, rows["minutes"] == minutes, reason)
        unfit = ~np.isin(rows["minutes"], INTERVALS)
        return self._skip_rows(rows, unfit, f"other intervals cannot make hours: {lengths}")

    def by_meter(self) -> Iterator[Records]:
        """Groups of whole meters, in order of id."""
        ranks = self.meter_ranks()
        return self.rows.groups(lambda rows: ranks[rows["meter"]], self.check_meter_size)

    @staticmethod
    def check_meter_size(rows: int) -> None:
        if rows > MAX_METER_ROWS:
            raise InputError(
                f"one meter has {rows:,} readings, past the limit of {MAX_METER_ROWS:,}: "
                "name the meter column with --column meter=HEADING, or give fewer years at once"
            )

    def meter_ranks(self) -> Ints:
        """Each meter's place in order of id."""
        return np.argsort(sorted(range(len(self.meters)), key=self.meters.__getitem__))
