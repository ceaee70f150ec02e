"""The values of a request's query. A bad one raises InputError, which is answered with 400."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date

from core.errors import InputError
from core.meters.clock import day_number
from core.response.events import YEARS

Query = Mapping[str, str]


def text(query: Query, name: str) -> str:
    if name not in query:
        raise InputError(f"the query needs {name}")
    return query[name]


def number(query: Query, name: str, default: float | None = None) -> float:
    if default is not None and name not in query:
        return default
    try:
        return float(text(query, name))
    except ValueError:
        raise InputError(f"the query needs {name}, as a number") from None


def choice(query: Query, name: str, *choices: str) -> str:
    """The first of the choices is the default."""
    chosen = query.get(name, choices[0])
    if chosen not in choices:
        raise InputError(f"{name} must be {' or '.join(choices)}")
    return chosen


def day(query: Query) -> int:
    with suppress(ValueError):
        asked = date.fromisoformat(query.get("date", ""))
        if YEARS[0] - 1 <= asked.year <= YEARS[-1]:
            return day_number(asked)
    raise InputError(f"write the date as YYYY-MM-DD, from {YEARS[0] - 1} to {YEARS[-1]}")


def optional_day(query: Query) -> int | None:
    return day(query) if "date" in query else None
