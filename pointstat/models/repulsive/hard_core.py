"""Matérn's two ways to thin random points until none are close."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pointstat.common.arrays import BoolArray, FloatArray
from pointstat.common.checks import as_distances, check_positive
from pointstat.common.parameters import parameter
from pointstat.common.protocols import NumberOrArray
from pointstat.geometry.windows.window import Window
from pointstat.models.base.model import Model, constant_intensity
from pointstat.models.base.process import Guess
from pointstat.neighbours.pairs import PairSearch
from pointstat.numerics.spheres import ball_overlap, ball_volume


class PoissonThinning(Model):
    """Random points, some of which are removed so that none are within `radius`."""

    @property
    def _core_parameter(self) -> str:
        return "radius"

    @property
    def _core_volume(self) -> float:
        return float(ball_volume(self._core, self.dim))

    def in_dimension(self, dim: int) -> Self:
        """Return the model for windows of this dimension."""
        return self if dim == self.dim else replace(self, dim=dim)  # type: ignore[call-arg]

    def _filling(self, intensity: float, most: float, remedy: str) -> float:
        """Return the points per core's volume, unless they are `most` or more."""
        filling = check_positive("intensity", intensity) * self._core_volume
        if filling >= most:
            raise ValueError(
                f"{type(self).__name__} cannot pack points {self._core:.4g} apart at "
                f"the intensity {intensity:.4g}: its limit is "
                f"{most / self._core_volume:.4g}. Use a smaller radius, or {remedy}."
            )
        return filling


class MaternHardCore(PoissonThinning):
    r"""Random points, less those that have a neighbour within a radius.

    The first kind removes both points of each close pair. The second gives each point
    a random age, and removes the younger. With λ the parents' intensity, V the volume
    of a ball of the radius, and U(r) that of two such balls r apart, beyond the radius

    .. math::

        \rho_1 = \lambda e^{-\lambda V}, \qquad g_1(r) = e^{\lambda (2V - U)}

    .. math::

        \rho_2 = \frac{1 - e^{-\lambda V}}{V}, \qquad
        \rho_2^2\, g_2(r) = 2\,
        \frac{U (1 - e^{-\lambda V}) - V (1 - e^{-\lambda U})}{V U (U - V)}

    So ρV is at most 1/e or 1. `SequentialInhibition` packs more tightly.

    Parameters
    ----------
    parent_intensity : float
        The intensity λ before thinning.
    radius : float
        No two points are this close. A fit takes it from the closest pair of the n
        points, as their distance times n/(n + 1).
    kind : {2, 1}
        The rule of removal.
    dim : int
        The dimension of the theory. It simulates in a window of any dimension.

    References
    ----------
    Matérn, B. (1986). Spatial Variation, 2nd edition. Springer.

    Examples
    --------
    >>> import pointstat as ps
    >>> model = ps.MaternHardCore(200, 0.05)
    >>> round(model.intensity(), 1), model.pair_correlation([0.04, 0.06, 0.1]).round(3)
    (100.9, array([0.   , 1.108, 1.   ]))
    >>> round(ps.fit(ps.MaternHardCore, ps.datasets.load("cells")).model.radius, 3)
    0.082
    """

    parent_intensity: float = parameter(unit="density", sets_intensity=True)
    radius: float = parameter(unit="length")
    kind: int = 2
    dim: int = field(default=2, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kind not in (1, 2):
            raise ValueError(f"kind must be 1 or 2, not {self.kind!r}.")

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return the intensity of the points that are left."""
        rivals = self.parent_intensity * self._core_volume
        kept = math.exp(-rivals) if self.kind == 1 else special.exprel(-rivals)
        return constant_intensity(self.parent_intensity * kept, points, self.dim)

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return g, which is 0 up to the radius and 1 beyond twice the radius."""
        r = as_distances(r)
        one = self.parent_intensity * self._core_volume
        lens = ball_overlap(np.maximum(r, self.radius), self.radius, self.dim)
        shared = self.parent_intensity * lens
        if self.kind == 1:
            g = np.exp(shared)
        elif one < 1e-5:
            # The formula loses its digits, and this is its first order.
            g = 1 + shared / 3
        else:
            kept, both = special.exprel(-one), special.exprel(shared - 2 * one)
            g = 2 * (kept - both) / ((one - shared) * kept**2)
        return np.where(r > self.radius, np.where(lens > 0, g, 1.0), 0.0)

    def count_bound(self, window: Window) -> float:
        """Return the mean number of parents that a simulation draws."""
        return self.parent_intensity * window.bounding_box.padded(self.radius).volume

    def sample_points(self, window: Window, rng: np.random.Generator) -> FloatArray:
        """Draw the parents, also in a margin of one radius, and thin them."""
        box = window.bounding_box.padded(self.radius)
        parents = box.sample(int(rng.poisson(self.count_bound(window))), rng)
        ages = rng.random(len(parents)) if self.kind == 2 else np.zeros(len(parents))
        return parents[oldest_around(parents, ages, self.radius)]

    def with_intensity(self, intensity: float, fixed: Collection[str] = ()) -> Self:
        """Solve for the parents' intensity, or refuse a packing beyond the limit.

        The first kind has two solutions. It keeps to its side of λV = 1.
        """
        if "parent_intensity" in fixed:
            return super().with_intensity(intensity, fixed)
        most = 1 / math.e if self.kind == 1 else 1.0
        filling = self._filling(intensity, most, "SequentialInhibition")
        if self.kind == 1:
            branch = -1 if self.parent_intensity * self._core_volume > 1 else 0
            rivals = -special.lambertw(-filling, branch).real
        else:
            rivals = -math.log1p(-filling)
        return self.with_params(parent_intensity=rivals / self._core_volume)

    @classmethod
    def start(cls, guess: Guess) -> Self:
        """Return a model of the second kind, whose radius a fit then replaces."""
        return cls(guess.intensity, guess.scale, dim=guess.dim)


def oldest_around(points: FloatArray, ages: FloatArray, radius: float) -> BoolArray:
    """Say which points are older than every other point within `radius`."""
    return PairSearch(points, radius, ordered=True).highest_around(ages)
