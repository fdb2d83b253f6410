"""What F, G and J share: distances from centres to the points of one type."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import BoolArray, FloatArray
from pointstat.common.checks import check_choice, check_count, check_positive
from pointstat.geometry.windows.sample_locations import jittered_grid, resolution_for
from pointstat.geometry.windows.window import Window
from pointstat.neighbours.nearest import nearest_distances
from pointstat.numerics.spheres import ball_radius, ball_volume
from pointstat.patterns.pattern import PointPattern, check_pattern
from pointstat.summaries.base.summary import Summary, distance_grid
from pointstat.summaries.intensity.at_points import Intensity
from pointstat.summaries.pairs.second_order import describe_settings
from pointstat.summaries.pairs.weighting import TypePair, choose_types, type_weights
from pointstat.summaries.spacing.censoring import CORRECTIONS, distance_distribution
from pointstat.summaries.spacing.inhomogeneous import product_distribution

_LOCATIONS = (128**2, 256**2, 512**2, 1024**2, 2048**2)


class Spacing:
    """The neighbours of a pattern, and how distances to them are estimated.

    Attributes
    ----------
    density : float
        The intensity of the neighbours, after any thinning to an even one.
    factors : ndarray or None
        The chance that this thinning removes each neighbour.
    """

    def __init__(
        self,
        pattern: PointPattern,
        correction: str | None,
        intensity: Intensity,
        lowest_intensity: float | None,
        between: TypePair | None = None,
        by: str | None = None,
    ) -> None:
        self.pattern, self.window = check_pattern(pattern), pattern.window
        self.correction = _choose_correction(correction, intensity, lowest_intensity)
        is_centre, is_neighbour = choose_types(pattern, between, by)
        self.neighbours = pattern.points.compress(is_neighbour, axis=0)
        # Centres that are neighbours too must not find themselves.
        self.is_centre = is_centre[is_neighbour]
        self.outsiders = pattern.points.compress(is_centre & ~is_neighbour, axis=0)
        self.settings = describe_settings(self.correction, intensity, between)
        self.density = len(self.neighbours) / self.window.volume
        self.factors: FloatArray | None = None
        if intensity is not None and len(self.neighbours):
            name = None if between is None else between[1]
            self._thin(intensity, lowest_intensity, is_neighbour, name)

    def _thin(
        self, intensity: Intensity, lowest: float | None, rows: BoolArray, name: Any
    ) -> None:
        inverses = type_weights(intensity, self.pattern, rows, name, False)
        self.density = least = 1 / float(inverses.max())
        if lowest is not None:
            self.density = check_positive("lowest_intensity", lowest)
        if self.density > least * (1 + 1e-12):
            raise ValueError(
                f"lowest_intensity must be at most the lowest intensity at a point, "
                f"{least:.6g}, not {lowest}."
            )
        self.factors = np.maximum(1 - self.density * inverses, 0)
        self.settings["lowest_intensity"] = self.density

    def grid(self, r: ArrayLike | None, r_max: float | None, held: float) -> FloatArray:
        """Return the distances, by default up to a ball of `held` neighbours."""
        window, count = self.window, max(self.density * self.window.volume, 1)
        crowded = float(ball_radius(held * window.volume / count, window.dim))
        return distance_grid(r, r_max, min(float(window.sides.min()) / 4, crowded))

    def from_locations(
        self, r: FloatArray, resolution: int | None, n_jobs: int | None
    ) -> Summary:
        """Estimate F."""
        resolution, locations, clearance = empty_space_locations(
            self.window, len(self.neighbours), resolution
        )
        values = self._distribution(None, locations, clearance, r, n_jobs)
        return self._summary("F", r, values, self.window.volume, resolution=resolution)

    def from_points(self, r: FloatArray, n_jobs: int | None) -> Summary:
        """Estimate G."""
        insiders = self.neighbours.compress(self.is_centre, axis=0)
        centres = np.concatenate([insiders, self.outsiders])
        if len(centres) == len(insiders) and len(self.neighbours) < 2:
            return self._summary("G", r, np.full(len(r), np.nan), 0)
        clearance = self.window.boundary_distance(centres)
        own = self.is_centre if len(insiders) else None
        values = self._distribution(own, self.outsiders, clearance, r, n_jobs)
        return self._summary("G", r, values, len(centres))

    def _distribution(
        self,
        own: BoolArray | None,
        others: FloatArray,
        clearance: FloatArray,
        r: FloatArray,
        n_jobs: int | None,
    ) -> FloatArray:
        """Measure from the neighbours that `own` picks, and then from `others`."""
        window, points = self.window, self.neighbours
        if self.factors is not None:
            limits = clearance + (np.inf if self.correction == "none" else 0)
            return product_distribution(
                points, self.factors, own, others, limits, r, window.tolerance, n_jobs
            )
        parts = [
            np.empty(0) if own is None else nearest_distances(points, None, n_jobs)[own]
        ]
        if len(others):
            parts.append(nearest_distances(points, others, n_jobs))
        distance = np.concatenate(parts)
        return distance_distribution(distance, clearance, r, window, self.correction)

    def _summary(
        self, name: str, r: FloatArray, values: FloatArray, amount: float, **more: int
    ) -> Summary:
        poisson = -np.expm1(-self.density * ball_volume(r, self.window.dim))
        settings, weights = self.settings | more, np.full(len(r), float(amount))
        unit = self.pattern.unit
        return Summary(r, values, poisson, name, unit, 0, "r", settings, weights)


def _choose_correction(
    correction: str | None, intensity: Intensity, lowest_intensity: float | None
) -> str:
    if intensity is not None:
        chosen = "border" if correction is None else correction
        return check_choice("With an intensity, correction", chosen, ("border", "none"))
    if lowest_intensity is not None:
        raise ValueError(f"lowest_intensity={lowest_intensity} needs an intensity.")
    chosen = "km" if correction is None else correction
    return check_choice("correction", chosen, CORRECTIONS)


def empty_space_locations(
    window: Window, count: int, resolution: int | None
) -> tuple[int, FloatArray, FloatArray]:
    """Return F's resolution for `count` points, its locations and their clearances."""
    resolution = _choose_resolution(window, count, resolution)
    return resolution, *_test_locations(window, resolution)


def _choose_resolution(window: Window, count: int, resolution: int | None) -> int:
    if resolution is not None:
        return check_count("resolution", resolution)
    # A few fixed sizes let the simulations of an envelope share their locations.
    enough = (size for size in _LOCATIONS if size >= 4 * count)
    return resolution_for(window, next(enough, _LOCATIONS[-1]))


@lru_cache(maxsize=2)
def _test_locations(window: Window, resolution: int) -> tuple[FloatArray, FloatArray]:
    locations = jittered_grid(window, resolution)
    return locations, window.boundary_distance(locations)
