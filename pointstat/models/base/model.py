"""What every model can do, with fallbacks that need only its intensity and g."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray, lengths
from pointstat.common.checks import (
    as_distances,
    as_points,
    check_memory,
)
from pointstat.common.messages import (
    Message,
    named,
)
from pointstat.common.protocols import NumberOrArray
from pointstat.common.random import Seed, as_generator
from pointstat.fields.kernels.base import Kernel
from pointstat.geometry.grids.location_functions import LocationFunction
from pointstat.geometry.windows.box import Box
from pointstat.geometry.windows.systems import check_same_system
from pointstat.geometry.windows.window import Window, check_window
from pointstat.models.base import counts
from pointstat.models.base.local_scale import LocalScale
from pointstat.models.base.process import Process, optional
from pointstat.models.base.samples import Sample, observe
from pointstat.models.base.third_order import triangle_corners
from pointstat.numerics.radial import radial_fourier, radial_integral
from pointstat.numerics.spheres import ball_radius, ball_volume
from pointstat.patterns.pattern import PointPattern, trusted_pattern

MOST_POINTS = 1e8
_BYTES_PER_COORDINATE = 40
_MOST_REMEMBERED = 32


class Model(Process):
    r"""A point process: its simulation and its theory.

    Your own model declares its parameters and defines `sample_points`, or
    `sample_with_marks`, which is enough for envelopes. With `intensity` and
    `pair_correlation` it also inherits the fitting methods, and

    .. math::

        K(r) = \int_{|x| \le r} g(x)\, dx, \qquad
        f(k) = \rho + \rho^2 \int (g(x) - 1) e^{-i k \cdot x}\, dx

    References
    ----------
    Stoyan, D., Kendall, W. S. and Mecke, J. (1995). *Stochastic Geometry and its
    Applications*, second edition. Wiley.

    Examples
    --------
    >>> import pointstat as ps
    >>> model = ps.Thomas(parent_intensity=25, cluster_size=4, scale=0.05)
    >>> isinstance(model, ps.Model), model.intensity()
    (True, 100.0)
    >>> model.k_function([0.1]).round(4)
    array([0.0567])
    """

    @optional
    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return g at each distance."""
        self._no_formula("pair_correlation")

    def sample_points(self, window: Window, rng: np.random.Generator) -> FloatArray:
        """Draw the points in a window, one a row. Any outside it are discarded."""
        if type(self).sample_with_marks is Model.sample_with_marks:
            name = type(self).__name__
            raise NotImplementedError(f"{name} must define sample_points().")
        return self.sample_with_marks(window, rng)[0]

    def sample_with_marks(self, window: Window, rng: np.random.Generator) -> Sample:
        """Draw the points, and a DataFrame of their marks or else None."""
        return self.sample_points(window, rng), None

    def simulate(
        self, window: Window, rng: Seed = None, *, max_points: float = MOST_POINTS
    ) -> PointPattern:
        """Draw a pattern.

        Parameters
        ----------
        window : Window
            Where to observe the process. Its edge has no effect on it.
        rng : int or numpy.random.Generator, optional
            The seed or the source of randomness.
        max_points : float
            Refuse, before allocating, if more points than this are expected.

        Returns
        -------
        PointPattern
        """
        model = self._ready_for(window, max_points)
        points, marks = model.sample_with_marks(window, as_generator(rng))
        return observe(points, window, marks)

    def simulate_like(self, pattern: PointPattern, rng: Seed = None) -> PointPattern:
        """Draw a pattern with the window and unit of `pattern`."""
        drawn = self.simulate(pattern.window, rng)
        return trusted_pattern(drawn.points, drawn.window, drawn._marks, pattern.unit)

    def expected_count(self, window: Window) -> float:
        """Return the mean number of points in a window."""
        model = self.in_dimension(check_window(window).dim)
        check_same_system(window, model, "the model")
        if model.is_stationary:
            return float(model.intensity()) * window.volume
        return self._remember(("count", window), lambda: counts.mean(model, window))

    def count_bound(self, window: Window) -> float:
        """Return about the most that `expected_count` can be, for the size guard.

        A model with no formula for its intensity has no guard unless it defines this.
        """
        try:
            return self.expected_count(window)
        except NotImplementedError:
            return 0.0

    def pair_correlation_between(self, u: ArrayLike, v: ArrayLike) -> FloatArray:
        """Return g between each location in `u` and its partner in `v`.

        Either may be a single location. This exists also where g(r) does not.
        """
        if not self._is_isotropic:
            self._no_formula("g in each direction, since a part of it is stretched")
        first, second = as_pairs(u, v, self.dim)
        return self.pair_correlation(lengths(first - second))

    def k_function(self, r: ArrayLike) -> FloatArray:
        """Return K at each distance."""
        r = as_distances(r)
        excess = radial_integral(self._excess, r, self.dim, self.length_scale)
        return ball_volume(r, self.dim) + excess

    def l_function(self, r: ArrayLike) -> FloatArray:
        """Return L at each distance: the radius of the ball whose volume is K."""
        return ball_radius(self.k_function(r), self.dim)

    def bartlett_spectrum(self, k: ArrayLike) -> FloatArray:
        """Return the spectrum at each angular wavenumber: ρ for a Poisson process."""
        self._require_stationary("bartlett_spectrum")
        transform = radial_fourier(self._excess, self.dim, self.length_scale)
        return self.intensity() * (
            1 + self.intensity() * transform(as_distances(k, "k"))
        )

    def count_variance(self, window: Window) -> float:
        """Return the variance of the number of points in a window.

        The error is about 1e-4 of it, or 1e-3 if the model is not stationary.
        """
        return Model.count_covariance(self, window, window)

    def count_covariance(self, window_a: Window, window_b: Window) -> float:
        r"""Return the covariance of the numbers of points in two windows.

        .. math::

            E N(A \cap B) + \int_A \int_B \rho(u) \rho(v) (g(u, v) - 1)\, du\, dv

        The error is about 1e-3 of the smaller variance.
        """
        model = self.in_dimension(counts.shared_dimension(window_a, window_b))
        return counts.covariance(model, window_a, window_b)

    def product_density(self, points: ArrayLike) -> float:
        """Return the density of finding a point at each of these locations."""
        places = as_points(points, self.dim)
        if len(places) > 2:
            self._no_formula("product_density at more than two locations")
        density = float(np.prod(self.intensity(places)))
        if len(places) < 2 or density == 0:
            return density
        return density * float(self.pair_correlation_between(*places)[0])

    @optional
    def z_function(self, r: ArrayLike) -> FloatArray:
        """Return the third-order summary z at each distance."""
        self._no_formula("z_function")

    @optional
    def f_function(self, r: ArrayLike) -> FloatArray:
        """Return the empty-space function F at each distance."""
        self._no_formula("f_function")

    @optional
    def g_function(self, r: ArrayLike) -> FloatArray:
        """Return the nearest-neighbour distribution G at each distance."""
        self._no_formula("g_function")

    @optional
    def j_function(self, r: ArrayLike) -> FloatArray:
        """Return J = (1 − G)/(1 − F) at each distance."""
        self._no_formula("j_function")

    @optional
    def void_probability(self, window: Window) -> float:
        """Return the probability that a window holds no point."""
        self._no_void_formula()

    def __add__(self, other: Model) -> Model:
        """Return the union of the points of two independent processes."""
        from pointstat.models.operations.superposition import superposed

        if not isinstance(other, Model):
            return NotImplemented
        return superposed(self, other)

    def thin(self, p: LocationFunction) -> Model:
        """Return the model whose points are each kept with probability `p`.

        `p` is a number, a function of location or a `Raster`. It leaves g as it is.
        """
        from pointstat.models.operations.thinning import thinned

        return thinned(self, p)

    def displace(self, kernel: Kernel) -> Model:
        """Return the model whose points each take an independent step of `kernel`."""
        from pointstat.models.operations.displacement import displaced

        return displaced(self, kernel)

    def stretched(self, ratio: float, angle: float) -> Model:
        """Return this stationary planar model with its circles made ellipses.

        They are `ratio` times as long as wide, along `angle` in radians from the x
        axis, and keep their area. To fit both, start from ``stretched(1, 0)``.
        """
        from pointstat.models.operations.stretching import stretched

        return stretched(self, ratio, angle)

    @property
    def _has_centres(self) -> bool:
        """Whether it is made of stationary jumps, on which a trend can act."""
        return False

    @property
    def _is_packing(self) -> bool:
        """Whether it has `_sample_scaled`, since its points settle one by one."""
        return False

    def _sample_scaled(
        self, box: Box, scale: LocalScale, rng: np.random.Generator
    ) -> FloatArray:
        """Draw in a box and around it, with every length times the local scale."""
        raise NotImplementedError

    @property
    def _is_isotropic(self) -> bool:
        """Whether no part is stretched. If one is, g(r) is a mean over directions."""
        values = self._argument_values().values()
        parts = (p for one in values for p in (one if type(one) is tuple else [one]))
        return all(part._is_isotropic for part in parts if isinstance(part, Model))

    def _amplified(self, factor: float) -> Model:
        """Return the model with `factor` times the intensity, and the same g.

        Any model can be thinned. Only one with a driving field can be raised.
        """
        return self if factor == 1 else self.thin(factor)

    def _coarsened(self, tolerance: float) -> Self:
        """Return the model with each grid as coarse as this error in K allows."""
        return self

    def inhibit(self, radius: float) -> Model:
        r"""Return the model whose points cannot be within `radius` of each other.

        Each point gets a random age, and is removed if an older one is that close:
        Matérn's second thinning. With N such neighbours about a typical point,

        .. math:: \rho = \rho_0\, E \frac{1}{1 + N}

        Simulation is exact, and keeps marks. Neighbours beyond the window count,
        unless a trend does not exist there. The intensity and g are exact for random
        points. Otherwise they take N to be negative binomial, with the model's own
        mean and variance. In eight models that kept 36% to 83% of their points, that
        was within 3% for the intensity and 7% for g (see Validation). A fit takes the
        radius from the closest pair of the n points, as their distance times n/(n + 1).

        References
        ----------
        Andersen, I. T. and Hahn, U. (2016). Matérn thinned Cox processes. Spatial
        Statistics 15, 1-21.

        Examples
        --------
        >>> import pointstat as ps
        >>> cells = ps.Thomas(25, 8, 0.04).inhibit(0.015)
        >>> round(cells.intensity()), cells.pair_correlation([0.01, 0.05]).round(1)
        (165, array([0. , 2.1]))
        """
        from pointstat.models.repulsive.inhibited import inhibited

        return inhibited(self, radius)

    def _excess(self, r: FloatArray) -> FloatArray:
        return np.asarray(self.pair_correlation(r)) - 1

    def _triangle_ratio(
        self, a: FloatArray, b: FloatArray, c: FloatArray
    ) -> FloatArray:
        """Return ρ⁽³⁾/(ρ³ g(a) g(b) g(c)) for triangles with these sides."""
        if not self._is_isotropic:
            self._no_formula("z_function, since it is stretched")
        triangles = triangle_corners(a, b, c, self.dim)
        density = np.array([self.product_density(corners) for corners in triangles])
        pairs = (1 + self._excess(np.array([a, b, c]))).prod(axis=0)
        return density / (self.intensity() ** 3 * pairs)

    def _covariance_density(
        self, u: FloatArray, v: FloatArray, rough: bool = False
    ) -> FloatArray:
        """Return ρ(u)ρ(v)(g − 1). If `rough`, it need be right only on average."""
        excess = self.pair_correlation_between(u, v) - 1
        return self.intensity(u) * self.intensity(v) * excess

    def _rough_intensity(self, points: FloatArray) -> FloatArray:
        """Return an intensity that need be right only on average over the points."""
        return self.intensity(points)

    @cached_property
    def _remembered(self) -> dict[Hashable, Any]:
        return {}

    def _remember(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        """Keep what replicates in one window would otherwise each work out."""
        value = self._remembered.get(key)
        if value is None:
            if len(self._remembered) >= _MOST_REMEMBERED:
                self._remembered.clear()
            value = self._remembered[key] = compute()
        return value

    def _ready_for(self, window: Window, max_points: float) -> Self:
        """Return the model in the window's dimension, unless it has too many points."""
        model = self
        if check_window(window).dim != self.dim:
            model = self._remember(window.dim, lambda: self.in_dimension(window.dim))
        check_same_system(window, model, "the model")
        check_size(model.count_bound(window), window.dim, max_points)
        return model

    def _require_stationary(self, name: str) -> None:
        if not self.is_stationary:
            self._no_formula(f"{name}, since it varies with location")

    def _no_void_formula(self, cause: str = "") -> NoReturn:
        raise NotImplementedError(
            f"{type(self).__name__} has no formula for void_probability{cause}. "
            "Estimate it by the share of empty simulations: "
            "np.mean([len(model.simulate(window)) == 0 for _ in range(1000)])"
        )

    def _no_formula(self, name: str) -> NoReturn:
        raise NotImplementedError(
            f"{type(self).__name__} has no formula for {name}. Estimate it by "
            "simulation with ps.expected(summary, model, window)."
        )


def constant_intensity(
    value: float, points: ArrayLike | None, dim: int
) -> NumberOrArray:
    """Return `value`, once for each of `points` if they are given."""
    return (
        float(value) if points is None else np.full(len(as_points(points, dim)), value)
    )


def needs_points(model: Model) -> ValueError:
    """Return the error for asking a model that varies for its one intensity."""
    return ValueError(
        f"The intensity of {model!r} varies with location: use intensity(points) or "
        "expected_count(window)."
    )


def as_pairs(u: ArrayLike, v: ArrayLike, dim: int) -> tuple[FloatArray, FloatArray]:
    """Return two equally long arrays of locations; a single one is repeated."""
    first, second = as_points(u, dim, "u"), as_points(v, dim, "v")
    if len(first) != len(second) and 1 not in (len(first), len(second)):
        raise ValueError(
            f"u has {len(first)} locations and v has {len(second)}. Give as many of "
            "each, or a single one."
        )
    first, second = np.broadcast_arrays(first, second)
    return first.copy(), second.copy()


def check_size(expected: float, dim: int, max_points: float) -> None:
    """Refuse a simulation with too many points, before it allocates."""
    if not expected <= max_points:
        raise ValueError(
            f"This simulation expects {expected:.3g} points, and the limit is "
            f"{max_points:.3g}. Check the units of the window and the parameters, "
            "or raise " + Message(named("max_points"), ".")
        )
    if expected > 1e6:
        job = f"A simulation of {expected:.3g} points"
        check_memory(
            _BYTES_PER_COORDINATE * dim * expected, job, "Use a smaller window."
        )
