"""Windows guessed from the points."""

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import as_floats, check_choice
from pointstat.common.errors import counted, warn
from pointstat.geometry.box import Box
from pointstat.geometry.window import Window


def guess_window(points: ArrayLike, method: str = "box") -> Window:
    """Make a window that holds every point, and warn that it is a guess.

    Parameters
    ----------
    points : array_like of shape (n, d)
        The locations.
    method : {"box", "convex"}
        The bounding box, or the convex hull of points in the plane.

    Returns
    -------
    Window

    Examples
    --------
    >>> import warnings
    >>> import pointstat as ps
    >>> with warnings.catch_warnings(action="ignore"):
    ...     ps.guess_window([(0, 0), (4, 1), (1, 3)])
    Box((0, 4), (0, 3))
    """
    description, make = _METHODS[check_choice("method", method, _METHODS)]
    locations = as_floats("points", points)
    locations = locations[:, None] if locations.ndim == 1 else locations
    locations = locations[np.isfinite(locations).all(axis=1)]
    if len(locations) < 2 or not np.ptp(locations, axis=0).all():
        raise ValueError(
            f"No window can be guessed from {counted(len(locations), 'point')} that "
            "span no area. Give the region that was surveyed as the window."
        )
    window = make(locations)
    warn(
        f"The window was guessed as the {description} of the points. Results depend "
        "on it: give the region that was surveyed, if you know it."
    )
    return window


def _box(points: FloatArray) -> Window:
    return Box(*zip(points.min(axis=0), points.max(axis=0), strict=True))


def _convex(points: FloatArray) -> Window:
    import shapely

    from pointstat.geometry.polygon import Polygon

    if points.shape[1] != 2:
        raise ValueError("A hull needs points in the plane. Use method='box'.")
    return Polygon(shapely.convex_hull(shapely.linestrings(points)))


_METHODS = {"box": ("bounding box", _box), "convex": ("convex hull", _convex)}
