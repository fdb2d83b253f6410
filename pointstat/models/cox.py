"""Poisson processes whose intensity is a random field."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pointstat.common.arrays import FloatArray
from pointstat.common.random import Seed, as_generator
from pointstat.fields.realised import Field
from pointstat.geometry.box import Box
from pointstat.geometry.locations import grid_shape
from pointstat.geometry.raster import Raster, pixel_centres
from pointstat.geometry.window import Window
from pointstat.models.model import MOST_POINTS, Model, observe
from pointstat.patterns.pattern import PointPattern

_RESOLUTION = {1: 2048, 2: 256, 3: 48}


@dataclass(frozen=True, eq=False)
class Realisation:
    """A simulated pattern with the driving field behind it.

    Attributes
    ----------
    pattern : PointPattern
        The points.
    field : Raster
        The field at the centre of each pixel of the window's bounding box.
    centres, weights : ndarray or None
        The jumps that make the field, those that left no point included.
    approximation : str
        How the field differs from an exact draw.

    Examples
    --------
    >>> import pointstat as ps
    >>> list(ps.Realisation.__dataclass_fields__)[:2]
    ['pattern', 'field']
    """

    pattern: PointPattern
    field: Raster
    centres: FloatArray | None
    weights: FloatArray | None
    approximation: str


class CoxModel(Model):
    r"""A Poisson process driven by a random field Λ.

    .. math::

        \rho(u) = E\Lambda(u), \qquad
        g(u, v) = 1 + \frac{\operatorname{Cov}(\Lambda(u), \Lambda(v))}{\rho(u)\rho(v)}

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
