"""Which points a pair statistic counts, and with what weight."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from pointstat.common.arrays import BoolArray, FloatArray
from pointstat.common.checks import as_floats
from pointstat.geometry.functions import check_values, evaluate
from pointstat.patterns.marks import find_type, type_codes
from pointstat.patterns.pattern import PointPattern

TypePair: TypeAlias = tuple[Hashable, Hashable]


@dataclass(frozen=True)
class Weighting:
    """The points that take part, and each one's weight as centre and as neighbour.

    Attributes
    ----------
    centre, neighbour : ndarray or None
        One weight a point, or None where all are 1.
    pair_total : float
        What the weighted sum over pairs is divided by, to give K.
    neighbour_density : float
        What the border correction divides the mean weighted count by.
    n_centres, n_neighbours : int
        How many points can play each part.
    n_pairs : float
        The number of ordered pairs, at any distance.
    """

    points: FloatArray
    centre: FloatArray | None
    neighbour: FloatArray | None
    pair_total: float
    neighbour_density: float
    n_centres: int
    n_neighbours: int
    n_pairs: float


def weigh_points(
    pattern: PointPattern,
    intensity: Any = None,
    between: TypePair | None = None,
    by: str | None = None,
    renormalise: bool = False,
) -> Weighting:
    """Turn the `intensity`, `between` and `by` of an estimator into weights."""
    volume, count = pattern.window.volume, len(pattern)
    if intensity is None and renormalise:
        raise ValueError("renormalise=True needs an intensity to renormalise.")
    if intensity is None and between is None and by is None:
        pairs = float(count * (count - 1))
        return Weighting(
            pattern.points,
            None,
            None,
            pairs / volume,
            count / volume,
            count,
            count,
            pairs,
        )
    is_centre, is_neighbour = choose_types(pattern, between, by)
    n_centres, n_neighbours = int(is_centre.sum()), int(is_neighbour.sum())
    pairs = float(n_centres * n_neighbours - int((is_centre & is_neighbour).sum()))
    centre, neighbour = is_centre.astype(float), is_neighbour.astype(float)
    total, density = pairs / volume, n_neighbours / volume
    if intensity is not None:
        for weights, rows in ((centre, is_centre), (neighbour, is_neighbour)):
            weights[rows] = 1 / intensity_at_points(intensity, pattern, rows)
            if renormalise and rows.any():
                weights *= volume / weights.sum()
        total, density = volume * (pairs > 0), 1.0
    used = is_centre | is_neighbour
    return Weighting(
        pattern.points[used],
        centre[used],
        neighbour[used],
        total,
        density,
        n_centres,
        n_neighbours,
        pairs,
    )


def choose_types(
    pattern: PointPattern, between: TypePair | None, by: str | None
) -> tuple[BoolArray, BoolArray]:
    """Say which points are centres and which are neighbours."""
    if between is None:
        if by is not None:
            raise ValueError(
                f"by={by!r} needs between=(a, b), naming two of its types."
            )
        everyone = np.ones(len(pattern), dtype=bool)
        return everyone, everyone
    if not isinstance(between, tuple | list | np.ndarray) or len(between) != 2:
        raise ValueError(f"between must name two types, as (a, b), not {between!r}.")
    by, types, codes = type_codes(pattern._marks, by)
    centre, neighbour = (find_type(types, wanted, by) for wanted in between)
    return codes == centre, codes == neighbour


def intensity_at_points(
    intensity: Any, pattern: PointPattern, rows: BoolArray
) -> FloatArray:
    """Return the intensity at the chosen points, if it is positive at them all.

    `intensity` is a function of location, one value a point, or anything with a
    method ``intensity(points)``, such as a model or a fit.
    """
    points = pattern.points[rows]
    if callable(getattr(intensity, "intensity", None)):
        intensity = intensity.intensity
    if callable(intensity) or np.ndim(intensity) == 0:
        values = evaluate(intensity, points, "intensity")
    else:
        values = as_floats("intensity", intensity)
        if values.shape != (len(pattern),):
            raise ValueError(
                f"intensity must have one value for each of the {len(pattern)} points, "
                f"but its shape is {values.shape}."
            )
        values = values[rows]
    valid = np.isfinite(values) & (values > 0)
    return check_values(
        values, valid, points, "intensity must be positive at every point"
    )
