"""`shapecast worker`."""

import asyncio
import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from core.errors import InputError
from core.fleet.settings import EngineSettings
from core.forecast.model import Model
from core.pld.decomposer import Decomposer
from stream_app.cli.options.engine import engine_options, model_option
from stream_app.cli.options.files import reading_type_option
from stream_app.cli.options.head_end import head_end_options
from stream_app.cli.options.kafka import kafka_options, topic_options
from stream_app.cli.options.openadr import vtn_options
from stream_app.cli.options.pld import pld_options
from stream_app.cli.options.settings import command, option_group
from stream_app.cli.options.types import (
    Duration,
    checked_by,
    existing_file,
    read_secret,
    timezone_option,
    web_port_option,
)
from stream_app.jobs.openadr import Vtn
from stream_app.kafka.catalog import TopicSettings
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.errors import kafka_errors
from stream_app.messages.readings.head_end import HeadEnd
from stream_app.worker.settings import WorkerSettings


def _check_url(url: str) -> None:
    if not re.fullmatch(r"https?://([\w.-]+|\[[0-9a-fA-F:]+\])(:\d+)?/?", url, re.ASCII):
        raise InputError("give a URL like http://worker-0:6066")


def _worker_settings(
    api_token_file: Path | None, operator_token_file: Path | None, **chosen: Any
) -> WorkerSettings:
    api = read_secret("api_token", api_token_file)
    operator = read_secret("operator_token", operator_token_file)
    for name, token in (("API", api), ("operator's", operator)):
        if token and not re.fullmatch(r"[!-~]+", token):
            raise InputError(f"the {name} token must be printable ASCII without spaces")
    if operator and operator == api:
        raise InputError("the operator's token must differ from the API token, which only reads")
    return WorkerSettings(api_token=api, operator_token=operator, **chosen)


worker_options = option_group(
    "worker_settings",
    _worker_settings,
    click.option(
        "--data-dir",
        type=click.Path(file_okay=False, path_type=Path),
        default=WorkerSettings.data_dir,
        help="Where this worker caches its state. Kafka holds the lasting copy.",
    ),
    click.option(
        "--web-host",
        default=WorkerSettings.web_host,
        metavar="ADDRESS",
        help="Where HTTP listens. Off loopback, meter routes need a bearer token.",
    ),
    web_port_option,
    click.option(
        "--advertised-url",
        metavar="URL",
        callback=checked_by(_check_url),
        help="Where other workers reach this one. By default its host and web port.",
    ),
    click.option(
        "--api-token-file",
        type=existing_file,
        help="Holds the bearer token for meter routes; or set SHAPECAST_API_TOKEN.",
    ),
    click.option(
        "--operator-token-file",
        type=existing_file,
        help="Holds the token that lets the page announce and cancel events; or set "
        "SHAPECAST_OPERATOR_TOKEN. Without one the page only reads.",
    ),
    click.option(
        "--retire-after-days",
        type=click.IntRange(8, 3650),
        help="Drop the state of a meter whose newest reading is this old. By default, never.",
    ),
    click.option(
        "--session-timeout",
        type=Duration(),
        default=f"{WorkerSettings.session_timeout.seconds}s",
        help="How long a dead worker's partitions wait before the others take them.",
    ),
    click.option(
        "--silence",
        type=Duration(),
        default=f"{WorkerSettings.silence.seconds}s",
        help="How long a meter must send nothing before the wall clock closes its overdue day.",
    ),
    click.option(
        "--threads",
        type=click.IntRange(1, 16),
        default=WorkerSettings.threads,
        help="Blocks worked on at once. Only the numerical part runs in parallel: past "
        "three, add workers instead.",
    ),
    reading_type_option,
)


@command("worker")
@model_option
@timezone_option
@engine_options
@pld_options
@worker_options
@head_end_options
@vtn_options
@kafka_options
@topic_options
def worker(
    model: Model | None,
    timezone: str,
    settings: EngineSettings,
    decomposer: Decomposer,
    worker_settings: WorkerSettings,
    head_end: HeadEnd | None,
    vtn: Vtn | None,
    kafka: Kafka,
    topic_settings: TopicSettings,
) -> None:
    """Turn readings on Kafka into forecasts, until interrupted. Creates missing topics.

    Start more workers with the same --prefix to share the homes. A model that is active on the
    models topic outranks --model.
    """
    from stream_app.service import run_worker

    worker_settings = replace(worker_settings, head_end=head_end)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.ERROR)
    logging.getLogger("stream_app").setLevel(logging.INFO)
    # Its reports of bad requests quote their paths, which hold meter ids.
    logging.getLogger("aiohttp").setLevel(logging.CRITICAL)
    with kafka_errors("run the worker"):
        asyncio.run(
            run_worker(kafka, topic_settings, worker_settings, settings, decomposer, model, vtn)
        )
