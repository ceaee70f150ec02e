"""A contender's process, and what a stretch of its work cost."""

import statistics
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import psutil

from benchmarks.stream.load import Gate
from core.errors import OperationError
from stream_app.local.child_process import ChildProcess

_PATIENCE_SECONDS = 1800


@dataclass(frozen=True)
class Round:
    readings: int
    seconds: float
    cpu_seconds: float

    @property
    def rate(self) -> float:
        return self.readings / self.seconds

    @property
    def cpu_rate(self) -> float:
        return self.readings / self.cpu_seconds


class Contender:
    """A program under measurement, which runs until the `with` block ends."""

    def __init__(self, program: ChildProcess) -> None:
        self._program = program
        keeper = psutil.Process(self._program.pid)
        self.wait_until(keeper.children)
        (self._process,) = keeper.children()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Time to leave its consumer group, or the next one would wait out the session.
        self._program.stop(grace_seconds=20)

    def cpu_seconds(self) -> float:
        """Of all its threads, user and system."""
        return float(sum(self._process.cpu_times()[:4]))

    def is_idle(self) -> bool:
        before = self.cpu_seconds()
        time.sleep(0.2)
        return self.cpu_seconds() - before < 0.03

    def peak_bytes(self) -> int:
        """The most that was ever resident, as Linux counts it."""
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024

    def said(self, line: str) -> bool:
        return f"{line}\n" in self._program.log.read_text(errors="replace")

    def wait_until(self, done: Callable[[], object]) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not done():
            if not self._program.running or time.monotonic() > deadline:
                raise OperationError(
                    f"{self._program.log.stem} did not finish:\n{self._program.last_words()}"
                )
            time.sleep(0.02)

    def time_backlog(self, gate: Gate, readings: int, done: Callable[[], object]) -> Round:
        """From the opening of the gate until `done`."""
        if done():
            raise OperationError(f"{self._program.log.stem} finished before the gate opened")
        cpu_before, opened = self.cpu_seconds(), gate.open()
        self.wait_until(done)
        return Round(readings, time.perf_counter() - opened, self.cpu_seconds() - cpu_before)


Runner = Callable[[], Round]
"""Times a contender's next round."""


def take_turns(entries: Sequence[AbstractContextManager[Runner]], rounds: int) -> list[list[Round]]:
    """Each one's rounds, after one to warm up. In turns, a slow minute slows them all alike."""
    with ExitStack() as running:
        runners = [running.enter_context(entry) for entry in entries]
        turns = [[run() for run in runners] for _ in range(1 + rounds)]
    return [list(own) for own in zip(*turns[1:], strict=True)]


def spread(values: Sequence[float], style: str = ",.0f") -> str:
    """The median, and in brackets the least and the most."""
    median = f"{statistics.median(values):{style}}"
    return f"{median} ({min(values):{style}} to {max(values):{style}})" if values[1:] else median


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Markdown, ready for the docs."""
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    return "\n".join([title, "", *lines, ""])
