"""Options for the commands that talk to Kafka."""

import re
from typing import Any

import click

from core.errors import InputError
from stream_app.cli.options.settings import option_group
from stream_app.cli.options.types import Duration, checked_by, existing_file, read_secret
from stream_app.kafka.cluster import SASL_MECHANISMS, SECURITY_PROTOCOLS, Kafka
from stream_app.kafka.topics import TopicSettings


def _check_brokers(brokers: str) -> None:
    for address in brokers.split(","):
        found = re.fullmatch(r"([\w.-]+|\[[0-9A-Fa-f:]+\]):(\d{1,5})", address, re.ASCII)
        if not found or not 0 < int(found[2]) < 65536:
            raise InputError("give HOST:PORT, or several with commas between them")


def _check_prefix(prefix: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,199}", prefix, re.ASCII):
        raise InputError("use up to 200 letters, digits, dots, dashes and underscores")


def _kafka(sasl_password_file: Any, tls_key_password_file: Any, **chosen: Any) -> Kafka:
    return Kafka(
        sasl_password=read_secret("sasl_password", sasl_password_file),
        tls_key_password=read_secret("tls_key_password", tls_key_password_file),
        **chosen,
    )


kafka_options = option_group(
    "kafka",
    _kafka,
    click.option(
        "--broker",
        default=Kafka.broker,
        metavar="HOST:PORT",
        callback=checked_by(_check_brokers),
        help="Kafka's address, or several with commas between them.",
    ),
    click.option(
        "--prefix",
        default=Kafka.prefix,
        callback=checked_by(_check_prefix),
        help="Starts the topics' names, and names the workers' consumer group.",
    ),
    click.option(
        "--security-protocol",
        type=click.Choice(SECURITY_PROTOCOLS, case_sensitive=False),
        default=Kafka.security_protocol,
        metavar="NAME",
        help=f"One of {', '.join(SECURITY_PROTOCOLS)}.",
    ),
    click.option(
        "--sasl-mechanism",
        type=click.Choice(SASL_MECHANISMS, case_sensitive=False),
        default=Kafka.sasl_mechanism,
        metavar="NAME",
        help=f"One of {', '.join(SASL_MECHANISMS)}.",
    ),
    click.option("--sasl-username", help="The user to sign in to Kafka as."),
    click.option(
        "--sasl-password-file",
        type=existing_file,
        help="Holds the user's password; or set SHAPECAST_SASL_PASSWORD.",
    ),
    click.option(
        "--tls-ca-file", type=existing_file, help="PEM authorities to trust, not the system's."
    ),
    click.option("--tls-cert-file", type=existing_file, help="A PEM client certificate."),
    click.option("--tls-key-file", type=existing_file, help="The client certificate's PEM key."),
    click.option(
        "--tls-key-password-file",
        type=existing_file,
        help="Holds the key's password; or set SHAPECAST_TLS_KEY_PASSWORD.",
    ),
)

topic_options = option_group(
    "topic_settings",
    TopicSettings,
    click.option(
        "--partitions",
        type=click.IntRange(1, 4096),
        default=TopicSettings.partitions,
        help="Partitions of a new readings topic; other new topics follow that topic.",
    ),
    click.option(
        "--replication",
        type=click.IntRange(1, 9),
        help="Replicas of each new topic. By default three, or every broker if there are fewer.",
    ),
    click.option(
        "--retention",
        type=Duration(),
        default=f"{TopicSettings.retention.days}d",
        help="How long new readings, forecasts and rejected topics keep a message.",
    ),
    click.option(
        "--days-retention",
        type=Duration(),
        default=f"{TopicSettings.days_retention.days}d",
        help="How long a new days topic keeps a day.",
    ),
)
