"""The plain summaries of many patterns in one window, at the cost of their pairs.

All that does not depend on the points is prepared once. Small patterns are searched
as one stack, so that the compiled loops run long and hold no lock, and K, L, g, G and J
of a pattern share that search. A small pattern gets the very numbers that its estimator
gives. A large one with several summaries gets them to rounding.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.compiled import compiled
from pointstat.geometry.windows.window import Window
from pointstat.neighbours.bins import Bins, add_smoothed, add_to_bins, make_bins
from pointstat.neighbours.nearest import nearest_distances
from pointstat.neighbours.pairs import MOST_IN_A_STACK
from pointstat.numerics.spheres import ball_radius
from pointstat.summaries.base.summary import Summary, ratio
from pointstat.summaries.pairs.edge_corrections import EdgeCorrectedPairs, WeightedPairs
from pointstat.summaries.pairs.second_order import (
    default_bandwidth,
    k_function,
    l_function,
    pair_correlation,
    smoothed_surface,
)
from pointstat.summaries.spacing.censoring import distance_distribution
from pointstat.summaries.spacing.estimator import empty_space_locations
from pointstat.summaries.spacing.functions import f_function, g_function, j_function

_OF_PAIRS = (k_function, l_function, pair_correlation)
_OF_SPACING = (f_function, g_function, j_function)
_KEYWORDS = {"r", "r_max", "correction", "bandwidth", "resolution", "n_jobs"}
_PAIR_CORRECTIONS = ("isotropic", "translation", "none")
_POINTS_PER_STACK = 2**15


class Plain(NamedTuple):
    """A summary of all the points alike. None stands for each pattern's default."""

    name: str
    r: FloatArray
    correction: str
    bandwidth: float | None
    resolution: int | None


def as_plain(summary: Callable[..., Summary], estimate: Summary) -> Plain | None:
    """Describe the function that gave `estimate`, if a `Batch` can stand in for it."""
    keywords = {}
    if isinstance(summary, partial) and not summary.args:
        keywords, summary = summary.keywords, summary.func
    if summary not in _OF_PAIRS + _OF_SPACING or keywords.keys() - _KEYWORDS:
        return None
    correction = estimate.settings["correction"]
    if summary in _OF_PAIRS and correction not in _PAIR_CORRECTIONS:
        return None
    options = keywords.get("bandwidth"), keywords.get("resolution")
    return Plain(estimate.name, estimate.r, correction, *options)


class Batch:
    """Plain summaries, end to end, of any patterns in one window."""

    def __init__(self, summaries: Sequence[Plain], window: Window) -> None:
        self.summaries, self.window = summaries, window
        self._of_pairs = [
            (at, plain, make_bins(plain.r + window.tolerance * (plain.name != "g")))
            for at, plain in enumerate(summaries)
            if plain.name in "KLg"
        ]
        self._surfaces: dict[tuple[int, float], FloatArray] = {}

    def curves(self, patterns: Iterable[FloatArray | None]) -> list[FloatArray | None]:
        """Return the values for each array of points: None where any is all missing."""
        curves: list[FloatArray | None] = []
        for stack in _stacks(patterns):
            if stack is None:
                curves.append(None)
                continue
            parts = self._parts(stack)
            missing = np.any([np.isnan(part).all(axis=1) for part in parts], axis=0)
            rows = zip(missing, np.hstack(parts), strict=True)
            curves += [None if is_missing else row for is_missing, row in rows]
        return curves

    def _parts(self, stack: list[FloatArray]) -> list[FloatArray]:
        """Return each summary's values, with a row a pattern."""
        parts: dict[int, FloatArray] = {}
        spacings = [_Spacing(points, self.window) for points in stack]
        for correction in dict.fromkeys(
            plain.correction for _, plain, _ in self._of_pairs
        ):
            parts |= self._from_pairs(stack, correction, spacings)
        return [
            parts[at] if at in parts else np.array([s.values(plain) for s in spacings])
            for at, plain in enumerate(self.summaries)
        ]

    def _from_pairs(
        self, stack: list[FloatArray], correction: str, spacings: list[_Spacing]
    ) -> dict[int, FloatArray]:
        """Take every summary with this correction from one search."""
        chosen = [
            entry for entry in self._of_pairs if entry[1].correction == correction
        ]
        window, counts = self.window, np.array([len(points) for points in stack])
        widths = [self._half_widths(plain, counts) for _, plain, _ in chosen]
        ends = (
            entry[1].r[-1] + half.max()
            for entry, half in zip(chosen, widths, strict=True)
        )
        reach, starts = max(ends), np.append(0, counts.cumsum())
        owners = np.arange(len(stack)).repeat(counts) if len(stack) > 1 else None
        sweep = EdgeCorrectedPairs(
            np.vstack(stack), window, reach, correction, False, owners
        )
        size = max(len(plain.r) for _, plain, _ in chosen) + 1
        nearest = np.full(starts[-1], np.inf) if self._finds_nearest(reach) else None
        stops = [np.full(starts[-1], len(plain.r)) for _, plain, _ in chosen]

        def add(pairs: WeightedPairs, out: FloatArray) -> None:
            cuts = pairs.first.searchsorted(starts.astype(pairs.first.dtype))
            for (*_, bins), half, stop, rows in zip(
                chosen, widths, stops, out, strict=True
            ):
                _add_by_pattern(
                    bins,
                    half,
                    cuts,
                    pairs.first,
                    pairs.distance,
                    pairs.forward,
                    stop,
                    rows,
                )
            if nearest is not None:
                _keep_nearest(pairs.first, pairs.second, pairs.distance, nearest)

        sums = sweep.sum(add, (len(chosen), len(stack), size), 1, joined=True)
        if nearest is not None:
            nearest[sweep.order] = nearest.copy()
            for spacing, part in zip(
                spacings, np.split(nearest, starts[1:-1]), strict=True
            ):
                spacing.nearest = part
        return {
            at: self._normalised(at, total[:, : len(plain.r)], counts, half)
            for (at, plain, _), total, half in zip(chosen, sums, widths, strict=True)
        }

    def _half_widths(self, plain: Plain, counts: IntArray) -> FloatArray:
        if plain.name != "g" or plain.bandwidth is not None:
            return np.full(len(counts), float(plain.bandwidth or 0))
        return np.array([default_bandwidth(self.window, n) for n in counts.tolist()])

    def _finds_nearest(self, reach: float) -> bool:
        """Say whether G is wanted, and needs no neighbour beyond the reach.

        Hanisch's estimate is divided by a sum over all distances.
        """
        wanted = [plain for plain in self.summaries if plain.name in "GJ"]
        return bool(wanted) and all(
            plain.r[-1] <= reach and plain.correction != "hanisch" for plain in wanted
        )

    def _normalised(
        self, at: int, sums: FloatArray, counts: IntArray, widths: FloatArray
    ) -> FloatArray:
        name, r, *_ = self.summaries[at]
        divisors = (counts * (counts - 1) / self.window.volume)[:, None]
        if name != "g":
            k = sums.cumsum(axis=1) / divisors
            return k if name == "K" else ball_radius(k, self.window.dim)
        for width in set(widths.tolist()):
            if (at, width) not in self._surfaces:
                self._surfaces[at, width] = smoothed_surface(r, width, self.window.dim)
        return (
            sums / divisors / [self._surfaces[at, width] for width in widths.tolist()]
        )


def _stacks(patterns: Iterable[FloatArray | None]) -> Iterator[list[FloatArray] | None]:
    """Group small patterns, in order. One that has no pair is None."""
    stack: list[FloatArray] = []
    held = 0
    for points in patterns:
        count = 0 if points is None else len(points)
        is_small = 2 <= count <= MOST_IN_A_STACK
        if stack and (not is_small or held + count > _POINTS_PER_STACK):
            yield stack
            stack, held = [], 0
        if points is None or count < 2:
            yield None
        elif is_small:
            stack.append(points)
            held += count
        else:
            yield [points]
    if stack:
        yield stack


class _Spacing:
    """One pattern's distances to the nearest point, each kind found once."""

    def __init__(self, points: FloatArray, window: Window) -> None:
        self.points, self.window = points, window
        self.nearest: FloatArray | None = None
        self._voids: dict[int | None, tuple[FloatArray, FloatArray]] = {}

    def values(self, plain: Plain) -> FloatArray:
        """Return F, G or J."""
        if plain.name == "J":
            return ratio(1 - self._g(plain), 1 - self._f(plain))
        return self._f(plain) if plain.name == "F" else self._g(plain)

    def _g(self, plain: Plain) -> FloatArray:
        if self.nearest is None:
            self.nearest = nearest_distances(self.points)
        clearance = self.window._boundary_distance(self.points)
        return distance_distribution(
            self.nearest, clearance, plain.r, self.window, plain.correction
        )

    def _f(self, plain: Plain) -> FloatArray:
        window, asked = self.window, plain.resolution
        if asked not in self._voids:
            _, places, clearance = empty_space_locations(
                window, len(self.points), asked
            )
            self._voids[asked] = nearest_distances(self.points, places), clearance
        return distance_distribution(
            *self._voids[asked], plain.r, window, plain.correction
        )


@compiled
def _add_by_pattern(
    bins: Bins,
    widths: FloatArray,
    cuts: IntArray,
    first: IntArray,
    distance: FloatArray,
    weight: FloatArray,
    stops: IntArray,
    out: FloatArray,
) -> None:
    """Add the pairs between two `cuts` to one row: smoothed, if it has a width."""
    for row in range(len(out)):
        own = slice(cuts[row], cuts[row + 1])
        if widths[row]:
            add_smoothed(
                bins,
                widths[row],
                distance[own],
                weight[own],
                first[own],
                stops,
                out[row],
            )
        else:
            add_to_bins(bins, distance[own], weight[own], out[row])


@compiled
def _keep_nearest(
    first: IntArray, second: IntArray, distance: FloatArray, nearest: FloatArray
) -> None:
    for pair in range(len(first)):
        for row in first[pair], second[pair]:
            nearest[row] = min(nearest[row], distance[pair])
