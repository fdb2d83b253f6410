"""Likelihoods of the close pairs, by distance and by the level at their first point.

Under log shot noise the mean g of a window is set by its densest parts, where it
hardly shows how many jumps there are. How g changes with the level does show that.
"""

from __future__ import annotations

from functools import cached_property
from typing import ClassVar, cast

import numpy as np

from pointstat.common.arrays import FloatArray
from pointstat.geometry.grids.raster import Raster
from pointstat.geometry.grids.window_grid import LagMeans
from pointstat.inference.methods.pair_likelihoods import Composite, Palm
from pointstat.inference.methods.shared import deviance_residuals
from pointstat.inference.methods.spatial import SpatialObjective
from pointstat.inference.methods.structured.offspring import Response
from pointstat.inference.search.space import SearchSpace
from pointstat.models.base.model import Model
from pointstat.models.base.process import Process
from pointstat.models.inhomogeneous.local_pairs import LocalPairs
from pointstat.models.levy.log_levy import LogLevyCox
from pointstat.models.operations.derived import ModelWrapper
from pointstat.neighbours.pairs import Pairs, PairSearch
from pointstat.numerics.spheres import ball_volume, shell_middles
from pointstat.patterns.pattern import PointPattern

_SHELLS, _RADII = 64, 17
_STEP = 1e-4


class ByClass(SpatialObjective):
    """Counts of ordered pairs, in cells of the first point's class and the distance."""

    found: Response
    pairs: LocalPairs
    is_conditional: ClassVar[bool]

    def residuals(self, model: Model) -> FloatArray:
        """Compare the counts with their means."""
        return deviance_residuals(*self._compared(model))

    def scoring_step(self, space: SearchSpace) -> FloatArray:
        """Return one step of Fisher scoring from the start, of at most 1."""
        size = len(space.names)
        probes = _STEP * np.eye(size + 1, size, -1)
        (counts, means), *others = (self._compared(space.trial(x)) for x in probes)
        slopes = np.reshape([one - means for _, one in others], (size, len(means)))
        roots = np.sqrt(means)
        step = np.linalg.lstsq((slopes / roots / _STEP).T, (counts - means) / roots)[0]
        return step / np.abs(step).max(initial=1)

    def _compared(self, model: Process) -> tuple[FloatArray, FloatArray]:
        """Return the counts, and their means or their shares of the total."""
        r, counts, means = self._cells
        used = means > 1e-12 * means.max()
        # Any other model is the Poisson process, against which a fit is measured.
        if isinstance(model, ModelWrapper):
            means = means * self.pairs.g_by_class(cast(LogLevyCox, model.model), r)
        level = counts.sum() / means.sum() if self.is_conditional else 1
        return counts[used], level * means[used]

    @cached_property
    def _cells(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the distances, and the counts and their means for g = 1."""
        edges, grid = self.edges[:: len(self.edges) // _SHELLS], self.found.sites.grid
        r, radii = shell_middles(edges, self.dim), np.linspace(0, self.r_max, _RADII)
        masses = self.found.intensity * self.found.sites.volumes
        first = sum(
            masses if self.is_conditional else grid.counts(pattern.points)
            for pattern in self.patterns
        )
        lags = LagMeans(grid, radii)
        second, classes = lags.transform(masses), self.pairs.classes
        means = [
            np.interp(
                r, radii, lags.between(lags.transform(first * (classes == one)), second)
            )
            for one in range(len(self.pairs.levels))
        ]
        counts = np.sum([self._counts(one, edges) for one in self.patterns], axis=0)
        return (
            r,
            counts,
            np.clip(means, 0, None) * np.diff(ball_volume(edges, self.dim)),
        )

    def _counts(self, pattern: PointPattern, edges: FloatArray) -> FloatArray:
        limits = edges + pattern.window.tolerance
        search, size = PairSearch(pattern.points, limits[-1]), len(edges)
        classes = Raster(self.pairs.classes, self.found.sites.grid.box)(search.points)
        rows = size * classes.astype(np.intp)

        def add(pairs: Pairs, out: FloatArray) -> None:
            shells = np.searchsorted(limits[:-1], pairs.distance)
            for ends in pairs.first, pairs.second:
                out += np.bincount(rows[ends] + shells, minlength=len(out))

        counts = search.sum(add, size * len(self.pairs.levels)).reshape(-1, size)
        if self.settings.r_min is None:
            counts[:, 1] += counts[:, 0]
        return counts[:, 1:]


class PalmByClass(ByClass, Palm):
    """The Palm likelihood, by class."""

    is_conditional = False


class CompositeByClass(ByClass, Composite):
    """The composite likelihood, by class."""

    is_conditional = True
