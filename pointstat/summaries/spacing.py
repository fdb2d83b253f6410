"""F, G and J: the distances to the nearest point."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import check_choice, check_count
from pointstat.geometry.locations import jittered_grid, resolution_for
from pointstat.geometry.spheres import ball_volume
from pointstat.geometry.window import Window
from pointstat.neighbours.nearest import nearest_distances
from pointstat.patterns.pattern import PointPattern, check_pattern
from pointstat.summaries.censoring import CORRECTIONS, distance_distribution
from pointstat.summaries.summary import Summary, default_reach, distance_grid, ratio

# Mean neighbours within the default r_max: Poisson values of 0.999 and 0.95.
_NEIGHBOURS_FOR_F_AND_G = 7.0
_NEIGHBOURS_FOR_J = 3.0
_LOCATIONS = (128**2, 256**2, 512**2, 1024**2, 2048**2)


def f_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    *,
    r_max: float | None = None,
    correction: str = "km",
    resolution: int | None = None,
    n_jobs: int | None = None,
) -> Summary:
    r"""Estimate the empty-space function F: the share of space within r of a point.

    .. math:: F(r) = P(d(u, X) \le r)

    For a Poisson process it is :math:`1 - e^{-\lambda \pi r^2}`. Clustering
    leaves larger gaps, and so a smaller F.

    Parameters
    ----------
    pattern : PointPattern
        The data.
    r : array_like, optional
        Increasing distances. By default 513 values from 0 to `r_max`.
    r_max : float, optional
        By default where the Poisson value reaches 0.999, but at most a quarter of
        the window's shortest side.
    correction : {"km", "border", "hanisch", "none"}
        Kaplan-Meier; only locations at least r from the edge; or only distances
        that are less than the distance to the edge, each weighted by 1 over the
        window eroded by that distance.
    resolution : int, optional
        The number of test locations along the window's longest side. By default
        there are at least 16,384 in the window and four a point, up to 4 million.
        Distances are exact; m locations add an error below :math:`0.5/\sqrt m`.
    n_jobs : int, optional
        The number of threads. It does not change the result.

    Returns
    -------
    Summary

    Examples
    --------
    >>> import pointstat as ps
    >>> f = ps.f_function(ps.datasets.load("redwood"), r=[0.1])
    >>> f.values.round(2), f.poisson.round(2)
    (array([0.63]), array([0.86]))
    """
    check_choice("correction", correction, CORRECTIONS)
    reach = default_reach(check_pattern(pattern), _NEIGHBOURS_FOR_F_AND_G)
    r, window = distance_grid(r, r_max, reach), pattern.window
    resolution = _choose_resolution(pattern, resolution)
    locations, clearance = _test_locations(window, resolution)
    distance = nearest_distances(pattern.points, locations, n_jobs)
    values = distance_distribution(distance, clearance, r, window, correction)
    settings = {"correction": correction, "resolution": resolution}
    weights = np.full(len(r), window.volume)
    poisson = _poisson_distribution(pattern, r)
    return Summary(r, values, poisson, "F", pattern.unit, 0, "r", settings, weights)


def g_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    *,
    r_max: float | None = None,
    correction: str = "km",
    n_jobs: int | None = None,
) -> Summary:
    r"""Estimate G: the share of points whose nearest neighbour is within r.

    .. math:: G(r) = P(d(x, X \setminus x) \le r), \quad x \in X

    For a Poisson process it equals F. Clustering makes it larger.

    Parameters
    ----------
    pattern, r, r_max, correction, n_jobs
        As for `f_function`.

    Returns
    -------
    Summary

    Examples
    --------
    >>> import pointstat as ps
    >>> g = ps.g_function(ps.datasets.load("cells"), r=[0.08])
    >>> g.values.round(2), g.poisson.round(2)
    (array([0.]), array([0.57]))
    """
    check_choice("correction", correction, CORRECTIONS)
    reach = default_reach(check_pattern(pattern), _NEIGHBOURS_FOR_F_AND_G)
    r, window = distance_grid(r, r_max, reach), pattern.window
    points = pattern.points if len(pattern) > 1 else pattern.points[:0]
    distance = nearest_distances(points, None, n_jobs)
    clearance = window.boundary_distance(points)
    values = distance_distribution(distance, clearance, r, window, correction)
    settings, weights = {"correction": correction}, np.full(len(r), float(len(points)))
    poisson = _poisson_distribution(pattern, r)
    return Summary(r, values, poisson, "G", pattern.unit, 0, "r", settings, weights)


def j_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    *,
    r_max: float | None = None,
    correction: str = "km",
    resolution: int | None = None,
    n_jobs: int | None = None,
) -> Summary:
    r"""Estimate J, which compares the space around points with space in general.

    .. math:: J(r) = \frac{1 - G(r)}{1 - F(r)}

    It is 1 for a Poisson process, less for clustering and more for regularity. It
    is NaN where F is 1.

    Parameters
    ----------
    pattern, r, correction, resolution, n_jobs
        As for `f_function`.
    r_max : float, optional
        By default where the Poisson F reaches 0.95, since J is noisy beyond, but
        at most a quarter of the window's shortest side.

    Returns
    -------
    Summary

    Examples
    --------
    >>> import pointstat as ps
    >>> ps.j_function(ps.datasets.load("redwood"), r=[0.05]).values.round(1)
    array([0.2])
    """
    r = distance_grid(
        r, r_max, default_reach(check_pattern(pattern), _NEIGHBOURS_FOR_J)
    )
    f = f_function(
        pattern, r, correction=correction, resolution=resolution, n_jobs=n_jobs
    )
    g = g_function(pattern, r, correction=correction, n_jobs=n_jobs)
    values, ones = ratio(1 - g.values, 1 - f.values), np.ones(len(r))
    return Summary(r, values, ones, "J", pattern.unit, 0, "r", f.settings, g.weights)


def _poisson_distribution(pattern: PointPattern, r: FloatArray) -> FloatArray:
    return -np.expm1(-pattern.intensity() * ball_volume(r, pattern.dim))


def _choose_resolution(pattern: PointPattern, resolution: int | None) -> int:
    if resolution is not None:
        return check_count("resolution", resolution)
    # A few fixed sizes let the simulations of an envelope share their locations.
    enough = (count for count in _LOCATIONS if count >= 4 * len(pattern))
    return resolution_for(pattern.window, next(enough, _LOCATIONS[-1]))


@lru_cache(maxsize=2)
def _test_locations(window: Window, resolution: int) -> tuple[FloatArray, FloatArray]:
    locations = jittered_grid(window, resolution)
    return locations, window.boundary_distance(locations)
