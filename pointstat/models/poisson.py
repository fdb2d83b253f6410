"""Points that do not interact."""

from dataclasses import field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import as_distances
from pointstat.fields.parameters import parameter
from pointstat.geometry.window import Window
from pointstat.models.model import Model, constant_intensity


class Poisson(Model):
    r"""Complete spatial randomness.

    .. math:: N(A) \sim \text{Poisson}(\text{rate} \cdot |A|), \qquad g = 1

    Parameters
    ----------
    rate : float
        The mean number of points per unit of volume.
    dim : int
        The dimension of the theory. It simulates in a window of any dimension.

    Examples
    --------
    >>> import pointstat as ps
    >>> ps.Poisson(50).count_variance(ps.Box((0, 2), (0, 1)))
    100.0
    """

    rate: float = parameter(closed="lower", unit="density", sets_intensity=True)
    dim: int = field(default=2, kw_only=True)

    def intensity(self, points: ArrayLike | None = None) -> Any:
        """Return the rate."""
        return constant_intensity(self.rate, points, self.dim)

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return 1 at each distance."""
        return np.ones(as_distances(r).shape)

    def sample_points(self, window: Window, rng: np.random.Generator) -> FloatArray:
        """Draw a Poisson number of uniform points."""
        return window.sample(int(rng.poisson(self.rate * window.volume)), rng)

    def in_dimension(self, dim: int) -> Self:
        """Return the model for windows of this dimension."""
        return self if dim == self.dim else replace(self, dim=dim)
