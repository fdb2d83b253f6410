"""Pairs and their expected numbers by distance: all that a pair likelihood needs."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pointstat.common.arrays import FloatArray
from pointstat.geometry.grids.window_grid import LagMeans, WindowGrid, even_grid
from pointstat.geometry.windows.sample_locations import resolution_for
from pointstat.geometry.windows.window import Window
from pointstat.neighbours.bins import add_to_bins, make_bins
from pointstat.neighbours.pairs import Pairs, PairSearch
from pointstat.numerics.spheres import ball_volume, shell_middles
from pointstat.patterns.pattern import PointPattern

if TYPE_CHECKING:
    from pointstat.inference.trend.regression import Trend

SHELLS = 256
_RADII = 33
_PIXELS_IN_REACH = {1: 64, 2: 16, 3: 6}
_MOST_PIXELS = 2**18


class PairTable(NamedTuple):
    """One pattern's ordered pairs in shells of distance, for an intensity λ.

    Attributes
    ----------
    repeats : float
        The pairs at distance 0, which no shell holds.
    counts : ndarray
        The pairs in each shell.
    around_points : ndarray
        The sum over the points of the integral of λ over the shell about each.
    between_locations : ndarray
        The integral of λ(u)λ(v) over the pairs of locations in each shell.
    expected : float
        The integral of λ.
    unevenness : float
        ∫λ³ ∫λ / (∫λ²)², which is 1 for a constant.
    pixel_error : ndarray
        A bound on the relative error of the integrals up to each shell.
    """

    repeats: float
    counts: FloatArray
    around_points: FloatArray
    between_locations: FloatArray
    expected: float
    unevenness: float
    pixel_error: FloatArray


def shell_edges(r_min: float, r_max: float) -> FloatArray:
    """Return edges that crowd at short distances, where g changes fastest."""
    return r_min + (r_max - r_min) * np.linspace(0, 1, SHELLS + 1) ** 2


def pair_table(
    pattern: PointPattern,
    edges: FloatArray,
    intensity: float | Trend,
    resolution: int | None = None,
) -> PairTable:
    """Count the pairs exactly, and integrate on a grid of pixels."""
    if isinstance(intensity, float):
        even = _even_pairs(pattern.window, float(edges[-1]), resolution)
        grid, lags, of_volumes, unit_between = even
        rates = np.full(len(grid.volumes), intensity)
        of_masses, between = intensity * of_volumes, intensity**2 * unit_between
    else:
        grid, rates = intensity.on_grid(pattern.window)
        lags = LagMeans(grid, np.linspace(0, edges[-1], _RADII))
        of_masses = lags.transform(grid.image(rates * grid.volumes))
        between = lags.between(of_masses, of_masses)
    around = lags.between(lags.transform(grid.counts(pattern.points)), of_masses)
    masses, radii = rates * grid.volumes, np.linspace(0, edges[-1], _RADII)
    middles = shell_middles(edges, pattern.dim)
    volumes = np.diff(ball_volume(edges, pattern.dim))
    around, between = (
        volumes * np.interp(middles, radii, means).clip(0)
        for means in (around, between)
    )
    counts = _count_pairs(pattern, edges)
    unevenness = (masses @ rates**2) * masses.sum() / (masses @ rates) ** 2
    error = 5e-4 + grid.blur * np.minimum(1, grid.spacing.max() / edges[1:])
    return PairTable(
        counts[0], counts[2:], around, between, masses.sum(), unevenness, error
    )


@lru_cache(maxsize=2)
def _even_pairs(
    window: Window, reach: float, resolution: int | None
) -> tuple[WindowGrid, LagMeans, np.ndarray, FloatArray]:
    """Return what every refit in a window shares, for the intensity 1."""
    grid = _grid_for(window, reach, resolution)
    lags = LagMeans(grid, np.linspace(0, reach, _RADII))
    of_volumes = lags.transform(grid.image(grid.volumes))
    return grid, lags, of_volumes, lags.between(of_volumes, of_volumes)


def sum_over_neighbours(
    pattern: PointPattern, values: FloatArray, r_min: float | None, r_max: float
) -> float:
    """Sum a value of the second point over the ordered pairs in a range."""
    tolerance = pattern.window.tolerance
    search = PairSearch(pattern.points, r_max + tolerance)
    ordered, nearest = values[search.order], -1 if r_min is None else r_min + tolerance

    def add(pairs: Pairs, out: FloatArray) -> None:
        both = ordered.take(pairs.first) + ordered.take(pairs.second)
        out[0] += both @ (pairs.distance > nearest)

    return float(search.sum(add, 1)[0])


def _count_pairs(pattern: PointPattern, edges: FloatArray) -> FloatArray:
    """Count ordered pairs at distance 0, up to the first edge, and in each shell."""
    limits = np.append(0, edges) + pattern.window.tolerance
    bins = make_bins(limits)

    def add(pairs: Pairs, out: FloatArray) -> None:
        add_to_bins(bins, pairs.distance, np.full(len(pairs.distance), 2.0), out)

    return PairSearch(pattern.points, limits[-1]).sum(add, len(limits) + 1)[:-1]


def _grid_for(window: Window, reach: float, resolution: int | None) -> WindowGrid:
    if resolution is None:
        per_reach = _PIXELS_IN_REACH[window.dim] * (1 if window.as_box() else 2)
        wanted = math.ceil(per_reach * max(window.sides.max() / reach, 4) - 1e-6)
        resolution = min(wanted, resolution_for(window.bounding_box, _MOST_PIXELS))
    return even_grid(window, resolution)
