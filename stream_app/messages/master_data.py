"""Messages of the master-data topic: a meter's record, or a group's limit. Tombstones erase."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import orjson

from core.errors import InputError
from core.meters.master_data import ALL, MasterData, MeterRecord
from stream_app.messages.readings.fields import check_meter_id, quoted

SCHEMA = 1
LIMIT_PREFIX = b"limit\t"
"""Starts the key of a limit. No meter id holds a tab."""
MAX_GROUPS = 16
"""Of one meter, `all` aside."""
MAX_NAME_LENGTH = 200
MAX_KW = 1e9
MAX_MESSAGE_BYTES = 32_768

_UNFIT_FOR_A_NAME = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def check_location(location: Any) -> str:
    return "" if location is None else _check_name(location, "a location")


def check_group(group: Any) -> str:
    """A group other than `all`."""
    name = _check_name(group, "a group")
    grouping, _, value = name.partition("/")
    if not grouping or not value:
        raise InputError(f"{quoted(name)} is not a group's name like feeder/F7")
    return name


def check_kw(value: Any) -> float:
    if type(value) not in (int, float) or not 0 < value <= MAX_KW:
        raise InputError(f"a rating or limit must be a number of kW above 0, not {quoted(value)}")
    return float(value)


def _check_name(name: Any, what: str) -> str:
    if not isinstance(name, str) or len(name) > MAX_NAME_LENGTH or _UNFIT_FOR_A_NAME.search(name):
        raise InputError(
            f"{what} must be one line of text, of {MAX_NAME_LENGTH} characters at most"
        )
    return unicodedata.normalize("NFC", name.replace("\xa0", " ").strip())


def apply_master_data(
    master: MasterData, key: bytes | None, value: bytes | None
) -> tuple[str, str]:
    """Take one message. Returns ("meter", id) or ("limit", group), or ("", "") if nothing changed.

    A message that cannot be read raises InputError, and changes nothing.
    """
    try:
        name = (key or b"").removeprefix(LIMIT_PREFIX).decode()
    except UnicodeDecodeError:
        raise InputError("a key of the master data must be UTF-8 text") from None
    if value is not None and len(value) > MAX_MESSAGE_BYTES:
        raise InputError(f"a message of master data has at most {MAX_MESSAGE_BYTES:,} bytes")
    if key and key.startswith(LIMIT_PREFIX):
        group = name if name == ALL else check_group(name)
        before = master.limits.get(group)
        if value is None:
            master.limits.pop(group, None)
        else:
            master.limits[group] = check_kw(_document(value).get("limit_kw"))
        return ("limit", group) if master.limits.get(group) != before else ("", "")
    meter = check_meter_id(name)
    before_record = master.put(meter, None if value is None else decode_record(value))
    return ("meter", meter) if master.get(meter) is not before_record else ("", "")


@lru_cache(maxsize=65_536)
def decode_record(value: bytes) -> MeterRecord:
    """The id is in the key alone, so a feeder's meters share one value, which is parsed once."""
    document = _document(value)
    groups, max_kw, enrolled = map(document.get, ("groups", "max_kw", "enrolled"))
    if not isinstance(groups, list) or len(groups) > MAX_GROUPS:
        raise InputError(f"a meter's record needs groups, a list of at most {MAX_GROUPS} names")
    if enrolled is not None and not isinstance(enrolled, bool):
        raise InputError("enrolled must be true or false")
    return MeterRecord(
        tuple(sorted(set(map(check_group, groups)))),
        check_location(document.get("location")),
        None if max_kw is None else check_kw(max_kw),
        enrolled is not False,
        enrolled is not None,
    )


@lru_cache(maxsize=65_536)
def encode_record(record: MeterRecord) -> bytes:
    document = {
        "schema": SCHEMA,
        "groups": record.groups,
        "location": record.location or None,
        "max_kw": record.max_kw,
        "enrolled": record.enrolled if record.enrolment_stated else None,
    }
    stated = {field: value for field, value in document.items() if value is not None}
    return bytes(memoryview(orjson.dumps(stated)))  # Without orjson's spare buffer.


def master_data_updates(
    held: MasterData, wanted: MasterData, *, erase_meters: bool = False, erase_limits: bool = False
) -> Iterator[tuple[bytes, bytes | None]]:
    """The keys and values that put `wanted` on a topic that holds `held`."""
    for meter, record in wanted.items():
        if meter not in held or held.get(meter) != record:
            yield meter.encode(), encode_record(record)
    for group, limit in wanted.limits.items():
        if held.limits.get(group) != limit:
            yield LIMIT_PREFIX + group.encode(), orjson.dumps({"schema": SCHEMA, "limit_kw": limit})
    if erase_meters:
        yield from ((meter.encode(), None) for meter, _ in held.items() if meter not in wanted)
    if erase_limits:
        gone = sorted(held.limits.keys() - wanted.limits.keys())
        yield from ((LIMIT_PREFIX + group.encode(), None) for group in gone)


def _document(value: bytes) -> dict[str, Any]:
    try:
        document = orjson.loads(value)
    except orjson.JSONDecodeError as error:
        raise InputError(f"master data must be JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError("master data must be a JSON object")
    if document.get("schema", SCHEMA) != SCHEMA:
        raise InputError(f"this version reads only master data of schema {SCHEMA}")
    return document
