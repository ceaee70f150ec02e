"""Options of `target` and `events`."""

import re
from datetime import date, datetime
from typing import Any

import click

from core.errors import InputError
from core.response.baseline import ADJUSTMENTS, BaselineRule
from core.response.events import YEARS, Window
from stream_app.cli.options.settings import Decorator, option_group
from stream_app.cli.options.types import checked_by

_RULE = BaselineRule()


def _date(context: click.Context, option: click.Parameter, value: datetime | None) -> date | None:
    if value and value.year not in YEARS:
        raise click.BadParameter(f"the year must be from {YEARS[0]} to {YEARS[-1]}")
    return value.date() if value else None


def date_option(*, required: bool) -> Decorator:
    return click.option(
        "--date",
        "day",
        type=click.DateTime(["%Y-%m-%d"]),
        required=required,
        metavar="YYYY-MM-DD",
        callback=_date,
        help="The event's date, on each home's own calendar.",
    )


def hours_option(*, required: bool) -> Decorator:
    return click.option(
        "--hours",
        required=required,
        metavar="FROM-TO",
        callback=checked_by(Window.parse),
        help="The event's window, on each home's own clock: 17-20 is 17:00 to 20:00.",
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
    click.option(
        "--lookback-days",
        default=_RULE.lookback_days,
        help="How far back the baseline looks for like days.",
    ),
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
