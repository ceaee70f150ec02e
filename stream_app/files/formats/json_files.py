"""JSON Lines and JSON documents: the stream's messages, or objects that make a table."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import orjson

from stream_app.files.formats.interface import File, Format
from stream_app.files.formats.json_rows import json_table
from stream_app.files.formats.json_values import MAX_DOCUMENT_LENGTH, JsonPieces, holds_much
from stream_app.files.intake import Intake
from stream_app.files.sources import NotMeterData
from stream_app.files.table import vocabulary as known
from stream_app.files.table.channels import direction_in
from stream_app.files.table.tables import Table
from stream_app.messages.readings.iec import is_meter_readings
from stream_app.messages.readings.parser import ReadingParser

_OPENING = re.compile(r"\{|\[\s*([{\[\]]|$)")
_BATCH_LINES, _BATCH_BYTES = 50_000, 2 << 20
_SAMPLED = 200
_REQUIRED = {"meter_id", "timestamp", "kwh"}
_FIELDS = {*_REQUIRED, "interval_minutes", "quality", "timezone", "direction", "register"}
_IEC_FIELD = re.compile(rb'"(readingtype|intervalblocks)"', re.I)
_UNKNOWN_CHANNEL = ("unknown_reading_type", "bad_direction")
_HOPELESS = 10_000
"""With this many rejections, and fewer readings, the rest of a file is not worth the wait."""


def _read(file: File, intake: Intake) -> list[Table] | None:
    options, pieces = intake.options, JsonPieces(file)
    parser = ReadingParser(
        options.stamp_timezone or options.timezone,
        reading_types=options.reading_types,
        max_bytes=4 * MAX_DOCUMENT_LENGTH,
        max_readings=math.inf,
    )
    sample = [item for item in islice(pieces.items(), _SAMPLED) if isinstance(item, dict | list)]
    sample = [item for item in sample if item]
    if sample and (options.json_rows or not _are_messages(sample, parser, intake)):
        return [json_table(pieces, sample, intake)]
    del sample
    _read_messages(pieces, parser, intake)
    return None


def _are_messages(sample: list[Any], parser: ReadingParser, intake: Intake) -> bool:
    objects = [item for item in sample if isinstance(item, dict)]
    if any(is_meter_readings(item) and _IEC_FIELD.search(orjson.dumps(item)) for item in objects):
        return True
    messages = [item for item in objects if item.keys() >= _REQUIRED]
    if any(isinstance(item["kwh"], list) for item in messages):
        return True
    # A message's other fields are ignored, which is only safe if they say nothing of its energy.
    others = islice({key for item in messages for key in item} - _FIELDS, _SAMPLED)
    if intake.options.describes_a_table or any(map(_bears_on_energy, others)):
        return False
    _, rejections = parser.parse([orjson.dumps(item) for item in messages], math.inf)
    return len(messages) - len(rejections) >= len(sample) / 2


def _bears_on_energy(key: str) -> bool:
    words = known.words(key)
    names_a_channel = known.UNIT.fullmatch(words) or known.CHANNEL.search(words)
    return bool(names_a_channel or known.unit_in(key) or direction_in(key))


def _read_messages(pieces: JsonPieces, parser: ReadingParser, intake: Intake) -> None:
    intake.say("JSON, read as messages of the readings topic")
    intake.ignore_table_options()
    intake.later_rows_win()
    causes: dict[str, str] = {}
    found = rejected = 0
    for batch in _batches(pieces):
        lines = np.array([line for line, _ in batch])
        readings, rejections = parser.parse([message for _, message in batch], math.inf)
        origins: dict[str, list[int]] = {}
        for rejection in rejections:
            causes.setdefault(rejection.reason, rejection.message)
            origins.setdefault(rejection.reason, []).append(rejection.origin)
        for reason, rows in origins.items():
            if reason in _UNKNOWN_CHANNEL and not intake.options.skip_bad_rows:
                raise intake.error(causes[reason], lines[rows[0]])
            is_much = reason == "not_json" and any(holds_much(batch[r][1]) for r in rows)
            if is_much and not intake.options.skip_bad_rows:
                cause = f"{causes[reason]}. If it is cut short, --skip-bad-rows reads the rest"
                raise intake.error(cause, lines[rows[0]])
            intake.skip(lines[rows], f"{reason} (the first: {causes[reason]})")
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
        found, rejected = found + len(readings), rejected + len(rejections)
        if rejected > max(_HOPELESS, found):
            intake.check_losses()
    if not found:
        cause = next(iter(causes.values()), "none is of electrical energy")
        raise NotMeterData(f"{intake.source} has no readings: {cause}")


def _batches(pieces: JsonPieces) -> Iterator[list[tuple[int, bytes]]]:
    batch, size = [], 0
    for line, piece in pieces:
        batch.append((line, piece))
        size += len(piece)
        if len(batch) >= _BATCH_LINES or size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


FORMAT = Format[File]("JSON", lambda file: bool(_OPENING.match(file.opening)), _read)
