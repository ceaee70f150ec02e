"""How much a worker may hold uncommitted: about what Kafka has lately taken in a few seconds."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

LEAST_BYTES, FIRST_BYTES, MOST_BYTES = 1 << 20, 32 << 20, 128 << 20
TARGET_SECONDS = 10.0
"""Well inside a transaction's timeout."""
FORGET_SECONDS = 600.0
"""An outage also makes a commit slow, and must not hold the worker back for good."""
HISTORY_BYTES, FORECAST_BYTES = 6 << 10, 2 << 10
"""About what a home makes when its day closes: a history, and a forecast for each date."""


class CommitPace:
    """One for a worker's partitions together, since they share its quota and its network."""

    def __init__(self, horizon_days: int = 1) -> None:
        self._closed_day_bytes = HISTORY_BYTES + horizon_days * FORECAST_BYTES
        self.budget = FIRST_BYTES
        self._in_flight = 0
        self._last_slow = time.monotonic()

    @property
    def days(self) -> int:
        """How many homes' days may close at once."""
        return self.budget // self._closed_day_bytes

    @contextmanager
    def committing(self, size: int) -> Iterator[None]:
        self._in_flight += size
        started, at_start = time.monotonic(), self._in_flight
        has_failed = True
        try:
            yield
            has_failed = False
        finally:
            seconds = time.monotonic() - started
            if not has_failed or seconds > TARGET_SECONDS:
                self.observe(max(at_start, self._in_flight), seconds)
            self._in_flight -= size

    def observe(self, size: int, seconds: float) -> None:
        if seconds > TARGET_SECONDS and size >= LEAST_BYTES:
            self._last_slow = time.monotonic()
            self.budget = max(LEAST_BYTES, min(self.budget, int(size * TARGET_SECONDS / seconds)))
        elif seconds < TARGET_SECONDS / 2:
            # No faster than doubling: a quota lets a short burst through at full speed.
            self.budget = min(MOST_BYTES, max(self.budget, 2 * size))
            if time.monotonic() - self._last_slow > FORGET_SECONDS:
                self.budget = max(self.budget, FIRST_BYTES)
