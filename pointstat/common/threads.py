"""One pool of threads for all compiled work.

Sharing the pool keeps calls from several user threads within the cores. It
is not numba's own, which cannot be used safely after a fork.
"""

import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from pointstat.common.checks import check_count

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


@cache
def usable_cores() -> int:
    """Count the cores that the process may use, within affinity and quota."""
    from joblib import cpu_count

    return int(cpu_count())


def thread_count(n_jobs: int | None = None) -> int:
    """Turn a caller's `n_jobs` into a number of threads.

    None means every usable core, or ``NUMBA_NUM_THREADS`` if that is set. In a
    worker thread or process it means one, so that pools do not nest.
    """
    if n_jobs is not None and n_jobs != -1:
        return check_count("n_jobs", n_jobs)
    limit = _limit.get()
    if limit is not None:
        return limit
    if requested := os.environ.get("NUMBA_NUM_THREADS"):
        return max(1, int(requested))
    in_worker = multiprocessing.parent_process() is not None
    return 1 if in_worker and n_jobs is None else usable_cores()


def in_worker() -> bool:
    """Say whether this thread is doing one of several parallel tasks."""
    return _limit.get() == 1


@contextmanager
def thread_limit(n_threads: int) -> Iterator[None]:
    """Set what ``n_jobs=None`` means in this thread."""
    token = _limit.set(n_threads)
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(usable_cores(), "pointstat", _limit.set, (1,))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def map_on_threads(
    work: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None = None
) -> Iterator[Result]:
    """Yield ``work(item)`` in order, with only a few results held at a time."""
    n_threads = thread_count(n_jobs)
    # A worker that waited for the pool could be waiting for itself.
    if n_threads == 1 or len(items) <= 1 or in_worker():
        yield from map(work, items)
        return
    in_flight = n_threads if n_threads < usable_cores() else 3 * n_threads
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            if len(pending) == in_flight:
                yield pending.popleft().result()
            pending.append(_pool().submit(work, item))
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def run_in_slices(
    work: Callable[[slice], object], count: int, size: int, n_jobs: int | None = None
) -> None:
    """Call `work`, for its effect, on slices that cover ``range(count)``."""
    slices = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    for _ in map_on_threads(work, slices, n_jobs):
        pass
