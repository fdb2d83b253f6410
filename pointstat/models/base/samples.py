"""Drawn points with their marks, before they become a pattern."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import BoolArray, FloatArray
from pointstat.common.checks import as_points
from pointstat.geometry.windows.window import Window
from pointstat.patterns.marks import as_marks
from pointstat.patterns.pattern import PointPattern, trusted_pattern

if TYPE_CHECKING:
    import pandas as pd

    from pointstat.models.base.model import Model

# Points, one a row, and their marks if they have any.
Sample: TypeAlias = "tuple[FloatArray, pd.DataFrame | None]"


def observe(
    points: ArrayLike, window: Window, marks: pd.DataFrame | None = None
) -> PointPattern:
    """Return the pattern of those points that are in the window."""
    locations = as_points(points, window.dim)
    sample = locations, None if marks is None else as_marks(marks, len(locations))
    locations, marks = selected(sample, window._contains(locations))
    return trusted_pattern(locations, window, marks)


def selected(sample: Sample, kept: BoolArray) -> Sample:
    """Keep some of the points, each with its marks."""
    points, marks = sample
    marks = None if marks is None else marks[kept].reset_index(drop=True)
    return points.compress(kept, 0), marks


def sample_inside(model: Model, window: Window, rng: np.random.Generator) -> Sample:
    """Draw the points of a model that fall in a window, with their marks."""
    points, marks = model.sample_with_marks(window, rng)
    points = as_points(points, window.dim)
    return selected((points, marks), window._contains(points))


def joined(samples: Sequence[Sample]) -> Sample:
    """Put samples end to end. A mark that one of them lacks is missing there."""
    points = np.concatenate([points for points, _ in samples])
    if all(marks is None for _, marks in samples):
        return points, None
    import pandas as pd

    tables = [
        pd.DataFrame(index=range(len(rows))) if marks is None else marks
        for rows, marks in samples
    ]
    return points, pd.concat(tables, ignore_index=True)
