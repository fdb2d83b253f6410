"""Ordering curves from the most to the least extreme."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.checks import as_floats, check_choice, check_probability
from pointstat.common.compiled import compiled, inlined
from pointstat.common.threads import run_in_slices
from pointstat.inference.envelopes.result import Envelope
from pointstat.summaries.base.summary import Summary

_VALUES_PER_TASK = 2**16


def global_envelope(
    observed: ArrayLike, simulated: ArrayLike, kind: str = "erl", alpha: float = 0.05
) -> Envelope:
    r"""Test whether one curve stands out among simulated ones, at any argument.

    .. math:: p = \frac{1 + \#\{\text{simulations at least as extreme}\}}{1 + n}

    Parameters
    ----------
    observed : array_like of shape (m,)
        The data's curve.
    simulated : array_like of shape (n, m)
        One row a curve. A column with a missing value takes no part.
    kind : {"erl", "area", "max_deviation", "integrated_deviation", "pointwise"}
        Extreme rank length and area rank the curves at each argument, so that all
        arguments count alike (Myllymäki and others 2017). The deviations are the
        largest absolute, and the summed squared, distance from the mean curve. The
        integrated deviation can reject a curve that stays within the band.
        ``"pointwise"`` gives a band for each argument alone, which is no test.
    alpha : float
        The level of the band.

    Returns
    -------
    Envelope

    References
    ----------
    Myllymäki, M., Mrkvička, T., Grabarnik, P., Seijo, H. and Hahn, U. (2017). Global
    envelope tests for spatial processes. *Journal of the Royal Statistical Society B*
    79, 381–404.

    Examples
    --------
    >>> import numpy as np
    >>> import pointstat as ps
    >>> noise = np.random.default_rng(1).normal(size=(99, 5))
    >>> ps.global_envelope([0, 0, 9, 9, 9], noise).p_value
    0.01
    """
    curve, others = as_floats("observed", observed), as_floats("simulated", simulated)
    if curve.ndim == 0 or others.shape[1:] != curve.shape:
        raise ValueError(
            f"simulated must have one row a curve, each of shape {curve.shape} like "
            f"observed, but its shape is {others.shape}."
        )
    check_level(kind, alpha, len(others))
    columns, no_reference = np.arange(float(len(curve))), np.full(curve.shape, np.nan)
    plain = Summary(columns, curve.copy(), no_reference, "T", argument="column")
    return rank_curves(plain, others, kind, alpha)


def rank_curves(
    estimate: Summary, simulated: FloatArray, kind: str, alpha: float
) -> Envelope:
    """Compare the data's summary with simulated values, one simulation a row."""
    observed, n_sim = estimate.values, len(simulated)
    curves = np.vstack([observed.ravel(), simulated.reshape(n_sim, -1)])
    used = np.isfinite(curves).all(axis=0)
    if not used.any():
        raise ValueError("There is no argument at which every curve has a value.")
    curves = curves.compress(used, axis=1)
    p_value, lower, upper = _test(curves, kind, alpha)
    lines = np.full((3, observed.size), np.nan)
    lines[:, used] = curves[1:].mean(axis=0), lower, upper
    central, lower, upper = lines.reshape(3, *observed.shape)
    return Envelope(
        p_value, observed, central, lower, upper, kind, alpha, n_sim, estimate
    )


def check_level(kind: str, alpha: float, n_sim: int) -> None:
    """Refuse an unknown kind, or too few simulations ever to reject at `alpha`."""
    check_choice("kind", kind, KINDS)
    tails = 2 if kind == "pointwise" else 1
    needed = math.ceil(tails / check_probability("alpha", alpha) - 1e-9) - 1
    if n_sim < needed:
        raise ValueError(
            f"A band at alpha={alpha:g} needs at least {needed} simulations, not "
            f"{n_sim}. Use more, or a larger alpha."
        )


def _test(
    curves: FloatArray, kind: str, alpha: float
) -> tuple[float | None, FloatArray, FloatArray]:
    """Return the p-value of the first curve, and the band."""
    if kind == "pointwise":
        rank = int(alpha * len(curves) / 2 + 1e-9)
        ordered = np.sort(curves[1:], axis=0)
        return None, ordered[rank - 1], ordered[-rank]
    depth = _DEPTHS[kind](curves)
    critical = np.sort(depth)[-max(int((1 - alpha) * len(curves) + 1e-9), 1)]
    p_value = float(np.mean(depth <= depth[0]))
    if kind == "max_deviation":
        centre = curves.mean(axis=0)
        # Rounding must not push the critical curve itself outside.
        width = -critical + 4 * np.spacing(np.abs(centre) - critical)
        return p_value, centre - width, centre + width
    typical = curves[depth >= critical]
    return p_value, typical.min(axis=0), typical.max(axis=0)


def _rank_length(curves: FloatArray) -> FloatArray:
    ranks = (2 * _pointwise_ranks(curves, continuous=False)).astype(np.uint32, "C")
    ranks.sort(axis=1)
    # Big-endian bytes compare as the rows do, lexicographically.
    rows = ranks.astype(">u4").view(f"V{4 * ranks.shape[1]}")
    return np.unique(rows.ravel(), return_inverse=True)[1].astype(float)


def _area(curves: FloatArray) -> FloatArray:
    ranks = np.ascontiguousarray(_pointwise_ranks(curves, continuous=True))
    extreme = np.ceil(ranks.min(axis=1))
    return extreme - np.maximum(extreme[:, None] - ranks, 0).mean(axis=1)


def _max_deviation(curves: FloatArray) -> FloatArray:
    return -np.abs(curves - curves.mean(axis=0)).max(axis=1)


def _integrated_deviation(curves: FloatArray) -> FloatArray:
    return -((curves - curves.mean(axis=0)) ** 2).sum(axis=1)


def _pointwise_ranks(curves: FloatArray, continuous: bool) -> FloatArray:
    ranks = np.empty(curves.shape[::-1])

    def rank(part: slice) -> None:
        columns = np.ascontiguousarray(curves[:, part].T)
        _ranks(columns, columns.argsort(axis=1), continuous, ranks[part])

    run_in_slices(rank, len(ranks), 1 + _VALUES_PER_TASK // len(curves))
    return ranks.T


@compiled
def _ranks(
    columns: FloatArray, order: IntArray, continuous: bool, ranks: FloatArray
) -> None:
    """Rank each column from its nearer end. Ties share their mean rank."""
    count = columns.shape[1]
    values = np.empty(count)
    for column in range(len(columns)):
        for place in range(count):
            values[place] = columns[column, order[column, place]]
        start = 0
        while start < count:
            stop = start + 1
            while stop < count and values[stop] == values[start]:
                stop += 1
            rank = (start + stop) / 2
            if continuous and stop == start + 1:
                rank = _continuous_rank(values, start)
            rank = min(rank, count - rank) + (0.0 if continuous else 0.5)
            for place in range(start, stop):
                ranks[column, order[column, place]] = rank
            start = stop


@inlined
def _continuous_rank(values: FloatArray, place: int) -> float:
    """Refine an untied rank by how near the value is to its neighbours."""
    if place == 0:
        return math.exp(-(values[1] - values[0]) / (values[-1] - values[1]))
    if place == len(values) - 1:
        gap = (values[-1] - values[-2]) / (values[-2] - values[0])
        return len(values) - math.exp(-gap)
    below, above = values[place - 1], values[place + 1]
    return place + (values[place] - below) / (above - below)


# Each gives one number a curve: the smaller, the more extreme.
_DEPTHS: dict[str, Callable[[FloatArray], FloatArray]] = {
    "erl": _rank_length,
    "area": _area,
    "max_deviation": _max_deviation,
    "integrated_deviation": _integrated_deviation,
}
KINDS = (*_DEPTHS, "pointwise")
