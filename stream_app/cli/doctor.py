"""`shapecast doctor`."""

import asyncio

import click

from core.errors import OperationError
from stream_app.cli.options.kafka import kafka_options, topic_options
from stream_app.cli.options.settings import command
from stream_app.jobs.doctor import examine, setup_script
from stream_app.kafka.catalog import USAGE, TopicSettings
from stream_app.kafka.cluster import Kafka
from stream_app.kafka.errors import kafka_errors


@command("doctor")
@click.option(
    "--command",
    "commands",
    multiple=True,
    type=click.Choice(list(USAGE)),
    help="Only what this command needs. Repeat it for each; by default, all.",
)
@click.option(
    "--print-setup",
    is_flag=True,
    help="Print a script that creates the topics and ACLs, without connecting.",
)
@click.option(
    "--principal",
    metavar="User:NAME",
    help="Whom the printed ACLs allow. By default --sasl-username, or User:shapecast.",
)
@kafka_options
@topic_options
def doctor(
    commands: tuple[str, ...],
    print_setup: bool,
    principal: str | None,
    kafka: Kafka,
    topic_settings: TopicSettings,
) -> None:
    """Check the connection, the brokers, each command's rights and the topics' settings.

    Says how to mend what it finds, and exits 1 if anything would lose data or stop a command.
    """
    commands = commands or tuple(USAGE)
    if print_setup:
        principal = principal or f"User:{kafka.sasl_username or 'shapecast'}"
        click.echo("\n".join(setup_script(kafka, commands, topic_settings, principal)))
        return

    async def count_problems() -> int:
        problems = 0
        async for verdict in examine(kafka, commands, topic_settings):
            click.echo(f"{verdict.level:8}{verdict.text}")
            problems += verdict.level == "problem"
        return problems

    with kafka_errors("examine the cluster"):
        if problems := asyncio.run(count_problems()):
            raise OperationError(f"found {problems} {'problem' if problems == 1 else 'problems'}")
