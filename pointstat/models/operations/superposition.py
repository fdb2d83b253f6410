"""The union of independent point processes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import as_distances, as_points
from pointstat.common.protocols import NumberOrArray
from pointstat.fields.kernels.base import Kernel
from pointstat.fields.realisations.base import Field
from pointstat.fields.realisations.derived import SummedField
from pointstat.geometry.grids.location_functions import LocationFunction
from pointstat.geometry.windows.box import Box
from pointstat.geometry.windows.window import Window
from pointstat.models.base.cox import CoxModel
from pointstat.models.base.model import Model
from pointstat.models.base.samples import Sample, joined
from pointstat.models.base.third_order import z_from_triangles
from pointstat.models.operations.derived import Derived, check_model
from pointstat.numerics.spheres import ball_volume

_MOST_ASSIGNMENTS = 2**20


class Superposition(Derived):
    r"""The union of independent processes: ``a + b``.

    .. math::

        g - 1 = \sum_i \frac{\rho_i^2}{\rho^2} (g_i - 1), \quad
        1 - F = \prod_i (1 - F_i), \quad J = \sum_i \frac{\rho_i}{\rho} J_i

    Parameters
    ----------
    parts : tuple of Model
        The processes, of one dimension.

    References
    ----------
    Møller, J. (2005). *Properties of spatial Cox process models*. Aalborg University.
    Section 2.2.

    Examples
    --------
    >>> import pointstat as ps
    >>> model = ps.Hawkes(50, 0.5, ps.kernels.Gaussian(0.02)) + ps.Poisson(20)
    >>> model.intensity()
    120.0
    """

    parts: tuple[Model, ...]

    def __post_init__(self) -> None:
        self.__dict__["parts"] = _in_one_dimension(self.parts)
        super().__post_init__()

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self.parts[0].dim

    @property
    def is_stationary(self) -> bool:
        """Whether every part is the same everywhere."""
        return all(part.is_stationary for part in self.parts)

    @property
    def length_scale(self) -> float:
        """The shortest scale among the parts that have one."""
        scaled = [
            part
            for part in self.parts
            if any(one.declared.unit == "length" for one in part._parameters.values())
        ]
        return min(part.length_scale for part in scaled or self.parts)

    def in_dimension(self, dim: int) -> Self:
        """Return the model for windows of this dimension, if it is made for them."""
        if dim == self.dim:
            return self
        return replace(self, parts=tuple(part.in_dimension(dim) for part in self.parts))

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return the sum of the parts' intensities."""
        return sum(part.intensity(points) for part in self.parts)

    def expected_count(self, window: Window) -> float:
        """Return the mean number of points in a window."""
        return sum(part.expected_count(window) for part in self.parts)

    def count_bound(self, window: Window) -> float:
        """Return the sum of the parts' bounds."""
        return sum(part.count_bound(window) for part in self.parts)

    def sample_points(self, window: Window, rng: np.random.Generator) -> FloatArray:
        """Draw each part."""
        return self.sample_with_marks(window, rng)[0]

    def sample_with_marks(self, window: Window, rng: np.random.Generator) -> Sample:
        """Draw each part, with its marks."""
        drawn = [part.sample_with_marks(window, rng) for part in self.parts]
        return joined([(as_points(rows, self.dim), marks) for rows, marks in drawn])

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return g at each distance."""
        self._require_distance_only(self.is_stationary)
        r = as_distances(r)
        terms = (share**2 * part._excess(r) for share, part in self._shares())
        return sum(terms, np.ones(r.shape))

    def pair_correlation_between(self, u: ArrayLike, v: ArrayLike) -> FloatArray:
        """Return g between each location in `u` and its partner in `v`."""
        return self._between_from_covariance(u, v)

    def k_function(self, r: ArrayLike) -> FloatArray:
        """Return K at each distance."""
        self._require_distance_only(self.is_stationary)
        ball = ball_volume(as_distances(r), self.dim)
        terms = (share**2 * (one.k_function(r) - ball) for share, one in self._shares())
        return sum(terms, ball)

    def bartlett_spectrum(self, k: ArrayLike) -> FloatArray:
        """Return the sum of the parts' spectra."""
        return np.sum([part.bartlett_spectrum(k) for part in self.parts], axis=0)

    def count_variance(self, window: Window) -> float:
        """Return the sum of the parts' variances."""
        return sum(part.count_variance(window) for part in self.parts)

    def count_covariance(self, window_a: Window, window_b: Window) -> float:
        """Return the sum of the parts' covariances."""
        return sum(part.count_covariance(window_a, window_b) for part in self.parts)

    def product_density(self, points: ArrayLike) -> float:
        """Sum, over the ways to give each location to a part, the parts' densities."""
        places, order = as_points(points, self.dim), range(len(self.parts))
        if len(order) ** len(places) > _MOST_ASSIGNMENTS:
            raise ValueError(
                f"{len(places)} locations can be shared among {len(order)} parts in "
                f"more than {_MOST_ASSIGNMENTS:,} ways. Use fewer locations."
            )

        @cache
        def density(part: int, rows: tuple[int, ...]) -> float:
            return self.parts[part].product_density(places[list(rows)]) if rows else 1.0

        return math.fsum(
            math.prod(density(part, _rows_of(part, owners)) for part in order)
            for owners in itertools.product(order, repeat=len(places))
        )

    def z_function(self, r: ArrayLike) -> FloatArray:
        """Return z at each distance, if every part has third-order densities."""
        self._require_stationary("z_function")
        return z_from_triangles(self._triangle_ratio, r, self.dim, self.length_scale)

    def f_function(self, r: ArrayLike) -> FloatArray:
        """Return F at each distance."""
        return 1 - np.prod([1 - part.f_function(r) for part in self.parts], axis=0)

    def j_function(self, r: ArrayLike) -> FloatArray:
        """Return the parts' J, averaged by intensity."""
        self._require_stationary("j_function")
        return np.sum([share * one.j_function(r) for share, one in self._shares()], 0)

    def g_function(self, r: ArrayLike) -> FloatArray:
        """Return G at each distance."""
        return 1 - self.j_function(r) * (1 - self.f_function(r))

    def void_probability(self, window: Window) -> float:
        """Return the probability that no part has a point in the window."""
        return math.prod(part.void_probability(window) for part in self.parts)

    def thin(self, p: LocationFunction) -> Model:
        """Thin each part, or the whole if `p` varies, which keeps its g(r)."""
        if callable(p):
            return super().thin(p)
        return superposed(*(part.thin(p) for part in self.parts))

    def displace(self, kernel: Kernel) -> Model:
        """Displace each part."""
        return superposed(*(part.displace(kernel) for part in self.parts))

    def _amplified(self, factor: float) -> Model:
        return superposed(*(part._amplified(factor) for part in self.parts))

    def _shares(self) -> list[tuple[float, Model]]:
        """Return each part that has points, after its share of them."""
        total = self.intensity()
        shares = [(part.intensity(), part) for part in self.parts]
        return [(value / total, part) for value, part in shares if value > 0]

    def _triangle_ratio(self, *sides: FloatArray) -> FloatArray:
        # ρ⁽³⁾/ρ³ = 1 + Σ (g − 1) + κ₃/ρ³, and cumulants of independent parts add.
        lengths = np.array(sides)
        excess = self._excess(lengths)
        third = sum(
            share**3 * _cumulant(part, lengths) for share, part in self._shares()
        )
        return (1 + excess.sum(axis=0) + third) / (1 + excess).prod(axis=0)

    def _rough_intensity(self, points: FloatArray) -> FloatArray:
        return np.sum([part._rough_intensity(points) for part in self.parts], axis=0)

    def _covariance_density(
        self, u: FloatArray, v: FloatArray, rough: bool = False
    ) -> FloatArray:
        return np.sum([part._covariance_density(u, v, rough) for part in self.parts], 0)


class CoxSuperposition(Superposition, CoxModel):
    """The union of independent Cox processes: their driving fields add up."""

    parts: tuple[CoxModel, ...]

    def sample_field(self, box: Box, rng: np.random.Generator) -> Field:
        """Draw each part's field."""
        return SummedField([part.sample_field(box, rng) for part in self.parts])


def superposed(*models: Model) -> Model:
    """Return the general union, which is a Cox model if every part is."""
    parts: tuple[Any, ...] = ()
    for model in models:
        # A subclass may mark its parts' points, so it stays whole.
        is_plain = type(model) in (Superposition, CoxSuperposition)
        parts += (
            model.parts if isinstance(model, Superposition) and is_plain else (model,)
        )
    all_cox = all(isinstance(part, CoxModel) for part in parts)
    return CoxSuperposition(parts) if all_cox else Superposition(parts)


def _cumulant(model: Model, sides: FloatArray) -> FloatArray:
    """Return the third-order cumulant density over ρ³, for each triangle."""
    excess = model._excess(sides)
    density = model._triangle_ratio(*sides) * (1 + excess).prod(axis=0)
    return density - 1 - excess.sum(axis=0)


def _rows_of(part: int, owners: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(row for row, owner in enumerate(owners) if owner == part)


def _in_one_dimension(parts: Sequence[Model]) -> tuple[Model, ...]:
    """Let the parts that suit any dimension take that of the others."""
    dims = [check_model(part, "Each part").dim for part in parts]
    if not dims:
        raise ValueError("A superposition needs at least one part.")
    for dim in sorted(set(dims), key=lambda dim: dim == Model.dim):
        try:
            return tuple(part.in_dimension(dim) for part in parts)
        except ValueError:
            continue
    raise ValueError(
        f"Models of the dimensions {dims} cannot be added. Give them the same dim."
    )
