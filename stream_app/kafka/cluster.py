"""Where Kafka is, how to sign in, and what our topics there are called."""

import asyncio
import logging
import ssl
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from aiokafka import errors
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.protocol.metadata import MetadataRequest

from core.errors import InputError, OperationError
from stream_app.kafka.catalog import Topics
from stream_app.kafka.failover import UNREACHABLE, first_success
from stream_app.kafka.tokens import ClientCredentials, MskIam, NoToken

SECURITY_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM")
COMPRESSIONS = ("gzip", "snappy", "lz4", "zstd", "none")
CONNECT_SECONDS = 10.0

# aiokafka logs each retry as an error. What cannot be retried reaches us as an exception.
logging.getLogger("aiokafka").setLevel(logging.CRITICAL + 1)


@dataclass(frozen=True)
class Kafka:
    """Every client is made from `client_options`, so every connection is secured alike."""

    broker: str = "127.0.0.1:9092"
    prefix: str = "ami"
    """Starts the topics' names, and is the workers' consumer group."""
    security_protocol: str = "PLAINTEXT"
    sasl_mechanism: str = "PLAIN"
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    tls_ca_file: Path | None = None
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    tls_key_password: str | None = field(default=None, repr=False)
    oauth_token_url: str | None = None
    oauth_scope: str | None = None
    oauth_extensions: Mapping[str, str] = field(default_factory=dict, hash=False)
    aws_region: str | None = None
    compression: str = "gzip"
    """The one codec that every client can read as it comes."""

    def transactional_id(self, partition: int | str) -> str:
        return f"{self.prefix}-partition-{partition}"

    @cached_property
    def topics(self) -> Topics:
        return Topics.under(self.prefix)

    @property
    def client_options(self) -> dict[str, Any]:
        return {"bootstrap_servers": self.broker.split(","), **self.security}

    async def check(self) -> None:
        """Connect once, to say why not: aiokafka's clients hide the cause."""
        deadline = time.monotonic() + CONNECT_SECONDS
        hosts = collect_hosts(self.broker.split(","))
        while cause := await self._try(hosts):
            if time.monotonic() > deadline:
                raise OperationError(f"cannot reach Kafka at {self.broker}: {cause}")
            await asyncio.sleep(0.5)

    async def _greet(self, host: str, port: int) -> None:
        security = self.security
        try:
            connection = await create_conn(host, port, request_timeout_ms=10_000, **security)
            try:
                await connection.send(MetadataRequest([]))
            finally:
                connection.close()
        except errors.SaslAuthenticationFailed:
            secret = "token" if "sasl_oauth_token_provider" in security else "password"
            whose = f" of user {self.sasl_username!r}" if self.sasl_username else ""
            raise InputError(
                f"Kafka at {self.broker} refused the {secret}{whose} ({self.sasl_mechanism})"
            ) from None
        except errors.UnsupportedSaslMechanismError:
            raise InputError(
                f"Kafka at {self.broker} does not offer --sasl-mechanism {self.sasl_mechanism}"
            ) from None
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"the certificate of Kafka at {self.broker} is not trusted "
                f"({error.verify_message}): check --tls-ca-file and the host name"
            ) from None

    async def _try(self, hosts: list[tuple[str, int, int]]) -> str | None:
        try:
            await first_success(partial(self._greet, host, port) for host, port, _ in hosts)
        except NoToken as error:
            if error.is_refusal:
                raise InputError(error.cause) from None
            return error.cause
        except ConnectionRefusedError:
            return "nothing is listening there (`shapecast broker` starts a local one)"
        except UNREACHABLE as error:
            cause = str(error) or type(error).__name__
            return f"{cause}; check the address and --security-protocol {self.security_protocol}"
        return None

    @cached_property
    def security(self) -> dict[str, Any]:
        uses_tls, uses_sasl = (part in self.security_protocol for part in ("SSL", "SASL"))
        if not uses_tls and (self.tls_ca_file or self.tls_cert_file):
            raise InputError("TLS files need --security-protocol SSL or SASL_SSL")
        if not uses_sasl and self.sasl_username:
            raise InputError("--sasl-username needs --security-protocol SASL_SSL or SASL_PLAINTEXT")
        if not uses_sasl and self.sasl_mechanism in ("OAUTHBEARER", "AWS_MSK_IAM"):
            raise InputError(f"{self.sasl_mechanism} needs --security-protocol SASL_SSL")
        options: dict[str, Any] = {"security_protocol": self.security_protocol}
        if uses_tls:
            options["ssl_context"] = self._tls_context()
        return options | (self._sasl() if uses_sasl else {})

    def _sasl(self) -> dict[str, Any]:
        if self.sasl_mechanism == "AWS_MSK_IAM":
            if not self.aws_region:
                raise InputError("AWS_MSK_IAM needs --aws-region")
            signer = MskIam(self.aws_region)
            return {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_provider": signer}
        if not (self.sasl_username and self.sasl_password):
            raise InputError(
                f"{self.security_protocol} needs --sasl-username, and a password in "
                "SHAPECAST_SASL_PASSWORD or --sasl-password-file"
            )
        if self.sasl_mechanism == "OAUTHBEARER":
            if not self.oauth_token_url:
                raise InputError("OAUTHBEARER needs --oauth-token-url")
            tokens = ClientCredentials(
                self.oauth_token_url,
                self.sasl_username,
                self.sasl_password,
                self.oauth_scope,
                self.oauth_extensions,
            )
            return {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_provider": tokens}
        return {
            "sasl_mechanism": self.sasl_mechanism,
            "sasl_plain_username": self.sasl_username,
            "sasl_plain_password": self.sasl_password,
        }

    def _tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.tls_ca_file)
            if self.tls_cert_file:
                # An empty password, unlike none, never stops to ask at the terminal.
                password = self.tls_key_password or ""
                context.load_cert_chain(self.tls_cert_file, self.tls_key_file, password)
        except ssl.SSLError as error:
            raise InputError(f"the TLS files are not usable PEM, or are locked: {error}") from None
        return context
