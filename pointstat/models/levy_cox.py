"""Cox processes driven by a kernel smoothing of a Lévy basis."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.fields.basis import Basis
from pointstat.fields.kernel import Kernel
from pointstat.geometry.spheres import ball_volume
from pointstat.geometry.window import Window
from pointstat.models.cluster_sampling import sample_cluster_points
from pointstat.models.cox import CoxModel
from pointstat.models.model import constant_intensity


class LevyCox(CoxModel):
    r"""The Cox process driven by a non-negative basis times a kernel.

    .. math::

        \Lambda(u) = \int k(u - c)\, L(dc), \qquad
        g(r) = 1 + \frac{\kappa_2}{\kappa_1^2}\, \frac{(k * k)(r)}{(\int k)^2}

    Here :math:`\kappa_j` are the cumulants of the basis.

    Parameters
    ----------
    basis : Basis
        The random measure L.
    kernel : Kernel
        The kernel k, which also gives the dimension.

    Examples
    --------
    >>> import pointstat as ps
    >>> model = ps.LevyCox(ps.bases.Poisson(25, 4), ps.kernels.Gaussian(0.05))
    >>> model.pair_correlation([0, 0.1]).round(3)
    array([2.273, 1.468])
    """

    basis: Basis
    kernel: Kernel

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.basis, Basis) or not isinstance(self.kernel, Kernel):
            raise TypeError(
                "LevyCox takes one of ps.bases and one of ps.kernels, not "
                f"{self.basis!r} and {self.kernel!r}."
            )
        if not self.basis.is_nonnegative or self.kernel.mass < 0:
            raise ValueError(
                f"An intensity made of {self.basis!r} and {self.kernel!r} can be "
                "negative. Use LogLevyCox, which takes its exponential."
            )

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self.kernel.dim

    @property
    def _clumping(self) -> float:
        return self.basis.cumulant(2) / self.intensity() ** 2

    def intensity(self, points: ArrayLike | None = None) -> Any:
        """Return the mean of the basis times the mass of the kernel."""
        value = self.basis.cumulant(1) * self.kernel.mass
        return constant_intensity(value, points, self.dim)

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return g at each distance."""
        return 1 + self._clumping * self.kernel.self_convolution(r)

    def k_function(self, r: ArrayLike) -> FloatArray:
        """Return K at each distance."""
        excess = self._clumping * self.kernel.self_convolution_within(r)
        return ball_volume(r, self.dim) + excess

    def bartlett_spectrum(self, k: ArrayLike) -> FloatArray:
        """Return the spectrum at each angular wavenumber."""
        return (
            self.intensity() + self.basis.cumulant(2) * abs(self.kernel.fourier(k)) ** 2
        )

    def sample_points(self, window: Window, rng: np.random.Generator) -> FloatArray:
        """Draw the points exactly, whatever the reach of the kernel."""
        box = window.bounding_box
        points = sample_cluster_points(self.basis, self.kernel, box, rng)
        if self.basis.drift == 0:
            return points
        noise = rng.poisson(self.basis.drift * self.kernel.mass * box.volume)
        return np.concatenate([points, box.sample(noise, rng)])
