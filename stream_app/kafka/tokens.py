"""Bearer tokens for SASL OAUTHBEARER: from an OAuth 2 token endpoint, or signed for Amazon MSK."""

import asyncio
import base64
import logging
import threading
import time
from abc import abstractmethod
from collections.abc import Mapping
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode
from urllib.request import HTTPRedirectHandler, Request, build_opener

import orjson
from aiokafka import conn, errors
from aiokafka.abc import AbstractTokenProvider

from core.errors import InputError

MAX_ANSWER_BYTES = 1 << 16
REQUEST_SECONDS = 10.0
RETRY_SECONDS = 2.0
RENEW_AT = 0.75
"""The share of its lifetime after which a token is replaced."""
_UNSTATED_LIFETIME = 60.0

log = logging.getLogger(__name__)


class NoToken(errors.KafkaConnectionError):
    """Clients retry it like any failed connection, so a worker outlasts its token service."""

    def __init__(self, cause: str, *, is_refusal: bool = False) -> None:
        super().__init__(cause)
        self.cause, self.is_refusal = cause, is_refusal


class _OAuthExchange(conn.OAuthAuthenticator):
    async def step(self, payload: bytes | None) -> Any:
        # A broker refuses a token with a challenge, which aiokafka takes for a welcome.
        if payload:
            raise errors.SaslAuthenticationFailed(payload.decode(errors="replace"))
        return await super().step(payload)


conn.OAuthAuthenticator = _OAuthExchange


class CachedTokens(AbstractTokenProvider):
    """One token serves every connection of a process, on whichever thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._token, self._failure = "", NoToken("the token has expired")
        self._renew_at = self._expires_at = -float("inf")

    async def token(self) -> str:
        return await asyncio.to_thread(self._current)

    @abstractmethod
    def fetch(self) -> tuple[str, float]:
        """A new token, and how many seconds it lasts."""

    def _current(self) -> str:
        with self._lock:
            if (now := time.monotonic()) >= self._renew_at:
                try:
                    self._token, lifetime = self.fetch()
                    self._renew_at, self._expires_at = now + RENEW_AT * lifetime, now + lifetime
                except NoToken as failure:
                    if self._token:
                        log.warning("cannot renew the token for Kafka: %s", failure.cause)
                    self._failure, self._renew_at = failure, time.monotonic() + RETRY_SECONDS
            if now >= self._expires_at:
                raise NoToken(self._failure.cause, is_refusal=self._failure.is_refusal)
            return self._token


class _NoRedirects(HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """The secret would go along to the new address."""


class ClientCredentials(CachedTokens):
    """The client credentials grant of RFC 6749, section 4.4."""

    def __init__(
        self,
        url: str,
        client_id: str,
        secret: str,
        scope: str | None,
        extensions: Mapping[str, str],
    ) -> None:
        super().__init__()
        self._url, self._client_id, self._extensions = url, client_id, dict(extensions)
        pair = base64.b64encode(f"{quote_plus(client_id)}:{quote_plus(secret)}".encode()).decode()
        self._headers = {"Authorization": f"Basic {pair}", "Accept": "application/json"}
        self._form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def fetch(self) -> tuple[str, float]:
        request = Request(self._url, urlencode(self._form).encode(), self._headers)
        try:
            with build_opener(_NoRedirects).open(request, timeout=REQUEST_SECONDS) as response:
                body = response.read(MAX_ANSWER_BYTES)
        except HTTPError as error:
            raise NoToken(
                f"{self._url} refused client {self._client_id!r} with status {error.code}",
                is_refusal=error.code < 500 and error.code not in (408, 429),
            ) from None
        except (OSError, HTTPException) as error:
            raise NoToken(f"cannot reach {self._url}: {getattr(error, 'reason', error)}") from None
        try:
            answer = orjson.loads(body)
            token = answer["access_token"]
            lifetime = float(answer.get("expires_in") or _UNSTATED_LIFETIME)
            if token.isprintable() and token and lifetime > 0:
                return token, lifetime
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        raise NoToken(f"the answer of {self._url} holds no usable access_token", is_refusal=True)


class MskIam(CachedTokens):
    """Signs with the credentials that the AWS SDK finds: the environment's, a profile or a role."""

    def __init__(self, region: str) -> None:
        super().__init__()
        try:
            from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
        except ImportError:
            raise InputError("AWS_MSK_IAM needs: pip install 'shapecast[msk]'") from None
        self._sign, self._region = MSKAuthTokenProvider.generate_auth_token, region

    def fetch(self) -> tuple[str, float]:
        try:
            token, expiry_ms = self._sign(self._region)
        except Exception as error:  # With no credentials, the signer fails on a None.
            cause = f"found no AWS credentials to sign with ({type(error).__name__})"
            raise NoToken(cause) from None
        # A role's credentials may end before the signature does, and signing again is free.
        return token, min(expiry_ms / 1000 - time.time(), _UNSTATED_LIFETIME)
