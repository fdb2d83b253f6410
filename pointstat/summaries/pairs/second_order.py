"""K, L and the pair correlation function g."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import check_positive
from pointstat.geometry.windows.window import Window
from pointstat.numerics.spheres import ball_radius, ball_volume, sphere_surface
from pointstat.patterns.pattern import PointPattern, check_pattern
from pointstat.summaries.base.summary import Summary, default_reach, distance_grid
from pointstat.summaries.intensity.at_points import Intensity
from pointstat.summaries.pairs.sectors import as_sector
from pointstat.summaries.pairs.sums import pair_sum
from pointstat.summaries.pairs.weighting import TypePair, weigh_points

_BANDWIDTH_IN_SPACINGS = {1: 0.15, 2: 0.15, 3: 0.26}
Curves = TypeVar("Curves", bound=Summary)


def k_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    *,
    r_max: float | None = None,
    correction: str | None = None,
    intensity: Intensity = None,
    between: TypePair | None = None,
    by: str | None = None,
    renormalise: bool = False,
    sector: tuple[float, float] | None = None,
    weights: str | ArrayLike | None = None,
    n_jobs: int | None = None,
) -> Summary:
    r"""Estimate Ripley's K: the neighbours within r of a point, over the intensity.

    .. math::

        \hat K(r) = \frac{|W|}{n(n-1)} \sum_{i \ne j} e_{ij}\,
        \mathbf 1(d_{ij} \le r)

    For a Poisson process it is the volume of the ball, πr² in the plane. Larger
    values mean clustering and smaller ones regularity.

    Parameters
    ----------
    pattern : PointPattern
        The data.
    r : array_like, optional
        Increasing distances. By default 513 values from 0 to `r_max`.
    r_max : float, optional
        By default a quarter of the window's shortest side, or the radius that
        holds 1,000 neighbours on average if that is less.
    correction : {"isotropic", "translation", "border", "periodic", "none"}, optional
        The edge weight e: by default isotropic, or translation in a `sector`.
        Isotropic: 1 over the share of the circle about point i through point j
        that is in the window. Translation: the window's volume over its overlap
        with a copy shifted from i to j. Both are capped at 100, with a warning.
        Border: only points at least r from the edge are centres.
        Periodic: opposite sides of a box are joined, for r up to half a side.
    intensity : number, function, Raster, array, model, fit or mapping, optional
        Gives the inhomogeneous K, in which each pair counts as
        :math:`e_{ij} / (\lambda_i \lambda_j |W|)`. An array has one value a point.
        With `between`, a mapping gives each type its own intensity. The function
        `kernel_intensity` itself, or a partial of it, estimates one for each type.
        In an `envelope`, a kernel estimate or a fit that was made from the data is
        made again from each simulation.
    between : pair of types, optional
        Count neighbours of the second type around points of the first. None
        stands for any type, as in ``("a", None)``, also as a key of `intensity`.
    by : str, optional
        The mark that holds the types. By default the only categorical one.
    renormalise : bool
        Scale the intensity so that the sum of 1/λ over the points is the window's
        volume, which lowers the variance.
    sector : pair of float, optional
        Count only the neighbours in these directions, in degrees anticlockwise
        from the x axis, the first included and the second not. The Poisson value
        is then the sector's area.
    weights : str or array_like, optional
        A numeric mark, or one number a point, at least 0. Gives the mark-weighted K
        (Penttinen, Stoyan and Henttonen 1992): each pair counts as :math:`m_i m_j`
        over the mean of that product for all pairs. Independent marks leave K as it
        was, so test it with `RandomLabelling`.
    n_jobs : int, optional
        The number of threads. It does not change the result.

    Returns
    -------
    Summary

    References
    ----------
    Ripley, B. D. (1977). Modelling spatial patterns. *Journal of the Royal Statistical
    Society B* 39, 172–212.

    Baddeley, A., Møller, J. and Waagepetersen, R. (2000). Non- and semi-parametric
    estimation of interaction in inhomogeneous point patterns. *Statistica Neerlandica*
    54, 329–350.

    Penttinen, A., Stoyan, D. and Henttonen, H. M. (1992). Marked point processes in
    forest statistics. *Forest Science* 38, 806–824.

    Examples
    --------
    >>> import pointstat as ps
    >>> k = ps.k_function(ps.datasets.load("redwood"), r=[0.05, 0.1])
    >>> (k.values / k.poisson).round(1)
    array([3.4, 2.2])
    """
    weighting = weigh_points(
        check_pattern(pattern), intensity, between, by, renormalise, weights
    )
    r = distance_grid(r, r_max, default_reach(pattern, count=weighting.n_neighbours))
    correction = _choose_correction(correction, sector)
    wedge, dim = as_sector(sector, pattern.dim, correction), pattern.dim
    values, amount = pair_sum(
        weighting, pattern.window, r, correction, None, n_jobs, wedge
    )
    settings = describe_settings(correction, intensity, between, sector, weights)
    poisson = ball_volume(r, dim) * _share_of_directions(sector)
    return Summary(r, values, poisson, "K", pattern.unit, dim, "r", settings, amount)


def l_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    *,
    r_max: float | None = None,
    correction: str | None = None,
    intensity: Intensity = None,
    between: TypePair | None = None,
    by: str | None = None,
    renormalise: bool = False,
    sector: tuple[float, float] | None = None,
    weights: str | ArrayLike | None = None,
    n_jobs: int | None = None,
) -> Summary:
    r"""Estimate Besag's L: the radius of the ball whose volume is K.

    .. math:: \hat L(r) = \sqrt{\hat K(r) / \pi} \quad \text{in the plane}

    It is r for a Poisson process, and varies about equally at all distances. With
    a `sector` it is the radius of the sector whose area is K.

    Parameters
    ----------
    pattern, r, r_max, correction, intensity, between, by, renormalise, sector
        As for `k_function`.
    weights, n_jobs
        As for `k_function`.

    Returns
    -------
    Summary

    References
    ----------
    Besag, J. (1977). Discussion of Dr Ripley's paper. *Journal of the Royal Statistical
    Society B* 39, 193–195.

    Examples
    --------
    >>> import pointstat as ps
    >>> ps.l_function(ps.datasets.load("cells"), r=[0.05, 0.1]).values.round(3)
    array([0.   , 0.019])
    """
    k = k_function(
        pattern,
        r,
        r_max=r_max,
        correction=correction,
        intensity=intensity,
        between=between,
        by=by,
        renormalise=renormalise,
        sector=sector,
        weights=weights,
        n_jobs=n_jobs,
    )
    if sector is not None:
        k = replace(k, values=k.values / _share_of_directions(sector))
    return as_l(k, pattern.dim)


def as_l(k: Curves, dim: int) -> Curves:
    """Turn K into L, which keeps the dimension so that `pool` can turn it back."""
    return replace(
        k,
        values=ball_radius(k.values, dim),
        poisson=k.r + np.zeros(k.values.shape),
        name="L",
        length_power=1,
        settings={**k.settings, "dim": dim},
    )


def pair_correlation(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    *,
    r_max: float | None = None,
    bandwidth: float | None = None,
    correction: str | None = None,
    intensity: Intensity = None,
    between: TypePair | None = None,
    by: str | None = None,
    renormalise: bool = False,
    sector: tuple[float, float] | None = None,
    weights: str | ArrayLike | None = None,
    n_jobs: int | None = None,
) -> Summary:
    r"""Estimate g: how common pairs at distance r are, relative to randomness.

    .. math::

        \hat g(r) = \frac{|W|}{2 \pi r \, n(n-1)} \sum_{i \ne j} e_{ij}\,
        k_h(r - d_{ij})

    Here :math:`k_h` is the Epanechnikov kernel of half-width h. The divisor 2πr
    stands for the kernel's mean of the circle's length over positive distances, so
    g is 1 on average for a Poisson process at every r, also below h and in one or
    three dimensions.

    Parameters
    ----------
    pattern, r, r_max, correction, intensity, between, by, renormalise, sector
        As for `k_function`. The border correction uses the points that are at
        least r + h from the edge.
    weights, n_jobs
        As for `k_function`.
    bandwidth : float, optional
        The half-width h. By default 0.15 of the spacing :math:`\lambda^{-1/d}`,
        and 0.26 of it in three dimensions.

    Returns
    -------
    Summary

    References
    ----------
    Stoyan, D. and Stoyan, H. (1994). *Fractals, Random Shapes and Point Fields*. Wiley.

    Baddeley, A., Møller, J. and Waagepetersen, R. (2000). Non- and semi-parametric
    estimation of interaction in inhomogeneous point patterns. *Statistica Neerlandica*
    54, 329–350.

    Examples
    --------
    >>> import pointstat as ps
    >>> g = ps.pair_correlation(ps.datasets.load("redwood"), r=[0.04, 0.2])
    >>> g.values.round(1)
    array([3.1, 0.7])
    """
    weighting = weigh_points(
        check_pattern(pattern), intensity, between, by, renormalise, weights
    )
    r = distance_grid(r, r_max, default_reach(pattern, count=weighting.n_neighbours))
    width = choose_bandwidth(bandwidth, pattern, weighting.n_neighbours)
    correction = _choose_correction(correction, sector)
    wedge = as_sector(sector, pattern.dim, correction)
    sums, amount = pair_sum(
        weighting, pattern.window, r, correction, width, n_jobs, wedge
    )
    surface = smoothed_surface(r, width, pattern.dim) * _share_of_directions(sector)
    values = sums / surface
    settings = describe_settings(correction, intensity, between, sector, weights) | {
        "bandwidth": width
    }
    return Summary(
        r, values, np.ones(len(r)), "g", pattern.unit, 0, "r", settings, amount
    )


def choose_bandwidth(
    bandwidth: float | None, pattern: PointPattern, count: int
) -> float:
    """Return the given half-width, or the default for `count` points."""
    if bandwidth is not None:
        return check_positive("bandwidth", bandwidth)
    return default_bandwidth(pattern.window, count)


def default_bandwidth(window: Window, count: int) -> float:
    """Return a fixed share of the spacing that `count` even points would have."""
    spacing = (window.volume / max(count, 1)) ** (1 / window.dim)
    return float(_BANDWIDTH_IN_SPACINGS[window.dim] * spacing)


def smoothed_surface(r: FloatArray, bandwidth: float, dim: int) -> FloatArray:
    """Integrate the sphere's surface times 1 − ((r − s)/bandwidth)² over s > 0."""
    # Three Gauss points are exact for this polynomial of degree at most 4.
    nodes, weights = np.sqrt(0.6) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 9
    low, high = np.maximum(-r / bandwidth, -1)[:, None], 1
    offsets = (low + high) / 2 + (high - low) / 2 * nodes
    surface = sphere_surface(r[:, None] + bandwidth * offsets, dim)
    return bandwidth * ((high - low) / 2 * surface * (1 - offsets**2)) @ weights


def _choose_correction(
    correction: str | None, sector: tuple[float, float] | None
) -> str:
    if correction is not None:
        return correction
    return "isotropic" if sector is None else "translation"


def _share_of_directions(sector: tuple[float, float] | None) -> float:
    return 1.0 if sector is None else (sector[1] - sector[0]) / 360


def describe_settings(
    correction: str,
    intensity: Intensity,
    between: TypePair | None,
    sector: tuple[float, float] | None = None,
    weights: str | ArrayLike | None = None,
) -> dict[str, Any]:
    """Return the `settings` of a summary, without the options that were not used."""
    settings: dict[str, object] = {"correction": correction}
    if intensity is not None:
        settings["inhomogeneous"] = True
    if between is not None:
        settings["between"] = tuple(between)
    if sector is not None:
        settings["sector"] = tuple(sector)
    if weights is not None:
        settings["weights"] = weights if isinstance(weights, str) else True
    return settings
