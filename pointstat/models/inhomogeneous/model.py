"""Stationary models made to vary with location, in four ways."""

from __future__ import annotations

from dataclasses import field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NoReturn, cast

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import as_points, check_choice, check_count, check_positive
from pointstat.common.parameters import Parametrised, parameter
from pointstat.common.protocols import NumberOrArray
from pointstat.fields.realisations import bounded
from pointstat.fields.realisations.base import Field
from pointstat.geometry.grids.location_functions import LocationFunction
from pointstat.geometry.grids.raster import Raster
from pointstat.geometry.windows.box import Box
from pointstat.geometry.windows.sample_locations import spread_locations
from pointstat.geometry.windows.window import Window, check_window
from pointstat.models.base.cox import CoxModel
from pointstat.models.base.local_scale import LocalScale
from pointstat.models.base.model import Model, needs_points
from pointstat.models.base.samples import Sample
from pointstat.models.base.simulated_voids import SimulatedVoids
from pointstat.models.inhomogeneous.clusters import VaryingClusters
from pointstat.models.inhomogeneous.field import VaryingField
from pointstat.models.inhomogeneous.log_clusters import VaryingLogClusters
from pointstat.models.inhomogeneous.voids import void_probability
from pointstat.models.levy.levy_cox import LevyCox
from pointstat.models.operations.thinning import IntensityScaled
from pointstat.numerics.lattice_rule import ROUGH_NODES

if TYPE_CHECKING:
    from pointstat.models.levy.log_levy import LogLevyCox

KINDS = ("parents", "cluster_size", "thinning", "scaling")
_GUARD_LOCATIONS = 1024


class Extended(Parametrised):
    """A raster that goes on beyond its box, with the value of the nearest pixel."""

    raster: Raster

    def __call__(self, points: FloatArray) -> FloatArray:
        """Return the value at each location."""
        return self.raster(np.clip(points, *self.raster.box.bounds.T))


class Inhomogeneous(IntensityScaled):
    r"""A model that varies with location through a function f.

    The kinds are types 1 to 4 of Hellmund, Prokešová and Jensen (2008):

    ``"parents"``
        Centres at c are f(c) times as frequent.
    ``"cluster_size"``
        A cluster centred at c has f(c) times as many points.
    ``"thinning"``
        The intensity at u is multiplied by f(u), and g(r) is unchanged.
    ``"scaling"``
        A cluster centred at c is f(c) times as wide, and centres there are
        :math:`f(c)^{-d}` times as frequent.

    .. math:: \Lambda(u) = f(u)\, \Lambda_0(u) \quad \text{for thinning}

    Only thinning has a g(r). All kinds have `pair_correlation_between` and
    `product_density`.

    Scaling also takes a `SequentialInhibition`, displaced or not, for regular points
    whose spacing follows their density. Arrivals at u are :math:`f(u)^{-d}` times as
    frequent, and need f(u) times the radius. Its only formula is the intensity
    :math:`\rho f^{-d}`, for an f that changes little from one point to the next.

    In a `LogLevyCox` the last three change the jumps in the same way, and so act on
    the logarithm of the field. Scaling keeps the kernel's mass, so that a wider patch
    is also a weaker one. Its `void_probability` takes the keywords of the
    `LogLevyCox`'s own.

    Parameters
    ----------
    model : Model
        Any model for thinning, and a stationary `LevyCox` for the other kinds, or a
        `LogLevyCox` whose basis is finitely many jumps. For scaling see also above.
    f : function or Raster
        At least 0 throughout the window. For thinning it may exceed 1 if `model` is
        a Cox model. The other kinds use it beyond the window too, and have no
        centres where it is 0, negative or missing, as it is outside a raster.
    kind : {"thinning", "parents", "cluster_size", "scaling"}
        What f changes.
    bound : float, optional
        A value that f does not exceed, or :math:`f^{-d}` for scaling. By default
        it is searched for. A value above it stops the simulation with an error.
    tolerance : float
        Not for thinning. At most this share of the points has a centre beyond the
        margin that is simulated: below 1e-6 with a light tail, and 0 with a finite
        reach. They are drawn as independent points, or left out for scaling.
    nodes : int
        Not for thinning. The quadrature nodes behind each value of the intensity
        or g. The default gives about 1e-4 if f and the kernel are smooth. With
        a jump in either, it gives 3e-3 for the intensity and 1e-2 for g − 1.

    References
    ----------
    Hellmund, G., Prokešová, M. and Jensen, E. B. V. (2008). *Lévy based Cox point
    processes*. Research report, Thiele Centre, University of Aarhus. Section 7.

    Hahn, U., Jensen, E. B. V., van Lieshout, M. N. M. and Nielsen, L. S. (2003).
    Inhomogeneous spatial point processes by location dependent scaling. *Advances in
    Applied Probability* 35, 319-336.

    Examples
    --------
    >>> import pointstat as ps
    >>> model = ps.Inhomogeneous(ps.Thomas(25, 4, 0.05), lambda u: u[:, 0], "parents")
    >>> model.intensity([(1, 1), (2, 1)]).round(1)
    array([100., 200.])
    >>> model.pair_correlation_between([(1, 1), (2, 1)], [(1, 1), (2, 1)]).round(2)
    array([2.27, 1.64])
    """

    f: LocationFunction = parameter(closed="lower", may_vary=True, fitted=False)
    kind: str = "thinning"
    bound: float | None = field(default=None, kw_only=True)
    tolerance: float = parameter(0, 1, default=1e-3, kw_only=True, fitted=False)
    nodes: int = field(default=4096, kw_only=True)

    def __new__(
        cls,
        model: Model,
        f: LocationFunction,
        kind: str = "thinning",
        *,
        bound: float | None = None,
        tolerance: float = 1e-3,
        nodes: int = 4096,
    ) -> Any:
        """Make the result a Cox model exactly when `model` is one."""
        variants = _InhomogeneousCox, _InhomogeneousLog, _ScaledPacking
        is_ours = cls in (Inhomogeneous, *variants)
        if is_ours and kind == "scaling" and getattr(model, "_is_packing", False):
            return object.__new__(_ScaledPacking)
        if not is_ours or not isinstance(model, CoxModel):
            return object.__new__(cls)
        is_log = isinstance(model, SimulatedVoids)
        return object.__new__(_InhomogeneousLog if is_log else _InhomogeneousCox)

    def __getnewargs__(self) -> tuple[Model, LocationFunction, str]:
        return self.model, self.f, self.kind

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("kind", self.kind, KINDS)
        bounded.check_function(self.f, "f")
        check_count("nodes", self.nodes, ROUGH_NODES)
        if self.bound is not None:
            check_positive("bound", self.bound)
        is_packing = self.kind == "scaling" and self.model._is_packing
        if self.kind != "thinning" and not (self.model._has_centres or is_packing):
            raise ValueError(
                f"kind={self.kind!r} needs the centres of a stationary LevyCox or "
                "cluster model, or of a LogLevyCox with finitely many jumps and no "
                f"other part, which {self.model!r} lacks. Scaling also takes a "
                "SequentialInhibition, displaced or not. Use kind='thinning'."
            )
        if not callable(self.f) and not is_packing:
            self._check_peak(self.f)

    @property
    def is_stationary(self) -> bool:
        """Whether the model is the same everywhere."""
        return self.kind == "thinning" and super().is_stationary

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return the mean number of points per unit of volume at each location."""
        if self._clusters is None:
            return super().intensity(points)
        if points is None:
            raise needs_points(self)
        return self._clusters.intensity(as_points(points, self.dim))

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return g at each distance, for thinning only."""
        self._require_distance_only(self.kind == "thinning")
        return super().pair_correlation(r)

    def pair_correlation_between(self, u: ArrayLike, v: ArrayLike) -> FloatArray:
        """Return g between each location in `u` and its partner in `v`."""
        if self._clusters is None:
            return super().pair_correlation_between(u, v)
        return self._between_from_covariance(u, v)

    def k_function(self, r: ArrayLike) -> FloatArray:
        """Return the inhomogeneous K at each distance, for thinning only."""
        self._require_distance_only(self.kind == "thinning")
        return super().k_function(r)

    def z_function(self, r: ArrayLike) -> FloatArray:
        """Return z at each distance, for thinning only."""
        self._require_distance_only(self.kind == "thinning")
        return super().z_function(r)

    def product_density(self, points: ArrayLike) -> float:
        """Return the density of finding a point at each of these locations."""
        if self._clusters is None:
            return super().product_density(points)
        return self._clusters.product_density(as_points(points, self.dim))

    def void_probability(self, window: Window) -> float:
        """Return the probability that a window holds no point."""
        if self._clusters is None:
            return super().void_probability(window)
        self.in_dimension(check_window(window).dim)
        return void_probability(self._clusters, window)

    def sample_with_marks(self, window: Window, rng: np.random.Generator) -> Sample:
        """Draw the points. Thinned ones keep their marks."""
        if self._clusters is None:
            return super().sample_with_marks(window, rng)
        return self._clusters.sample_points(window, rng), None

    @cached_property
    def _clusters(self) -> VaryingClusters | None:
        if self.kind == "thinning":
            return None
        options = (self.f, self.kind, self.bound, self.tolerance, self.nodes)
        if isinstance(self.model, LevyCox):
            return VaryingClusters(self.model.basis, self.model.kernel, *options)
        model = cast("LogLevyCox", self.model)
        return VaryingLogClusters(model.basis, model.kernel, *options, mean=model.mean)

    @property
    def _factor(self) -> LocationFunction:
        return self.f

    def _factor_at(self, points: FloatArray) -> FloatArray:
        values = bounded.nonnegative(self.f, points, "f")
        self._check_peak(values.max(initial=0))
        return values

    def _check_peak(self, peak: float) -> None:
        if peak > 1 + 1e-12 and not isinstance(self.model, CoxModel):
            raise ValueError(
                f"f reaches {peak:.6g}, but {self.model!r} has no driving field to "
                "multiply, and can only be thinned. Divide f by its largest value."
            )

    def _proposal(self, window: Window) -> tuple[Model, bounded.Bounded]:
        factor = bounded.bounded_in(window, self.f, "f", self.bound)
        if not isinstance(self.model, CoxModel):
            factor = replace(factor, bound=min(factor.bound, 1.0))
        # Nothing is drawn under a bound of 0.
        return self.model._amplified(factor.bound or 1.0), factor

    def _rough_intensity(self, points: FloatArray) -> FloatArray:
        if self._clusters is None:
            return super()._rough_intensity(points)
        return self._clusters.intensity(points, rough=True)

    def _covariance_density(
        self, u: FloatArray, v: FloatArray, rough: bool = False
    ) -> FloatArray:
        if self._clusters is None:
            return super()._covariance_density(u, v, rough)
        return self._clusters.covariance_density(u, v, rough)


class _InhomogeneousCox(Inhomogeneous, CoxModel):
    def sample_field(self, box: Box, rng: np.random.Generator) -> Field:
        """Draw the driving field on a box."""
        if self._clusters is None:
            return self._scaled_field(box, rng)
        if isinstance(self._clusters, VaryingLogClusters):
            return self._clusters.sample_field(box, rng)
        return VaryingField(self._clusters, box, rng)


class _InhomogeneousLog(SimulatedVoids, _InhomogeneousCox):
    def count_bound(self, window: Window) -> float:
        """Return a rough mean count, since `expected_count` takes a second."""
        if self._clusters is None:
            return super().count_bound(window)

        def rough() -> float:
            places = spread_locations(window, _GUARD_LOCATIONS)
            return float(self._rough_intensity(places).mean()) * window.volume

        return self._remember(("bound", window), rough)


class _ScaledPacking(Inhomogeneous):
    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return ρ f^(−d), which is right where f changes little within a spacing."""
        if points is None:
            raise needs_points(self)
        scales = bounded.nonnegative(self.f, as_points(points, self.dim), "f")
        with np.errstate(divide="ignore"):
            return self.model.intensity() * scales**-self.dim

    def count_bound(self, window: Window) -> float:
        """Return the arrivals that the peak crowding would bring everywhere."""
        return self.model.count_bound(window) * self._scale(window).crowding.bound

    def sample_with_marks(self, window: Window, rng: np.random.Generator) -> Sample:
        """Draw the points, each with the room that its place calls for."""
        scale = self._scale(window)
        points = self.model._sample_scaled(window.bounding_box, scale, rng)
        points = points[window._contains(points)]
        scale.crowding(points)  # This refuses a bound that was too low.
        return points, None

    def _scale(self, window: Window) -> LocalScale:
        return self._remember(window, partial(LocalScale, self.f, window, self.bound))

    def _rough_intensity(self, points: FloatArray) -> FloatArray:
        return np.asarray(self.intensity(points))

    @property
    def _clusters(self) -> NoReturn:
        self._no_formula("anything but its intensity")

    @property
    def _core_parameter(self) -> None:
        return None


# Reprs, messages and saved files give the name that makes it again.
for _variant in (_InhomogeneousCox, _InhomogeneousLog, _ScaledPacking):
    _variant.__name__ = Inhomogeneous.__name__
