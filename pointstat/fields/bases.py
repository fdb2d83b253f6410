"""The named Lévy bases."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.checks import as_floats, check_count
from pointstat.fields.basis import Basis
from pointstat.fields.parameters import parameter


class Poisson(Basis):
    r"""Jumps of one size at the points of a Poisson process.

    .. math:: \psi(s) = \text{rate} \cdot (1 - e^{-s \cdot \text{jump}})

    Parameters
    ----------
    rate : float
        The number of jumps per unit of volume.
    jump : float
        Their size.

    Examples
    --------
    >>> import pointstat as ps
    >>> ps.bases.Poisson(rate=3, jump=2).cumulant(1)
    6.0
    """

    rate: float = parameter(unit="density")
    jump: float = parameter(-math.inf, default=1.0, sets_intensity=True)

    @property
    def jump_rate(self) -> float:
        """The number of jumps per unit of volume."""
        return self.rate

    @property
    def is_nonnegative(self) -> bool:
        """Whether the jump is at least 0."""
        return self.jump >= 0

    def cumulant(self, order: int) -> float:
        """Return rate · jump**order."""
        return self.rate * self.jump ** check_count("order", order)

    def laplace_exponent(self, s: ArrayLike) -> FloatArray:
        """Return ψ(s)."""
        return -self.rate * np.expm1(-self.jump * as_floats("s", s))

    def sample_size_biased(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Return the one size of jump, `count` times."""
        return np.full(count, self.jump)

    def sample_clusters(
        self, volume: float, mass: float, rng: np.random.Generator
    ) -> tuple[FloatArray, IntArray]:
        """Draw the jumps in a volume that have offspring, and how many each has."""
        if mass * self.jump < 1:
            return super().sample_clusters(volume, mass, rng)
        sizes = rng.poisson(mass * self.jump, rng.poisson(self.rate * volume))
        sizes = sizes[sizes > 0]
        return np.full(len(sizes), self.jump), sizes
