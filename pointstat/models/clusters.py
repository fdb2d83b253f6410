"""The named Neyman-Scott processes: a Poisson basis times one kernel each."""

from dataclasses import field

from pointstat.fields import bases, kernels
from pointstat.fields.basis import Basis
from pointstat.fields.kernel import Kernel
from pointstat.fields.parameters import Parametrised, parameter
from pointstat.models.levy_cox import LevyCox


class NeymanScott(LevyCox):
    """Poisson parents, each with a Poisson number of offspring."""

    basis: Basis = field(init=False)
    kernel: Kernel = field(init=False)
    parent_intensity: float = parameter(unit="density")
    cluster_size: float = parameter(sets_intensity=True)
    scale: float = parameter(unit="length")
    dim: int = field(default=2, kw_only=True)

    def __post_init__(self) -> None:
        Parametrised.__post_init__(self)
        self.basis = bases.Poisson(self.parent_intensity, self.cluster_size)
        self.kernel = self._make_kernel()

    def _make_kernel(self) -> Kernel:
        raise NotImplementedError


class Thomas(NeymanScott):
    r"""Clusters with a normal spread about Poisson parents.

    .. math:: g(r) = 1 + \frac{\exp(-r^2 / 4\sigma^2)}{\kappa (4\pi\sigma^2)^{d/2}}

    Parameters
    ----------
    parent_intensity : float
        The number κ of parents per unit of volume.
    cluster_size : float
        The mean number of offspring of a parent.
    scale : float
        The standard deviation σ of each coordinate about the parent.
    dim : int
        The number of coordinates.

    Examples
    --------
    >>> import pointstat as ps
    >>> model = ps.Thomas(parent_intensity=25, cluster_size=4, scale=0.05)
    >>> model.basis, model.kernel
    (Poisson(rate=25, jump=4), Gaussian(scale=0.05))
    """

    def _make_kernel(self) -> Kernel:
        return kernels.Gaussian(self.scale, dim=self.dim)
