"""The homes to call: what `target` writes, in either format, or one meter id a line."""

import csv
import io
from pathlib import Path
from typing import Any

import orjson

from core.errors import InputError
from core.response.timing import WHEN_FIELDS
from stream_app.files.text import read_csv_text
from stream_app.reports.response.plan import CALLED, CONTROL, ROLES
from stream_app.reports.response.writing import FORMULA_STARTS

MAX_FILE_BYTES = 1 << 30
_EVENT_FIELDS = (*WHEN_FIELDS, "direction")


def read_meter_list(path: Path) -> dict[str, Any]:
    """`meters`, with those other fields of an event that the file has."""
    text, delimiter = read_csv_text(path, MAX_FILE_BYTES)
    text = text.strip()
    try:
        return _from_json(text) if text.startswith(("{", "[")) else _from_table(text, delimiter)
    except (ValueError, csv.Error) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def _from_json(text: str) -> dict[str, Any]:
    document = orjson.loads(text)
    listed = document if isinstance(document, dict) else {"meters": document}
    if not isinstance(listed.get("meters"), list):
        raise InputError("it has no list of meters")
    return {key: listed[key] for key in ("meters", "controls", *_EVENT_FIELDS) if key in listed}


def _from_table(text: str, delimiter: str) -> dict[str, Any]:
    if "meter" not in text.partition("\n")[0].lower():
        delimiter = delimiter.replace("|", ",")  # With no headings, a bar is part of an id.
    rows = [*csv.reader(io.StringIO(text), delimiter=delimiter)] or [[]]
    headings = [cell.strip().lower().replace(" ", "_") for cell in rows[0]]
    if "meter_id" in headings:
        rows = rows[1:]
    elif any(len(row) > 1 for row in rows):
        raise InputError("give one id a line, or a table with the heading meter_id")
    else:
        headings = ["meter_id"]

    def column(name: str) -> list[str]:
        at = headings.index(name)
        return [row[at].strip() if len(row) > at else "" for row in rows]

    rows = [row for row, meter in zip(rows, column("meter_id"), strict=True) if meter]
    meters = [_unescaped(cell) for cell in column("meter_id")]
    # In a table that `target` did not write, a column such as date may mean anything.
    roles = [cell.lower() for cell in column("role")] if "role" in headings else []
    if set(ROLES).isdisjoint(roles):
        return {"meters": meters}
    if not set(roles) <= set(ROLES):
        raise InputError(f"each row's role must be {' or '.join(ROLES)}")
    event: dict[str, Any] = {
        name: [meter for meter, its in zip(meters, roles, strict=True) if its == role]
        for name, role in (("meters", CALLED), ("controls", CONTROL))
    }
    for name in filter(headings.__contains__, _EVENT_FIELDS):
        values = set(column(name)) - {""}
        if len(values) > 1:
            raise InputError(f"its rows differ in {name}: a file holds one event")
        if values:
            event[name] = values.pop()
    return event


def _unescaped(cell: str) -> str:
    return cell[1:] if cell[0] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell
