"""The moments of varying log shot noise on a grid, quickly enough for a fit.

With K(v) = log E exp(v L), and centres of rate m and weight w,

    log λ(u) = mean + ∫ m(c) K(w(c) k_c(u − c)) dc.

The integrand depends on c through the offset u − c and the level ℓ(c) = m·w. It is
interpolated in log ℓ between a few Chebyshev nodes, each of which takes a convolution.
The same gives log g(u, u), by which `local_pairs` classes the pixels.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy import fft

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.fields.bases.base import Basis
from pointstat.fields.kernels.base import Kernel
from pointstat.fields.kernels.overlap_integrals import single_integral
from pointstat.fields.log_levy.moments import LogMoments
from pointstat.geometry.grids.raster import pixel_centres
from pointstat.geometry.grids.window_grid import LagMeans, WindowGrid
from pointstat.geometry.windows.box import Box
from pointstat.models.inhomogeneous.local_pairs import (
    LocalPairs,
    lagrange_weights,
    widths_at,
)

_TAIL = 1e-3
# Below this share of the highest level, K is taken to be in proportion to the level.
_FAINT = 1e-3
_CLASSES, _RADII = 32, 9


class LogGrid:
    """Jumps whose `level` varies with location, on the pixels of `grid`."""

    def __init__(
        self,
        basis: Basis,
        kernel: Kernel,
        kind: str,
        level: Callable[[FloatArray], FloatArray],
        grid: WindowGrid,
    ) -> None:
        self.basis, self.kernel, self.kind, self.grid = basis, kernel, kind, grid
        within = level(grid.sites)
        self._faint = max(_FAINT * within.max(), 1e-100)
        widest = self._widths(within[within > 0].clip(self._faint)).max(initial=1)
        reach = kernel.tail_radius(_TAIL) * widest / grid.spacing
        self.margin = np.minimum(np.ceil(reach) + 1, max(grid.shape)).astype(int)
        shape = tuple(grid.shape + 2 * self.margin)
        around = Box(*(grid.box.bounds + np.outer(self.margin * grid.spacing, (-1, 1))))
        levels = level(pixel_centres(around, shape)).reshape(shape)
        self.level = np.minimum(levels, 10 * within.max())
        self._size = [fft.next_fast_len(int(n), real=True) for n in shape]

    @cached_property
    def nodes(self) -> FloatArray:
        """The levels between which all is interpolated. A rate acts linearly."""
        if self.kind == "parents":
            return np.ones(1)
        levels = self.level[self.level > 0] if self.level.any() else np.ones(1)
        logs = np.log(levels.clip(self._faint))
        # Rounded ends keep the nodes still while the level changes a little.
        low, high = math.floor(4 * logs.min() - 0.1), math.ceil(4 * logs.max() + 0.1)
        places = np.polynomial.chebyshev.chebpts1(3 + math.ceil((high - low) / 3))
        return np.exp((low + (high - low) * (1 + places) / 2) / 4)

    def exponent(self, level: FloatArray | None = None) -> FloatArray:
        """Return log λ − mean on each pixel, or the same for a nearby `level`."""
        sources = self._sources(self.level if level is None else level, 1)
        return self._convolved(sources, self._stencils)

    def pairs(self, masses: list[FloatArray], r_max: float) -> LocalPairs:
        """Weigh the classes of pixels by their pairs, in images of mass a window."""
        classes, levels = self._classes(np.sum(masses, axis=0))
        radii = np.linspace(0, r_max, _RADII)
        weights = []
        for radius in radii:
            ring = LagMeans(self.grid, np.array([radius])).convolution(np.ones(1))
            starting = np.sum([mass * ring(mass) for mass in masses], axis=0)
            weights.append(np.bincount(classes.ravel(), starting.ravel()))
        # Where no pair is that far apart, any shares will do.
        shares = np.array(weights).clip(1e-300).T
        return LocalPairs(
            self.kind, classes, levels, radii, shares / shares.sum(axis=0)
        )

    def _classes(self, masses: FloatArray) -> tuple[IntArray, FloatArray]:
        """Class the pixels by g(u, u), and find the level that gives each class's."""
        cumulant = LogMoments(self.basis, self.kernel).jump_cumulant

        def excess(v: FloatArray) -> FloatArray:
            return cumulant(2 * v) - 2 * cumulant(v)

        def stationary(level: float) -> float:
            return single_integral(lambda v: excess(level * v), self.kernel)

        sources = self._sources(self.level, 1 if self.kind == "parents" else 2)
        stencils = (self._stencil(excess, node, 2) for node in self.nodes)
        peaks = self._convolved(sources, stencils)
        seen, weights = peaks[masses > 0], masses[masses > 0] ** 2
        # A class is named by its lowest value, so none is empty.
        steps = np.floor(_CLASSES * (seen - seen.min()) / (np.ptp(seen) + 1e-6))
        floors = np.sort(seen)[np.unique(np.sort(steps), return_index=True)[1]]
        classes = floors[1:].searchsorted(peaks, "right")
        within = classes[masses > 0]
        means = np.bincount(within, weights * seen) / np.bincount(within, weights)
        if self.kind == "parents":
            return classes, (means / max(stationary(1), 1e-300)).clip(self._faint)
        tried = np.geomspace(self._faint, max(self.level.max(), self._faint), 64)
        logs = np.log(np.clip([stationary(level) for level in tried], 1e-300, None))
        places = np.interp(np.log(means.clip(1e-300)), logs, np.log(tried))
        return classes, np.exp(places)

    def _widths(self, levels: FloatArray) -> FloatArray:
        return widths_at(levels, self.kind, self.kernel.dim)

    def _sources(self, level: FloatArray, power: int) -> Iterator[np.ndarray]:
        """Yield the transform of each node's Lagrange weight × (level/node)^power."""
        weights = lagrange_weights(np.log(self.nodes), np.log(level.clip(self._faint)))
        for node, weight in zip(self.nodes, weights, strict=True):
            yield fft.rfftn(weight * (level / node) ** power, self._size)

    @cached_property
    def _stencils(self) -> list[np.ndarray]:
        cumulant = LogMoments(self.basis, self.kernel).jump_cumulant
        return [self._stencil(cumulant, node, 1) for node in self.nodes]

    def _stencil(
        self, function: Callable[[FloatArray], FloatArray], node: float, order: int
    ) -> np.ndarray:
        """Return the transform of function(w k) at one level, with its exact total."""
        LogMoments(self.basis.scaled(node), self.kernel).require(order)
        steps = [np.arange(-n, n + 1) for n in self.margin]
        offsets = np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1)
        spacing = self.grid.spacing / self._widths(np.array(node))
        heights = self.kernel((offsets * spacing).reshape(-1, self.kernel.dim))
        with np.errstate(invalid="ignore"):
            values = function(node * heights.clip(-1e100, 1e100)) * spacing.prod()
            total = single_integral(lambda v: function(node * v), self.kernel)
            sizes = np.abs(values)
            values += (total - values.sum()) * sizes / max(sizes.sum(), 1e-300)
        image = np.zeros(self._size)
        image[np.ix_(*steps)] = values.reshape(offsets.shape[:-1])
        return fft.rfftn(image)

    def _convolved(
        self, sources: Iterable[np.ndarray], stencils: Iterable[np.ndarray]
    ) -> FloatArray:
        spectrum = sum(map(np.multiply, sources, stencils))
        inner = tuple(map(slice, self.margin, self.margin + self.grid.shape))
        return fft.irfftn(spectrum, self._size)[inner]
