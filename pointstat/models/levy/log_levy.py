"""Cox processes driven by the exponential of a smoothed Lévy basis."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray, lengths
from pointstat.common.checks import as_distances, as_points, check_count, check_positive
from pointstat.common.parameters import parameter
from pointstat.common.protocols import NumberOrArray
from pointstat.fields.bases.base import Basis
from pointstat.fields.bases.standard import Drift, Lattice
from pointstat.fields.kernels.base import Kernel
from pointstat.fields.log_levy.moments import LogMoments, checked_exp
from pointstat.fields.log_levy.sites import LogSites
from pointstat.fields.realisations.base import Field
from pointstat.fields.realisations.product import multiplied
from pointstat.geometry.grids.location_functions import LocationFunction, check_values
from pointstat.geometry.grids.raster import Raster
from pointstat.geometry.windows.box import Box
from pointstat.models.base.model import Model, as_pairs, needs_points
from pointstat.models.base.simulated_voids import SimulatedVoids
from pointstat.models.base.third_order import triangle_corners, z_from_triangles
from pointstat.models.gaussian.log_gaussian import ThinnedMean, _exponential
from pointstat.models.levy.log_levy_sampling import LogLevySampler
from pointstat.models.operations.thinning import ThinnedCox
from pointstat.models.poisson import Poisson

_SMALLEST_LOG = math.log(np.finfo(float).tiny)


class LogLevyCox(SimulatedVoids):
    r"""The Cox process whose log intensity is a Lévy basis smoothed by a kernel.

    .. math::

        \Lambda(u) = \exp\Big(m(u) + \int k(u - c)\, L(dc)\Big), \qquad
        \rho^{(n)} = \exp\Big(\sum_i m(u_i) + \int K\Big(\sum_i k(u_i - c)\Big) dc\Big)

    Here :math:`K(v) = \log E e^{v L}` per unit of volume (Hellmund, Prokešová and
    Jensen 2008). Positive jumps make patches and negative ones make holes. A
    Gaussian part changes g but not z.

    The moment of order n needs K(n · max k) to be finite: the intensity is of
    order 1, g of order 2 and z of order 3. Otherwise they raise `ValueError`.

    Parameters
    ----------
    basis : Basis
        The random measure L: jumps of either sign, a Gaussian part, or their sum.
    kernel : Kernel
        The kernel k, which also gives the dimension. A jump x multiplies the field
        by exp(x k), so you will mostly want ``kernel.with_height(1)``. A fit holds
        the kernel's mass, so its height changes with its scale. Your own kernel
        may change sign: see `kernels.Kernel`.
    mean : float, function or Raster
        The term m. `with_intensity` sets it for you.
    tolerance : float
        The largest relative error in K of a simulated pattern. Finitely many jumps
        under a kernel of finite reach are drawn exactly. A kernel's far tail, and
        the smallest of infinitely many jumps, are replaced by their mean effect.
        Only a Gaussian part, or more than 200 jumps under one kernel, take a grid.
        The theory is good to about 1e-5 in log g and 1e-3 in z, and uses more
        nodes for each power of ten by which `tolerance` is lowered.
    resolution : int, optional
        Pixels along the longest side of that grid: by default enough for `tolerance`.
    bound : float, optional
        A value that exp(mean) does not exceed, if `mean` is a function. By default
        it is searched for. A value above it stops the simulation with an error.

    References
    ----------
    Hellmund, G., Prokešová, M. and Jensen, E. B. V. (2008). *Lévy based Cox point
    processes*. Research report, Thiele Centre, University of Aarhus. Section 5.

    Examples
    --------
    >>> import pointstat as ps
    >>> jumps = ps.bases.CompoundPoisson(0.003, {1: 1 / 3, -1: 2 / 3})
    >>> disc = ps.kernels.Uniform(10).with_height(1)
    >>> model = ps.LogLevyCox(jumps, disc).with_intensity(0.1)
    >>> model.pair_correlation([0, 10, 20]).round(2)
    array([3.25, 1.59, 1.  ])
    >>> model.realise(ps.Box((0, 100), (0, 200)), rng=1).approximation
    'None: the field is exact.'
    """

    # The mean is declared first so that a fit solves for it, not for a jump.
    mean: Any = parameter(
        -math.inf, default=0.0, kw_only=True, sets_intensity=True, may_vary=True
    )
    basis: Basis
    kernel: Kernel
    tolerance: float = parameter(0, 1, default=0.01, kw_only=True, fitted=False)
    resolution: int | None = field(default=None, kw_only=True)
    bound: float | None = field(default=None, kw_only=True)

    def __init__(
        self,
        basis: Basis,
        kernel: Kernel,
        mean: LocationFunction = 0.0,
        *,
        tolerance: float = 0.01,
        resolution: int | None = None,
        bound: float | None = None,
    ) -> None:
        if not isinstance(basis, Basis) or not isinstance(kernel, Kernel):
            raise TypeError(
                "LogLevyCox takes one of ps.bases and one of ps.kernels, not "
                f"{basis!r} and {kernel!r}."
            )
        self.basis, self.kernel, self.mean = basis, kernel, mean
        self.tolerance = tolerance
        if resolution is not None:
            resolution = check_count("resolution", resolution)
        self.resolution = resolution
        self.bound = None if bound is None else check_positive("bound", bound)
        self.__post_init__()
        for part in basis.parts:
            if isinstance(part, Lattice):
                self._check_dimension("the lattice", part.sites.shape[1])
        if self._trend is not None:
            self._check_dimension("the mean", self._trend.dim)

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self.kernel.dim

    @property
    def length_scale(self) -> float:
        """The scale of the kernel."""
        return self.kernel.length_scale

    @property
    def is_stationary(self) -> bool:
        """Whether the mean and the basis are the same everywhere."""
        return self.basis.is_stationary and not callable(self.mean)

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return E Λ: a number, or one for each of `points`."""
        if points is not None:
            places = as_points(points, self.dim)
            return checked_exp(self._log_intensity(places), "The intensity")
        if not self.is_stationary:
            raise needs_points(self)
        return float(checked_exp(self.mean + self._moments.log_mean, "The intensity"))

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return g at each distance."""
        self._require_no_sites("g(r) or K(r)")
        return checked_exp(self._moments.log_pair(as_distances(r)), "g")

    def pair_correlation_between(self, u: ArrayLike, v: ArrayLike) -> FloatArray:
        """Return g between each location in `u` and its partner in `v`."""
        first, second = as_pairs(u, v, self.dim)
        logs = self._moments.log_pair(as_distances(lengths(first - second)))
        return checked_exp(logs + self._site_excess(np.stack([first, second], 1)), "g")

    def product_density(self, points: ArrayLike) -> float:
        """Return the density of finding a point at each of these locations.

        Beyond two points, its logarithm is good to about 1e-6 of that of g(0) if
        the kernel is smooth, and 1e-3 if it jumps.
        """
        places = as_points(points, self.dim)
        sums = places.sum(axis=1)
        check_values(sums, np.isfinite(sums), places, "points must be finite")
        if len(places) == 0:
            return 1.0
        log = self._moments.log_excess(places) + self._site_excess(places[None])[0]
        log += self._log_intensity(places).sum()
        if -math.inf < log < _SMALLEST_LOG:
            raise ValueError(
                f"This product density is exp({log:.6g}), which a float cannot hold. "
                "Use fewer points, or another unit of length."
            )
        return float(checked_exp(log, "The product density"))

    def z_function(self, r: ArrayLike) -> FloatArray:
        """Return z at each distance. It depends on the jumps alone."""
        self._require_no_sites("z(r)")
        return z_from_triangles(self._triangle_ratio, r, self.dim, self.length_scale)

    def with_intensity(self, intensity: float, fixed: Collection[str] = ()) -> Self:
        """Return the model with this intensity, by its mean unless that is fixed."""
        if "mean" in fixed or not self.is_stationary:
            return super().with_intensity(intensity, fixed)
        # In logarithms, since the present intensity may be beyond floating point.
        log = math.log(check_positive("intensity", intensity))
        return self.with_params(mean=log - self._moments.log_mean)

    def thin(self, p: LocationFunction) -> Model:
        """Return the log-Lévy model whose mean is this one's plus log p."""
        general = ThinnedCox(self, p)
        if callable(general.p) or callable(self.mean):
            return replace(self, mean=ThinnedMean(self.mean, general.p))
        if general.p == 0:
            return general
        return replace(self, mean=self.mean + math.log(general.p))

    def sample_field(self, box: Box, rng: np.random.Generator) -> Field:
        """Draw the driving field on a box."""
        fields = self.in_dimension(box.dim)._sampler.sample(box, rng)
        if self._trend is not None:
            fields.append(self._trend.sample_field(box, rng))
        return multiplied(fields)

    def _also_held(self, fixed: Collection[str]) -> tuple[str, ...]:
        """The kernel's mass, once the size of the jumps cannot make up for it."""
        held = (self._parameters[name] for name in fixed)
        is_bound = any(
            p.path[0] == "basis" and p.declared.unit == "number" for p in held
        )
        return ("mass",) * is_bound

    @property
    def _redundant(self) -> tuple[str, ...]:
        """A drift only shifts the mean, and Gaussian parts only add their variances."""
        steady = []
        for name, (_, _, path) in self._parameters.items():
            if path[0] == "basis":
                part = self.basis.parts[int(path[2]) if path[1] == "terms" else 0]
                if part.is_stationary and part.jump_rate == 0:
                    steady.append(name)
        variance = next((name for name in steady if name.endswith("variance")), None)
        return tuple(name for name in steady if name != variance)

    @property
    def _has_centres(self) -> bool:
        basis = self.basis
        if not self.is_stationary or basis.drift or basis.gaussian_variance:
            return False
        return basis.jump_rate < math.inf

    def _excess(self, r: FloatArray) -> FloatArray:
        self._require_no_sites("g(r) or K(r)")
        logs = self._moments.log_pair(r)
        checked_exp(logs.max(initial=0), "g")
        return np.expm1(logs)

    def _triangle_ratio(
        self, a: FloatArray, b: FloatArray, c: FloatArray
    ) -> FloatArray:
        corners = triangle_corners(a, b, c, self.dim)
        return checked_exp(self._moments.log_triangles(corners), "z")

    def _log_intensity(self, places: FloatArray) -> FloatArray:
        logs = np.full(len(places), self._moments.log_mean)
        logs += sum(one.log_moment(places[:, None]) for one in self._sites)
        if self._trend is None:
            return logs + self.mean
        with np.errstate(divide="ignore"):
            return logs + np.log(self._trend.intensity(places))

    def _site_excess(self, sets: FloatArray) -> FloatArray:
        """Return what the lattices add to the log density of each set of points."""
        total = np.zeros(len(sets))
        for one in self._sites:
            alone = one.log_moment(sets.reshape(-1, 1, self.dim))
            total += one.log_moment(sets) - alone.reshape(sets.shape[:2]).sum(axis=1)
        return total

    @cached_property
    def _moments(self) -> LogMoments:
        parts = [part for part in self.basis.parts if part.is_stationary]
        basis = sum(parts[1:], parts[0]) if parts else Drift(0)
        refine = max(1, math.floor(-math.log10(self.tolerance) + 1e-9) - 1)
        return LogMoments(basis, self.kernel, refine)

    @cached_property
    def _sites(self) -> list[LogSites]:
        lattices = (part for part in self.basis.parts if isinstance(part, Lattice))
        return [LogSites(lattice, self.kernel) for lattice in lattices]

    @cached_property
    def _sampler(self) -> LogLevySampler:
        mean = 0.0 if callable(self.mean) else self.mean
        return LogLevySampler(
            self._moments, self._sites, mean, self.resolution, self.tolerance
        )

    @cached_property
    def _trend(self) -> Any:
        """The Poisson process with the rate exp(mean), if that varies."""
        return (
            _rate_of(self.mean, self.dim, self.bound) if callable(self.mean) else None
        )

    def _check_dimension(self, owner: str, dim: int) -> None:
        if dim != self.dim:
            raise ValueError(
                f"{self.kernel!r} is {self.dim}-D, but {owner} is {dim}-D. Pass "
                f"dim={dim} to the kernel."
            )

    def _require_no_sites(self, name: str) -> None:
        if not self.basis.is_stationary:
            raise NotImplementedError(
                f"With a Lattice it matters where points are, so there is no {name}. "
                "Use pair_correlation_between(u, v) and product_density(points), or "
                "simulate with ps.expected(summary, model, window)."
            )


def _rate_of(mean: Any, dim: int, bound: float | None) -> Model:
    if isinstance(mean, ThinnedMean):
        return _rate_of(mean.mean, dim, bound).thin(mean.p)
    if isinstance(mean, Raster):
        checked_exp(np.nan_to_num(mean.values).max(), "exp(mean)")
        return Poisson(Raster(np.exp(mean.values), mean.box))
    if callable(mean):
        return Poisson(partial(_exponential, mean), dim=dim, bound=bound)
    return Poisson(float(checked_exp(mean, "exp(mean)")), dim=dim)
