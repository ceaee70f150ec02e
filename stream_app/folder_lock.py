"""Keeps a folder to one process at a time."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def locked_folder(folder: Path, if_held: Exception | None = None) -> Iterator[None]:
    """Make the folder and hold it. If another process does, raise `if_held`, or else wait."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | (fcntl.LOCK_NB if if_held else 0))
        except BlockingIOError as error:
            raise if_held or error from None
        yield
