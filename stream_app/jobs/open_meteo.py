"""Hourly forecasts from Open-Meteo: https://open-meteo.com/en/docs."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from http import HTTPStatus
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.request import HTTPRedirectHandler, Request, build_opener

import numpy as np
import orjson
from yarl import URL

from core.errors import InputError, OperationError
from core.meters.weather import WeatherRows
from stream_app.files.auxiliary.locations import Location
from stream_app.messages.readings.fields import LAST_INSTANT

FREE_URL = "https://api.open-meteo.com/v1/forecast"
CUSTOMER_URL = "https://customer-api.open-meteo.com/v1/forecast"
FREE_CALLS_A_DAY = 10_000
"""Each location of a request counts as a call."""
LOCATIONS_A_REQUEST = 50
MAX_ANSWER_BYTES = 16 << 20
TIMEOUT_SECONDS = 30
RETRY_SECONDS = (2, 10, 60)

_UNITS = {"temperature_2m": "°C", "shortwave_radiation": "W/m²"}
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class _NoRedirects(HTTPRedirectHandler):
    """The key is in the query, and must go to no other host."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


@dataclass(frozen=True)
class OpenMeteo:
    url: str
    api_key: str | None = field(default=None, repr=False)
    forecast_days: int = 5
    sleep: Callable[[float], None] = time.sleep

    def __post_init__(self) -> None:
        try:
            url = URL(self.url)
        except ValueError:
            url = URL()
        if url.scheme not in ("http", "https") or not url.host or url.user:
            raise InputError(f"--weather-url must be like {FREE_URL}")
        if self.api_key and url.scheme == "http" and url.host not in _LOOPBACK:
            raise InputError("an API key is sent over https only")

    def fetch(self, locations: Sequence[Location]) -> Iterator[WeatherRows]:
        """Yesterday and the coming days, a request at a time, issued when each answer came."""
        for first in range(0, len(locations), LOCATIONS_A_REQUEST):
            batch = locations[first : first + LOCATIONS_A_REQUEST]
            content = self._get(self._address(batch))
            try:
                yield _rows(orjson.loads(content), batch, math.ceil(time.time()))
            except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
                cause = f"it lacks {error}" if isinstance(error, KeyError) else error
                raise OperationError(
                    f"{URL(self.url).host} did not answer with an Open-Meteo forecast: {cause}"
                ) from None

    def _address(self, locations: Sequence[Location]) -> URL:
        return URL(self.url).update_query(
            {
                "latitude": ",".join(f"{each.latitude:.5f}" for each in locations),
                "longitude": ",".join(f"{each.longitude:.5f}" for each in locations),
                "hourly": ",".join(_UNITS),
                "temperature_unit": "celsius",
                "timeformat": "unixtime",
                "timezone": "GMT",
                "past_days": "1",
                "forecast_days": str(self.forecast_days),
            }
            | ({"apikey": self.api_key} if self.api_key else {})
        )

    def _get(self, address: URL) -> bytes:
        request = Request(str(address), headers={"User-Agent": "shapecast"})
        waits = iter(RETRY_SECONDS)
        while True:
            wait = next(waits, None)
            try:
                with build_opener(_NoRedirects).open(request, timeout=TIMEOUT_SECONDS) as answer:
                    content: bytes = answer.read(MAX_ANSWER_BYTES + 1)
            except HTTPError as error:
                status, cause = error.code, f"HTTP {error.code}, {self._reason(error)}"
                if status == HTTPStatus.TOO_MANY_REQUESTS:
                    # Only the limit of a minute is worth waiting out.
                    wait = wait and (60 if "minute" in cause.lower() else None)
                elif status < HTTPStatus.INTERNAL_SERVER_ERROR:
                    raise InputError(f"{address.host} refused the request: {cause}") from None
            except (OSError, HTTPException) as error:
                cause = str(getattr(error, "reason", error))
            else:
                if len(content) <= MAX_ANSWER_BYTES:
                    return content
                cause, wait = f"its answer is over {MAX_ANSWER_BYTES:,} bytes", None
            if wait is None:
                raise OperationError(f"cannot fetch the weather from {address.host}: {cause}")
            self.sleep(wait)

    def _reason(self, error: HTTPError) -> str:
        try:
            with error:
                reason = str(orjson.loads(error.read(65_536))["reason"])
        except (ValueError, TypeError, KeyError, OSError, HTTPException):
            reason = str(error.reason)
        return repr((reason.replace(self.api_key, "...") if self.api_key else reason)[:300])


def _rows(answer: Any, locations: Sequence[Location], issued: int) -> WeatherRows:
    # One location gives an object, and several a list in the order asked.
    forecasts = answer if isinstance(answer, list) else [answer]
    if len(forecasts) != len(locations):
        raise ValueError(f"it has {len(forecasts)} locations for the {len(locations)} asked")
    names, columns = [], []
    for location, forecast in zip(locations, forecasts, strict=True):
        hourly, units = forecast["hourly"], forecast.get("hourly_units", {})
        if any(units.get(name, unit) != unit for name, unit in _UNITS.items()):
            raise ValueError(f"its units are not {' and '.join(_UNITS.values())}")
        instant, temperature, radiation = np.array(
            [hourly[name] for name in ("time", *_UNITS)], np.float64
        )
        if (np.diff(instant) != 3600).any() or not 0 <= instant[0] <= instant[-1] < LAST_INSTANT:
            raise ValueError("its times are not consecutive hours")
        # Their radiation is the mean of the hour before the stamp, and ours of the hour after.
        columns.append((instant, temperature, np.append(radiation[1:], np.nan)))
        names += [location.name] * len(instant)
    return WeatherRows.of(*np.concatenate(columns, axis=1), locations=names, issued=issued)
