"""Exact distances to the nearest point.

A grid with about two points a cell answers nearly every question from a few
cells. Where that would be slow, in a crowded cell or far from every point, the
question goes to a k-d tree instead.
"""

import math
from typing import NamedTuple

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.compiled import compiled, inlined
from pointstat.common.threads import run_in_slices, thread_count

POINTS_PER_CELL = 2.0
QUESTIONS_PER_TASK = 65_536
# The most cells and points that one question visits before it gives up.
PATIENCE = 600


class Grid(NamedTuple):
    """Points in 3-D sorted by cell, with x changing fastest."""

    points: FloatArray
    order: IntArray
    starts: IntArray
    corner: FloatArray
    shape: IntArray
    side: float


def nearest_distances(
    points: FloatArray, locations: FloatArray | None = None, n_jobs: int | None = None
) -> FloatArray:
    """Return the distance from each location to the nearest of `points`.

    Without `locations`, return the distance from each point to the nearest other
    one. Where there is none, the distance is infinite.
    """
    own = locations is None
    if len(points) <= own:
        return np.full(len(points if locations is None else locations), np.inf)
    grid = make_grid(points)
    questions = (
        grid.points if locations is None else np.require(locations, None, ["C", "W"])
    )
    found = np.empty(len(questions))

    def answer(part: slice) -> None:
        _search(grid, questions[part], part.start if own else -1, found[part])

    run_in_slices(answer, len(found), QUESTIONS_PER_TASK, n_jobs)
    left = np.flatnonzero(found < 0)
    if len(left):
        found[left] = _ask_tree(grid.points, questions[left], own, n_jobs)
    if own:
        found[grid.order] = found.copy()
    return found


def nearest_several(
    points: FloatArray, locations: FloatArray, count: int
) -> tuple[FloatArray, IntArray]:
    """Return the distances and rows of each location's `count` nearest, or of all."""
    from scipy.spatial import KDTree

    ranks = np.arange(min(count, len(points))) + 1
    tree = KDTree(points, balanced_tree=False)
    distances, rows = tree.query(locations, k=ranks, workers=thread_count())
    return distances, rows


def _ask_tree(
    points: FloatArray, locations: FloatArray, own: bool, n_jobs: int | None
) -> FloatArray:
    from scipy.spatial import KDTree

    tree = KDTree(points, balanced_tree=False)
    return tree.query(locations, k=[1 + own], workers=thread_count(n_jobs))[0][:, 0]


def make_grid(points: FloatArray) -> Grid:
    """Sort the points into square cells that hold about two each."""
    corner, spans = np.zeros(3), np.zeros(3)
    for axis, column in enumerate(points.T):
        corner[axis] = column.min()
        spans[axis] = column.max() - corner[axis]
    # A thin cloud is treated as having fewer dimensions.
    cells, widest = max(len(points) / POINTS_PER_CELL, 1), sorted(spans, reverse=True)
    side = max((math.prod(widest[:dim]) / cells) ** (1 / dim) for dim in (1, 2, 3)) or 1
    shape = (spans / side).astype(np.int64) + 1
    ordered, order, starts = _sort_into_cells(
        np.require(points, None, ["C", "W"]), corner, shape, float(side)
    )
    return Grid(ordered, order, starts, corner, shape, float(side))


@compiled
def _sort_into_cells(
    points: FloatArray, corner: FloatArray, shape: IntArray, side: float
) -> tuple[FloatArray, IntArray, IntArray]:
    count, dim = points.shape
    cells = np.empty(count, np.uint32)
    starts = np.zeros(shape[0] * shape[1] * shape[2] + 2, np.uint32)
    for point in range(count):
        cell = 0
        for axis in range(dim - 1, -1, -1):
            place = int((points[point, axis] - corner[axis]) / side)
            cell = cell * shape[axis] + min(place, shape[axis] - 1)
        cells[point] = cell
        starts[cell + 2] += 1
    for cell in range(1, len(starts)):
        starts[cell] += starts[cell - 1]
    ordered, order = np.empty((count, dim)), np.empty(count, np.uint32)
    for point in range(count):
        slot = starts[cells[point] + 1]
        starts[cells[point] + 1] += 1
        order[slot] = point
        for axis in range(dim):
            ordered[slot, axis] = points[point, axis]
    return ordered, order, starts


@inlined
def cell_span(place: float, radius: float, cells: int) -> tuple[int, int]:
    """Return the range of cells within `radius` of `place`, both in cell sides."""
    low = int(min(max(place - radius, 0.0), cells))
    return low, int(min(max(place + radius + 1, 0.0), cells))


@compiled
def _search(grid: Grid, locations: FloatArray, first_row: int, out: FloatArray) -> None:
    """Fill `out` with nearest distances, or with -1 where it ran out of patience.

    Location i is point ``first_row + i``, unless `first_row` is negative. The
    search covers a cube, and widens it until it holds the ball through the best
    point so far.
    """
    points, _, starts, corner, shape, side = grid
    dim, inverse = points.shape[1], 1 / side
    for question in range(len(locations)):
        itself = np.uint32(first_row + question if first_row >= 0 else len(points))
        x = locations[question, 0]
        y = locations[question, 1] if dim > 1 else 0.0
        z = locations[question, 2] if dim > 2 else 0.0
        best, radius, effort = np.inf, 0.75, 0
        while effort <= PATIENCE:
            left, right = cell_span((x - corner[0]) * inverse, radius, shape[0])
            bottom, top = cell_span((y - corner[1]) * inverse, radius, shape[1])
            back, front = cell_span((z - corner[2]) * inverse, radius, shape[2])
            effort += 1
            for layer in range(back, front):
                for row in range(layer * shape[1] + bottom, layer * shape[1] + top):
                    low = starts[np.uint64(row * shape[0] + left)]
                    high = starts[np.uint64(row * shape[0] + right)]
                    effort += 1 + int(np.int64(high) - np.int64(low))
                    if effort > PATIENCE:
                        break
                    for other in range(low, high):
                        squared = (points[other, 0] - x) ** 2
                        if dim > 1:
                            squared += (points[other, 1] - y) ** 2
                        if dim > 2:
                            squared += (points[other, 2] - z) ** 2
                        best = min(best, squared if other != itself else np.inf)
            needed = math.sqrt(best) * inverse + 1e-6
            if needed <= radius:
                break
            radius = min(needed, 2 * radius + 1)
        out[question] = math.sqrt(best) if effort <= PATIENCE else -1.0
