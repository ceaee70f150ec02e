"""The homes to call: what `target` writes, in either format, or one meter id a line."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import orjson

from core.errors import InputError
from stream_app.files.unicode_text import read_text
from stream_app.reports.response import FORMULA_STARTS

MAX_FILE_BYTES = 1 << 28
_HEADER = re.compile(r'"?meter_id"?([,;\t]|\n)', re.IGNORECASE)


def read_meter_list(path: Path) -> dict[str, Any]:
    """`meters`, with `date` and `hours` if the file has them."""
    text = read_text(path, MAX_FILE_BYTES).lstrip()
    try:
        if text.startswith(("{", "[")):
            document = orjson.loads(text)
            listed = document if isinstance(document, dict) else {"meters": document}
            if not isinstance(listed.get("meters"), list):
                raise InputError("it has no list of meters")
            return {key: listed[key] for key in ("meters", "date", "hours") if key in listed}
        if header := _HEADER.match(text):
            rows = csv.reader(io.StringIO(text, newline=""), delimiter=header[1].strip("\n") or ",")
            return {"meters": [_unescaped(row[0]) for row in list(rows)[1:] if row and row[0]]}
    except (ValueError, csv.Error) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    meters = [line.strip() for line in text.splitlines() if line.strip()]
    if any("," in meter or "\t" in meter for meter in meters):
        raise InputError(f"{path}: give one id a line, or a table whose first heading is meter_id")
    return {"meters": meters}


def _unescaped(cell: str) -> str:
    return cell[1:] if cell[0] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell
