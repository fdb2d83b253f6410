"""Any model, with a hard core."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray, lengths
from pointstat.common.checks import as_distances
from pointstat.common.parameters import parameter
from pointstat.common.protocols import NumberOrArray
from pointstat.geometry.windows.window import Window
from pointstat.models.base.model import Model, as_pairs
from pointstat.models.base.samples import Sample, sample_inside, selected
from pointstat.models.operations.derived import ModelWrapper
from pointstat.models.poisson import Poisson
from pointstat.models.repulsive.hard_core import MaternHardCore, oldest_around
from pointstat.models.repulsive.survival import Survival
from pointstat.numerics.spheres import ball_volume

_PAIRS_AT_ONCE = 4096


class Inhibited(ModelWrapper):
    """Matérn's second thinning of a model. `Model.inhibit` describes it."""

    radius: float = parameter(unit="length")

    @property
    def is_stationary(self) -> bool:
        """Whether the model is the same everywhere."""
        return self.model.is_stationary

    @property
    def length_scale(self) -> float:
        """About the inner model's, but such that g jumps at a power of two of it."""
        octaves = round(math.log2(self.model.length_scale / self.radius))
        return self.radius * 2.0 ** max(octaves, 0)

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return the inner model's intensity, times the share that survives."""
        before = self.model.intensity(points)
        after = before * self._survival.of_one(before)
        return float(after) if points is None else after

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return g, which is 0 up to the radius."""
        self._require_distance_only(self.is_stationary)
        r = as_distances(r)
        beyond = np.maximum(r, self.radius)
        g = self.model.pair_correlation(beyond) * self._pair_factor(beyond)
        return np.where(r > self.radius, g, 0.0)

    def pair_correlation_between(self, u: ArrayLike, v: ArrayLike) -> FloatArray:
        """Return g between each location in `u` and its partner in `v`."""
        if self.is_stationary:
            return super().pair_correlation_between(u, v)
        first, second = as_pairs(u, v, self.dim)
        r, g = lengths(first - second), np.zeros(len(first))
        beyond = np.flatnonzero(r > self.radius)
        for start in range(0, len(beyond), _PAIRS_AT_ONCE):
            rows = beyond[start : start + _PAIRS_AT_ONCE]
            rates = (
                self.model.intensity(first[rows]),
                self.model.intensity(second[rows]),
            )
            g[rows] = self._survival.of_two(r[rows], *rates)
            g[rows] *= self.model.pair_correlation(r[rows])
        return g

    def with_intensity(self, intensity: float, fixed: Collection[str] = ()) -> Self:
        """Solve for a parameter of the inner model, unless the points cannot fit."""
        most = 1 / float(ball_volume(self.radius, self.dim))
        if intensity >= most and self._survival.dispersion >= 0:
            raise ValueError(
                f"Thinning cannot leave points {self.radius:.4g} apart at the "
                f"intensity {intensity:.4g}: its limit is {most:.4g}. Use a smaller "
                "radius, or SequentialInhibition."
            )
        return super().with_intensity(intensity, fixed)

    def count_bound(self, window: Window) -> float:
        """Return about the most points that there are before the thinning."""
        return self.model.count_bound(self._surroundings(window))

    def sample_with_marks(self, window: Window, rng: np.random.Generator) -> Sample:
        """Draw the inner model, and thin it. The points keep their marks."""
        sample = sample_inside(self.model, self._surroundings(window), rng)
        ages = rng.random(len(sample[0]))
        return selected(sample, oldest_around(sample[0], ages, self.radius))

    @property
    def _core_parameter(self) -> str:
        found = self._parameters.items()
        return next(name for name, one in found if one.path == ("radius",))

    def _surroundings(self, window: Window) -> Window:
        return self._remember(("around", window), partial(self._widened, window))

    def _widened(self, window: Window) -> Window:
        """Add a margin for the rivals from outside, if the model exists there."""
        box = window.bounding_box.padded(self.radius)
        try:
            self.model.count_bound(box)
        except ValueError:
            return window
        return box

    @cached_property
    def _survival(self) -> Survival:
        try:
            return Survival(self.model, self.radius)
        except NotImplementedError:
            self._no_formula("its intensity or g, since the inner model has no g(r)")

    @cached_property
    def _pair_factor(self) -> Callable[[FloatArray], FloatArray]:
        """Tabulate the factor on g, on either side of the kink at twice the radius."""
        from scipy.interpolate import CubicSpline

        rate, kink = self.model.intensity(), 2 * self.radius
        depths, far = np.linspace(0, 1, 12), self._survival.distances
        far = np.append(kink, far[far > 1.02 * kink])
        r = np.append(kink - self.radius * depths**2, far)
        factors = self._survival.of_two(r, rate, rate)
        inner = CubicSpline(depths, factors[: len(depths)])
        outer = CubicSpline(np.log(far), factors[len(depths) :])
        return lambda r: np.where(
            r < kink,
            inner(np.sqrt(np.maximum(kink - r, 0) / self.radius)),
            outer(np.log(np.clip(r, kink, far[-1]))),
        )


def inhibited(model: Model, radius: float) -> Model:
    """Return the thinning, which for uniform random points is Matérn's own."""
    if isinstance(model, Poisson) and model.is_stationary and model.rate > 0:
        return MaternHardCore(model.rate, radius, dim=model.dim)
    return Inhibited(model, radius)
