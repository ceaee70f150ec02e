"""The option that gives commands on files the weather that a worker reads from Kafka."""

from pathlib import Path

import click

from core.meters.weather import Weather
from stream_app.cli.console import say
from stream_app.cli.options.settings import option_group
from stream_app.cli.options.types import existing_file


def _weather(weather: Path | None) -> Weather:
    if weather is None:
        return Weather()
    from stream_app.files.auxiliary.weather import read_weather  # Late: it loads polars.

    timezone = click.get_current_context().params.get("timezone", "UTC")
    return Weather(read_weather(weather, timezone, say))


weather_options = option_group(
    "weather",
    _weather,
    click.option(
        "--weather",
        type=existing_file,
        help="A CSV file with timestamp and temperature_c, and optionally irradiance_wm2, "
        "location and issued_at.",
    ),
)
"""Passes `weather`, which is empty and false without the option."""
