"""The Cox process driven by the exponential of a Gaussian field."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import as_distances
from pointstat.fields.covariance import Covariance
from pointstat.fields.covariances import Exponential
from pointstat.fields.gaussian_factors import Factor
from pointstat.fields.parameters import parameter
from pointstat.models.gaussian_cox import GaussianFieldCox
from pointstat.models.model import Guess, constant_intensity


class LogGaussianCox(GaussianFieldCox):
    r"""The Cox process whose log intensity is a Gaussian field."""

    mean: Any = parameter(-math.inf, sets_intensity=True)
    covariance: Covariance

    def intensity(self, points: ArrayLike | None = None) -> Any:
        """Return exp(mean + variance/2)."""
        value = math.exp(self.mean + self.covariance.variance / 2)
        return constant_intensity(value, points, self.dim)

    def product_density(self, points: ArrayLike) -> float:
        """Return the product of ρ over the points and of g over their pairs."""
        locations = self._locations(points)
        pairs = np.triu(self._covariances(locations, locations), 1).sum()
        return float(self.intensity(locations).prod() * math.exp(pairs))

    def z_function(self, r: ArrayLike) -> FloatArray:
        """Return 1 at each distance."""
        return np.ones(as_distances(r).shape)

    @classmethod
    def start(cls, guess: Guess) -> Self:
        """Return a model with an exponential covariance that roughly matches."""
        variance = math.log1p(guess.strength)
        covariance = Exponential(variance, 2 * guess.scale, dim=guess.dim)
        return cls(math.log(guess.intensity) - variance / 2, covariance)

    def _excess(self, r: FloatArray) -> FloatArray:
        return np.expm1(self.covariance(r))

    def _driving_values(self, factor: Factor, rng: np.random.Generator) -> FloatArray:
        return np.exp(self.mean + factor.sample(rng))
