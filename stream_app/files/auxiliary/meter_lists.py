"""The homes to call: what `target` writes, in either format, or one meter id a line."""

import csv
import io
from pathlib import Path
from typing import Any

import orjson

from core.errors import InputError
from stream_app.files.text import read_text
from stream_app.reports.response import FORMULA_STARTS

MAX_FILE_BYTES = 1 << 28


def read_meter_list(path: Path) -> dict[str, Any]:
    """`meters`, with `date` and `hours` if the file has them."""
    text = read_text(path, MAX_FILE_BYTES).strip()
    try:
        return _from_json(text) if text.startswith(("{", "[")) else {"meters": _from_table(text)}
    except (ValueError, csv.Error) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def _from_json(text: str) -> dict[str, Any]:
    document = orjson.loads(text)
    listed = document if isinstance(document, dict) else {"meters": document}
    if not isinstance(listed.get("meters"), list):
        raise InputError("it has no list of meters")
    return {key: listed[key] for key in ("meters", "date", "hours") if key in listed}


def _from_table(text: str) -> list[str]:
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    rows = [*csv.reader(io.StringIO(text), delimiter=delimiter)] or [[]]
    headings = [cell.strip().lower().replace(" ", "_") for cell in rows[0]]
    column = 0
    if "meter_id" in headings:
        column, rows = headings.index("meter_id"), rows[1:]
    elif any(len(row) > 1 for row in rows):
        raise InputError("give one id a line, or a table with the heading meter_id")
    cells = (row[column].strip() for row in rows if len(row) > column)
    return [_unescaped(cell) for cell in cells if cell]


def _unescaped(cell: str) -> str:
    return cell[1:] if cell[0] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell
