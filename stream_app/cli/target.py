"""shapecast target"""

from pathlib import Path
from typing import Any

import click
import orjson

from core.errors import InputError
from core.meters.master_data import ALL, MasterData
from core.response.events import REDUCE
from core.response.planning import Request
from core.response.rules import Rules
from core.response.shed import LearntShed
from core.response.targeting import DEFAULT_CONFIDENCE, DEFAULT_CORRELATION, DEFAULT_SHED, Need
from stream_app.cli.console import open_output, out_option, progress_bars, say
from stream_app.cli.options.events import events_option, read_events, say_warnings
from stream_app.cli.options.kafka import kafka_options
from stream_app.cli.options.master_data import master_data_option
from stream_app.cli.options.response import (
    direction_option,
    format_option,
    require_when,
    when_options,
)
from stream_app.cli.options.settings import command, option_group
from stream_app.cli.options.types import existing_file, seed_option
from stream_app.files.text import read_text
from stream_app.jobs import programme
from stream_app.jobs.response_sources import Sources
from stream_app.kafka.cluster import Kafka
from stream_app.reports.response.plan import plan_csv
from stream_app.reports.response.season import shed_in
from stream_app.reports.response.writing import as_json

MAX_REPORT_BYTES = 1 << 29


def _need(need_kwh: float | None, need_kw: float | None, confidence: float, shed: float) -> Need:
    amounts = [amount for amount in (need_kwh, need_kw) if amount is not None]
    if len(amounts) != 1:
        raise click.UsageError("give one of --need-kwh and --need-kw")
    return Need(amounts[0], confidence, shed, each_hour=need_kw is not None)


_need_options = option_group(
    "need",
    _need,
    click.option("--need-kwh", type=float, help="The reduction needed over the whole window."),
    click.option("--need-kw", type=float, help="The reduction to hold through every hour."),
    click.option(
        "--confidence",
        default=DEFAULT_CONFIDENCE,
        help="The probability with which the chosen homes must reach the need.",
    ),
    click.option(
        "--shed",
        default=DEFAULT_SHED,
        help="The share of its load that you assume a called home gives up.",
    ),
)


def _rules(group: str, **chosen: Any) -> Rules:
    if group != ALL:
        from stream_app.files.auxiliary.master_data import group_name  # Late: it loads polars.

        group = group_name(group)
    return Rules(group, **chosen)


_rule_options = option_group(
    "rules",
    _rules,
    click.option("--group", default=ALL, help="Call only homes of this group, such as feeder/F7."),
    click.option("--rest-days", default=0, help="Whole days to leave between a home's calls."),
    click.option(
        "--max-calls-per-month", type=int, help="The most calls of a home in a calendar month."
    ),
    click.option(
        "--hold-back",
        default=0.0,
        metavar="SHARE",
        help="Hold this share of the homes back, at random, to compare the called ones with.",
    ),
    seed_option,
)


@command("target")
@click.argument("forecasts", required=False, type=existing_file)
@when_options
@direction_option
@_need_options
@click.option(
    "--shed-from",
    type=existing_file,
    help="What `events report --format json` wrote. If it shows a response, each home's learnt "
    "shed takes the place of --shed.",
)
@click.option(
    "--correlation",
    type=float,
    help="Between two homes' forecast errors on one day. By default as measured on the group's "
    f"forecasts, or else {DEFAULT_CORRELATION}.",
)
@click.option(
    "--group-forecasts",
    type=existing_file,
    help="What `forecast --groups-out` wrote, for the measured correlation.",
)
@_rule_options
@click.option(
    "--replaces", metavar="ID", help="Plan this event again: it does not count against its homes."
)
@master_data_option
@events_option
@format_option
@out_option
@kafka_options
def target(
    forecasts: Path | None,
    when: dict[str, str],
    direction: str | None,
    need: Need,
    shed_from: Path | None,
    correlation: float | None,
    group_forecasts: Path | None,
    rules: Rules,
    replaces: str | None,
    master_data: MasterData,
    events: Path | None,
    form: str,
    out: Path | None,
    kafka: Kafka,
) -> None:
    """Choose as few homes as reach a need, within the programme's rules.

    With a file of FORECASTS, Kafka is never used; without one, what is not given comes from Kafka.
    If the need cannot be met, `met` is false and the homes are those that assure the most.
    """
    request = Request(require_when(when), need, direction or REDUCE, rules, replaces)
    learnt = _read_shed(shed_from, request.direction) if shed_from else None
    with open_output(out) as output, progress_bars() as progress:
        sources = Sources(
            None if forecasts else kafka,
            say,
            progress,
            when.get("timezone", "UTC"),
            events=read_events(events) if events else None,
            master_data=master_data or None,
            forecasts=forecasts,
            group_forecasts=group_forecasts,
        )
        document = programme.plan(sources, request, correlation=correlation, learnt=learnt)
        output.write(plan_csv(document) if form == "csv" else as_json(document))
    say(f"{document['summary']}\n{document['assumption']}")
    say_warnings(document["warnings"])


def _read_shed(path: Path, direction: str) -> LearntShed | None:
    try:
        learnt = shed_in(orjson.loads(read_text(path, MAX_REPORT_BYTES)), direction)
    except orjson.JSONDecodeError:
        raise InputError(
            f"{path} is not JSON: write it with `events report --format json`"
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if learnt is None:
        say(f"{path} has no assessed event to {direction} load.")
    return learnt
