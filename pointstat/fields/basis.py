"""What every Lévy basis can do."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.fields.parameters import Parametrised


class Basis(Parametrised):
    r"""A random measure L with independent values on disjoint sets.

    Per unit of volume it has a drift a, a Gaussian variance b, and jumps with the
    Lévy measure V:

    .. math::

        -\log E e^{-s L(A)} = |A|\, \psi(s), \quad
        \psi(s) = a s - b s^2/2 + \int (1 - e^{-s x})\, V(dx)

    Examples
    --------
    >>> import pointstat as ps
    >>> ps.bases.Poisson(rate=3, jump=2).cumulant(2)
    12.0
    """

    @property
    def drift(self) -> float:
        """The mean, per unit of volume, of all but the jumps."""
        return 0.0

    @property
    def gaussian_variance(self) -> float:
        """The variance of the Gaussian part, per unit of volume."""
        return 0.0

    @property
    def jump_rate(self) -> float:
        """The number of jumps per unit of volume. It may be infinite."""
        raise NotImplementedError

    @property
    def is_nonnegative(self) -> bool:
        """Whether L(A) is never negative."""
        raise NotImplementedError

    def cumulant(self, order: int) -> float:
        """Return a cumulant of L per unit of volume: 1 is the mean, 2 the variance."""
        raise NotImplementedError

    def laplace_exponent(self, s: ArrayLike) -> FloatArray:
        """Return ψ(s). A negative s needs an exponential moment of the jumps."""
        raise NotImplementedError

    def sample_size_biased(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draw jumps from x V(dx), normalised: the weight behind a typical point."""
        raise NotImplementedError

    def sample_clusters(
        self, volume: float, mass: float, rng: np.random.Generator
    ) -> tuple[FloatArray, IntArray]:
        """Draw the jumps x in a volume that have Poisson(mass·x) > 0 offspring.

        Return the jumps and their numbers of offspring. Nothing is truncated: each
        offspring proposes its cluster, which is kept with probability 1/size.
        """
        proposals = rng.poisson(volume * mass * (self.cumulant(1) - self.drift))
        jumps = self.sample_size_biased(proposals, rng)
        sizes = 1 + rng.poisson(mass * jumps)
        kept = rng.random(proposals) * sizes < 1
        return jumps[kept], sizes[kept]
