"""Options that several commands share."""

import os
import re
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import Any

import click

from core.errors import InputError
from core.meters.calendar import public_holidays
from core.meters.clock import find_zone

MAX_SECRET_BYTES = 4096


class Duration(click.ParamType):
    """A number and a unit: 30s, 15m, 12h or 7d."""

    name = "duration"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> timedelta:
        if isinstance(value, timedelta):
            return value
        found = re.fullmatch(r"(\d{1,5}(?:\.\d+)?)([smhd])", value.strip())
        if not found or float(found[1]) < 0.001:
            self.fail(f"{value!r} is not a duration like 30s, 15m, 12h or 7d", param, ctx)
        unit = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days"}[found[2]]
        return timedelta(**{unit: float(found[1])})


def read_secret(name: str, file: Path | None) -> str | None:
    """From a file, or else SHAPECAST_<NAME>. Never from a flag: other users can list those."""
    if file is None:
        return os.environ.get(f"SHAPECAST_{name.upper()}") or None
    with file.open("rb") as opened:
        content = opened.read(MAX_SECRET_BYTES + 1)
    try:
        secret = content.decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        raise InputError(f"{file} is not UTF-8 text") from None
    if not secret or len(content) > MAX_SECRET_BYTES:
        raise InputError(f"{file} must hold a secret of 1 to {MAX_SECRET_BYTES} bytes")
    return secret


def checked_by(check: Callable[[str], object]) -> Callable[..., Any]:
    """An option callback that reports `check`'s InputError under the option's name."""

    def callback(context: click.Context, option: click.Parameter, value: str | None) -> str | None:
        if value is not None:
            try:
                check(value)
            except InputError as error:
                raise click.BadParameter(str(error)) from None
        return value

    return callback


existing_file = click.Path(exists=True, dir_okay=False, path_type=Path)

files_argument = click.argument("files", nargs=-1, required=True, type=existing_file)

timezone_option = click.option(
    "--timezone",
    default="UTC",
    metavar="ZONE",
    callback=checked_by(find_zone),
    help="Whose midnight ends a day, and the clock of stamps without an offset.",
)

holidays_option = click.option(
    "--holidays",
    metavar="REGION",
    callback=checked_by(public_holidays),
    help="Count this region's public holidays as weekend days, such as GB-ENG.",
)

seed_option = click.option(
    "--seed", default=0, type=click.IntRange(min=0), help="The same seed gives the same result."
)

web_port_option = click.option(
    "--web-port",
    type=click.IntRange(1, 65535),
    default=6066,
    help="The worker's port for metrics, health, the API and the operator's page.",
)
