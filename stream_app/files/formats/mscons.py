"""EDIFACT MSCONS load profiles, as the German-speaking markets exchange them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from core.errors import InputError
from core.meters.readings import ESTIMATED
from stream_app.files.formats.interface import File, Format
from stream_app.files.intake import Intake
from stream_app.files.table.channels import OBIS, UNSTATED, ChannelWords
from stream_app.files.text import line_blocks
from stream_app.messages.readings.fields import BadReading, quoted

MAX_SEGMENT_LENGTH = 10_000

_OPENING = re.compile(r"(UNA.{6}\s*)?(UNB\W.*?)?UNH\W.{1,40}?\WMSCONS", re.S)
_STANDARD_MARKS = ":+.? '"
_COMPONENT, _ELEMENT = "\x1f", "\x1d"
_HELD = "\ue000\ue001\ue002\ue003"
"""Stand-ins for marks that the release character has made plain text."""
_STATUSES = {"220": 0, "46": 0, "79": 0, "67": ESTIMATED, "201": ESTIMATED, "187": ESTIMATED}
"""True, delivered and summed values; then substitute, proposed and forecast ones."""
_UNUSABLE = "20"
_KWH = {"KWH": 1.0, "WHR": 1e-3, "MWH": 1e3}
_KW = {"KWT": 1.0, "WTT": 1e-3, "MAW": 1e3}
_MEAN_POWER = ("4", "5")
_STAMP = re.compile(r"(\d{8})(\d\d)(\d\d)(?:\d\d)?([+-]\d\d)")
_BATCH = 100_000

Segment = list[list[str]]
"""Elements, each a list of components."""


@dataclass
class _Quantity:
    """A QTY segment, and the DTM segments after it."""

    number: int
    status: str
    value: str
    unit: str
    times: dict[str, str] = field(default_factory=dict)


class _Interchange:
    """Follows the segments in order. Their numbers stand in for lines."""

    def __init__(self, intake: Intake) -> None:
        self._intake, self._words = intake, ChannelWords(intake)
        self._meter: int | None = None
        self._product = ""
        self._revision = 0
        self._rows: list[tuple[int, int, float, int, int, int, int, int]] = []

    def read(self, segments: Iterator[Segment]) -> None:
        quantity: _Quantity | None = None
        is_open = False
        for number, ((tag, *_), *elements) in enumerate(segments, 1):
            first, second, *_ = *elements, [""], [""]
            qualifier, value, unit, *_ = *first, "", ""
            if quantity and tag not in ("DTM", "STS"):
                self._keep(quantity)
                quantity = None
            if tag == "QTY":
                quantity = _Quantity(number, qualifier, value, unit)
            elif tag == "DTM" and quantity:
                quantity.times[qualifier] = value
            elif tag == "DTM" and qualifier == "137":
                self._revision = int(value[:12]) if re.match(r"[0-9]{12}", value) else 0
            elif tag == "LOC" and qualifier == "172":
                self._meter, self._product = self._meter_named(second, number), ""
            elif tag in ("LIN", "PIA") and (tag == "LIN" or qualifier == "5"):
                self._product = second[0] if tag == "PIA" else ""
            elif tag == "UNH":
                if second[0] != "MSCONS":
                    raise self._fault(f"{quoted(second[0])} messages are not read", number)
                is_open, self._meter, self._revision = True, None, 0
            elif tag == "UNT":
                is_open = False
        if is_open:
            raise self._intake.error("the last message has no UNT segment: it is cut short")
        self._flush()

    def _fault(self, cause: str, number: int) -> InputError:
        return InputError(f"{self._intake.source}, segment {number}: {cause}")

    def _meter_named(self, place: list[str], number: int) -> int:
        try:
            # Austrian messages leave the code empty, and put the id in the place's name.
            return self._intake.meter_number(place[0] or place[-1])
        except BadReading as fault:
            raise self._fault(str(fault), number) from None

    def _keep(self, quantity: _Quantity) -> None:
        number, product = quantity.number, self._product
        if self._meter is None or not product:
            raise self._fault("a quantity has no meter (LOC+172) or channel (PIA+5)", number)
        channel = self._words.find(product)
        if channel is None or channel.direction == UNSTATED:
            raise self._words.unknown([product])
        if channel.direction is None:
            self._intake.say(f"channel {quoted(product)} is not active energy, and is left out")
            return
        code = OBIS.search(product)
        processing = code["processing"] if code else ""
        if processing == "8" or not {"163", "164"} <= quantity.times.keys():
            self._intake.set_aside([number], "a meter reading, not an interval of a load profile")
            return
        start, end = _instant(quantity.times["163"]), _instant(quantity.times["164"])
        if start is None or end is None:
            raise self._fault("a time is not CCYYMMDDHHMM with its offset (format 303)", number)
        unit = quantity.unit or ("KWT" if processing in _MEAN_POWER else "KWH")
        if unit not in _KWH and unit not in _KW:
            raise self._fault(f"unknown unit {quoted(unit)}", number)
        if quantity.status not in _STATUSES and quantity.status != _UNUSABLE:
            raise self._fault(f"unknown kind of quantity {quoted(quantity.status)}", number)
        try:
            value = float(quantity.value.replace(",", "."))
        except ValueError:
            self._intake.skip([number], "the value is not a number")
            value = np.nan
        kwh = value * (_KWH.get(unit) or _KW[unit] * (end - start) / 3600)
        self._rows.append(
            (
                self._meter,
                start,
                np.nan if quantity.status == _UNUSABLE else kwh,
                min((end - start) // 60, 10**9),
                channel.direction | _STATUSES.get(quantity.status, 0),
                self._words.number(channel),
                self._revision,
                number,
            )
        )
        if len(self._rows) >= _BATCH:
            self._flush()

    def _flush(self) -> None:
        names = "meter", "start", "kwh", "minutes", "flags", "channel", "revision", "line"
        if self._rows:
            self._intake.add(**dict(zip(names, np.array(self._rows).T, strict=True)))
        self._rows = []


@lru_cache(maxsize=65_536)
def _instant(text: str) -> int | None:
    if not (match := _STAMP.fullmatch(text)) or not "1970" <= text < "2200":
        return None
    try:
        midnight = datetime.fromisoformat(match[1]).replace(tzinfo=UTC)
    except ValueError:
        return None
    return int(midnight.timestamp()) + (int(match[2]) - int(match[4])) * 3600 + int(match[3]) * 60


def _segments(file: File) -> Iterator[Segment]:
    marks = file.opening[3:9] if file.opening.startswith("UNA") else _STANDARD_MARKS
    component, element, _, release, _, terminator = list(marks)
    special = release + component + element + terminator
    table = str.maketrans(special[1:] + _HELD, _COMPONENT + _ELEMENT + "\n" + special)

    def as_lines() -> Iterator[str]:
        rest = ""
        for block in file.text():
            text = rest + (block if terminator == "\n" else block.replace("\n", ""))
            for mark, held in zip(special, _HELD, strict=True):
                text = text.replace(release + mark, held)
            rest = release * text.endswith(release)
            yield text.removesuffix(rest).translate(table)

    for block in line_blocks(file.source.name, as_lines(), MAX_SEGMENT_LENGTH):
        for line in block.split("\n"):
            if (text := line.strip(" \t")) and not text.startswith("UNA"):
                yield [element.split(_COMPONENT) for element in text.split(_ELEMENT, 3)]


def _read(file: File, intake: Intake) -> None:
    intake.say("EDIFACT MSCONS; a line number counts segments")
    intake.ignore_table_options()
    _Interchange(intake).read(_segments(file))


FORMAT = Format[File]("MSCONS", lambda file: bool(_OPENING.match(file.opening)), _read)
