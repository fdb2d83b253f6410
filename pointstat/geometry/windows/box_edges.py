"""Compiled edge corrections in boxes.

The fraction functions share the arguments of `Window._sphere_fractions`, after
the box's bounds and tolerance.
"""

import math
from typing import Any

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.compiled import compiled, fused, inlined

# A sphere of radius 0 on an edge gets the limit of small spheres. Its radius is
# raised to this many tolerances, so that rounding cannot move it off the edge.
SMALLEST_RADIUS = 1e3
_QUARTER = math.pi / 2
_BLOCK = 256
# arccos(t) / √(1 − t) is smooth on [0, 1]. These are its coefficients, lowest first.
_ARC_SERIES: tuple[Any, ...] = tuple(
    np.polynomial.Chebyshev.interpolate(
        lambda t: np.arccos(t) / np.sqrt(1 - t), 15, (0, 1)
    )
    .convert(kind=np.polynomial.Polynomial)
    .coef.tolist()
)


@compiled
def boundary_distances(bounds: FloatArray, points: FloatArray) -> FloatArray:
    """Return the distance from each point, inside or outside, to the box's surface."""
    distances = np.empty(len(points))
    for row in range(len(points)):
        depth, beyond = np.inf, 0.0
        for axis in range(len(bounds)):
            value = points[row, axis]
            gap = min(value - bounds[axis, 0], bounds[axis, 1] - value)
            depth = np.minimum(depth, gap)
            beyond = math.hypot(beyond, gap) if gap < 0 else beyond
        distances[row] = beyond if depth < 0 else depth
    return distances


@compiled
def _interval_fractions(
    bounds: FloatArray,
    tolerance: float,
    points: FloatArray,
    clearance: FloatArray,
    index: IntArray,
    radii: FloatArray,
    out: FloatArray,
) -> None:
    for pair in range(len(index)):
        x = points[index[pair], 0]
        radius = max(radii[pair], SMALLEST_RADIUS * tolerance) - tolerance
        out[pair] = 0.5 * (x - radius >= bounds[0, 0]) + 0.5 * (
            x + radius <= bounds[0, 1]
        )


@inlined
def _half_angle(gap: float, radius: float) -> float:
    """Return half the angle of the arc beyond a line at distance `gap`."""
    return math.acos(max(gap, 0.0) / radius) if gap < radius else 0.0


@inlined
def _fraction_by_four_sides(
    bounds: FloatArray, x: float, y: float, radius: float
) -> float:
    left, right = (
        _half_angle(x - bounds[0, 0], radius),
        _half_angle(bounds[0, 1] - x, radius),
    )
    below, above = (
        _half_angle(y - bounds[1, 0], radius),
        _half_angle(bounds[1, 1] - y, radius),
    )
    # In each quadrant two sides each cut an arc from their own end.
    lost = min(left + below, _QUARTER) + min(left + above, _QUARTER)
    lost += min(right + below, _QUARTER) + min(right + above, _QUARTER)
    return 1 - lost / (2 * math.pi)


@fused
def _add_half_angles(cosines: FloatArray, size: np.uint64, angles: FloatArray) -> None:
    """Add `_half_angle`, to 1e-13, by a polynomial in gap/radius."""
    for at in range(size):
        cosine = min(max(cosines[at], 0.0), 1.0)
        # Horner's rule on the even and odd powers apart, so that neither waits.
        square, even, odd = cosine * cosine, 0.0, 0.0
        for power in range(len(_ARC_SERIES) - 2, -1, -2):
            even = even * square + _ARC_SERIES[power]
            odd = odd * square + _ARC_SERIES[power + 1]
        angles[at] += math.sqrt(1 - cosine) * (even + odd * cosine)


@compiled
def _rectangle_fractions(
    bounds: FloatArray,
    tolerance: float,
    points: FloatArray,
    clearance: FloatArray,
    index: IntArray,
    radii: FloatArray,
    out: FloatArray,
) -> None:
    """Work in blocks, by short loops that suit vector instructions."""
    left, right, bottom, top = bounds[0, 0], bounds[0, 1], bounds[1, 0], bounds[1, 1]
    half_side = min(right - left, top - bottom) / 2
    near, far, angles = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, len(index), _BLOCK):
        first, size = np.uint64(start), np.uint64(min(_BLOCK, len(index) - start))
        for at in range(size):
            centre = index[first + at]
            near[at], far[at] = points[centre, 0], points[centre, 1]
        meet_one = meet_two = large = 0
        for at in range(size):
            inverse = 1 / max(radii[first + at], SMALLEST_RADIUS * tolerance)
            across = min(near[at] - left, right - near[at]) * inverse
            up = min(far[at] - bottom, top - far[at]) * inverse
            near[at], far[at], angles[at] = min(across, up), max(across, up), 0
            meet_one += min(across, up) < 1
            meet_two += max(across, up) < 1
            large += radii[first + at] > half_side
        # Circles that follow each other lie close, so few blocks meet two sides.
        for side in range((meet_one > 0) + (meet_two > 0)):
            _add_half_angles(far if side else near, size, angles)
        # Arcs of half-angles a and b are lost. With the corner inside the circle they
        # overlap by a + b − π/2, so the loss is a + b + min(a + b, π/2).
        for at in range(size):
            lost = angles[at] + min(angles[at], _QUARTER)
            out[first + at] = 1 - lost * (0.5 / math.pi)
        # Only so large a circle can reach two opposite sides.
        for pair in range(first, first + size * np.uint64(large > 0)):
            if radii[pair] > half_side:
                x, y = points[index[pair], 0], points[index[pair], 1]
                out[pair] = _fraction_by_four_sides(bounds, x, y, radii[pair])


@compiled
def _beyond_planes(a: float, b: float, c: float) -> float:
    """Return the area of the unit sphere with x > a, y > b and z > c, all >= 0.

    The region is a triangle of small circles, so by Gauss-Bonnet its area is the
    excess of its angles less the turning of its sides.
    """
    if a * a + b * b + c * c >= 1:
        return 0.0
    area = -math.pi
    for _ in range(3):
        with_b = math.sqrt(1 - a * a - b * b)
        with_c = math.sqrt(1 - a * a - c * c)
        # The side on x = a spans the angle `arc` about the x axis, and turns by
        # a · arc. It meets the side on y = b at an angle whose tangent is
        # √(1 − a² − b²)/(ab).
        arc = math.atan2(with_b, b) + math.atan2(with_c, c) - math.pi / 2
        area += math.atan2(with_b, a * b) - a * arc
        a, b, c = b, c, a
    return area


@compiled
def _cuboid_fractions(
    bounds: FloatArray,
    tolerance: float,
    points: FloatArray,
    clearance: FloatArray,
    index: IntArray,
    radii: FloatArray,
    out: FloatArray,
) -> None:
    gaps = np.empty((3, 2))
    for pair in range(len(index)):
        centre = index[pair]
        radius = max(radii[pair], SMALLEST_RADIUS * tolerance)
        lost = 0.0
        if radius > clearance[centre]:
            for axis in range(3):
                for side in range(2):
                    gap = abs(points[centre, axis] - bounds[axis, side])
                    gaps[axis, side] = gap / radius
            lost = _area_outside_cuboid(gaps)
        out[pair] = 1 - lost / (4 * math.pi)


@compiled
def _area_outside_cuboid(gaps: FloatArray) -> float:
    """Add the caps beyond faces, less those beyond edges, plus those at corners."""
    lost = 0.0
    for axis in range(3):
        for a in gaps[axis]:
            # A cap has the area 2π times its height. The part beyond an edge is two
            # mirror halves, one on each side of the third coordinate's 0.
            lost += 2 * math.pi * max(1 - a, 0.0)
            for b in gaps[(axis + 1) % 3]:
                lost -= 2 * _beyond_planes(a, b, 0.0)
    for a in gaps[0]:
        for b in gaps[1]:
            for c in gaps[2]:
                lost += _beyond_planes(a, b, c)
    return lost


SPHERE_FRACTIONS = {
    1: _interval_fractions,
    2: _rectangle_fractions,
    3: _cuboid_fractions,
}


@compiled
def pair_overlaps(
    inverse_sides: FloatArray,
    points: FloatArray,
    first: IntArray,
    second: IntArray,
    out: FloatArray,
) -> None:
    """Fill `out` with the share of the box that overlaps its shift by each pair."""
    dim = len(inverse_sides)
    x, y, z = inverse_sides[0], inverse_sides[min(1, dim - 1)], inverse_sides[dim - 1]
    for pair in range(len(first)):
        one, other = first[pair], second[pair]
        # |W ∩ (W + h)|/|W| = Π (1 − |h_i|/L_i), over the sides L.
        share = 1 - abs(points[one, 0] - points[other, 0]) * x
        if dim > 1:
            share *= 1 - abs(points[one, 1] - points[other, 1]) * y
        if dim > 2:
            share *= 1 - abs(points[one, 2] - points[other, 2]) * z
        out[pair] = share
