"""The k-th nearest point and its row, from the grid and the tree of `nearest`."""

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.compiled import compiled, inlined
from pointstat.common.threads import run_in_slices, thread_count
from pointstat.neighbours.nearest import (
    PATIENCE,
    POINTS_PER_CELL,
    QUESTIONS_PER_TASK,
    Grid,
    cell_span,
    make_grid,
)
from pointstat.numerics.spheres import ball_radius

# The grid keeps a sorted list, which beyond this length is slower than the tree's heap.
_MOST_FOR_GRID = 64


def kth_nearest(
    points: FloatArray,
    k: int,
    locations: FloatArray | None = None,
    n_jobs: int | None = None,
) -> tuple[FloatArray, IntArray]:
    """Return the distance from each location to the k-th nearest point, and its row.

    Without `locations`, measure from each point to the others. Where there are too
    few, the distance is NaN and the row is −1.
    """
    own = locations is None
    count = len(points if locations is None else locations)
    distance, rows = np.full(count, np.nan), np.full(count, -1)
    if len(points) < k + own:
        return distance, rows
    grid = make_grid(points)
    questions = (
        grid.points if locations is None else np.require(locations, None, ["C", "W"])
    )
    # In cell sides. Among even points, this ball nearly always holds enough.
    radius = float(ball_radius((k + 2 * k**0.5) / POINTS_PER_CELL, points.shape[1]))

    def answer(part: slice) -> None:
        first = part.start if own else -1
        _search(grid, questions[part], first, k, radius, distance[part], rows[part])

    if k <= _MOST_FOR_GRID:
        run_in_slices(answer, count, QUESTIONS_PER_TASK, n_jobs)
    if len(left := np.flatnonzero(rows < 0)):
        distance[left], rows[left] = _ask_tree(
            grid.points, questions[left], left if own else None, k, n_jobs
        )
    rows = grid.order.take(rows).astype(np.int64)
    if own:
        distance[grid.order], rows[grid.order] = distance.copy(), rows.copy()
    return distance, rows


def _ask_tree(
    points: FloatArray,
    locations: FloatArray,
    own_rows: IntArray | None,
    k: int,
    n_jobs: int | None,
) -> tuple[FloatArray, IntArray]:
    from scipy.spatial import KDTree

    tree, workers = KDTree(points, balanced_tree=False), thread_count(n_jobs)
    ranks = [k] if own_rows is None else [k, k + 1]
    distances, rows = tree.query(locations, k=ranks, workers=workers)
    # A point is first in its own list, unless others share its location.
    if own_rows is not None:
        rows[:, 1] = np.where(rows[:, 1] == own_rows, rows[:, 0], rows[:, 1])
    return distances[:, -1], rows[:, -1]


@compiled
def _search(
    grid: Grid,
    locations: FloatArray,
    first_row: int,
    k: int,
    first_radius: float,
    distance: FloatArray,
    rows: IntArray,
) -> None:
    """Fill `distance` and `rows`, except where it runs out of patience.

    Location i is point ``first_row + i``, unless `first_row` is negative. The search
    gathers the points in a ball, and widens it until there are k.
    """
    patience = PATIENCE + 20 * k
    squared, found = np.empty(patience + 1), np.empty(patience + 1, np.uint32)
    place = np.zeros(3)
    for question in range(len(locations)):
        itself = first_row + question if first_row >= 0 else -1
        for axis in range(locations.shape[1]):
            place[axis] = locations[question, axis]
        radius = first_radius
        for _ in range(6):
            count = _gather(grid, place, itself, radius, squared, found)
            if count >= k:
                at = _select(squared, found, count, k)
                distance[question], rows[question] = np.sqrt(squared[at]), found[at]
            if count >= k or count < 0:
                break
            radius *= 1.6


@inlined
def _gather(
    grid: Grid,
    place: FloatArray,
    itself: int,
    radius: float,
    squared: FloatArray,
    found: IntArray,
) -> int:
    """List the points within `radius` cell sides. Return their number, or −1."""
    points, _, starts, corner, shape, side = grid
    dim, limit, wider = points.shape[1], (radius * side) ** 2, radius + 1e-6
    x, y, z = place[0], place[1], place[2]
    left, right = cell_span((x - corner[0]) / side, wider, shape[0])
    bottom, top = cell_span((y - corner[1]) / side, wider, shape[1])
    back, front = cell_span((z - corner[2]) / side, wider, shape[2])
    end, effort = np.uint64(0), 0
    for layer in range(back, front):
        for row in range(layer * shape[1] + bottom, layer * shape[1] + top):
            low = starts[np.uint64(row * shape[0] + left)]
            high = starts[np.uint64(row * shape[0] + right)]
            effort += 1 + int(np.int64(high) - np.int64(low))
            if effort >= len(found):
                return -1
            for other in range(low, high):
                total = (points[other, 0] - x) ** 2
                if dim > 1:
                    total += (points[other, 1] - y) ** 2
                if dim > 2:
                    total += (points[other, 2] - z) ** 2
                # Only a hit moves the end, which avoids a branch.
                squared[end], found[end] = total, other
                end += np.uint64((total <= limit) & (np.int64(other) != itself))
    return np.int64(end)  # type: ignore[return-value]


@inlined
def _select(squared: FloatArray, found: IntArray, count: int, k: int) -> int:
    """Sort the k nearest to the front, by insertion, and return the last's place."""
    for item in range(1, count):
        value, row, at = squared[item], found[item], min(item, k)
        while at > 0 and squared[at - 1] > value:
            squared[at], found[at] = squared[at - 1], found[at - 1]
            at -= 1
        squared[at], found[at] = value, row
    return k - 1
