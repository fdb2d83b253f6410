"""Checks on the points of a new pattern."""

import numpy as np

from pointstat.common.arrays import BoolArray, FloatArray
from pointstat.common.errors import counted, first_rows, position, warn
from pointstat.geometry.window import Window


def usable_rows(points: FloatArray, window: Window, drop_invalid: bool) -> BoolArray:
    """Say which points are in the window; refuse the rest unless asked to drop them."""
    usable = window.contains(points)
    if usable.all():
        return usable
    missing = ~np.isfinite(points).all(axis=1)
    faults = [
        f"{counted(int(rows.sum()), 'point')} {fault} "
        f"({first_rows(rows)}, counting from 0; first at {position(points[rows][0])})"
        for rows, fault in [
            (missing, "with a missing or infinite coordinate"),
            (~usable & ~missing, f"outside the window {window!r}"),
        ]
        if rows.any()
    ]
    if not drop_invalid:
        raise ValueError(
            f"Found {' and '.join(faults)}. Correct the points or the window, or "
            "pass drop_invalid=True."
        )
    warn(f"Dropped {' and '.join(faults)}.")
    return usable


def repeated_rows(points: FloatArray) -> BoolArray:
    """Say which points are at the location of an earlier one."""
    repeated = np.zeros(len(points), dtype=bool)
    # Sorting one mixture of the coordinates is quick, and nearly always enough.
    mixture = (points * [1, np.pi, np.e][: points.shape[1]]).sum(axis=1)
    ordered = np.sort(mixture)
    tied = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(tied):
        suspects = np.flatnonzero(np.isin(mixture, tied))
        suspects = suspects[np.lexsort(points[suspects].T)]
        same = (points[suspects[1:]] == points[suspects[:-1]]).all(axis=1)
        repeated[suspects[1:][same]] = True
    return repeated


def warn_of_repeats(points: FloatArray) -> None:
    """Warn once if locations are repeated."""
    repeated = repeated_rows(points)
    if repeated.any():
        warn(
            f"Found {counted(int(repeated.sum()), 'point')} at the location of an "
            f"earlier one ({first_rows(repeated)}). Repeats are kept, and look like "
            "clustering at distance 0."
        )
