"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from core.errors import InputError
from core.fleet.calendar import public_holidays
from core.fleet.clock import find_zone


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
