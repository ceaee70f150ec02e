"""Tells when an agent is free. A block cut before then would go stale in Faust's queue."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

PICK_UP_SECONDS = 0.1
"""A rebalance drops what is queued, so a block that was handed over may never be picked up."""


class Vacancies:
    def __init__(self, agents: int) -> None:
        self._free, self._picked_up = asyncio.Semaphore(agents), asyncio.Event()

    @asynccontextmanager
    async def filled(self) -> AsyncIterator[None]:
        """For an agent, while it works on a block."""
        async with self._free:
            self._picked_up.set()
            yield

    async def wait_after_handing_over(self) -> None:
        """Until the block is picked up, and an agent is free for the next."""
        with suppress(TimeoutError):
            async with asyncio.timeout(PICK_UP_SECONDS):
                await self._picked_up.wait()
        async with self._free:
            self._picked_up.clear()
