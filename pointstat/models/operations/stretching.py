"""Geometric anisotropy: a stationary planar model, stretched along one direction."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray, lengths
from pointstat.common.checks import as_distances, as_points
from pointstat.common.parameters import parameter
from pointstat.common.protocols import NumberOrArray
from pointstat.fields.realisations.base import Field
from pointstat.geometry.grids.raster import Raster
from pointstat.geometry.windows.box import Box
from pointstat.geometry.windows.window import Window, check_window
from pointstat.models.base.cox import CoxModel
from pointstat.models.base.model import Model, as_pairs
from pointstat.models.base.samples import Sample
from pointstat.models.operations.derived import ModelWrapper
from pointstat.numerics.spheres import ball_volume

_FEWEST_ANGLES, _MOST_ANGLES = 16, 256


class Stretched(ModelWrapper):
    r"""A model whose circles have become ellipses: ``model.stretched(ratio, angle)``.

    Each point x moves to A x, where A lengthens by √ratio along `angle` and shortens
    by √ratio across it. Areas, and so the intensity, are unchanged.

    .. math:: g(u, v) = g_0\big(A^{-1}(u - v)\big)

    That is `pair_correlation_between`. `pair_correlation`, `k_function` and
    `bartlett_spectrum` are means over directions, as their estimates are.

    Parameters
    ----------
    model : Model
        A stationary planar model. Its lengths become the geometric means of the
        long and the short axes.
    ratio : float
        The length of the ellipse along `angle`, over its width.
    angle : float
        In radians, anticlockwise from the x axis.

    References
    ----------
    Møller, J. and Toftaker, H. (2014). Geometric anisotropic spatial point pattern
    analysis and Cox processes. *Scandinavian Journal of Statistics* 41, 414-435.

    Examples
    --------
    >>> import pointstat as ps
    >>> model = ps.Thomas(25, 4, 0.05).stretched(ratio=4, angle=0)
    >>> model.pair_correlation_between((0, 0), [(0.2, 0), (0, 0.05)]).round(3)
    array([1.468, 1.468])
    """

    ratio: float = parameter()
    # The bounds leave a search room to turn either way, and catch most degrees.
    angle: float = parameter(-2 * math.pi, 2 * math.pi, closed="both")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.model.dim != 2 or not self.model.is_stationary:
            raise ValueError(
                f"Only a stationary planar model can be stretched, and {self.model!r} "
                "is not one. For a trend, stretch first and then use Inhomogeneous."
            )

    def in_dimension(self, dim: int) -> Stretched:
        """Return the model, if the window is planar."""
        if dim != 2:
            raise ValueError(f"{self!r} is planar, but the window is {dim}-D.")
        return self

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return the inner model's intensity."""
        return self.model.intensity(points)

    def count_bound(self, window: Window) -> float:
        """Return the inner model's bound, in the box where it is drawn."""
        return self.model.count_bound(self._source(window))

    def pair_correlation_between(self, u: ArrayLike, v: ArrayLike) -> FloatArray:
        """Return g between each location in `u` and its partner in `v`."""
        first, second = as_pairs(u, v, 2)
        lags = (second - first) @ self._inverse
        return self.model.pair_correlation_between(np.zeros(2), lags)

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return the mean of g over directions, at each distance."""
        return self._around(self.model.pair_correlation, as_distances(r), 0)

    def k_function(self, r: ArrayLike) -> FloatArray:
        """Return K at each distance."""
        r = as_distances(r)

        def excess(radii: FloatArray) -> FloatArray:
            return self.model.k_function(radii) - ball_volume(radii, 2)

        # Along a ray that A⁻¹ scales by s, ∫₀ʳ g₀(s t) 2πt dt = K₀(s r)/s².
        return ball_volume(r, 2) + self._around(excess, r, -2)

    def bartlett_spectrum(self, k: ArrayLike) -> FloatArray:
        """Return the mean of the spectrum over directions, at each wavenumber."""
        # It is f₀(A k), and A is A⁻¹ turned by a right angle: the mean is the same.
        return self._around(self.model.bartlett_spectrum, as_distances(k, "k"), 0)

    def product_density(self, points: ArrayLike) -> float:
        """Return the inner model's density at the locations before stretching."""
        places = as_points(points, 2)
        return self.model.product_density((places - places[:1]) @ self._inverse)

    def void_probability(self, window: Window) -> float:
        """Return the inner model's chance of no point in the window, unstretched."""
        import shapely

        from pointstat.geometry.windows.polygon import Polygon

        self.in_dimension(check_window(window).dim)
        shape = getattr(window, "geometry", None) or shapely.Polygon(window.rings()[0])
        middle = window.bounds.mean(axis=1)
        before = shapely.transform(shape, lambda x: (x - middle) @ self._inverse)
        return self.model.void_probability(Polygon(before))

    def sample_with_marks(self, window: Window, rng: np.random.Generator) -> Sample:
        """Draw the inner model and move its points, which keep their marks."""
        points, marks = self.model.sample_with_marks(self._source(window), rng)
        return window.bounds.mean(axis=1) + as_points(points, 2) @ self._matrix, marks

    @property
    def _is_isotropic(self) -> bool:
        return False

    @cached_property
    def _matrix(self) -> FloatArray:
        return _stretch(self.ratio, self.angle)

    @cached_property
    def _inverse(self) -> FloatArray:
        return _stretch(1 / self.ratio, self.angle)

    def _source(self, window: Window) -> Box:
        """Return a box about 0 whose image covers the window, moved to there."""
        corners = np.array(list(itertools.product(*(window.sides[:, None] * [-1, 1]))))
        half = np.abs(corners @ self._inverse).max(axis=0) / 2
        return Box(*np.column_stack([-half, half]))

    def _around(
        self, function: Callable[[FloatArray], FloatArray], r: FloatArray, power: int
    ) -> FloatArray:
        """Average s^power · function(s r) over directions e, where s = |A⁻¹ e|."""
        if not self.model._is_isotropic:
            self._no_formula("a mean over directions, after stretching twice")
        # The midpoint rule converges fast on a periodic function, once it resolves
        # the long axis, whose angular width is 1/ratio.
        wanted = _FEWEST_ANGLES * max(self.ratio, 1 / self.ratio)
        count = min(2 ** math.ceil(math.log2(wanted)), _MOST_ANGLES)
        turns = (np.arange(count) + 0.5) * np.pi / (2 * count)
        root = math.sqrt(self.ratio)
        s = lengths(np.column_stack([np.cos(turns) / root, np.sin(turns) * root]))
        return np.asarray((function(r[..., None] * s) * s**power).mean(axis=-1))

    def _amplified(self, factor: float) -> Model:
        return stretched(self.model._amplified(factor), self.ratio, self.angle)

    def _canonical(self, near: float) -> Stretched:
        """Return the same process with ratio ≥ 1, and the angle nearest to `near`."""
        angle = self.angle + (np.pi / 2 if self.ratio < 1 else 0)
        angle = near + (angle - near + np.pi / 2) % np.pi - np.pi / 2
        ratio = max(self.ratio, 1 / self.ratio)
        return replace(self, ratio=ratio, angle=math.fmod(angle, 2 * np.pi))


class StretchedCox(Stretched, CoxModel):
    """A stretched Cox process, whose driving field is Λ₀(A⁻¹ u)."""

    model: CoxModel

    def sample_field(self, box: Box, rng: np.random.Generator) -> Field:
        """Draw the inner model's field, and stretch it."""
        return _StretchedField(
            self.model.sample_field(self._source(box), rng), self, box
        )

    def sample_points(self, window: Window, rng: np.random.Generator) -> FloatArray:
        """Draw the points by the inner model's own sampler, which needs no field."""
        return self.sample_with_marks(window, rng)[0]


class _StretchedField(Field):
    def __init__(self, field: Field, model: Stretched, box: Box) -> None:
        self.field, self.model, self.box = field, model, box
        self.approximation, self.weights = field.approximation, field.weights
        self.centres = None if field.centres is None else self._moved(field.centres)

    def __call__(self, points: FloatArray) -> FloatArray:
        return self.field((points - self.box.bounds.mean(axis=1)) @ self.model._inverse)

    def ceiling(self) -> Raster:
        return Raster([[self.field.ceiling().values.max()]], self.box)

    def sample_points(self, rng: np.random.Generator) -> FloatArray:
        points = self._moved(self.field.sample_points(rng))
        return points[self.box._contains(points)]

    def _moved(self, points: FloatArray) -> FloatArray:
        return self.box.bounds.mean(axis=1) + points @ self.model._matrix


def stretched(model: Model, ratio: float, angle: float) -> Model:
    """Return the stretched model, which is a Cox model if `model` is."""
    if isinstance(model, CoxModel):
        return StretchedCox(model, ratio, angle)
    return Stretched(model, ratio, angle)


def _stretch(ratio: float, angle: float) -> FloatArray:
    """Return the symmetric matrix A, whose determinant is 1."""
    axis = np.array([math.cos(angle), math.sin(angle)])
    along = np.outer(axis, axis)
    return math.sqrt(ratio) * along + (np.eye(2) - along) / math.sqrt(ratio)
