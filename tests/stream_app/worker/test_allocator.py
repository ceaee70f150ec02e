import os
import platform
import subprocess
import sys

import pytest

from stream_app.worker.allocator import ARENAS

THREADS_AT_WORK = """
import ctypes, threading
from stream_app.worker.allocator import share_arenas

share_arenas()
together = threading.Barrier(8)
work = lambda: (bytearray(10_000), together.wait())
threads = [threading.Thread(target=work) for _ in range(together.parties)]
[thread.start() for thread in threads]
[thread.join() for thread in threads]
ctypes.CDLL(None).malloc_stats()
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc has these arenas")
@pytest.mark.parametrize(("chosen", "arenas"), [({}, ARENAS), ({"MALLOC_ARENA_MAX": "5"}, 5)])
def test_threads_share_arenas_unless_the_operator_says_otherwise(chosen, arenas):
    others = {name: value for name, value in os.environ.items() if name != "MALLOC_ARENA_MAX"}
    command = [sys.executable, "-c", THREADS_AT_WORK]
    run = subprocess.run(command, env=others | chosen, capture_output=True, text=True, check=True)
    assert run.stderr.count("Arena ") == arenas
