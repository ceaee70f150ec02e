"""Where Kafka is, how to sign in, and what our topics there are called."""

import asyncio
import logging
import ssl
import time
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from aiokafka import errors
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.protocol.metadata import MetadataRequest

from core.errors import InputError, OperationError
from stream_app.kafka.catalog import Topics

__all__ = ["SASL_MECHANISMS", "SECURITY_PROTOCOLS", "Kafka", "Topics"]

SECURITY_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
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

    @cached_property
    def topics(self) -> Topics:
        return Topics.under(self.prefix)

    @property
    def client_options(self) -> dict[str, Any]:
        return {"bootstrap_servers": self.broker.split(","), **self._security}

    async def check(self) -> None:
        """Connect once, to say why not: aiokafka's clients hide the cause."""
        deadline = time.monotonic() + CONNECT_SECONDS
        while True:
            for host, port, _ in collect_hosts(self.broker.split(",")):
                if (cause := await self._try(host, port)) is None:
                    return
            if time.monotonic() > deadline:
                raise OperationError(f"cannot reach Kafka at {self.broker}: {cause}")
            await asyncio.sleep(0.5)

    async def _try(self, host: str, port: int) -> str | None:
        security = self._security
        try:
            connection = await create_conn(host, port, request_timeout_ms=10_000, **security)
            try:
                await connection.send(MetadataRequest([]))
            finally:
                connection.close()
        except errors.SaslAuthenticationFailed:
            raise InputError(
                f"Kafka at {self.broker} refused the password of user {self.sasl_username!r} "
                f"({self.sasl_mechanism})"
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
        except ConnectionRefusedError:
            return "nothing is listening there (`shapecast broker` starts a local one)"
        except (OSError, TimeoutError, errors.KafkaError) as error:
            cause = str(error) or type(error).__name__
            return f"{cause}; check the address and --security-protocol {self.security_protocol}"
        return None

    @cached_property
    def _security(self) -> dict[str, Any]:
        uses_tls, uses_sasl = (part in self.security_protocol for part in ("SSL", "SASL"))
        if not uses_tls and (self.tls_ca_file or self.tls_cert_file):
            raise InputError("TLS files need --security-protocol SSL or SASL_SSL")
        if not uses_sasl and self.sasl_username:
            raise InputError("--sasl-username needs --security-protocol SASL_SSL or SASL_PLAINTEXT")
        options: dict[str, Any] = {"security_protocol": self.security_protocol}
        if uses_tls:
            options["ssl_context"] = self._tls_context()
        if uses_sasl:
            if not (self.sasl_username and self.sasl_password):
                raise InputError(
                    f"{self.security_protocol} needs --sasl-username, and a password in "
                    "SHAPECAST_SASL_PASSWORD or --sasl-password-file"
                )
            options["sasl_mechanism"] = self.sasl_mechanism
            options["sasl_plain_username"] = self.sasl_username
            options["sasl_plain_password"] = self.sasl_password
        return options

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
