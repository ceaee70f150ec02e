"""Child processes that end with their parent, even when the parent is killed outright.

A killed process runs no clean-up, so a small keeper stands between it and the child. The keeper
is this file run as a script, which is why it imports only the standard library.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

_POLL_SECONDS = 0.1
_ORPHAN_GRACE_SECONDS = 10


class ChildProcess:
    """A running command. If its parent dies first, it is ended and `scratch` is deleted."""

    def __init__(
        self,
        command: Sequence[str],
        log: Path,
        *,
        scratch: Path | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        keeper = [sys.executable, "-I", "-S", __file__, str(os.getpid()), str(scratch or "")]
        self.log = log
        with log.open("wb") as output:
            # In its own session, Ctrl-C reaches the parent alone, which then stops things in order.
            self._keeper = subprocess.Popen(
                [*keeper, *command],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env={**os.environ, **(environment or {})},
                start_new_session=True,
            )

    @property
    def pid(self) -> int:
        """The keeper's, of which the command is the only child."""
        return self._keeper.pid

    @property
    def running(self) -> bool:
        return self._keeper.poll() is None

    def wait(self) -> int:
        """Wait for the exit status. If the wait is interrupted, the command is ended."""
        try:
            return self._keeper.wait()
        finally:
            self.stop(grace_seconds=0)

    def stop(self, grace_seconds: float = 30) -> None:
        """Ask the command to end, and kill it if it has not after `grace_seconds`."""
        self._keeper.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._keeper.wait(grace_seconds)
        self._keeper.send_signal(signal.SIGUSR1)
        if self._keeper.wait() < 0:
            # The keeper was itself killed, so the command may have outlived it.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)

    def last_words(self) -> str:
        """The lines of the log that are likeliest to say why the command failed."""
        lines = [line.strip() for line in self.log.read_text(errors="replace").splitlines()]
        causes = [line for line in lines if any(word in line for word in ("ERROR", "Exception"))]
        return "\n".join(line[:400] for line in causes[:3] or lines[-3:])


def _keep(parent: int, scratch: str, command: list[str]) -> int:
    child = subprocess.Popen(command)
    signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    signal.signal(signal.SIGUSR1, lambda *_: child.kill())
    while os.getppid() == parent:
        if child.poll() is not None:
            return child.returncode % 256
        time.sleep(_POLL_SECONDS)
    child.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        child.wait(0 if scratch else _ORPHAN_GRACE_SECONDS)
    child.kill()
    child.wait()
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    return 1


if __name__ == "__main__":
    sys.exit(_keep(int(sys.argv[1]), sys.argv[2], sys.argv[3:]))
