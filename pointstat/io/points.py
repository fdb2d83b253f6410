"""Patterns from files."""

from os import PathLike

import pandas as pd

from pointstat.geometry.guess import guess_window
from pointstat.geometry.window import Window
from pointstat.io.windows import read_window
from pointstat.patterns.pattern import AXES, PointPattern


def read(
    path: str | PathLike[str],
    window: Window | str | PathLike[str] | None = None,
    *,
    unit: str | None = None,
    drop_invalid: bool = False,
) -> PointPattern:
    """Read a pattern from a CSV file with columns x and y. The others are marks.

    Parameters
    ----------
    path : path
        The file.
    window : Window or path, optional
        The region that was searched. By default it is guessed, with a warning.
    unit, drop_invalid
        As for `PointPattern`.

    Returns
    -------
    PointPattern
    """
    if window is not None and not isinstance(window, Window):
        window = read_window(window)
    table = pd.read_csv(
        path, keep_default_na=False, na_values=[""], float_precision="round_trip"
    )
    axes = list(AXES[: 2 if window is None else window.dim])
    if not set(axes) <= set(table.columns):
        raise ValueError(
            f"{path} needs the columns {axes}, but has {list(table.columns)}."
        )
    points = table[axes].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    marks = table.drop(columns=axes)
    window = guess_window(points) if window is None else window
    return PointPattern(points, window, marks, unit, drop_invalid=drop_invalid)
