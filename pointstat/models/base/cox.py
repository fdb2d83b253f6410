"""Poisson processes whose intensity is a random field."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pointstat.common.arrays import FloatArray
from pointstat.common.errors import counted
from pointstat.common.random import Seed, as_generator
from pointstat.fields.realisations.base import Field
from pointstat.fields.realisations.bounded import Bounded
from pointstat.fields.realisations.derived import ScaledField
from pointstat.geometry.grids.raster import Raster, pixel_centres
from pointstat.geometry.windows.box import Box
from pointstat.geometry.windows.sample_locations import grid_shape
from pointstat.geometry.windows.window import Window
from pointstat.models.base.model import MOST_POINTS, Model
from pointstat.models.base.samples import observe
from pointstat.patterns.pattern import PointPattern

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RESOLUTION = {1: 2048, 2: 256, 3: 48}


@dataclass(frozen=True, eq=False, repr=False)
class Realisation:
    """A simulated pattern with the driving field behind it.

    Attributes
    ----------
    pattern : PointPattern
        The points.
    field : Raster
        The field at the centre of each pixel of the window's bounding box.
    centres, weights : ndarray or None
        The jumps that make the field, those that left no point included. Some lie
        outside the window. A product has those of all its factors; the centre of
        one of `BooleanHoles` has the weight 0.
    approximation : str
        How the field differs from an exact draw.

    Examples
    --------
    >>> import pointstat as ps
    >>> model = ps.MaternCluster(parent_intensity=10, cluster_size=8, scale=0.1)
    >>> drawn = model.realise(ps.Box((0, 2), (0, 1)), rng=1, resolution=100)
    >>> drawn.field.values.shape, set(drawn.weights.tolist())
    ((100, 50), {8.0})
    >>> drawn.approximation
    'None: the field is exact.'
    """

    pattern: PointPattern
    field: Raster
    centres: FloatArray | None
    weights: FloatArray | None
    approximation: str

    def plot(self, ax: Axes | None = None, *, log: bool = False) -> Axes:
        """Draw the field with the points and the centres on it.

        In three dimensions it is the middle slice, with what lies in the middle
        tenth of the depth. Centres are left out if they would hide the points.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default in a new figure.
        log : bool
            Use a logarithmic scale for the field.
        """
        from pointstat.plotting.realisation import Jumps, plot_realisation

        jumps = None
        if self.centres is not None and self.weights is not None:
            jumps = Jumps(self.centres, self.weights)
        points, window, unit = (
            self.pattern.points,
            self.pattern.window,
            self.pattern.unit,
        )
        return plot_realisation(self.field.values, points, jumps, window, unit, log, ax)

    def __repr__(self) -> str:
        centres = "" if self.centres is None else counted(len(self.centres), "centre")
        parts = (counted(len(self.pattern), "point"), centres, repr(self.field))
        return f"{type(self).__name__}({', '.join(filter(None, parts))})"


class CoxModel(Model):
    r"""A Poisson process driven by a random field Λ.

    .. math::

        \rho(u) = E\Lambda(u), \qquad
        g(u, v) = 1 + \frac{\operatorname{Cov}(\Lambda(u), \Lambda(v))}{\rho(u)\rho(v)}

    References
    ----------
    Møller, J. (2005). *Properties of spatial Cox process models*. Aalborg University.
    Section 3.

    Examples
    --------
    >>> import pointstat as ps
    >>> isinstance(ps.Thomas(20, 5, 0.04), ps.CoxModel)
    True
    """

    def sample_field(self, box: Box, rng: np.random.Generator) -> Field:
        """Draw the driving field on a box."""
        raise NotImplementedError(f"{type(self).__name__} must define sample_field().")

    def sample_points(self, window: Window, rng: np.random.Generator) -> FloatArray:
        """Draw a field, and Poisson points under it."""
        return self.sample_field(window.bounding_box, rng).sample_points(rng)

    def __mul__(self, other: CoxModel) -> CoxModel:
        """Return the Cox process driven by the product of two independent fields.

        Intensities, g and all product densities multiply.

        Examples
        --------
        >>> import pointstat as ps
        >>> model = ps.Thomas(25, 4, 0.05) * ps.BooleanHoles(10, 0.1)
        >>> list(model.params)
        ['parent_intensity', 'cluster_size', 'scale', 'rate', 'radius']
        """
        from pointstat.models.operations.product import Product

        return Product((self, other))

    def __rmul__(self, other: CoxModel) -> CoxModel:
        """Return the same product, or say why not if `other` has no field."""
        return self.__mul__(other)

    def realise(
        self,
        window: Window,
        rng: Seed = None,
        *,
        resolution: int | None = None,
        max_points: float = MOST_POINTS,
    ) -> Realisation:
        """Draw a pattern together with its driving field and centres.

        Parameters
        ----------
        window, rng, max_points
            As for `simulate`.
        resolution : int, optional
            Pixels along the longest side of the field's raster: by default 2,048,
            256 or 48 in one, two or three dimensions. The points do not depend on it.

        Returns
        -------
        Realisation
        """
        model, generator = self._ready_for(window, max_points), as_generator(rng)
        box = window.bounding_box
        shape = grid_shape(
            box, _RESOLUTION[box.dim] if resolution is None else resolution
        )
        field = model.sample_field(box, generator)
        pattern = observe(field.sample_points(generator), window)
        raster = Raster(field(pixel_centres(box, shape)).reshape(shape), box)
        return Realisation(
            pattern, raster, field.centres, field.weights, field.approximation
        )

    def _amplified(self, factor: float) -> Model:
        return _Amplified(self, factor) if factor > 1 else super()._amplified(factor)


class _Amplified(CoxModel):
    """A Cox model whose field is multiplied by a number, as a source of proposals."""

    model: CoxModel
    factor: float

    @property
    def dim(self) -> int:
        return self.model.dim

    def expected_count(self, window: Window) -> float:
        return self.factor * self.model.expected_count(window)

    def sample_field(self, box: Box, rng: np.random.Generator) -> Field:
        factor = Bounded(self.factor, self.factor, "f")
        return ScaledField(self.model.sample_field(box, rng), factor)
