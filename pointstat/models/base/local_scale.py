"""A factor on all of a model's lengths, which varies with location."""

from __future__ import annotations

from functools import partial

import numpy as np

from pointstat.common.arrays import FloatArray
from pointstat.fields.realisations.bounded import bounded_in, positive_part
from pointstat.geometry.grids.location_functions import (
    LocationFunction,
    check_values,
    evaluate,
)
from pointstat.geometry.windows.box import Box
from pointstat.geometry.windows.sample_locations import spread_locations
from pointstat.geometry.windows.window import Window

_CHECKED = 4096


class LocalScale:
    """The factor f in a window, and around it, where f need not make sense.

    There it is kept within about the range that it has in the window.

    Attributes
    ----------
    crowding : Bounded
        f^(−d), the factor on every intensity.
    widest : float
        A value that f does not exceed.
    """

    def __init__(
        self, f: LocationFunction, window: Window, bound: float | None
    ) -> None:
        self.f, self.dim = f, window.dim
        places = spread_locations(window, _CHECKED)
        values = evaluate(f, places, "f")
        check_values(values, values > 0, places, "For scaling, f must be above 0")
        self.widest = bounded_in(window, f, "f").bound
        crowding = partial(_crowding, f, self.dim)
        self.crowding = bounded_in(window, crowding, f"f^−{self.dim}", bound)

    def __call__(self, points: FloatArray) -> FloatArray:
        """Return the factor at each location."""
        values = positive_part(self.f, points, "f")
        narrowest = self.crowding.bound ** (-1 / self.dim)
        return np.where(values > 0, values.clip(narrowest, self.widest), self.widest)

    def arrivals(
        self, count: int, box: Box, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Thin uniform points, drawn at the peak crowding; return them with their f."""
        points = box.sample(count, rng)
        scales = self(points)
        kept = rng.random(count) * self.crowding.bound * scales**self.dim < 1
        return points[kept], scales[kept]


def _crowding(f: LocationFunction, dim: int, points: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore"):
        return positive_part(f, points, "f") ** -dim
