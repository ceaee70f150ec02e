"""Options for the commands that talk to Kafka."""

import re
from typing import Any
from urllib.parse import urlsplit

import click

from core.errors import InputError
from stream_app.cli.options.settings import option_group
from stream_app.cli.options.types import Duration, checked_by, existing_file, read_secret
from stream_app.kafka.catalog import TopicSettings
from stream_app.kafka.cluster import COMPRESSIONS, SASL_MECHANISMS, SECURITY_PROTOCOLS, Kafka
from stream_app.worker.settings import is_loopback


def _check_brokers(brokers: str) -> None:
    for address in brokers.split(","):
        found = re.fullmatch(r"([\w.-]+|\[[0-9A-Fa-f:]+\]):(\d{1,5})", address, re.ASCII)
        if not found or not 0 < int(found[2]) < 65536:
            raise InputError("give HOST:PORT, or several with commas between them")


def _check_prefix(prefix: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,199}", prefix, re.ASCII):
        raise InputError("use up to 200 letters, digits, dots, dashes and underscores")


def _check_token_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        is_plain = parts.port != 0 and not parts.username and re.fullmatch(r"[!-~]+", url)
    except ValueError:
        is_plain = False
    if not (is_plain and parts.hostname):
        raise InputError("give a URL with no user or password in it")
    if parts.scheme != "https" and not (parts.scheme == "http" and is_loopback(parts.hostname)):
        raise InputError("the client's secret is sent there, so it must be https")


def _extensions(pairs: tuple[str, ...]) -> dict[str, str]:
    if not all(re.fullmatch(r"(?!auth=)[A-Za-z]+=[ -~]+", pair) for pair in pairs):
        raise InputError("give --oauth-extension as NAME=VALUE, with only letters in NAME")
    return dict(pair.split("=", 1) for pair in pairs)


def _check_region(region: str) -> None:
    if not re.fullmatch(r"[a-z]+(-[a-z]+)+-\d+", region, re.ASCII):
        raise InputError("give a region like eu-west-2")


def _kafka(
    sasl_password_file: Any, tls_key_password_file: Any, oauth_extension: Any, **chosen: Any
) -> Kafka:
    return Kafka(
        oauth_extensions=_extensions(oauth_extension),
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
    click.option("--sasl-username", help="The user to sign in as, or the OAuth client's id."),
    click.option(
        "--sasl-password-file",
        type=existing_file,
        help="Holds the password or the client's secret; or set SHAPECAST_SASL_PASSWORD.",
    ),
    click.option(
        "--oauth-token-url",
        metavar="URL",
        callback=checked_by(_check_token_url),
        help="Where OAUTHBEARER gets its tokens, with client credentials.",
    ),
    click.option("--oauth-scope", help="The scope to ask for with each token."),
    click.option(
        "--oauth-extension",
        multiple=True,
        metavar="NAME=VALUE",
        help="A SASL extension to send with the token. Repeat it for each.",
    ),
    click.option(
        "--aws-region",
        metavar="REGION",
        callback=checked_by(_check_region),
        help="The MSK cluster's region, for AWS_MSK_IAM.",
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
    click.option(
        "--compression",
        type=click.Choice(COMPRESSIONS, case_sensitive=False),
        default=Kafka.compression,
        help="Of what is written. Every client reads gzip; zstd takes less CPU.",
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
        help="How long new days and weather topics keep a message.",
    ),
)
