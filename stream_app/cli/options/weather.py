"""The option that gives commands on files the weather that a worker reads from Kafka."""

from pathlib import Path

import click

from core.meters.weather import Weather, WeatherRows
from stream_app.cli.console import say
from stream_app.cli.options.settings import option_group
from stream_app.cli.options.types import existing_file


def _rows(weather: Path | None) -> WeatherRows | None:
    if weather is None:
        return None
    from stream_app.files.auxiliary.weather import read_weather  # Late: it loads polars.

    timezone = click.get_current_context().params.get("timezone", "UTC")
    return read_weather(weather, timezone, say)


_option = click.option(
    "--weather",
    type=existing_file,
    help="A CSV file with timestamp and temperature_c, and optionally irradiance_wm2, "
    "location and issued_at.",
)

weather_rows_options = option_group("weather", _rows, _option)
"""Passes `weather` as rows, or None."""
weather_options = option_group("weather", lambda weather: Weather(_rows(weather)), _option)
"""Passes `weather`, which is empty and false without the option."""
