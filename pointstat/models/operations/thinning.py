"""Models whose intensity is multiplied by a function of location."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import as_points
from pointstat.common.parameters import parameter
from pointstat.common.protocols import NumberOrArray
from pointstat.fields.realisations.base import Field
from pointstat.fields.realisations.bounded import (
    Bounded,
    check_function,
    nonnegative,
    positive_part,
)
from pointstat.fields.realisations.derived import ScaledField
from pointstat.geometry.grids.location_functions import LocationFunction
from pointstat.geometry.grids.raster import Raster
from pointstat.geometry.windows.box import Box
from pointstat.geometry.windows.window import Window, check_window
from pointstat.models.base.cox import CoxModel
from pointstat.models.base.model import Model, check_size, needs_points
from pointstat.models.base.samples import Sample, sample_inside, selected
from pointstat.models.operations.derived import ModelWrapper
from pointstat.patterns.operations import retention


class IntensityScaled(ModelWrapper):
    """A model with its intensity times a factor, and its g unchanged."""

    @property
    def _factor(self) -> LocationFunction:
        raise NotImplementedError

    def _factor_at(self, points: FloatArray) -> FloatArray:
        raise NotImplementedError

    def _proposal(self, window: Window) -> tuple[Model, Bounded]:
        """Return the factor with its bound, after the model scaled by that bound."""
        raise NotImplementedError

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self._factor, Raster):
            self._settle_dimension(self._factor, self._factor.box.dim)

    @property
    def is_stationary(self) -> bool:
        """Whether the model is the same everywhere."""
        return self.model.is_stationary and not callable(self._factor)

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return the factor times the intensity of the inner model."""
        if points is not None:
            places = as_points(points, self.dim)
            return self._factor_at(places) * self.model.intensity(places)
        if callable(self._factor):
            raise needs_points(self)
        return self._factor * self.model.intensity()

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return g of the inner model."""
        return self.model.pair_correlation(r)

    def pair_correlation_between(self, u: ArrayLike, v: ArrayLike) -> FloatArray:
        """Return g between each location in `u` and its partner in `v`."""
        return self.model.pair_correlation_between(u, v)

    def k_function(self, r: ArrayLike) -> FloatArray:
        """Return K of the inner model, which the inhomogeneous estimate aims at."""
        return self.model.k_function(r)

    def z_function(self, r: ArrayLike) -> FloatArray:
        """Return z of the inner model."""
        return self.model.z_function(r)

    def bartlett_spectrum(self, k: ArrayLike) -> FloatArray:
        """Return the spectrum at each angular wavenumber, if the factor is constant."""
        self._require_stationary("bartlett_spectrum")
        excess = self.model.bartlett_spectrum(k) - self.model.intensity()
        return self.intensity() + self._factor_at(np.zeros((1, 1)))[0] ** 2 * excess

    def product_density(self, points: ArrayLike) -> float:
        """Return the inner model's product density times the factor at each point."""
        places = as_points(points, self.dim)
        return float(self._factor_at(places).prod()) * self.model.product_density(
            places
        )

    def void_probability(self, window: Window) -> float:
        """Return the chance of no point, from the inner generating functional."""
        model = self.in_dimension(check_window(window).dim)
        model.expected_count(window)  # This refuses a factor with gaps in the window.
        proposal, factor = model._proposal(window)
        if factor.bound == 0:
            return 1.0
        if not hasattr(proposal, "generating_functional"):
            self._no_void_formula()
        return proposal.generating_functional(
            lambda points: np.maximum(1 - factor(points) / factor.bound, 0), window
        )

    def sample_points(self, window: Window, rng: np.random.Generator) -> FloatArray:
        """Draw at the factor's bound, and thin."""
        return self.sample_with_marks(window, rng)[0]

    def sample_with_marks(self, window: Window, rng: np.random.Generator) -> Sample:
        """Draw the points, which keep their marks."""
        proposal, factor = self._remember(window, partial(self._proposal, window))
        if factor.bound == 0:
            return np.empty((0, self.dim)), None
        check_size(proposal.count_bound(window), self.dim, np.inf)
        points, marks = sample_inside(proposal, window, rng)
        kept = rng.random(len(points)) * factor.bound < self._used(factor, points)
        return selected((points, marks), kept)

    @property
    def _core_parameter(self) -> str | None:
        return self.model._core_parameter

    def _triangle_ratio(self, *sides: FloatArray) -> FloatArray:
        return self.model._triangle_ratio(*sides)

    def _used(self, factor: Bounded, points: FloatArray) -> FloatArray:
        values = self._factor_at(points)
        return factor(points) if (values > factor.bound).any() else values

    def _scaled_field(self, box: Box, rng: np.random.Generator) -> Field:
        _, factor = self._remember(box, partial(self._proposal, box))
        return ScaledField(self.model.sample_field(box, rng), factor)  # type: ignore[attr-defined]

    def _rough_intensity(self, points: FloatArray) -> FloatArray:
        return self._factor_at(points) * self.model._rough_intensity(points)

    def _covariance_density(
        self, u: FloatArray, v: FloatArray, rough: bool = False
    ) -> FloatArray:
        factors = self._factor_at(u) * self._factor_at(v)
        return factors * self.model._covariance_density(u, v, rough)


class Thinned(IntensityScaled):
    r"""A model whose points are each kept with a probability: ``model.thin(p)``.

    .. math:: \rho^{(n)}(u_1, \dots, u_n) = p(u_1) \cdots p(u_n)\, \rho_0^{(n)}

    Parameters
    ----------
    model : Model
        The model before thinning.
    p : float, function or Raster
        The probability. A fit takes it as known.

    References
    ----------
    Møller, J. (2005). *Properties of spatial Cox process models*. Aalborg University.
    Section 2.2.

    Examples
    --------
    >>> import pointstat as ps
    >>> ps.Hawkes(50, 0.5, ps.kernels.Gaussian(0.02)).thin(0.3).intensity()
    30.0
    """

    p: LocationFunction = parameter(0, 1, closed="both", may_vary=True, fitted=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_function(self.p, "p", upper=1)

    @property
    def _factor(self) -> LocationFunction:
        return self.p

    def _factor_at(self, points: FloatArray) -> FloatArray:
        return retention(nonnegative(self.p, points, "p"), points)

    def _proposal(self, window: Window) -> tuple[Model, Bounded]:
        return self.model, Bounded(self._capped, 1.0, "p")

    def _capped(self, points: FloatArray) -> FloatArray:
        return np.minimum(positive_part(self.p, points, "p"), 1)


class ThinnedCox(Thinned, CoxModel):
    """A thinned Cox process: its driving field is multiplied by p."""

    def sample_field(self, box: Box, rng: np.random.Generator) -> Field:
        """Draw the inner model's field, times p."""
        return self._scaled_field(box, rng)


def thinned(model: Model, p: LocationFunction) -> Model:
    """Return the general thinning, which is a Cox model if `model` is."""
    return (ThinnedCox if isinstance(model, CoxModel) else Thinned)(model, p)
