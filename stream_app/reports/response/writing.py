"""What the documents have in common."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

import orjson

from core.arrays import Doubles
from core.response.estimate import CONFIDENCE, Estimate
from core.response.events import REDUCE
from core.response.notices import Notice

SCHEMA = 1
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
"""In CSV, text that starts with one of these gets an apostrophe, to stay text in a spreadsheet."""
LISTED_METERS = 20
"""How many of the meters that a warning is about it names."""
_VERDICTS = {1: "reduction", -1: "rise", 0: "unclear"}

Document = dict[str, Any]


def estimate_document(estimate: Estimate | None) -> Document | None:
    if estimate is None:
        return None
    low, high = estimate.interval
    return {
        "reduction_kwh": rounded(estimate.reduction_kwh),
        "low_kwh": rounded(low),
        "high_kwh": rounded(high),
        "confidence": CONFIDENCE,
        "verdict": _VERDICTS[estimate.sign],
        "share": rounded(estimate.reduction_kwh / estimate.scale_kwh),
        "expected_kwh": rounded(estimate.expected_kwh),
        "actual_kwh": rounded(estimate.actual_kwh),
    }


def estimate_in_words(estimate: Estimate | None, direction: str) -> str:
    if estimate is None:
        return "There is no estimate."
    is_cut = estimate.sign > 0 or (not estimate.sign and direction == REDUCE)
    sign, change = (1, "reduction") if is_cut else (-1, "rise")
    low, high = sorted(sign * edge for edge in estimate.interval)
    kwh = sign * estimate.reduction_kwh
    interval = f"{CONFIDENCE:.0%} interval {low:,.1f} to {high:,.1f}"
    if not estimate.sign:
        return f"The effect cannot be told from nothing: a {change} of {kwh:,.1f} kWh ({interval})."
    asked = "" if is_cut == (direction == REDUCE) else " That is the opposite of what was asked."
    share = kwh / estimate.scale_kwh
    return f"A clear {change} of {kwh:,.1f} kWh ({interval}), or {share:.0%} of the load.{asked}"


def warnings(notices: Iterable[Notice]) -> list[Document]:
    return [
        {"code": notice.code, "message": notice.message}
        | ({"count": len(meters), "meters": meters[:LISTED_METERS]} if meters else {})
        for notice in notices
        for meters in [notice.meters]
    ]


def as_json(document: Document) -> bytes:
    layout = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE
    return orjson.dumps(document, option=layout | orjson.OPT_SERIALIZE_NUMPY)


def as_csv(columns: Sequence[str], rows: Iterable[Document]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue().encode()


def rounded(value: float) -> float:
    return round(float(value), 4) + 0.0


def numbers(values: Doubles) -> list[float | None]:
    return [None if math.isnan(value) else value for value in (values.round(4) + 0.0).tolist()]


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        return " ".join(value)
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value
