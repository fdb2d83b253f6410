"""Fitting a model whose intensity already varies with location.

Its intensity, up to a factor, plays the part of the trend. The search then sees a
stand-in with the mean intensity and, where g depends on more than the distance, with
g averaged over the window's pairs of locations. That average is good to about 2%.
For log shot noise that quadrature is too slow, and convolutions take its place.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import as_distances
from pointstat.common.protocols import NumberOrArray
from pointstat.fields.log_levy.moments import checked_exp
from pointstat.geometry.grids.location_functions import check_values
from pointstat.geometry.grids.raster import Raster
from pointstat.geometry.grids.window_grid import WindowGrid, even_grid
from pointstat.geometry.windows.box import Box
from pointstat.geometry.windows.sample_locations import resolution_for, spread_locations
from pointstat.geometry.windows.window import Window
from pointstat.inference.trend.regression import Trend, fit_trend
from pointstat.models.base.model import Model, constant_intensity
from pointstat.models.base.process import Process
from pointstat.models.inhomogeneous.local_pairs import LocalPairs
from pointstat.models.inhomogeneous.log_clusters import VaryingLogClusters
from pointstat.models.inhomogeneous.log_grid import LogGrid
from pointstat.models.inhomogeneous.model import Inhomogeneous
from pointstat.models.levy.log_levy import LogLevyCox
from pointstat.models.operations.derived import ModelWrapper
from pointstat.numerics.spheres import even_directions
from pointstat.patterns.pattern import Pattern, PointPattern

_LOCATIONS, _PAIRS_PER_RADIUS = 4096, 384
_RADII = 1.25 * np.append(np.geomspace(0.004, 0.2, 9), np.linspace(0.28, 1, 7))
_SAME_SHAPE = 0.02
_PIXELS, _MOST_PIXELS = 2**14, 2**18
# Stands for an intensity of 0, whose logarithm the trend needs.
_NEXT_TO_NOTHING = 1e-100


def varies(model: object) -> TypeGuard[Model]:
    """Say whether this is a spatial model with a varying intensity."""
    return isinstance(model, Model) and not model.is_stationary


def _has_radial_g(model: Model) -> bool:
    with suppress(NotImplementedError):
        model.pair_correlation(np.array([model.length_scale]))
        return True
    return False


def shape_of(model: Model, patterns: Sequence[PointPattern]) -> Trend:
    """Return the model's intensity, scaled to the data's number of points."""
    if jumps := _log_jumps(model):
        return _log_shape(jumps, patterns, "offset(log(shape))")
    for pattern in patterns:
        rates = model.intensity(pattern.points)
        need = "The model's intensity must be positive at every point"
        check_values(rates, rates > 0, pattern.points, need)
    resolution = None
    shape: Any = _Positive(model)
    if not _has_radial_g(model):
        # Each value is then an integral, too slow to take at every use.
        windows = list(dict.fromkeys(pattern.window for pattern in patterns))
        if len(windows) == 1:
            resolution = resolution_for(windows[0], _LOCATIONS)
            grid = even_grid(windows[0], resolution)
            values = shape(grid.sites)
            shape = Raster(grid.image(values, float(values.mean())), grid.box)
    return fit_trend("offset(log(shape))", {"shape": shape}, patterns, resolution)[0]


def pair_weights(model: Model, patterns: Sequence[PointPattern]) -> Trend:
    """Return the intensity against which the pairs are counted.

    Log shot noise has a power of its own, fitted to the points. Otherwise jumps that
    start too strong give too steep a trend, whose misfit passes for more clustering.
    """
    if jumps := _log_jumps(model):
        return _log_shape(jumps, patterns, "log(shape)")
    return shape_of(model, patterns)


def _log_jumps(model: Model) -> VaryingLogClusters | None:
    jumps = model._clusters if isinstance(model, Inhomogeneous) else None
    return jumps if isinstance(jumps, VaryingLogClusters) else None


def _log_grid(jumps: VaryingLogClusters, windows: Sequence[Window]) -> LogGrid:
    """Return the jumps on one grid that covers all the windows."""
    bounds = np.hstack([window.bounds for window in windows])
    box = Box(*zip(bounds.min(axis=1), bounds.max(axis=1), strict=True))
    pixels = _PIXELS * box.volume / max(window.volume for window in windows)
    grid = even_grid(box, resolution_for(box, min(pixels, _MOST_PIXELS)))
    return LogGrid(jumps.basis, jumps.kernel, jumps.kind, jumps.level, grid)


def _log_shape(
    jumps: VaryingLogClusters, patterns: Sequence[PointPattern], formula: str
) -> Trend:
    jumps.check_defined(np.vstack([pattern.points for pattern in patterns]))
    found = _log_grid(jumps, [pattern.window for pattern in patterns])
    logs = found.exponent()
    values = np.exp((logs - np.median(logs)).clip(-200, 200))
    formula = formula if logs.std() > 1e-3 else "offset(log(shape))"
    return fit_trend(formula, {"shape": Raster(values, found.grid.box)}, patterns)[0]


def shape_moved(start: Process, fitted: Process, patterns: Sequence[Pattern]) -> bool:
    """Say whether the pairs were weighted by an intensity that the fit has changed."""
    points = np.vstack([pattern.points for pattern in patterns])
    points = points[:: 1 + len(points) // 200]
    return bool(
        np.log(fitted.intensity(points) / start.intensity(points)).std() > _SAME_SHAPE
    )


@dataclass(frozen=True)
class _Positive:
    model: Model

    def __call__(self, points: FloatArray) -> FloatArray:
        return np.maximum(self.model.intensity(points), _NEXT_TO_NOTHING)


@dataclass(frozen=True, eq=False)
class Samples:
    """Locations and pairs of locations, spread evenly over the windows.

    `by_intensity` weights a pair by its intensities, as a likelihood does.
    """

    windows: tuple[Window, ...]
    shape: Trend
    r_max: float
    by_intensity: bool

    def _spread(self, count: int) -> list[FloatArray]:
        density = count / sum(window.volume for window in self.windows)
        return [
            spread_locations(window, density * window.volume) for window in self.windows
        ]

    @cached_property
    def locations(self) -> FloatArray:
        """Where the mean intensity is taken."""
        return np.vstack(self._spread(_LOCATIONS))

    @cached_property
    def pairs(self) -> tuple[FloatArray, FloatArray, np.ndarray, FloatArray]:
        """Both ends, the index of the radius, and the weight of the covariance."""
        parts = []
        for window, u in zip(
            self.windows, self._spread(_PAIRS_PER_RADIUS), strict=True
        ):
            half = even_directions(61, window.dim)
            ways = np.concatenate([half, -half])
            for ring, radius in enumerate(self.r_max * _RADII):
                v = u + radius * ways[(47 * np.arange(len(u)) + ring) % len(ways)]
                inside = window._contains(v)
                parts.append((u[inside], v[inside], np.full(inside.sum(), ring)))
        u, v, rings = map(np.concatenate, zip(*parts, strict=True))
        # Relative to the square of the mean intensity.
        products = (
            self.shape(u) * self.shape(v) / self.shape(self.locations).mean() ** 2
        )
        weights = products if self.by_intensity else (products > 1e-50) * 1.0
        return u, v, rings, weights / products / np.bincount(rings, weights)[rings]


class WindowAverage(ModelWrapper):
    """A varying model as the methods for a constant intensity or a trend see it."""

    samples: Samples

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return the mean intensity over the windows."""
        return constant_intensity(self._mean, points, self.dim)

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return g, or its average at each distance."""
        with suppress(NotImplementedError):
            return self.model.pair_correlation(r)
        r, radii = as_distances(r), self._averages.x
        return (1 + self._averages(r.clip(radii[0], radii[-1]))) * (r >= self._core)

    def k_function(self, r: ArrayLike) -> FloatArray:
        """Return the integral of that g."""
        with suppress(NotImplementedError):
            return self.model.k_function(r)
        return super().k_function(r)

    def z_function(self, r: ArrayLike) -> FloatArray:
        """Return the model's z."""
        return self.model.z_function(r)

    def __repr__(self) -> str:
        return repr(self.model)

    @property
    def _core_parameter(self) -> str | None:
        return self.model._core_parameter

    @cached_property
    def _mean(self) -> float:
        return float(self.model._rough_intensity(self.samples.locations).mean())

    @cached_property
    def _averages(self) -> Any:
        from scipy.interpolate import CubicSpline

        u, v, ring, weights = self.samples.pairs
        covariances = self.model._covariance_density(u, v, rough=True)
        excess = np.bincount(ring, weights * covariances) / self._mean**2
        radii = self.samples.r_max * _RADII[: len(excess)]
        return CubicSpline(radii[radii > self._core], excess[radii > self._core])


class _LogAverage(WindowAverage):
    """The same for log shot noise, given the share of the windows in each pixel."""

    pairs: LocalPairs
    shares: FloatArray

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        base = cast(Inhomogeneous, self.model).model
        return self.pairs.mean_g(cast(LogLevyCox, base), as_distances(r))

    @cached_property
    def _mean(self) -> float:
        jumps = _log_jumps(self.model)
        assert jumps is not None
        logs = jumps.mean + _log_grid(jumps, self.samples.windows).exponent()
        return float((self.shares * checked_exp(logs, "The intensity")).sum())


def window_average(model: Model, samples: Samples) -> WindowAverage:
    """Return the stand-in for a varying model."""
    if not (jumps := _log_jumps(model)):
        return WindowAverage(model, samples)
    found, volumes, masses = _log_grid(jumps, samples.windows), [], []
    for window, copies in Counter(samples.windows).items():
        grid = WindowGrid(window, found.grid.box, found.grid.shape)
        rates = samples.shape(grid.sites) if samples.by_intensity else 1.0
        volumes.append(copies * grid.image(grid.volumes))
        masses.append(copies**0.5 * grid.image(grid.volumes * rates))
    shares = np.sum(volumes, axis=0) / np.sum(volumes)
    return _LogAverage(model, samples, found.pairs(masses, samples.r_max), shares)
