"""Runs a kernel that releases the GIL over the rows of a job, on every core.

numba's own `parallel=True` is not safe when several Python threads call it.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba

from core.simd.lanes import LANES

CELLS_PER_TASK = 50_000_000
"""About 2 ms of DTW: less is not worth handing to a thread."""
TASKS_PER_THREAD = 32


def default_threads() -> int:
    """The cores that this process may use, unless NUMBA_NUM_THREADS says otherwise."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def over_rows(
    work: Callable[[slice], object], rows: int, cells_per_row: int, threads: int | None = None
) -> None:
    """Call `work` on slices that cover `rows`."""
    threads = threads or default_threads()
    tasks = min(rows * cells_per_row // CELLS_PER_TASK, threads * TASKS_PER_THREAD)
    if threads == 1 or tasks < 2:
        work(slice(0, rows))
        return
    size = -(-rows // (tasks * LANES)) * LANES
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, [slice(first, first + size) for first in range(0, rows, size)]))
