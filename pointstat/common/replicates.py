"""Independent replicates on threads or through joblib, the same for any workers."""

from __future__ import annotations

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Generic, TypeAlias, TypeVar, cast

import numpy as np

from pointstat.common.errors import collected_warnings, foreign_warnings, warn
from pointstat.common.memory import keeping_freed_memory
from pointstat.common.progress import progress_bar
from pointstat.common.random import Seed, Streams, entropy_for
from pointstat.common.threads import in_worker, thread_count, thread_limit

if TYPE_CHECKING:
    from joblib.parallel import ParallelBackendBase

    from pointstat.common.parcels import Parcel

Item = TypeVar("Item")
Result = TypeVar("Result")
Work = Callable[[np.random.Generator], Result]
# Does many replicates at once, and gives None for any that it leaves to the plain way.
Batched: TypeAlias = Callable[[Streams], Sequence[Result | None]]
# Results, each with its warnings.
Outcomes: TypeAlias = list[tuple[Result, list[str]]]

# A task should take this long, unless a worker would then get fewer than these.
_SECONDS_ON_A_THREAD, _SECONDS_IN_A_PROCESS, _FEWEST_TASKS = 0.04, 0.2, 2
# One process hands out all tasks, so with many workers each must last longer.
_SECONDS_A_WORKER = 0.05
_SECONDS_WATCHED, _SECONDS_IN_TURN, _LEAST_GAIN = 0.06, 1.0, 1.3


def run_replicates(
    work: Work[Result],
    count: int,
    rng: Seed,
    n_jobs: int | None,
    label: str,
    batched: Batched[Result] | None = None,
) -> list[Result]:
    """Call ``work(generator)`` `count` times, each with its own random stream.

    `batched` must give the results of `work`, only sooner. Warnings are issued once,
    with the number of replicates that gave them.
    """
    job = _Job(work, batched, partial(Streams, entropy_for(rng, count)))
    return _run(job, range(count), n_jobs, label)


def run_each(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    label: str,
) -> list[Result]:
    """Call ``work(item)`` for each item. A worker is sent only its own items."""
    return _run(_Job(work), items, n_jobs, label)


@dataclass
class _Job(Generic[Item, Result]):
    """The work, and how its arguments are made from items."""

    work: Callable[..., Result]
    batched: Callable[..., Sequence[Result | None]] | None = None
    arguments: Callable[[Sequence[Item]], Iterable[object]] = iter

    def run(self, items: Sequence[Item]) -> Outcomes[Result]:
        """Do the items on one thread."""
        with thread_limit(1):
            found = self._at_once(items) or [None] * len(items)
            return [
                self._plainly(item) if result is None else (result, [])
                for item, result in zip(items, found, strict=True)
            ]

    def _plainly(self, item: Item) -> tuple[Result, list[str]]:
        with collected_warnings() as messages:
            return self.work(*self.arguments([item])), messages

    def _at_once(self, items: Sequence[Item]) -> Sequence[Result | None]:
        if (batched := self.batched) is None:
            return []
        with collected_warnings() as messages:
            found = batched(self.arguments(items))
        if messages:
            # Only the plain way can say which replicates a warning is about.
            self.batched, found = None, []
        return found


def _run(
    job: _Job[Item, Result], items: Sequence[Item], n_jobs: int | None, label: str
) -> list[Result]:
    count = len(items)
    results: list[Result] = []
    doubts: Counter[str] = Counter()
    tasks = closing(_tasks(job, items, n_jobs))
    with progress_bar(count, label, show=not in_worker()) as bar, tasks as finished:
        for outcomes in finished:
            for result, messages in outcomes:
                results.append(result)
                doubts.update(set(messages) or None)
            bar.update(len(outcomes))
    for message, times in doubts.most_common(3):
        warn(f"In {times} of {count} {label}: " + message)
    if len(doubts) > 3:
        warn(f"The {label} gave {len(doubts) - 3} further warnings.")
    return results


def _tasks(
    job: _Job[Item, Result], items: Sequence[Item], n_jobs: int | None
) -> Generator[Outcomes[Result], None, None]:
    """Do a few items here, to make the tables and size the tasks; share the rest."""
    backend, workers = _workers(n_jobs)
    # The first may load compiled loops, so a second lot is timed if it can be spared.
    spared = min(len(items) // (50 * workers), 8 if job.batched else 1)
    for lot in filter(len, [items[:1], items[1 : 1 + spared]]):
        began, used = time.perf_counter(), time.thread_time()
        outcomes = job.run(lot)
        seconds, used = time.perf_counter() - began + 1e-9, time.thread_time() - used
        yield outcomes
    if not (rest := items[1 + spared :]):
        return
    wanted = _SECONDS_ON_A_THREAD
    if backend is not None:
        wanted = max(_SECONDS_IN_A_PROCESS, _SECONDS_A_WORKER * workers)
    each = math.ceil(len(rest) / len(lot) * seconds / wanted / workers)
    count = min(max(each, _FEWEST_TASKS) * workers, len(rest))
    groups = [
        rest[k * len(rest) // count : (k + 1) * len(rest) // count]
        for k in range(count)
    ]
    if backend is not None:
        yield from _in_processes(job, groups, backend, workers)
    elif workers > 1:
        yield from _on_threads(job, groups, workers, used / seconds)
    else:
        yield from map(job.run, groups)


def _workers(n_jobs: int | None) -> tuple[ParallelBackendBase | None, int]:
    """Return the user's backend, unless it is threads, and the number of workers."""
    from joblib.parallel import get_active_backend

    threads = thread_count(n_jobs)
    backend, configured = get_active_backend(prefer="threads")
    if getattr(backend, "uses_threads", False) or in_worker():
        return None, threads
    wanted = n_jobs or configured or -1
    return (
        (None, 1) if wanted == 1 else (backend, backend.effective_n_jobs(wanted) or 1)
    )


def _on_threads(
    job: _Job[Item, Result], groups: list[Sequence[Item]], workers: int, load: float
) -> Generator[Outcomes[Result], None, None]:
    turns = _Turns(load)

    def run(group: Sequence[Item]) -> Outcomes[Result]:
        with turns.lock():
            return job.run(group)

    pool = ThreadPoolExecutor(workers, "replicates")
    try:
        yield from pool.map(run, groups)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class _Turns:
    """Makes threads take turns while together they use hardly more than one does.

    Work that is mostly Python, such as a small refit, is slower on several threads,
    which pass the interpreter's lock back and forth. Nothing but the running of it can
    show that of a user's own summary or model. `load` is one thread's use of a core.
    """

    def __init__(self, load: float) -> None:
        # Below a half the work waits for something. Above, the machine was busy.
        self.load = load if load < 0.5 else 1.0
        self.together, self._lock = True, threading.Lock()
        self.since = time.perf_counter(), time.process_time()

    def lock(self) -> AbstractContextManager[object]:
        """Return what a thread holds during its next task."""
        now = time.perf_counter(), time.process_time()
        passed, used = np.subtract(now, self.since)
        if passed > (_SECONDS_WATCHED if self.together else _SECONDS_IN_TURN):
            self.together = not self.together or used > _LEAST_GAIN * self.load * passed
            self.since = now
        return nullcontext() if self.together else self._lock


def _in_processes(
    job: _Job[Item, Result],
    groups: list[Sequence[Item]],
    backend: ParallelBackendBase,
    workers: int,
) -> Generator[Outcomes[Result], None, None]:
    from joblib import Parallel, delayed

    from pointstat.common.parcels import posted

    form = "generator" if backend.supports_return_generator else "list"
    with posted(job, backend) as parcel:
        parallel = Parallel(workers, return_as=form, batch_size=1)
        finished = parallel(delayed(_run_posted)(parcel, group) for group in groups)
        try:
            for outcomes in finished:  # noqa: UP028 - "yield from" closes it noisily.
                yield outcomes
        finally:
            # After Ctrl-C joblib would remark on the work that it cancels.
            with foreign_warnings("ignore", UserWarning):
                getattr(finished, "close", list)()


def _run_posted(parcel: Parcel, items: Sequence[Item]) -> Outcomes[object]:
    with keeping_freed_memory():
        return cast("_Job[Item, object]", parcel.open()).run(items)
