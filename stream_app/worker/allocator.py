"""Makes a worker's threads share their memory."""

import ctypes
import os
import platform

ARENAS = 2
_M_ARENA_MAX = -8


def share_arenas() -> None:
    """Call before threads start. MALLOC_ARENA_MAX outranks it.

    glibc gives each thread an arena that keeps what the thread frees. So each partition's thread
    would hold on to the memory of its largest block, though few work at once.
    """
    if platform.libc_ver()[0] == "glibc" and "MALLOC_ARENA_MAX" not in os.environ:
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, ARENAS)
