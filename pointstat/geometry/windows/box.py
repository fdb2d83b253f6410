"""Intervals, rectangles and cuboids."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import BoolArray, FloatArray, IntArray, read_only
from pointstat.common.checks import as_distances, as_floats, check_count
from pointstat.common.random import Seed, as_generator
from pointstat.geometry.windows import box_edges
from pointstat.geometry.windows.window import Window

# Rows of two or three numbers are slow to broadcast, but take fewer calls.
_FEWEST_BY_COLUMN = 200


class Box(Window):
    """An interval, an upright rectangle or a cuboid.

    Parameters
    ----------
    *ranges : pairs of float
        The lower and upper limit of each of one to three axes.

    Examples
    --------
    >>> import pointstat as ps
    >>> plot = ps.Box((0, 100), (0, 50))
    >>> plot.area
    5000.0
    >>> plot.boundary_distance([[10, 20], [100, 3]])
    array([10.,  0.])
    """

    def __init__(self, *ranges: ArrayLike) -> None:
        self.bounds = read_only(_checked_ranges(ranges))
        self.volume = float(np.prod(self.sides))

    @property
    def bounding_box(self) -> Box:
        """The box itself."""
        return self

    def as_box(self) -> Box:
        """Return the box itself."""
        return self

    def padded(self, margin: float) -> Box:
        """Return the box grown by `margin` on every side."""
        return Box(*(self.bounds + [-margin, margin])).with_crs(self.crs)

    def sample(self, count: int, rng: Seed = None) -> FloatArray:
        """Draw `count` independent uniform locations."""
        points = as_generator(rng).random((check_count("count", count, 0), self.dim))
        if count < _FEWEST_BY_COLUMN:
            return points * self.sides + self.bounds[:, 0]
        for column, (low, high) in zip(points.T, self.bounds.tolist(), strict=True):
            column *= high - low
            column += low
        return points

    def eroded_volume(self, r: ArrayLike) -> FloatArray:
        """Return the volume of the part that is at least `r` from the edge."""
        return np.maximum(self.sides - 2 * as_distances(r)[..., None], 0).prod(axis=-1)

    def rings(self) -> list[FloatArray]:
        """Return the closed outline in the first two axes."""
        (left, right), (bottom, top) = self.bounds[:2]
        corners = [(left, bottom), (right, bottom), (right, top), (left, top)]
        return [np.array([*corners, corners[0]])]

    def _contains(self, points: FloatArray) -> BoolArray:
        inside = np.ones(len(points), dtype=bool)
        for column, (low, high) in zip(points.T, self.bounds.tolist(), strict=True):
            inside &= column >= low - self.tolerance
            inside &= column <= high + self.tolerance
        return inside

    def _boundary_distance(self, points: FloatArray) -> FloatArray:
        return box_edges.boundary_distances(self.bounds.copy(), points)

    def _set_covariance(self, offsets: FloatArray) -> FloatArray:
        return np.maximum(self.sides - np.abs(offsets), 0).prod(axis=1)

    def _sphere_fractions(
        self,
        points: FloatArray,
        clearance: FloatArray,
        index: IntArray,
        radii: FloatArray,
        out: FloatArray,
    ) -> None:
        fill = box_edges.SPHERE_FRACTIONS[self.dim]
        fill(self.bounds.copy(), self.tolerance, points, clearance, index, radii, out)

    def _pair_overlaps(
        self, points: FloatArray, first: IntArray, second: IntArray, out: FloatArray
    ) -> None:
        box_edges.pair_overlaps(1 / self.sides, points, first, second, out)

    def _identity(self) -> Hashable:
        return ("box", *self.bounds.ravel().tolist())

    def __repr__(self) -> str:
        ranges = ", ".join(f"({low:.10g}, {high:.10g})" for low, high in self.bounds)
        return f"Box({ranges})"


def _checked_ranges(ranges: tuple[ArrayLike, ...]) -> FloatArray:
    limits = [as_floats("A range of a Box", pair) for pair in ranges]
    if not 1 <= len(limits) <= 3 or any(pair.shape != (2,) for pair in limits):
        raise ValueError(
            "A Box takes one to three (low, high) pairs, as in Box((0, 10), (0, 5)), "
            f"not {ranges!r}."
        )
    for axis, (low, high) in zip("xyz", limits, strict=False):
        if not -np.inf < low < high < np.inf:
            raise ValueError(
                f"The {axis} range of a Box must be finite with low < high, "
                f"not ({low:g}, {high:g})."
            )
    if math.isinf(math.prod(float(high) - float(low) for low, high in limits)):
        raise ValueError(f"A Box of {ranges!r} is too large. Use a larger unit.")
    return np.array(limits)
