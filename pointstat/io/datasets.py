"""The bundled data sets."""

from pathlib import Path

import pandas as pd

from pointstat.common.checks import check_choice
from pointstat.geometry.box import Box
from pointstat.geometry.raster import Raster
from pointstat.io.rasters import read_raster
from pointstat.io.windows import read_window
from pointstat.patterns.pattern import AXES, PointPattern

# A wheel keeps the files inside the package, and a checkout beside it.
_BESIDE = Path(__file__).parents[2] / "datasets"
FOLDER = (
    _BESIDE
    if (_BESIDE / "catalogue.csv").exists()
    else Path(__file__).parent / "bundled"
)
# The source gives x up to 81, but one of its points is at 81.818.
_BOXES = {"osteo": Box((0, 81.82), (0, 100), (-100, 0))}


def catalogue() -> pd.DataFrame:
    """List the bundled patterns, with their units, credits and licence.

    Returns
    -------
    DataFrame
        One row a pattern, indexed by name.

    Examples
    --------
    >>> import pointstat as ps
    >>> ps.datasets.catalogue().loc["bei", "unit"]
    'm'
    """
    table = pd.read_csv(
        FOLDER / "catalogue.csv", index_col="name", keep_default_na=False
    )
    return table.assign(licence="GPL-2.0-or-later")


def load(name: str) -> PointPattern:
    """Load a bundled pattern.

    Parameters
    ----------
    name : str
        A name from `catalogue`.

    Returns
    -------
    PointPattern

    Examples
    --------
    >>> import pointstat as ps
    >>> ps.datasets.load("longleaf")
    PointPattern(584 points in Box((0, 200), (0, 200)), marks ['size'], unit 'm')
    """
    units = catalogue()["unit"]
    check_choice("name", name, list(units.index))
    window = _BOXES.get(name) or read_window(FOLDER / f"{name}.wkt")
    table = pd.read_csv(
        FOLDER / f"{name}.csv", dtype={"type": str}, float_precision="round_trip"
    )
    axes = list(AXES[: window.dim])
    return PointPattern(
        table[axes], window, table.drop(columns=axes), units[name] or None
    )


def covariates(name: str) -> dict[str, Raster]:
    """Load the covariates of a bundled pattern.

    Parameters
    ----------
    name : str
        A name from `catalogue`. Only ``"bei"`` has any: elevation and slope.

    Returns
    -------
    dict of Raster

    Examples
    --------
    >>> import pointstat as ps
    >>> list(ps.datasets.covariates("bei"))
    ['elev', 'grad']
    """
    check_choice("name", name, list(catalogue().index))
    paths = sorted(FOLDER.glob(f"{name}_*.asc"))
    return {path.stem.removeprefix(f"{name}_"): read_raster(path) for path in paths}
