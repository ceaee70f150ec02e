"""What a user may choose about a worker, beyond its engine."""

import ipaddress
import socket
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

from stream_app.messages.readings.head_end import HeadEnd
from stream_app.messages.readings.types import ReadingType


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class WorkerSettings:
    data_dir: Path = Path("shapecast-data")
    web_host: str = "127.0.0.1"
    web_port: int = 6066
    advertised_url: str | None = None
    api_token: str | None = field(default=None, repr=False)
    operator_token: str | None = field(default=None, repr=False)
    retire_after_days: int | None = None
    session_timeout: timedelta = timedelta(seconds=20)
    silence: timedelta = timedelta(seconds=30)
    threads: int = 3
    reading_types: Mapping[str, ReadingType | None] = field(default_factory=dict)
    head_end: HeadEnd | None = None

    @property
    def url(self) -> str:
        """Where the other workers reach this one."""
        if self.advertised_url:
            return self.advertised_url.rstrip("/")
        host = socket.gethostname() if self.web_host in ("0.0.0.0", "::") else self.web_host
        return f"http://{f'[{host}]' if ':' in host else host}:{self.web_port}"
