"""JSON Lines and JSON documents: the stream's messages, or flat objects that make a table."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import orjson

from stream_app.files.intake import Intake
from stream_app.files.sources import NotMeterData
from stream_app.files.table.tables import Row, Table, frames_of
from stream_app.files.text import line_blocks
from stream_app.messages.readings.parser import ReadingParser

MAX_DOCUMENT_LENGTH = 64 << 20
"""Of one JSON value: a line, or a whole file that is not JSON Lines."""

_BATCH_LINES = 50_000
_SAMPLED = 200

_Messages = Callable[[], Iterator[tuple[int, bytes]]]


def read_json(text: Callable[[], Iterator[str]], intake: Intake) -> Table | None:
    """Read the file as messages, or return the table that it should be read as."""
    name, options = intake.source, intake.options
    messages: _Messages = lambda: _lines(name, text())  # noqa: E731
    first_lines = [_loaded(line) for _, line in islice(messages(), 3)]
    if not any(isinstance(line, dict | list) for line in first_lines) or _opens_a_list(messages):
        document = _document(text(), intake)
        messages = lambda: iter([(1, document)])  # noqa: E731
    parser = ReadingParser(
        options.stamp_timezone or options.timezone,
        reading_types=options.reading_types,
        max_bytes=4 * MAX_DOCUMENT_LENGTH,
        max_readings=math.inf,
    )

    sample = [item for _, item in islice(_items(messages()), _SAMPLED) if isinstance(item, dict)]
    if sample and not any(isinstance(v, dict | list) for item in sample for v in item.values()):
        _, rejections = parser.parse([orjson.dumps(item) for item in sample], math.inf)
        if options.describes_a_table or len(rejections) > len(sample) / 2:
            headings = dict.fromkeys(key for _, item in _items(messages()) for key in _keys(item))
            return Table("JSON", lambda: frames_of(_rows(messages, list(headings))), "point")

    intake.say("JSON, read as messages of the readings topic")
    intake.ignore_table_options()
    remaining, first_of_kind, found = messages(), dict[str, str](), 0
    while batch := list(islice(remaining, _BATCH_LINES)):
        lines = np.array([line for line, _ in batch])
        readings, rejections = parser.parse([message for _, message in batch], math.inf)
        for rejection in rejections:
            cause = first_of_kind.setdefault(rejection.reason, rejection.message)
            intake.skip([lines[rejection.origin]], f"{rejection.reason} (the first: {cause})")
        meters = [intake.meter_number(meter) for meter in readings.meters]
        intake.zones |= {m: zone for m, zone in zip(meters, readings.zones, strict=True) if zone}
        intake.add(
            meter=meters,
            start=readings.start,
            kwh=readings.kwh,
            minutes=readings.minutes,
            flags=readings.flags,
            line=lines[readings.origin],
        )
        found += len(readings)
    if not found:
        cause = next(iter(first_of_kind.values()), "none is of electrical energy")
        raise NotMeterData(f"{name} has no readings: {cause}")
    return None


def _lines(name: str, text: Iterator[str]) -> Iterator[tuple[int, bytes]]:
    blocks = line_blocks(name, text, MAX_DOCUMENT_LENGTH)
    lines = enumerate((line for block in blocks for line in block.encode().split(b"\n")), 1)
    return ((number, line) for number, line in lines if line.strip())


def _opens_a_list(messages: _Messages) -> bool:
    """A list with an item a line has lines that are JSON too."""
    first = next(messages())[1].strip()
    return first.endswith((b"[", b"{", b",")) and _loaded(first) is None and b"[" in first


def _document(text: Iterator[str], intake: Intake) -> bytes:
    document = bytearray()
    for block in text:
        document += block.encode()
        if len(document) > MAX_DOCUMENT_LENGTH:
            limit = f"a JSON document has at most {MAX_DOCUMENT_LENGTH:,} bytes: use JSON Lines"
            raise intake.error(limit)
    return bytes(document)


def _loaded(message: bytes) -> Any:
    try:
        return orjson.loads(message)
    except orjson.JSONDecodeError:
        return None


def _items(messages: Iterable[tuple[int, bytes]]) -> Iterator[tuple[int, Any]]:
    """Each value with its line. Those of a list count on from the list's line."""
    last = 0
    for line, message in messages:
        loaded = _loaded(message)
        for item in loaded if isinstance(loaded, list) else [loaded]:
            last = max(line, last + 1)
            yield last, item


def _keys(item: Any) -> Iterable[str]:
    return item if isinstance(item, dict) else ()


def _rows(messages: _Messages, headings: list[str]) -> Iterator[Row]:
    yield 0, headings
    for line, item in _items(messages()):
        values = map(item.get, headings) if isinstance(item, dict) else ["not an object"]
        yield line, [_text(value) for value in values]


def _text(value: Any) -> str:
    return "" if value is None else "nested" if isinstance(value, dict | list) else str(value)
