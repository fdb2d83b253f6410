"""The one search for close pairs.

Points are sorted by the number of their cell, with x changing fastest. The
possible neighbours of a point are then a few runs of the sorted points, one for
each nearby row of cells, and the ends of those runs only ever move forwards.
Empty cells take no memory and no time, so neither clustering nor a thin window
slows the search.

A few points are only sorted along x. Their pairs then come in an order that does not
depend on the reach, and many small patterns can be searched as one.

Pairs pass through a small buffer that stays in the processor's cache, and a
statistic adds each bufferful to its bins. Memory is therefore linear in n.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pointstat.common.arrays import BoolArray, FloatArray, IntArray
from pointstat.common.compiled import compiled, inlined
from pointstat.common.messages import (
    Keyword,
    Message,
)
from pointstat.common.progress import progress_bar
from pointstat.common.threads import map_on_threads
from pointstat.neighbours.cells import along_x, cell_keys, sorted_with_order

MOST_PAIRS = 2e11
MOST_IN_A_STACK = 400
# Larger batches leave the cache; with smaller ones, threads queue for the GIL.
_PAIRS_PER_BATCH = 50_000
_PAIRS_PER_TASK = 600_000
_MOST_TASKS = 4096
_WORK_SAMPLES, _ROWS_PER_SAMPLE = 2048, 16
# This many more follow the keys and the points, so that looking ahead needs no test.
_AHEAD = 4
_END = (2**63 - 1,) * _AHEAD

# Until it has once freed a large block, glibc hands the memory of every batch back
# to the system, and page faults slow the threads. This one is never touched.
np.empty(2**24, np.uint8)


class Pairs(NamedTuple):
    """A batch of close pairs, valid until the next batch is made.

    `first` and `second` are rows of the sorted points. `first` never decreases,
    and all pairs with the same `first` are in the same batch.
    """

    first: IntArray
    second: IntArray
    distance: FloatArray


class PairSearch:
    """The pairs of distinct points at most `reach` apart.

    Parameters
    ----------
    points : ndarray of shape (n, d)
        Finite locations in one to three dimensions.
    reach : float
        The largest distance, greater than 0.
    ordered : bool
        Give each pair twice, once from each end, so that a batch holds all the
        neighbours of its `first` points. By default each pair comes once.
    owners : ndarray, optional
        The rising number of each point's pattern, for a stack of patterns with at
        most `MOST_IN_A_STACK` points each. Each gives the pairs that it would alone,
        in the same order, and `order` keeps it in its place.

    Attributes
    ----------
    order : ndarray
        ``values[order]`` sorts one value a point as the points are sorted.
    points : ndarray
        The sorted points.
    """

    def __init__(
        self,
        points: FloatArray,
        reach: float,
        ordered: bool = False,
        owners: IntArray | None = None,
    ) -> None:
        self.reach, self.ordered = float(reach), ordered
        self._is_stack, (count, dim) = owners is not None, points.shape
        if self._is_stack or count <= MOST_IN_A_STACK:
            keys, self.order, self._runs = along_x(points, self.reach, owners)
        else:
            keys, self._runs = cell_keys(points, self.reach, ordered)
            keys, self.order = sorted_with_order(keys)
        self._keys = np.concatenate((keys, _END))
        self.points = points.take(self.order, axis=0)
        self._axes = np.zeros((dim, count + _AHEAD))
        self._axes[:, :count] = self.points.T

    def sum(
        self,
        add: Callable[[Pairs, FloatArray], object],
        shape: int | tuple[int, ...],
        n_jobs: int | None = None,
    ) -> FloatArray:
        """Let ``add(pairs, out)`` add every batch to an array, and return the total.

        The split into tasks depends on the points alone, so the total is the same
        to the last bit for any number of threads.
        """

        def run(task: tuple[int, int]) -> FloatArray:
            out = np.zeros(shape)
            for pairs in self.batches(*task):
                add(pairs, out)
            return out

        tasks = self.tasks(math.prod(np.atleast_1d(shape)))
        if len(tasks) == 1:
            return run(tasks[0])
        total = np.zeros(shape)
        with progress_bar(len(tasks), "pairs", show=len(tasks) > 500) as bar:
            for part in map_on_threads(run, tasks, n_jobs):
                total += part
                bar.update(1)
        return total

    def batches(self, start: int = 0, stop: int | None = None) -> Iterator[Pairs]:
        """Yield the pairs whose `first` is in ``range(start, stop)``."""
        count = len(self.order)
        stop = count if stop is None else stop
        # The last point of a batch may bring all that it is compared with.
        size = (
            min(_PAIRS_PER_BATCH, count * count) + self._rows_near(start, stop) + _AHEAD
        )
        first, second = np.empty(size, np.uint32), np.empty(size, np.uint32)
        distance = np.empty(size)
        while start < stop:
            start, found = _gather(
                self._axes,
                self._keys,
                self._runs,
                self.reach,
                self.ordered,
                (start, stop),
                (first, second, distance),
            )
            if found:
                yield Pairs(first[:found], second[:found], distance[:found])

    def highest_around(self, values: FloatArray) -> BoolArray:
        """Say which points have a higher value than any other within reach.

        The search must be `ordered`. A point's ends at the first that beats it, so
        random values cost little even in a crowd.
        """
        found = np.empty(len(values), bool)
        found[self.order] = _unbeaten(
            self._axes, self._keys, self._runs, self.reach, values.take(self.order)
        )
        return found

    def _rows_near(self, start: int, stop: int) -> int:
        """Bound the number of points that any of these rows is compared with."""
        if len(self.order) <= _PAIRS_PER_BATCH or start >= stop:
            return len(self.order)
        lowest = self._keys[start] + self._runs.min()
        highest = self._keys[stop - 1] + self._runs.max()
        return int(np.ptp(self._keys.searchsorted([lowest, highest + 1])))

    def candidate_counts(self) -> tuple[IntArray, FloatArray]:
        """Return evenly spaced rows, and how many points each is compared with."""
        step = max(_ROWS_PER_SAMPLE, len(self.order) // _WORK_SAMPLES)
        rows = np.arange(min(step, len(self.order)) // 2, len(self.order), step)
        keys = self._keys[rows, None]
        starts = np.searchsorted(self._keys, keys + self._runs[:, 0])
        stops = np.searchsorted(self._keys, keys + self._runs[:, 1], side="right")
        if not self.ordered:
            starts[:, 0] = rows + 1
        return rows, (stops - starts).sum(axis=1).astype(float)

    def tasks(self, output_size: int = 0) -> list[tuple[int, int]]:
        """Split the rows into ranges of equal work; refuse a hopeless search."""
        count = len(self.order)
        if count * count <= _PAIRS_PER_TASK or self._is_stack:
            return [(0, count)]
        rows, candidates = self.candidate_counts()
        work = np.cumsum(candidates + 2 * len(self._runs)) * count / len(rows)
        refuse_if_hopeless(work[-1], MOST_PAIRS, "pairs", self.reach, len(self._axes))
        n_tasks = int(
            min(work[-1] / max(_PAIRS_PER_TASK, 8 * output_size), _MOST_TASKS)
        )
        cuts = np.interp(np.linspace(0, work[-1], n_tasks + 2)[1:-1], work, rows)
        return list(pairwise(sorted({0, *cuts.astype(int).tolist(), count})))


def refuse_if_hopeless(
    count: float, limit: float, what: str, reach: float, power: int
) -> None:
    """Refuse a search whose `count`, growing as ``reach**power``, is over `limit`."""
    if count > limit:
        smaller = float(f"{reach * (limit / count / 100) ** (1 / power):.2g}")
        raise ValueError(
            Message(
                f"Distances up to {reach:.4g} mean about {count:.1e} {what} of "
                f"points, and the limit is {limit:.0e}. Try ",
                Keyword("r_max", float(f"{smaller:g}"), f"r_max={smaller:g}"),
                ", or a random subset of the points.",
            )
        )


@inlined
def _first_at_least(keys: IntArray, key: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _advance(keys: IntArray, at: int, key: int) -> int:
    """Do `_first_at_least` from just before the answer, mostly without a branch."""
    while True:
        steps = 0
        for ahead in range(_AHEAD):
            steps += keys[np.uint64(at + ahead)] < key
        at += steps
        if steps < _AHEAD:
            return at


@compiled
def _gather(
    axes: FloatArray,
    keys: IntArray,
    runs: IntArray,
    reach: float,
    ordered: bool,
    rows: tuple[int, int],
    buffers: tuple[IntArray, IntArray, FloatArray],
) -> tuple[int, int]:
    """Fill the buffers; return the next row and the number of pairs found."""
    first, second, distance = buffers
    row, stop = rows
    ends = np.empty(runs.shape, np.int64)
    for run in range(len(runs)):
        ends[run, 0] = ends[run, 1] = _first_at_least(keys, keys[row] + runs[run, 0])
    found = 0
    while row < stop and found < _PAIRS_PER_BATCH:
        before = found
        for run in range(len(runs)):
            low = _advance(keys, ends[run, 0], keys[row] + runs[run, 0])
            high = _advance(keys, ends[run, 1], keys[row] + runs[run, 1] + 1)
            ends[run, 0], ends[run, 1] = low, high
            if run == 0:
                if ordered:
                    found = _scan(axes, row, low, row, reach, second, distance, found)
                low = row + 1
            found = _scan(axes, row, low, high, reach, second, distance, found)
        for pair in range(np.uint64(before), np.uint64(found)):
            first[pair] = row
        row += 1
    for pair in range(found):
        distance[pair] = math.sqrt(distance[pair])
    return row, found


@compiled
def _unbeaten(
    axes: FloatArray, keys: IntArray, runs: IntArray, reach: float, values: FloatArray
) -> BoolArray:
    found, starts = np.empty(len(values), np.bool_), np.zeros(len(runs), np.int64)
    for row in range(len(values)):
        place, is_beaten = _place(axes, row), False
        for run in range(len(runs)):
            other = starts[run] = _advance(keys, starts[run], keys[row] + runs[run, 0])
            while not is_beaten and keys[other] <= keys[row] + runs[run, 1]:
                is_near = _square(axes, other, place) <= reach * reach
                is_beaten = is_near & (values[other] >= values[row]) & (other != row)
                other += 1
        found[row] = not is_beaten
    return found


@inlined
def _place(axes: FloatArray, row: int) -> tuple[float, float, float]:
    return axes[0, row], axes[min(1, len(axes) - 1), row], axes[len(axes) - 1, row]


@inlined
def _square(axes: FloatArray, at: int, place: tuple[float, float, float]) -> float:
    """Return the squared distance from a point to a place."""
    total: float = (axes[0, np.uint64(at)] - place[0]) ** 2
    if len(axes) > 1:
        total += (axes[1, np.uint64(at)] - place[1]) ** 2
    if len(axes) > 2:
        total += (axes[2, np.uint64(at)] - place[2]) ** 2
    return total


@inlined
def _scan(
    axes: FloatArray,
    row: int,
    low: int,
    high: int,
    reach: float,
    second: IntArray,
    squared: FloatArray,
    found: int,
) -> int:
    """Append the points of a run that are in reach of `row`.

    Every candidate is written and only a hit moves the end, which avoids a branch
    that cannot be predicted. Four are measured before any is written, so that they
    overlap. Unsigned indices skip the test for negative ones.
    """
    end, limit, place = np.uint64(found), reach * reach, _place(axes, row)
    while low < high:
        squares = (
            _square(axes, low, place),
            _square(axes, low + 1, place),
            _square(axes, low + 2, place),
            _square(axes, low + 3, place),
        )
        for square in squares:
            second[end], squared[end] = low, square
            end += np.uint64((square <= limit) & (low < high))
            low += 1
    return np.int64(end)  # type: ignore[return-value]
