"""One pool of threads for all compiled work.

Sharing the pool keeps calls from several user threads within the cores. It
is not numba's own, which cannot be used safely after a fork.
"""

import multiprocessing
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from pointstat.common.checks import check_count

Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_A_TURN, _QUICK_ITEM = 0.03, 0.0006
_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


@cache
def usable_cores() -> int:
    """Count the cores that the process may use, within affinity and quota."""
    from joblib import cpu_count

    return int(cpu_count())


def thread_count(n_jobs: int | None = None) -> int:
    """Turn a caller's `n_jobs` into a number of threads.

    None means what ``joblib.parallel_config`` says, or else ``NUMBA_NUM_THREADS``, or
    else every usable core. In a worker thread or process it means one, so that pools
    do not nest.
    """
    if n_jobs is not None and n_jobs != -1:
        return check_count("n_jobs", n_jobs)
    limit = _limit.get()
    if limit is not None:
        return limit
    if n_jobs is None and (configured := _configured_threads()):
        return configured
    if requested := os.environ.get("NUMBA_NUM_THREADS"):
        return max(1, int(requested))
    in_worker = multiprocessing.parent_process() is not None
    return 1 if in_worker and n_jobs is None else usable_cores()


def _configured_threads() -> int | None:
    """Return the cores that ``parallel_config`` allows, if it sets a limit."""
    from joblib.parallel import SequentialBackend, get_active_backend

    # With a preference for threads, joblib would report 1 whatever was configured.
    backend, n_jobs = get_active_backend(prefer=None, require=None)
    if isinstance(backend, SequentialBackend):
        return 1
    if n_jobs in (None, -1):
        return None
    cores = usable_cores()
    return int(min(n_jobs, cores) if n_jobs > 0 else max(cores + 1 + n_jobs, 1))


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


@cache
def _turn() -> AbstractContextManager[object]:
    return threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
    os.register_at_fork(after_in_child=_turn.cache_clear)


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


def made_in_turn(items: Iterator[Item]) -> Iterator[Item]:
    """Yield lazily made items. Quick ones are made by one thread at a time.

    Quick items are mostly Python, with brief calls that release the interpreter's lock.
    Two threads would pass it back and forth at each, which costs more than the work.
    """
    is_quick = False
    while True:
        made, began = [], time.thread_time()
        with _turn() if is_quick else nullcontext():
            ends = time.perf_counter() + _SECONDS_A_TURN
            for item in items:
                made.append(item)
                if not is_quick or time.perf_counter() > ends:
                    break
        if not made:
            return
        is_quick = time.thread_time() - began < _QUICK_ITEM * len(made)
        yield from made
