"""Options of `target` and `events`."""

import re
from datetime import date, datetime
from typing import Any

import click

from core.errors import InputError
from core.meters.clock import find_zone
from core.response.baseline import ADJUSTMENTS, MAX_LOOKBACK_DAYS, BaselineRule
from core.response.events import DIRECTIONS, YEARS, Window
from core.response.timing import When, when_from_fields
from stream_app.cli.options.settings import Decorator, option_group
from stream_app.cli.options.types import checked_by

_RULE = BaselineRule()


def _date(context: click.Context, option: click.Parameter, value: datetime | None) -> date | None:
    if value and value.year not in YEARS:
        raise click.BadParameter(f"the year must be from {YEARS[0]} to {YEARS[-1]}")
    return value.date() if value else None


def date_option(*names: str, help: str) -> Decorator:
    return click.option(
        *names, type=click.DateTime(["%Y-%m-%d"]), metavar="YYYY-MM-DD", callback=_date, help=help
    )


def _when(day: date | None, **given: str | None) -> dict[str, str]:
    fields = {name: str(value) for name, value in (given | {"date": day}).items() if value}
    if fields.keys() & {"date", "hours"} and fields.keys() & {"start", "end"}:
        raise click.UsageError("give --date and --hours, or --start and --end, and not both")
    return fields


def require_when(fields: dict[str, Any]) -> When:
    needed = {"start", "end"} if fields.keys() & {"start", "end"} else {"date", "hours"}
    if missing := needed - fields.keys():
        raise click.UsageError(
            f"the event needs --{min(missing)}: give --date and --hours, or --start and --end"
        )
    return when_from_fields(fields)


when_options = option_group(
    "when",
    _when,
    date_option("--date", "day", help="The event's date, on each home's own calendar."),
    click.option(
        "--hours",
        metavar="FROM-TO",
        callback=checked_by(Window.parse),
        help="The event's window, on each home's own clock: 17-20 is 17:00 to 20:00.",
    ),
    click.option(
        "--start",
        metavar="TIME",
        help="The event's start, such as 2013-01-07T23:00Z, in place of --date and --hours.",
    ),
    click.option("--end", metavar="TIME", help="The event's end, up to 7 days after --start."),
    click.option(
        "--timezone",
        metavar="ZONE",
        callback=checked_by(find_zone),
        help="The homes' time zone, and the clock of a --start or --end without an offset.",
    ),
)
"""Passes `when`: those of an event's fields that were given."""

direction_option = click.option(
    "--direction",
    type=click.Choice(DIRECTIONS),
    help="Whether the homes are asked to use less, as by default, or more.",
)

format_option = click.option(
    "--format",
    "form",
    type=click.Choice(["json", "csv"]),
    default="json",
    help="JSON has the totals and each home; CSV has a row for each home.",
)


def _rule(baseline: str, **chosen: Any) -> BaselineRule:
    match = re.fullmatch(r"([0-9]{1,3})[ -]?of[ -]?([0-9]{1,3})", baseline.strip().lower())
    if not match:
        raise InputError(f"cannot read --baseline {baseline[:40]!r}: write it as 5-of-10")
    return BaselineRule(int(match[1]), int(match[2]), **chosen)


lookback_option = click.option(
    "--lookback-days",
    default=_RULE.lookback_days,
    type=click.IntRange(1, MAX_LOOKBACK_DAYS),
    help="How many days before an event show what its homes would have used.",
)

baseline_options = option_group(
    "rule",
    _rule,
    click.option(
        "--baseline",
        default=f"{_RULE.high}-of-{_RULE.of}",
        metavar="X-of-Y",
        help="Average the X days with most load in the window, of the last Y like days. The "
        "smaller X is beside Y, the more a reduction is overstated.",
    ),
    lookback_option,
    click.option(
        "--adjustment",
        type=click.Choice(ADJUSTMENTS),
        default=_RULE.adjustment,
        help="How the baseline follows the event day's load before the window.",
    ),
    click.option(
        "--adjust-hours", default=_RULE.adjust_hours, help="How many hours set that adjustment."
    ),
    click.option(
        "--adjust-gap",
        default=_RULE.adjust_gap,
        help="Hours left between those and the window, in which a home may be preparing.",
    ),
    click.option(
        "--adjust-cap",
        default=_RULE.adjust_cap,
        help="The most that the adjustment may add or take, as a share of the baseline.",
    ),
)
