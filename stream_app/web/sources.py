"""What the programme's steps work from, when a worker runs them: what it already holds."""

import logging

from aiohttp import web

from stream_app.jobs.response_sources import Sources
from stream_app.web.access import refuse
from stream_app.worker.context import WorkerContext

MAX_TOPIC_HOMES = 10_000
"""Reading the days of a larger fleet from their topic would take a worker from its readings."""

log = logging.getLogger(__name__)


def sources_of(context: WorkerContext) -> Sources:
    """They read nothing from Kafka until they are given it."""
    return Sources(
        None,
        # Its words may quote a message, and so a meter id.
        lambda _: log.warning("the page passed over a message that it could not read"),
        timezone=context.settings.timezone,
        holidays=context.settings.holidays,
        events=context.events,
        master_data=context.config.master,
    )


def left_to_command(cause: str, command: str) -> web.HTTPError:
    return refuse(web.HTTPUnprocessableEntity, f"{cause}: use `shapecast {command}`")


def check_topic_is_small(homes: int, command: str) -> None:
    if homes > MAX_TOPIC_HOMES:
        cause = f"that takes older days than workers keep, of over {MAX_TOPIC_HOMES:,} homes"
        raise left_to_command(cause, command)
