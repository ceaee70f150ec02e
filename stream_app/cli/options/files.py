"""The options of every command that reads meter files."""

import io
from collections.abc import Callable, Iterable
from typing import Any

import click

from core.errors import InputError
from core.meters.clock import find_zone
from stream_app.cli.options.settings import option_group
from stream_app.cli.options.types import checked_by, timezone_option
from stream_app.files.options import CHANNEL_MEANINGS, COLUMN_ROLES, FileOptions
from stream_app.messages.readings.fields import INTERVALS, check_meter_id
from stream_app.messages.readings.types import parse_meaning


def _pairs(
    parse: Callable[[str, str], tuple[str, Any]], collect: Callable[..., dict[str, Any]] = dict
) -> Callable[..., dict[str, Any]]:
    """A callback that turns a repeated NAME=VALUE option into a dict."""

    def callback(_: click.Context, option: click.Parameter, given: list[str]) -> dict[str, Any]:
        split = [item.partition("=") for item in given]
        if not all(name.strip() and equals for name, equals, _ in split):
            raise click.BadParameter(f"write it as {option.metavar}")
        try:
            return collect(parse(name.strip(), value.strip()) for name, _, value in split)
        except InputError as error:
            raise click.BadParameter(str(error)) from None

    return callback


def _column(role: str, heading: str) -> tuple[str, str]:
    if role.lower() not in COLUMN_ROLES:
        raise InputError(f"unknown role {role!r}: use {', '.join(COLUMN_ROLES)}")
    return role.lower(), heading


def _by_role(columns: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    headings: dict[str, list[str]] = {}
    for role, heading in columns:
        headings.setdefault(role, []).append(heading)
    return headings


def _channel(word: str, meaning: str) -> tuple[str, str]:
    if meaning.lower() not in CHANNEL_MEANINGS:
        raise InputError(f"unknown meaning {meaning!r}: use {', '.join(CHANNEL_MEANINGS)}")
    return word, meaning.lower()


def _check_encoding(name: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), name)
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}: use a name like cp1250 or utf-16") from None


def _check_delimiter(delimiter: str) -> None:
    if delimiter != "tab" and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError("give one character, or the word tab")


def _choice(*choices: Any) -> click.Choice[Any]:
    return click.Choice(choices, case_sensitive=False)


reading_type_option = click.option(
    "--reading-type",
    "reading_types",
    multiple=True,
    metavar="CODE=MEANING",
    callback=_pairs(lambda code, meaning: (code, parse_meaning(meaning))),
    help="What an IEC 61968-9 reading type means: ignore, or a unit with any of the minutes, "
    "import or export, register, and start or end, as in CODE=Wh,15,export. Repeatable.",
)

file_options = option_group(
    "reading",
    FileOptions,
    timezone_option,
    click.option(
        "--stamp",
        type=_choice("start", "end"),
        help="Which end of its interval a table's stamp marks. Found from the file if not given.",
    ),
    click.option(
        "--unit",
        type=_choice("kWh", "Wh", "MWh", "kW", "W"),
        metavar="[kWh|Wh|MWh|kW|W]",
        help="The unit of a table's values; kW and W are means over the interval.",
    ),
    click.option("--register", is_flag=True, help="A table's values are running totals."),
    click.option(
        "--meter-id",
        metavar="ID",
        callback=checked_by(check_meter_id),
        help="The meter of a file that names none. The file's name if not given.",
    ),
    click.option(
        "--stamp-timezone",
        metavar="ZONE",
        callback=checked_by(find_zone),
        help="The clock of a file's stamps without an offset, where it is not --timezone: "
        "UTC for a file kept in GMT all year.",
    ),
    click.option(
        "--interval-minutes",
        type=_choice(*INTERVALS),
        help="The length of a table's intervals. Found from the file if not given.",
    ),
    click.option(
        "--date-order",
        type=_choice("dmy", "mdy", "ymd"),
        help="How to read a date like 01/02/03, where the file does not settle it.",
    ),
    click.option(
        "--decimal",
        type=_choice("point", "comma"),
        help="The decimal mark of a number like 1,234, where the file does not settle it.",
    ),
    click.option(
        "--delimiter",
        metavar="CHARACTER",
        callback=checked_by(_check_delimiter),
        help="What separates a CSV file's cells: one character, or the word tab.",
    ),
    click.option(
        "--encoding",
        metavar="NAME",
        callback=checked_by(_check_encoding),
        help="The encoding of text files with no byte-order mark, such as cp1250.",
    ),
    click.option(
        "--header-line",
        type=click.IntRange(min=0),
        help="The line of a table's headings, from 1; 0 if it has none.",
    ),
    click.option(
        "--layout",
        type=_choice("long", "days", "meters"),
        help="A table has a reading a row (long), a day a row (days) or a meter a column (meters).",
    ),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=HEADING",
        callback=_pairs(_column, _by_role),
        help="A column's heading or number; empty for none. "
        f"Roles: {', '.join(COLUMN_ROLES)}. Repeatable; energy columns add up.",
    ),
    click.option(
        "--channel",
        "channels",
        multiple=True,
        metavar="WORD=MEANING",
        callback=_pairs(_channel),
        help="What a direction word, channel code or sheet name means: import, export, net or "
        "ignore. Repeatable.",
    ),
    click.option(
        "--json-rows",
        multiple=True,
        metavar="PATH",
        help="The keys that lead to a JSON list of rows, such as data.intervals. Repeatable.",
    ),
    click.option(
        "--repeats",
        type=_choice("last", "add"),
        help="Whether the last of an interval's unmarked values stands, or they add up.",
    ),
    click.option(
        "--skip-bad-rows",
        is_flag=True,
        help="Read on past any number of unusable rows.",
    ),
    reading_type_option,
)
