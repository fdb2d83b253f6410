"""Compiled questions about the edges of a polygon.

Edges are rows ``(x0, y0, x1, y1)`` with the inside on their left. Consecutive
edges are near each other, so runs of about √n of them are boxed, and a
question visits only the runs whose box it can reach.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from pointstat.common.arrays import BoolArray, FloatArray, IntArray
from pointstat.common.compiled import compiled, inlined
from pointstat.geometry.windows.box_edges import SMALLEST_RADIUS


class Outline(NamedTuple):
    """Edges, and the box ``(left, bottom, right, top)`` of each run of them."""

    edges: FloatArray
    boxes: FloatArray
    run: int
    tolerance: float


class Cover(NamedTuple):
    """Cells of a box, each wholly outside (0), wholly inside (1) or `NEAR_EDGE`."""

    states: np.ndarray
    left: float
    bottom: float
    per_length: float


NEAR_EDGE = 2
NO_COVER = Cover(np.zeros((0, 0), np.uint8), 0.0, 0.0, 0.0)


def index_edges(edges: FloatArray, tolerance: float) -> Outline:
    """Box the edges in runs."""
    # A question costs n/run boxes and a few runs of edges, which is least near √n.
    run = max(4, int(math.sqrt(len(edges) / 2)))
    starts = np.arange(0, len(edges), run)
    lows = np.minimum.reduceat(np.minimum(edges[:, :2], edges[:, 2:]), starts)
    highs = np.maximum.reduceat(np.maximum(edges[:, :2], edges[:, 2:]), starts)
    return Outline(edges, np.hstack([lows, highs]), run, tolerance)


def cover_of(outline: Outline, bounds: FloatArray, cells: int) -> Cover:
    """Cut the bounds into about this many square cells, and mark those near an edge."""
    corner, sides = bounds[:, 0], bounds[:, 1] - bounds[:, 0]
    side = max(math.sqrt(sides.prod() / cells), sides.max() / cells)
    side = max(side, 1e3 * outline.tolerance)
    shape = (sides / side).astype(int) + 1
    # Every place on an edge is within a quarter of a side of one of these samples.
    starts, steps = outline.edges[:, :2], outline.edges[:, 2:] - outline.edges[:, :2]
    counts = (2 * np.hypot(*steps.T) / side).astype(int) + 2
    edge = np.arange(len(counts)).repeat(counts)
    along = (np.arange(len(edge)) - (counts.cumsum() - counts)[edge]) / (counts - 1)[
        edge
    ]
    samples = (starts[edge] - corner + along[:, None] * steps[edge]) / side
    states = np.zeros(shape, np.uint8)
    for shift in product((-0.26, 0.26), repeat=2):
        states[tuple((samples + shift).astype(int).clip(0, shape - 1).T)] = NEAR_EDGE
    # A run of cells that no edge parts is as its first cell is.
    is_clear = states == 0
    is_first = is_clear & np.diff(is_clear, axis=1, prepend=False)
    centres = corner + (np.argwhere(is_first) + 0.5) * side
    inside = np.empty(len(centres), bool)
    contained(NO_COVER, outline, np.ascontiguousarray(centres), inside)
    states[is_clear] = inside[is_first[is_clear].cumsum() - 1]
    return Cover(states, float(corner[0]), float(corner[1]), float(1 / side))


@inlined
def _squared_box_distance(boxes: FloatArray, box: int, x: float, y: float) -> float:
    across = max(boxes[box, 0] - x, x - boxes[box, 2], 0.0)
    up = max(boxes[box, 1] - y, y - boxes[box, 3], 0.0)
    return across * across + up * up


@inlined
def _squared_edge_distance(edges: FloatArray, edge: int, x: float, y: float) -> float:
    start_x, start_y = edges[edge, 0] - x, edges[edge, 1] - y
    step_x, step_y = edges[edge, 2] - edges[edge, 0], edges[edge, 3] - edges[edge, 1]
    # The foot of the perpendicular, as a share of the edge, is then held to its ends.
    along = -(start_x * step_x + start_y * step_y) / (step_x**2 + step_y**2)
    along = min(max(along, 0.0), 1.0)
    return (start_x + along * step_x) ** 2 + (start_y + along * step_y) ** 2


@compiled
def boundary_distances(outline: Outline, points: FloatArray, out: FloatArray) -> None:
    """Fill `out` with the distance from each point to the nearest edge."""
    edges, boxes, run = outline.edges, outline.boxes, outline.run
    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        best = np.inf
        # One edge of each run gives a first bound, which rules out most boxes.
        for edge in range(0, len(edges), run):
            best = min(best, _squared_edge_distance(edges, edge, x, y))
        for box in range(len(boxes)):
            if _squared_box_distance(boxes, box, x, y) < best:
                for edge in range(box * run, min((box + 1) * run, len(edges))):
                    best = min(best, _squared_edge_distance(edges, edge, x, y))
        out[point] = math.sqrt(best) if x == x and y == y else np.nan


@compiled
def contained(
    cover: Cover, outline: Outline, points: FloatArray, out: BoolArray
) -> None:
    """Fill `out` with whether a point is inside, by counting edges to its right."""
    edges, boxes, run, tolerance = outline
    states, left, bottom, per_length = cover
    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        column, row = (x - left) * per_length, (y - bottom) * per_length
        if 0 <= column < states.shape[0] and 0 <= row < states.shape[1]:
            state = states[np.uint32(column), np.uint32(row)]
            if state != NEAR_EDGE:
                out[point] = state
                continue
        inside = touching = False
        for box in range(len(boxes)):
            if not boxes[box, 1] - tolerance <= y <= boxes[box, 3] + tolerance:
                continue
            for edge in range(box * run, min((box + 1) * run, len(edges))):
                from_y, to_y = edges[edge, 1] - y, edges[edge, 3] - y
                if min(from_y, to_y) > tolerance or max(from_y, to_y) < -tolerance:
                    continue
                touching |= _squared_edge_distance(edges, edge, x, y) <= tolerance**2
                # The edge meets the point's level at turn/(to_y − from_y) to its right.
                # A vertex at that level counts as below it, so a crossing there counts
                # once.
                turn = (edges[edge, 0] - x) * to_y - (edges[edge, 2] - x) * from_y
                if (from_y > 0) != (to_y > 0) and (turn > 0) == (to_y > 0):
                    inside = not inside
        out[point] = (inside or touching) and abs(x) < np.inf


@compiled
def _view_edges(
    outline: Outline, x: float, y: float, reach: float, view: FloatArray
) -> int:
    """Describe the edges within `reach` as seen from a centre, and count them.

    A row of `view` holds the edge's least and greatest distance, the signed
    distance of its line, and the angles of its ends from the perpendicular.
    """
    edges, boxes, run, tolerance = outline
    count = 0
    for box in range(len(boxes)):
        if _squared_box_distance(boxes, box, x, y) > reach**2:
            continue
        for edge in range(box * run, min((box + 1) * run, len(edges))):
            nearest = _squared_edge_distance(edges, edge, x, y)
            # An edge through the centre hides no direction from it.
            if nearest > reach**2 or nearest <= tolerance**2:
                continue
            from_x, from_y = edges[edge, 0] - x, edges[edge, 1] - y
            to_x, to_y = edges[edge, 2] - x, edges[edge, 3] - y
            length = math.hypot(to_x - from_x, to_y - from_y)
            unit_x, unit_y = (to_x - from_x) / length, (to_y - from_y) / length
            gap = from_x * unit_y - from_y * unit_x
            view[count, 0] = math.sqrt(nearest)
            view[count, 1] = math.sqrt(max(from_x**2 + from_y**2, to_x**2 + to_y**2))
            view[count, 2] = gap
            view[count, 3] = math.atan2(from_x * unit_x + from_y * unit_y, abs(gap))
            view[count, 4] = math.atan2(to_x * unit_x + to_y * unit_y, abs(gap))
            count += 1
    return count


@compiled
def _angle_within(view: FloatArray, count: int, radius: float) -> float:
    """Return the signed angle subtended by the parts of edges inside a circle."""
    total = 0.0
    for edge in range(count):
        if view[edge, 0] >= radius:
            continue
        gap, start, stop = view[edge, 2], view[edge, 3], view[edge, 4]
        if view[edge, 1] > radius:
            # The edge's line is in the circle within this angle of the perpendicular.
            half = math.acos(min(abs(gap) / radius, 1.0))
            start, stop = max(start, -half), min(stop, half)
        total += math.copysign(max(stop - start, 0.0), gap)
    return total


@compiled
def circle_fractions(
    outline: Outline,
    points: FloatArray,
    clearance: FloatArray,
    index: IntArray,
    radii: FloatArray,
    out: FloatArray,
) -> None:
    """Fill `out` with the share of each circle that is inside the polygon.

    The polygon is a signed sum of triangles, one from the centre to each edge.
    A triangle holds the circle's arc in the directions where its edge is beyond
    the circle. So the angle inside is the whole angle, less the angle of the
    edges within the circle, and only those edges need a visit.
    """
    view = np.empty((len(outline.edges), 5))
    smallest = SMALLEST_RADIUS * outline.tolerance
    start = 0
    while start < len(index):
        centre, stop, reach = index[start], start, smallest
        while stop < len(index) and index[stop] == centre:
            reach = max(reach, radii[stop])
            stop += 1
        x, y = points[centre, 0], points[centre, 1]
        whole, count = 2 * math.pi, 0
        if clearance[centre] <= 2 * outline.tolerance:
            # On the outline the whole angle is the interior one, which is the sum of
            # the signed angles of all the other edges.
            whole = _angle_within(
                view, _view_edges(outline, x, y, np.inf, view), np.inf
            )
        if reach > clearance[centre]:
            count = _view_edges(outline, x, y, reach, view)
        for pair in range(start, stop):
            radius, angle = max(radii[pair], smallest), whole
            if radius > clearance[centre]:
                angle -= _angle_within(view, count, radius)
            out[pair] = min(max(angle / (2 * math.pi), 0.0), 1.0)
        start = stop
