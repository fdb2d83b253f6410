"""Points that do not interact."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import field, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import as_distances, as_floats, as_points, check_positive
from pointstat.common.parameters import Parametrised, parameter
from pointstat.common.protocols import NumberOrArray
from pointstat.fields.kernels.base import Kernel
from pointstat.fields.realisations import bounded
from pointstat.fields.realisations.base import Field, sample_under_raster
from pointstat.fields.realisations.derived import FixedField
from pointstat.geometry.grids.location_functions import LocationFunction
from pointstat.geometry.grids.raster import Raster, out_to_edge
from pointstat.geometry.windows.box import Box
from pointstat.geometry.windows.window import Window, check_window
from pointstat.models.base import counts
from pointstat.models.base.cox import CoxModel
from pointstat.models.base.model import Model, as_pairs, check_size, needs_points
from pointstat.models.operations.multitype import MultitypePoisson
from pointstat.numerics.spheres import ball_volume
from pointstat.patterns.pattern import PointPattern, check_pattern


class IntensityOf(Parametrised):
    """The rate of a Poisson process that an operation made of others."""

    model: Model

    def __call__(self, points: FloatArray) -> FloatArray:
        """Return the intensity at each location."""
        return self.model.in_dimension(points.shape[1]).intensity(points)


class Poisson(CoxModel):
    r"""Points without interaction: a Cox process whose field is fixed.

    .. math:: N(A) \sim \text{Poisson}\Big(\int_A \text{rate}\Big), \qquad g = 1

    Parameters
    ----------
    rate : float, function or Raster
        The mean number of points per unit of volume. A raster that was masked to
        the window goes on to its edge.
    dim : int
        The dimension of the theory. It simulates in a window of any dimension.
    bound : float, optional
        A value that a function `rate` does not exceed. By default it is searched
        for at 65,536 locations, so give it if there may be a peak between them. A
        value above the bound stops the simulation with an error.

    References
    ----------
    Kingman, J. F. C. (1993). *Poisson Processes*. Clarendon Press.

    Examples
    --------
    >>> import pointstat as ps
    >>> plot = ps.Box((0, 2), (0, 1))
    >>> ps.Poisson(50).count_variance(plot)
    100.0
    >>> round(ps.Poisson(lambda points: 100 * points[:, 0]).expected_count(plot))
    200
    """

    rate: Any = parameter(
        closed="lower", unit="density", sets_intensity=True, may_vary=True
    )
    dim: int = field(default=2, kw_only=True)
    bound: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        bounded.check_function(self.rate, "rate")
        if self.bound is not None:
            check_positive("bound", self.bound)
        if isinstance(self.rate, Raster):
            self.__dict__["dim"] = self.rate.box.dim

    @classmethod
    def multitype(
        cls,
        rates: Mapping[Hashable, LocationFunction],
        *,
        by: str = "type",
        dim: int = 2,
    ) -> Model:
        """Return independent Poisson processes, one a type, named in the mark `by`.

        Examples
        --------
        >>> import pointstat as ps
        >>> model = ps.Poisson.multitype({"oak": 50, "ash": lambda u: 90 * u[:, 0]})
        >>> list(model.simulate(ps.Box((0, 2), (0, 1)), rng=1).split())
        ['oak', 'ash']
        """
        if not isinstance(rates, Mapping) or not rates:
            raise TypeError(
                f"rates must map types to rates, as in {{'oak': 50}}, not be {rates!r}."
            )
        parts = tuple(cls(rate, dim=dim) for rate in rates.values())
        return MultitypePoisson(parts, tuple(rates), by=by)

    @property
    def is_stationary(self) -> bool:
        """Whether the rate is a number."""
        return not callable(self.rate)

    def in_dimension(self, dim: int) -> Self:
        """Return the model for windows of this dimension."""
        if dim != self.dim and isinstance(self.rate, Raster):
            raise ValueError(f"{self.rate!r} is {self.dim}-D, but {dim}-D is needed.")
        if dim != self.dim and isinstance(self.rate, IntensityOf):
            rate = IntensityOf(self.rate.model.in_dimension(dim))
            return replace(self, rate=rate, dim=dim)
        return self if dim == self.dim else replace(self, dim=dim)

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return the rate."""
        if points is not None:
            return bounded.nonnegative(self.rate, any_points(points, self.dim), "rate")
        if callable(self.rate):
            raise needs_points(self)
        return self.rate

    def expected_count(self, window: Window) -> float:
        """Return the integral of the rate over a window."""
        if isinstance(self.rate, IntensityOf):
            return self.rate.model.expected_count(window)
        model = self._to_edge_of(window)
        # This also refuses a raster with gaps in the window.
        estimate = Model.expected_count(model, window)
        if isinstance(model.rate, Raster) and window.as_box():
            return bounded.integral_over_box(model.rate, window)
        return estimate

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return 1 at each distance."""
        return np.ones(as_distances(r).shape)

    def pair_correlation_between(self, u: ArrayLike, v: ArrayLike) -> FloatArray:
        """Return 1 for each pair of locations."""
        dim = any_points(u, self.dim).shape[1]
        return np.ones(len(as_pairs(u, v, dim)[0]))

    def k_function(self, r: ArrayLike) -> FloatArray:
        """Return the volume of the ball of each radius."""
        return ball_volume(as_distances(r), self.dim)

    def bartlett_spectrum(self, k: ArrayLike) -> FloatArray:
        """Return the rate at each angular wavenumber."""
        self._require_stationary("bartlett_spectrum")
        return np.full(as_distances(k, "k").shape, self.rate)

    def count_variance(self, window: Window) -> float:
        """Return the mean number of points, which is also their variance."""
        return self.expected_count(window)

    def count_covariance(self, window_a: Window, window_b: Window) -> float:
        """Return the mean number of points that are in both windows."""
        model = self.in_dimension(counts.shared_dimension(window_a, window_b))
        return counts.mean_in_both(model, window_a, window_b)

    def product_density(self, points: ArrayLike) -> float:
        """Return the product of the rates."""
        return float(self.intensity(points).prod())

    def z_function(self, r: ArrayLike) -> FloatArray:
        """Return 1 at each distance."""
        return self.pair_correlation(r)

    def f_function(self, r: ArrayLike) -> FloatArray:
        """Return the chance of a point in the ball of each radius."""
        self._require_stationary("f_function")
        return -np.expm1(-self.rate * self.k_function(r))

    def g_function(self, r: ArrayLike) -> FloatArray:
        """Return G, which equals F."""
        self._require_stationary("g_function")
        return self.f_function(r)

    def j_function(self, r: ArrayLike) -> FloatArray:
        """Return 1 at each distance."""
        self._require_stationary("j_function")
        return self.pair_correlation(r)

    def void_probability(self, window: Window) -> float:
        """Return exp(−mean count)."""
        return math.exp(-self.expected_count(check_window(window)))

    def log_likelihood(self, pattern: PointPattern) -> float:
        """Return Σ log rate − ∫ rate, over a pattern's points and its window."""
        model = self.in_dimension(check_pattern(pattern).dim)._to_edge_of(
            pattern.window
        )
        logs = special.xlogy(1, model.intensity(pattern.points))
        return float(logs.sum()) - model.expected_count(pattern.window)

    def sample_points(self, window: Window, rng: np.random.Generator) -> FloatArray:
        """Draw uniform points at the rate's bound, and thin them."""
        if self.is_stationary:
            return window.sample(int(rng.poisson(self.rate * window.volume)), rng)
        if isinstance(self.rate, IntensityOf):
            return self.rate.model.sample_points(window, rng)
        model = self._to_edge_of(window)
        rate = model._bounded_rate(window)
        if isinstance(model.rate, Raster):
            pixels = bounded.covering_pixels(model.rate, window)
            if pixels.integral() < rate.bound * window.volume:
                return sample_under_raster(pixels, rng)
        check_size(rate.bound * window.volume, self.dim, np.inf)
        points = window.sample(int(rng.poisson(rate.bound * window.volume)), rng)
        return points[rate.keeps(points, rng)]

    def sample_field(self, box: Box, rng: np.random.Generator) -> Field:
        """Return the rate, which is the same in every draw."""
        if isinstance(self.rate, IntensityOf) and isinstance(self.rate.model, CoxModel):
            return self.rate.model.sample_field(box, rng)
        return FixedField(self._bounded_rate(box), box)

    def __add__(self, other: Model) -> Model:
        """Add the rates, or let another family take these points in as noise."""
        if not isinstance(other, Poisson):
            return other + self if isinstance(other, Model) else NotImplemented
        union = super().__add__(other)
        rate = union.intensity() if union.is_stationary else IntensityOf(union)
        return Poisson(rate, dim=union.dim)

    def thin(self, p: LocationFunction) -> Model:
        """Return the Poisson process whose rate is `p` times this one."""
        kept = super().thin(p)
        rate = kept.intensity() if kept.is_stationary else IntensityOf(kept)
        return Poisson(rate, dim=kept.dim)

    def displace(self, kernel: Kernel) -> Model:
        """Return the Poisson process whose rate is this one, smoothed."""
        moved = super().displace(kernel)
        rate = self.rate if self.is_stationary else IntensityOf(moved)
        return Poisson(rate, dim=moved.dim)

    def _ready_for(self, window: Window, max_points: float) -> Self:
        return super()._ready_for(window, max_points)._to_edge_of(window)

    def _to_edge_of(self, window: Window) -> Self:
        """Return the model with a rate in the slivers that a mask left in a window."""

        if not isinstance(self.rate, Raster):
            return self
        key = "filled", check_window(window)
        rate = self._remember(key, partial(out_to_edge, self.rate, window))
        if rate is self.rate:
            return self
        return self._remember((*key, "model"), partial(replace, self, rate=rate))

    def _bounded_rate(self, window: Window) -> bounded.Bounded:
        find = partial(bounded.bounded_in, window, self.rate, "rate", self.bound)
        return self._remember(window, find)

    def _rough_intensity(self, points: FloatArray) -> FloatArray:
        if isinstance(self.rate, IntensityOf):
            return self.rate.model._rough_intensity(points)
        return self.intensity(points)

    def _triangle_ratio(self, *sides: FloatArray) -> FloatArray:
        return np.ones(np.shape(sides[0]))

    def _covariance_density(
        self, u: FloatArray, v: FloatArray, rough: bool = False
    ) -> FloatArray:
        return np.zeros(len(u))


def any_points(points: ArrayLike, dim: int) -> FloatArray:
    """Return locations in the dimension that their shape shows, or else in `dim`."""
    array = as_floats("points", points)
    shown = array.ndim == 2 and 1 <= array.shape[1] <= 3
    return as_points(array, array.shape[1] if shown else dim)
