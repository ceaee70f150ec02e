"""The worker's options for a head-end that names its JSON fields in its own way."""

import click

from stream_app.cli.options.settings import option_group
from stream_app.messages.readings.fields import INTERVALS
from stream_app.messages.readings.head_end import HeadEnd


def _head_end(
    message_field: tuple[str, ...], message_unit: str, message_minutes: int, message_stamp: str
) -> HeadEnd | None:
    pairs = [each.partition("=") for each in message_field]
    if not all(equals for _, equals, _ in pairs):
        raise click.BadParameter("write it as FIELD=NAME", param_hint="--message-field")
    names = {ours.strip(): theirs.strip() for ours, _, theirs in pairs}
    head_end = HeadEnd(names, message_unit, message_minutes, message_stamp == "end")
    return head_end if names else None


head_end_options = option_group(
    "head_end",
    _head_end,
    click.option(
        "--message-field",
        multiple=True,
        metavar="FIELD=NAME",
        help="The head-end's JSON name for a field, as in kwh=usage.value. Repeatable.",
    ),
    click.option(
        "--message-unit",
        type=click.Choice(["kWh", "Wh", "MWh", "kW", "W"], case_sensitive=False),
        metavar="[kWh|Wh|MWh|kW|W]",
        default=HeadEnd.unit,
        help="With --message-field, the unit of the head-end's values; kW and W are means.",
    ),
    click.option(
        "--message-minutes",
        type=click.Choice(INTERVALS),
        default=HeadEnd.minutes,
        help="With --message-field, the length of an interval whose message states none.",
    ),
    click.option(
        "--message-stamp",
        type=click.Choice(["start", "end"]),
        default="start",
        help="With --message-field, which end of its interval the head-end's stamp marks.",
    ),
)
"""Passes `head_end`, for `ReadingParser`."""
