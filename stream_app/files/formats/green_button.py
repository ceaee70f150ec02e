"""Green Button (NAESB ESPI) XML."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np

from core.meters.readings import ESTIMATED, REGISTER
from stream_app.files.formats.interface import File, Format
from stream_app.files.intake import Intake
from stream_app.files.sources import NotMeterData
from stream_app.messages.readings.types import (
    ELECTRICITY,
    FLOWS,
    OTHER_QUANTITIES,
    RUNNING_TOTALS,
    WATT_HOURS,
    WATTS,
)

MAX_DEPTH = 64
MAX_LENGTH = 2 << 30
MAX_PIECE_LENGTH = 8 << 20
"""Of the text between two tags, or one tag or comment."""

_FEW_ENTRIES, _MIN_ENTRY_LENGTH = 10_000, 100
"""A real entry takes several hundred characters, and any entry as many bytes of memory."""
_RESOURCES = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
_ESTIMATED_QUALITIES = ("8", "9", "12")
_READING_FIELDS = 5


@dataclass(eq=False)
class _Entry:
    """An Atom entry: one resource, and the links that tie it to others."""

    kind: str = ""
    href: str = ""
    up: str = ""
    related: list[str] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    line: int = 0
    readings: "array[float]" = field(default_factory=lambda: array("d"))
    """For each: its start, its seconds, its value, its flags and its line."""


def _read(file: File, intake: Intake) -> None:
    intake.ignore_table_options()
    entries = _Feed(intake).parse(file.text())
    if not any(entry.readings for entry in entries):
        raise NotMeterData(f"{intake.source} is XML, but has no Green Button interval readings")
    intake.say("Green Button XML")
    by_href = {entry.href: entry for entry in entries if entry.href}
    by_related = {href: entry for entry in entries for href in entry.related}
    types = [entry for entry in entries if entry.kind == "ReadingType"]
    points = [e for e in entries if e.kind == "UsagePoint" and e.facts.get("kind", "0") == "0"]
    latest: dict[str, _Entry] = {}

    def parent(child: _Entry, kind: str) -> _Entry | None:
        """By the child's link, by its address, or else the last one before it."""
        above = child.href.rpartition(f"/{child.kind}")[0]
        for entry in (by_related.get(child.up), by_related.get(child.href), by_href.get(above)):
            if entry and entry.kind == kind:
                return entry
        return latest.get(kind)

    for block in entries:
        latest[block.kind] = block
        if not block.readings:
            continue
        channel = parent(block, "MeterReading") or block
        linked = (by_href[href] for href in channel.related if href in by_href)
        unlinked = types[0] if len(types) == 1 else latest.get("ReadingType")
        reading_type = next((entry for entry in linked if entry.kind == "ReadingType"), unlinked)
        if reading_type is None:
            raise intake.error("these readings have no ReadingType to give their unit", block.line)
        point = parent(channel, "UsagePoint") or next(iter(points), None)
        if point and point.facts.get("kind", "0") != "0":
            intake.say("a usage point is not electricity, and is left out")
            continue
        suffix = ""
        if point and len(points) > 1:
            suffix = "-" + (point.href.rstrip("/").rpartition("/")[2] or str(point.line))
        _add(block, reading_type, intake.unnamed_meter(file.source.stem, suffix), intake)


def _add(block: _Entry, reading_type: _Entry, meter: int, intake: Intake) -> None:
    def fact(name: str, default: int = 0) -> int:
        try:
            return int(reading_type.facts.get(name) or default)
        except ValueError:
            raise intake.error(f"{name} is not a whole number", reading_type.line) from None

    unit, flow, power_of_ten = fact("uom"), fact("flowDirection", 1), fact("powerOfTenMultiplier")
    if unit in (*OTHER_QUANTITIES, WATTS) or fact("commodity") not in ELECTRICITY:
        intake.say(f"readings in unit {unit} are not electrical energy, and are left out")
        return
    if unit != WATT_HOURS or abs(power_of_ten) > 9 or flow not in FLOWS:
        cause = f"unknown unit or direction: uom {unit} x 10^{power_of_ten}, flowDirection {flow}"
        raise intake.error(cause, reading_type.line)
    start, seconds, value, flags, line = np.reshape(block.readings, (-1, _READING_FIELDS)).T
    flags = flags.astype(np.uint8) | FLOWS[flow]
    # Some utilities label interval data as cumulative, so the values have the last word.
    steps = np.diff(value[np.argsort(start)])
    if fact("accumulationBehaviour") in RUNNING_TOTALS and (steps < 0).sum() <= len(steps) / 10:
        intake.say("values are running totals")
        start, flags = start + np.nan_to_num(seconds), flags | REGISTER
    seconds = np.nan_to_num(seconds, nan=min(fact("intervalLength"), 10**9))
    intake.add(
        meter=meter,
        start=start,
        kwh=value * 10.0 ** (power_of_ten - 3),
        minutes=np.round(seconds / 60),
        flags=flags,
        line=line,
    )


class _Feed:
    """Collects entries as expat meets them. A DOCTYPE is refused, so no entity can exist."""

    def __init__(self, intake: Intake) -> None:
        self._intake = intake
        self._entries = [_Entry()]
        self._path: list[str] = []
        self._text: list[str] = []
        self._reading: dict[str, str] | None = None
        self._reading_line = self._since_tag = 0
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.StartElementHandler = self._open
        self._parser.EndElementHandler = self._close
        self._parser.CharacterDataHandler = self._text.append

    def parse(self, text: Iterator[str]) -> list[_Entry]:
        length = 0
        try:
            for block in text:
                self._since_tag += len(block)
                self._parser.Parse(block if length else block.lstrip())
                length += len(block)
                if length > MAX_LENGTH:
                    raise self._fault(f"XML is limited to {MAX_LENGTH:,} characters")
                if len(self._entries) > _FEW_ENTRIES + length // _MIN_ENTRY_LENGTH:
                    raise self._fault("the entries are too many and too short to hold readings")
                if self._since_tag > MAX_PIECE_LENGTH:
                    raise self._fault(f"no tag for more than {MAX_PIECE_LENGTH:,} characters")
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            raise self._fault(f"broken XML: {expat.ErrorString(error.code)}") from None
        return [entry for entry in self._entries if entry.kind]

    def _fault(self, cause: str) -> Exception:
        error = self._intake.error(cause, self._parser.CurrentLineNumber)
        return error if self._entries[-1].kind or len(self._entries) > 1 else NotMeterData(error)

    def _refuse_doctype(self, *_: object) -> None:
        raise self._fault("XML with a DOCTYPE or entities is refused; Green Button has neither")

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        name, entry = tag.rpartition(":")[2], self._entries[-1]
        self._path.append(name)
        self._text.clear()
        self._since_tag = 0
        if len(self._path) > MAX_DEPTH:
            raise self._fault(f"XML nests at most {MAX_DEPTH} levels deep")
        if name == "IntervalReading":
            self._reading, self._reading_line = {}, self._parser.CurrentLineNumber
        elif name == "entry" or (name in _RESOURCES and entry.kind not in ("", name)):
            if not entry.kind:
                self._entries.pop()
            self._entries.append(_Entry())
        elif name == "link":
            relation, href = attributes.get("rel"), attributes.get("href", "").strip()
            if relation == "related":
                entry.related.append(href)
            entry.href = href if relation == "self" else entry.href
            entry.up = href if relation == "up" else entry.up
        if name in _RESOURCES:
            self._entries[-1].kind, self._entries[-1].line = name, self._parser.CurrentLineNumber

    def _close(self, _: str) -> None:
        name, text = self._path.pop(), "".join(self._text).strip()
        self._text.clear()
        if self._reading is None:
            if self._path and self._path[-1] in ("ReadingType", "ServiceCategory"):
                self._entries[-1].facts[name] = text
        elif name == "IntervalReading":
            self._keep(self._reading)
            self._reading = None
        elif name != "quality" or text in _ESTIMATED_QUALITIES:
            self._reading[name] = text

    def _keep(self, reading: dict[str, str]) -> None:
        try:
            start = int(reading["start"])
            seconds, value = (float(reading.get(name) or "nan") for name in ("duration", "value"))
            if abs(start) > 10**15 or abs(seconds) > 10**9:
                raise ValueError
        except (KeyError, ValueError):
            self._intake.skip([self._reading_line], "its start, duration or value is unreadable")
            return
        flags = ESTIMATED if "quality" in reading else 0
        self._entries[-1].readings.extend((start, seconds, value, flags, self._reading_line))


FORMAT = Format[File]("Green Button", lambda file: file.opening.startswith("<"), _read)
