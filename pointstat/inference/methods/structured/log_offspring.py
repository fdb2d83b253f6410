"""The moments of log shot noise whose jumps follow a trend.

The trend, over its mean, is the level of `LogGrid`. Its mean is the intensity of the
stationary model, which holds where the level is 1.

The points show the intensity, which weak jumps under a steep trend give as well as
strong ones under a gentle trend. So a search for the jumps holds the intensity, and
lets the levels follow.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from pointstat.common.arrays import FloatArray
from pointstat.fields.kernels.overlap_integrals import single_integral
from pointstat.geometry.grids.raster import Raster
from pointstat.inference.methods.structured.offspring import Response
from pointstat.models.inhomogeneous.local_pairs import LocalPairs
from pointstat.models.inhomogeneous.log_grid import LogGrid
from pointstat.models.inhomogeneous.model import Extended
from pointstat.models.levy.log_levy import LogLevyCox

_STEP = 1e-6
# The most by which one search may steepen or flatten the trend.
_FARTHEST = 4.0


@dataclass(frozen=True, eq=False)
class _FollowingPairs(LocalPairs):
    """Levels ℓ that become ℓ^γ, over their mean, so that λ keeps its contrast.

    That is the step in log λ between the two log levels `ends`, under `start`.
    """

    start: LogLevyCox
    volumes: FloatArray
    ends: FloatArray

    def levels_under(self, model: LogLevyCox) -> FloatArray:
        """Return the levels that give these jumps about the same intensity."""
        target = self._contrast(self.start, 1.0)

        def miss(power: float) -> float:
            return self._contrast(model, power) / target - 1

        # The steepest trend is tried last, since its jumps may have no mean.
        low, high = 1 / _FARTHEST, 1.05
        while miss(high) < 0 and high < _FARTHEST:
            low, high = high, 1.5 * high
        if not miss(low) < 0 < miss(high):
            raise ValueError("These jumps cannot give the data's trend.")
        return self._raised(self.levels, optimize.brentq(miss, low, high, xtol=1e-13))

    def _raised(self, levels: FloatArray, power: float) -> FloatArray:
        mean = self.volumes @ self.levels**power / (self.volumes @ self.levels)
        return levels**power / mean

    def _contrast(self, model: LogLevyCox, power: float) -> float:
        low, high = self._raised(np.exp(self.ends), power)
        if self.kind == "parents":
            return float(high - low) * model._moments.log_mean
        cumulant = model._moments.jump_cumulant
        return single_integral(
            lambda v: cumulant(high * v) - cumulant(low * v), model.kernel
        )


class LogOffspring(Response[LogLevyCox]):
    """What one `LogLevyCox` and one set of coefficients give."""

    @cached_property
    def intensity(self) -> FloatArray:
        """λ on each pixel."""
        logs = self._grid.exponent() - self.model._moments.log_mean
        return self.mean * np.exp(logs.clip(-200, 200))

    @cached_property
    def slopes(self) -> FloatArray:
        """The derivative of log λ by the coefficient of each orthonormal column."""
        grid, rates = self._grid, []
        here, pads = grid.exponent(), grid.margin[:, None]
        for column in self.sites.columns:
            # The mean takes the weighted mean of the column, and the level the rest.
            common = np.average(column, weights=self.level * self.sites.volumes)
            moved = grid.level * (1 + _STEP * np.pad(column - common, pads, "edge"))
            rates.append(common + (grid.exponent(moved) - here) / _STEP)
        return np.array(rates)

    def pairs(self, r_max: float) -> LocalPairs:
        """Return what gives the mean g of the window's pairs."""
        volumes = self.sites.volumes
        found = self._grid.pairs([self.intensity * volumes], r_max)
        logs = np.log(found.levels)[found.classes]
        middle = np.average(logs, weights=self.intensity * volumes)
        spread = (
            np.average((logs - middle) ** 2, weights=self.intensity * volumes) ** 0.5
        )
        if len(self.coefficients) == 1 or spread < 1e-3:
            return found
        return _FollowingPairs(
            **vars(found),
            start=self.model,
            volumes=np.bincount(found.classes.ravel(), volumes.ravel()).astype(float),
            ends=np.array([middle - spread, middle + spread]),
        )

    @staticmethod
    def sizes(model: LogLevyCox) -> FloatArray:
        """Return the kernel's width, and the jumps' effect on the log intensity."""
        return np.array([model.kernel.tail_radius(0.5), model._moments.log_mean])

    @cached_property
    def _grid(self) -> LogGrid:
        model, grid = self.model, self.sites.grid
        level = Extended(Raster(self.level, grid.box))
        return LogGrid(model.basis, model.kernel, self.kind, level, grid)
