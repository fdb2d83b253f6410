"""Rasters from files."""

from os import PathLike
from pathlib import Path

import numpy as np

from pointstat.geometry.box import Box
from pointstat.geometry.raster import Raster


def read_raster(path: str | PathLike[str]) -> Raster:
    """Read an ESRI ASCII grid.

    Parameters
    ----------
    path : path
        The file. Its first row is the northernmost.

    Returns
    -------
    Raster
    """
    words, header = Path(path).read_text("utf-8-sig").split(), {}
    while words[0][0].isalpha():
        name = words.pop(0).lower()
        header[name] = float(words.pop(0))
    shape = int(header["nrows"]), int(header["ncols"])
    values = np.array(words, dtype=float).reshape(shape)[::-1].T
    values[values == header.get("nodata_value")] = np.nan
    corner = np.array([header["xllcorner"], header["yllcorner"]])
    far = corner + header["cellsize"] * np.array(values.shape)
    return Raster(values, Box(*zip(corner, far, strict=True)))
