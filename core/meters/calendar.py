"""Which days count as weekend days."""

import threading
from collections.abc import Container
from datetime import date
from functools import lru_cache

import numpy as np

from core.arrays import Mask
from core.errors import InputError
from core.meters.clock import day_date

_SATURDAY = 5
_HOLIDAYS_LOCK = threading.Lock()
"""A calendar fills in each year as it is first asked, and is not safe for threads meanwhile."""


@lru_cache(maxsize=4096)
def rest_days(first_day: int, days: int, region: str | None = None) -> Mask:
    """For each of a run of days: is it a Saturday, a Sunday or a public holiday in `region`?"""
    dates = [day_date(day) for day in range(first_day, first_day + days)]
    rest = np.array([day.weekday() >= _SATURDAY for day in dates], np.bool_)
    if region:
        public = public_holidays(region)
        with _HOLIDAYS_LOCK:
            rest |= np.array([day in public for day in dates], np.bool_)
    rest.flags.writeable = False
    return rest


@lru_cache
def public_holidays(region: str) -> Container[date]:
    """The holidays of an ISO 3166 country (`GB`) or subdivision (`GB-ENG`)."""
    import holidays  # Slow to import, and most commands never need it.

    country, _, subdivision = region.upper().partition("-")
    try:
        return holidays.country_holidays(country, subdiv=subdivision or None)
    except NotImplementedError:
        known = holidays.list_supported_countries().get(country)
        valid = ", ".join([country, *(f"{country}-{name}" for name in known)]) if known else None
        raise InputError(
            f"unknown holiday region {region!r}: use {valid or 'an ISO 3166 code like GB-ENG'}"
        ) from None
