"""Devices as text: the short form of a setting, and the TOML file."""

import json
import re
import tomllib
from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

from core.arrays import HOURS
from core.errors import InputError
from core.pld.devices import Device

FORMAT = 1
_SPAN = re.compile(r"([0-9]{1,2})-([0-9]{1,2})")


def parse_device(text: str) -> Device:
    """`NAME=KW`, `NAME=KW:DAILY_KWH` or `NAME=KW:DAILY_KWH:HOURS`, as in `oven=2.4:1.1:17-20`."""
    name, _, rest = text.partition("=")
    parts = rest.split(":", 2)
    try:
        numbers = [float(part) for part in parts[:2]]
    except ValueError:
        raise InputError(
            f"cannot read the device {text[:80]!r}: write NAME=KW[:DAILY_KWH[:HOURS]], "
            "such as oven=2.4 or oven=2.4:1.1:17-20"
        ) from None
    daily_kwh = numbers[1] if len(parts) > 1 else None
    return Device(name.strip(), numbers[0], daily_kwh, _spans(parts[2]) if parts[2:] else None)


def _spans(text: str) -> tuple[float, ...]:
    """Even weights over spans such as `7-9,22-2`."""
    chosen: set[int] = set()
    for span in text.split(","):
        match = _SPAN.fullmatch(span.strip())
        start, end = map(int, match.groups()) if match else (0, 0)
        if start == end or start >= HOURS or end > HOURS:
            raise InputError(f"cannot read the hours {text[:80]!r}: write them as 7-9,17-20")
        chosen |= {hour % HOURS for hour in range(start, end if end > start else end + HOURS)}
    return tuple(float(hour in chosen) for hour in range(HOURS))


def devices_to_toml(devices: Sequence[Device]) -> str:
    lines = [f"format = {FORMAT}"]
    for device in devices:
        lines += ["", "[[device]]"]
        lines += [
            f"{key} = {json.dumps(value, ensure_ascii=False)}"
            for key, value in asdict(device).items()
            if value is not None and value is not False
        ]
    return "\n".join(lines) + "\n"


def devices_from_toml(text: str) -> tuple[Device, ...]:
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    if document.pop("format", FORMAT) != FORMAT:
        raise InputError(f"this version reads only devices files of format {FORMAT}")
    tables = document.pop("device", None)
    if document or not isinstance(tables, list) or not all(isinstance(t, dict) for t in tables):
        raise InputError("expected a [[device]] table for each device, and nothing else")
    return tuple(_device(table) for table in tables)


def _device(table: dict[str, Any]) -> Device:
    if not isinstance(table.get("name"), str) or "power_kw" not in table:
        raise InputError("each device needs a name and a power_kw")
    where = f"device {table['name'][:60]!r}"
    known = [field.name for field in fields(Device)]
    for key, value in table.items():
        if key not in known:
            raise InputError(f"{where}: unknown key {key[:60]!r}; use {', '.join(known)}")
        if key.endswith(("_kw", "_kwh")) and not _is_number(value):
            raise InputError(f"{where}: {key} must be a number")
    if not isinstance(table.get("always_on", False), bool):
        raise InputError(f"{where}: always_on must be true or false")
    hours = table.get("hours")
    if isinstance(hours, str):
        table["hours"] = _spans(hours)
    elif isinstance(hours, list) and all(map(_is_number, hours)):
        table["hours"] = tuple(hours)
    elif hours is not None:
        raise InputError(f'{where}: hours must be 24 weights, or spans such as "7-9,17-20"')
    return Device(**table)


def _is_number(value: object) -> bool:
    return type(value) is float or (type(value) is int and abs(value) < 1 << 63)
