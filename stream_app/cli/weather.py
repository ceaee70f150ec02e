"""`shapecast weather`."""

import signal
import sys
import time
from datetime import timedelta
from pathlib import Path

import click

from core.errors import InputError, OperationError
from core.meters.weather import WeatherRows
from stream_app.cli.console import open_output, say
from stream_app.cli.options.kafka import kafka_options
from stream_app.cli.options.settings import command, option_group
from stream_app.cli.options.types import (
    Duration,
    existing_file,
    files_argument,
    read_secret,
    timezone_option,
)
from stream_app.files.auxiliary.locations import Location, parse_location, read_locations
from stream_app.files.auxiliary.weather import CSV_HEADINGS, read_weather, write_weather
from stream_app.jobs.inputs import publish_weather
from stream_app.jobs.open_meteo import CUSTOMER_URL, FREE_CALLS_A_DAY, FREE_URL, OpenMeteo
from stream_app.kafka.cluster import Kafka

RETRY = timedelta(hours=1)


@command("load")
@files_argument
@timezone_option
@kafka_options
def load(files: tuple[Path, ...], timezone: str, kafka: Kafka) -> None:
    """Put CSV files of weather on the weather topic.

    The columns are timestamp and temperature_c, and optionally irradiance_wm2, location and
    issued_at. When you replay past readings, load their weather first.
    """
    for rows in [read_weather(file, timezone, say) for file in files]:
        publish_weather(kafka, rows)
        say(f"Sent {_described(rows)} to {kafka.topics.weather}.")


def _locations(location: tuple[str, ...], locations: Path | None) -> list[Location]:
    listed = [*(read_locations(locations) if locations else ()), *map(parse_location, location)]
    if not listed:
        raise click.UsageError("name a --location, or a file of --locations")
    return list({each.name: each for each in listed}.values())


def _service(
    weather_url: str | None, weather_key_file: Path | None, forecast_days: int
) -> OpenMeteo:
    key = read_secret("weather_key", weather_key_file)
    return OpenMeteo(weather_url or (CUSTOMER_URL if key else FREE_URL), key, forecast_days)


@command("fetch")
@click.option("--every", type=Duration(), help="Repeat this often, such as 6h, until interrupted.")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Add the rows to this CSV file instead of to the weather topic.",
)
@option_group(
    "locations",
    _locations,
    click.option(
        "--location",
        multiple=True,
        metavar="NAME=LAT,LON",
        help="Where to fetch weather for; without NAME=, for meters with no location. Repeatable.",
    ),
    click.option(
        "--locations",
        type=existing_file,
        help="A CSV file of places to fetch weather for, with location, latitude and longitude.",
    ),
)
@option_group(
    "service",
    _service,
    click.option(
        "--weather-url",
        metavar="URL",
        help="Open-Meteo's forecast endpoint. By default its free one, or with a key its paid one.",
    ),
    click.option(
        "--weather-key-file",
        type=existing_file,
        help="Holds an Open-Meteo API key; or set SHAPECAST_WEATHER_KEY.",
    ),
    click.option(
        "--forecast-days",
        type=click.IntRange(2, 16),
        default=OpenMeteo.forecast_days,
        help="Days of weather to fetch, from today in UTC. Allow three more than --horizon-days.",
    ),
)
@kafka_options
def fetch(
    every: timedelta | None,
    out: Path | None,
    locations: list[Location],
    service: OpenMeteo,
    kafka: Kafka,
) -> None:
    """Fetch forecasts from Open-Meteo, and put them on the weather topic.

    Weather data by Open-Meteo.com, under CC BY 4.0. Its free endpoint is for non-commercial use.
    """
    calls = len(locations) * (timedelta(days=1) / every if every else 1)
    if service.url == FREE_URL and calls >= FREE_CALLS_A_DAY:
        raise InputError(
            f"that is {calls:,.0f} calls a day, and Open-Meteo's free endpoint allows fewer than "
            f"{FREE_CALLS_A_DAY:,}: fetch less often, or give an API key"
        )

    def poll() -> None:
        for rows in service.fetch(locations):
            if out:
                _append(rows, out)
            else:
                publish_weather(kafka, rows)
            say(f"Added {_described(rows)} to {out or kafka.topics.weather}.")

    if every is None:
        poll()
        return
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    has_worked = False
    while True:
        wait = every
        try:
            poll()
            has_worked = True
        except (InputError, OperationError) as error:
            # A request that has never been accepted will not mend itself.
            if isinstance(error, InputError) and not has_worked:
                raise
            wait = min(every, RETRY)
            say(f"Trying again in {wait}: {error}")
        time.sleep(wait.total_seconds())


def _append(rows: WeatherRows, path: Path) -> None:
    """Past forecasts are what a backtest needs, so the file only grows."""
    if not path.is_file() or not path.stat().st_size:
        with open_output(path) as file:
            write_weather(rows, file)
        return
    with path.open("r+b") as file:
        if file.readline(200).strip().decode(errors="replace") != ",".join(CSV_HEADINGS):
            raise InputError(f"cannot add to {path}: it was not written by `weather fetch`")
        file.seek(-1, 2)
        file.write(b"" if file.read(1) == b"\n" else b"\n")
        write_weather(rows, file, header=False)


def _described(rows: WeatherRows) -> str:
    count = len(set(rows.locations))
    return f"{len(rows):,} rows of weather for {count:,} location{'s' * (count != 1)}"


weather = click.Group("weather", [load, fetch], help="Load weather, or fetch it from Open-Meteo.")
