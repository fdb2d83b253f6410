"""What a test of all pairs of types shows: in words, as a curve or as a matrix."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import pointstat as ps
from pointstat.analysis.report.drawing import draw_curves, draw_matrix
from pointstat.analysis.report.findings import Picture, length, outwardness, relative
from pointstat.common.errors import counted

_MOST_NAMED = 2


class Pair(NamedTuple):
    """Two types, and their clearest departure: `ratio` times the pairs within `r`."""

    names: str
    ratio: float
    r: float


def departing_pairs(test: ps.Envelope, dim: int) -> list[Pair]:
    """List the pairs of different types that leave the band, the clearest first."""
    types = test.estimate.types  # type: ignore[attr-defined]
    out = np.where(test.above | test.below, np.abs(outwardness(test)), 0)
    pairs: dict[frozenset[int], Pair] = {}
    for flat in np.argsort(-out, axis=None)[: np.count_nonzero(out)]:
        i, j, k = at = np.unravel_index(flat, out.shape)
        if i != j and frozenset((i, j)) not in pairs:
            ratio = (test.observed[at] / np.maximum(test.central[at], 1e-30)) ** dim
            names = f"{str(types[min(i, j)])!r} and {str(types[max(i, j)])!r}"
            pairs[frozenset((i, j))] = Pair(names, float(ratio), float(test.r[k]))
    return list(pairs.values())


def pairs_in_words(pairs: list[Pair], unit: str | None) -> str:
    """Give the size of the clearest departures. L adds up, so they have no range."""
    found = [
        f"{pair.names} form {relative(pair.ratio)} pairs within "
        + length(pair.r, unit, 2)
        for pair in pairs[:_MOST_NAMED]
    ]
    more = len(pairs) - len(found)
    rest = f"; the test also picks out {counted(more, 'other combination')}"
    return "compared with chance, " + "; ".join(found) + rest * (more > 0)


def pairs_picture(test: ps.Envelope, reference: str, dim: int) -> Picture:
    """Draw the clearest pair of two types, or a matrix of many."""
    types, unit = list(test.estimate.types), test.estimate.unit  # type: ignore[attr-defined]
    outside = test.above | test.below
    if len(types) == 2:
        is_mixed = outside[0, 1].any() or not outside.any()
        i, j = (0, 1) if is_mixed else np.argwhere(outside)[0, :2]
        curves = {
            "data": test.observed[i, j],
            "mean of simulations": test.central[i, j],
        }
        band = test.lower[i, j], test.upper[i, j], "95% global envelope", outside[i, j]
        draw = partial(draw_curves, test.r, curves, ("L", "r", unit, 1), band=band)
        caption = (
            f"L counts {str(types[j])!r} within each distance of {str(types[i])!r}. "
            f"Above the band there are more than {reference}, and below it fewer."
        )
        return Picture(draw, caption)
    at = int(np.argmax(outside.sum(axis=(0, 1)))) if outside.any() else len(test.r) // 3
    with np.errstate(all="ignore"):
        ratios = (test.observed[..., at] / test.central[..., at]) ** dim
    table, dots = (pd.DataFrame(x, types, types) for x in (ratios, outside[..., at]))
    caption = (
        f"Neighbours within {length(test.r[at], unit, 2)}, as a multiple of their "
        f"number {reference}. A dot marks a pair that is beyond chance there."
    ) + " Grey pairs are not compared." * bool(np.isnan(ratios).any())
    side = max(2.9, 0.2 * len(types))
    draw = partial(draw_matrix, table, dots, "times as many")
    return Picture(draw, caption, (1.25 * side, side))
