"""Compiled edge corrections in boxes.

The fraction functions share the arguments of `Window._sphere_fractions`, after
the box's bounds and tolerance.
"""

import math

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.compiled import compiled

# A sphere of radius 0 on an edge gets the limit of small spheres. Its radius is
# raised to this many tolerances, so that rounding cannot move it off the edge.
SMALLEST_RADIUS = 1e3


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


@compiled
def _half_angle(gap: float, radius: float) -> float:
    """Return half the angle of the arc beyond a line at distance `gap`."""
    return math.acos(max(gap, 0.0) / radius) if gap < radius else 0.0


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
    quarter = math.pi / 2
    for pair in range(len(index)):
        centre = index[pair]
        radius = max(radii[pair], SMALLEST_RADIUS * tolerance)
        if radius <= clearance[centre]:
            out[pair] = 1.0
            continue
        left = _half_angle(points[centre, 0] - bounds[0, 0], radius)
        right = _half_angle(bounds[0, 1] - points[centre, 0], radius)
        below = _half_angle(points[centre, 1] - bounds[1, 0], radius)
        above = _half_angle(bounds[1, 1] - points[centre, 1], radius)
        # In each quadrant two sides each cut an arc from their own end.
        lost = min(left + below, quarter) + min(left + above, quarter)
        lost += min(right + below, quarter) + min(right + above, quarter)
        out[pair] = 1 - lost / (2 * math.pi)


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
    for axis in range(len(inverse_sides)):
        inverse = inverse_sides[axis]
        for pair in range(len(first)):
            shift = abs(points[first[pair], axis] - points[second[pair], axis])
            share = max(1 - shift * inverse, 0.0)
            out[pair] = share if axis == 0 else out[pair] * share
