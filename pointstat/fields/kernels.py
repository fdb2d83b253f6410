"""The named kernels."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pointstat.common.arrays import FloatArray
from pointstat.fields.kernel import Kernel
from pointstat.fields.parameters import parameter


class Gaussian(Kernel):
    r"""The normal density.

    .. math:: k(x) = (2\pi\sigma^2)^{-d/2} \exp(-|x|^2 / 2\sigma^2)

    Parameters
    ----------
    scale : float
        The standard deviation σ of each coordinate.
    mass, dim
        As for `Kernel`.

    Examples
    --------
    >>> import pointstat as ps
    >>> ps.kernels.Gaussian(2).mass_within([2, 6]).round(3)
    array([0.393, 0.989])
    """

    scale: float = parameter(unit="length")

    reach = math.inf

    def profile(self, r: FloatArray) -> FloatArray:
        """Return exp(−r²/2σ²)."""
        return np.exp(-0.5 * (r / self.scale) ** 2)

    def tail_radius(self, share: ArrayLike) -> FloatArray:
        """Return the distance beyond which each share of the mass lies."""
        return self.scale * np.sqrt(special.chdtri(self.dim, share))

    @cached_property
    def _profile_integral(self) -> float:
        return (2 * math.pi * self.scale**2) ** (self.dim / 2)

    def _share_within(self, r: FloatArray) -> FloatArray:
        return special.gammainc(self.dim / 2, 0.5 * (r / self.scale) ** 2)

    def _unit_fourier(self, k: FloatArray) -> FloatArray:
        return np.exp(-0.5 * (k * self.scale) ** 2)

    def _steps(self, count: int, rng: np.random.Generator) -> FloatArray:
        return rng.normal(0, self.scale, (count, self.dim))

    @cached_property
    def _difference(self) -> Kernel:
        return Gaussian(math.sqrt(2) * self.scale, dim=self.dim)
