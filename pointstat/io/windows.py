"""Windows from files."""

from os import PathLike
from pathlib import Path

import shapely

from pointstat.geometry.polygon import Polygon
from pointstat.geometry.window import Window


def read_window(path: str | PathLike[str]) -> Window:
    """Read an outline from a WKT file.

    Parameters
    ----------
    path : path
        A file that holds a POLYGON or a MULTIPOLYGON.

    Returns
    -------
    Window
        A `Box` for an upright rectangle, and otherwise a `Polygon`.
    """
    try:
        polygon = Polygon(shapely.from_wkt(Path(path).read_text("utf-8-sig")))
    except (shapely.errors.ShapelyError, ValueError) as error:
        raise ValueError(f"{path} does not hold a valid outline: {error}") from None
    return polygon.as_box() or polygon
