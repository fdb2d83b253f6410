"""The pairs of varying log shot noise, as those of stationary models.

About each location, g is taken as that of the stationary model which has the same
g(u, u). So the pixels fall into a few classes, each with one level.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.fields.bases.base import Basis
from pointstat.fields.kernels.base import Kernel
from pointstat.fields.log_levy.moments import LogMoments, checked_exp

if TYPE_CHECKING:
    from pointstat.models.levy.log_levy import LogLevyCox

# Every fifth distance of the usual table of log g keeps about 1e-3.
_STRIDE = 5
_KNOTS = np.array([0, 0.25, 0.75, 1])


@dataclass(frozen=True, eq=False)
class LocalPairs:
    """Each pixel's class, each class's level, and its share of the pairs at `radii`."""

    kind: str
    classes: IntArray
    levels: FloatArray
    radii: FloatArray
    shares: FloatArray

    def g_by_class(self, model: LogLevyCox, r: FloatArray) -> FloatArray:
        """Return g at each distance, with a row for each class."""
        levels = self.levels_under(model)
        return local_g(model.basis, model.kernel, self.kind, levels, r)

    def levels_under(self, model: LogLevyCox) -> FloatArray:
        """Return the levels, which are known whatever the jumps are."""
        return self.levels

    def mean_g(self, model: LogLevyCox, r: FloatArray) -> FloatArray:
        """Return the mean g of the window's pairs at each distance."""
        flat = r.ravel()
        tents = [np.interp(flat, self.radii, one) for one in np.eye(len(self.radii))]
        terms = self.g_by_class(model, flat) * (self.shares @ tents)
        return terms.sum(axis=0).reshape(r.shape)


def local_g(
    basis: Basis, kernel: Kernel, kind: str, levels: FloatArray, r: FloatArray
) -> FloatArray:
    """Return the g of the stationary model at each level and distance."""
    if kind == "parents":
        logs = LogMoments(basis, kernel, stride=_STRIDE).log_pair(r)
        return checked_exp(np.outer(levels, logs), "g")
    # Both log(log g(0)/ℓ²) and the shape of log g are close to cubics in √ℓ.
    roots = np.sqrt(levels)
    knots = np.interp(_KNOTS, (0, 1), (0.999 * roots.min(), 1.001 * roots.max()))
    weights = np.array(lagrange_weights(knots, roots))
    distances = r / widths_at(levels, kind, kernel.dim)[:, None]
    heights, shapes = np.zeros(len(levels)), np.zeros(distances.shape)
    for knot, weight in zip(knots, weights, strict=True):
        log_pair = LogMoments(basis.scaled(knot**2), kernel, stride=_STRIDE).log_pair
        height = max(log_pair(np.zeros(1))[0], 1e-300)
        heights += weight * np.log(height / knot**4)
        shapes += weight[:, None] * log_pair(distances) / height
    return checked_exp((levels**2 * np.exp(heights))[:, None] * shapes, "g")


def widths_at(levels: FloatArray, kind: str, dim: int) -> FloatArray:
    """Return the factor on the kernel's width at each level."""
    return levels ** (-1 / dim if kind == "scaling" else 0)


def lagrange_weights(knots: FloatArray, places: FloatArray) -> list[FloatArray]:
    """Return each knot's weight in the polynomial through them all, at `places`."""
    weights = [np.ones(places.shape) for _ in knots]
    for knot, weight in zip(knots, weights, strict=True):
        for other in knots[knots != knot]:
            weight *= (places - other) / (knot - other)
    return weights
