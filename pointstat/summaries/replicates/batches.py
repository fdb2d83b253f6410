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
        # By edge correction, and then by their place among the summaries.
        self._of_pairs: dict[str, dict[int, _PairCurve]] = {}
        self._of_spacing: dict[int, Plain] = {}
        for at, plain in enumerate(summaries):
            if plain.name in ("F", "G", "J"):
                self._of_spacing[at] = plain
            else:
                curves = self._of_pairs.setdefault(plain.correction, {})
                curves[at] = _PairCurve(plain, window)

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
        counts = np.array([len(points) for points in stack])
        parts = {
            at: np.empty((len(stack), len(plain.r)))
            for at, plain in self._of_spacing.items()
        }
        nearest: Sequence[FloatArray | None] = [None] * len(stack)
        for correction, curves in self._of_pairs.items():
            search = _Search(stack, counts, self.window, correction, [*curves.values()])
            values, found = search.run(self._needs_nearest_within(search.reach))
            parts.update(zip(curves, values, strict=True))
            nearest = found or nearest
        for row, points in enumerate(stack if self._of_spacing else ()):
            spacing = _Spacing(points, self.window, nearest[row])
            for at, plain in self._of_spacing.items():
                parts[at][row] = spacing.values(plain)
        return [parts[at] for at in range(len(self.summaries))]

    def _needs_nearest_within(self, reach: float) -> bool:
        """Say whether G is wanted, and needs no neighbour beyond the reach.

        Hanisch's estimate is divided by a sum over all distances.
        """
        wanted = [plain for plain in self._of_spacing.values() if plain.name != "F"]
        return bool(wanted) and all(
            plain.r[-1] <= reach and plain.correction != "hanisch" for plain in wanted
        )


class _PairCurve:
    """K, L or g with its bins, and the way from sums over pairs to its values."""

    def __init__(self, plain: Plain, window: Window) -> None:
        self.plain, self.window = plain, window
        self.bins = make_bins(plain.r + window.tolerance * (plain.name != "g"))
        self._surfaces: dict[float, FloatArray] = {}

    def half_widths(self, counts: IntArray) -> FloatArray:
        """Return the smoothing for patterns of these sizes, which is 0 for K and L."""
        if self.plain.name != "g" or self.plain.bandwidth is not None:
            return np.full(len(counts), float(self.plain.bandwidth or 0))
        return np.array([default_bandwidth(self.window, n) for n in counts.tolist()])

    def values(
        self, sums: FloatArray, counts: IntArray, widths: FloatArray
    ) -> FloatArray:
        """Normalise each row as the estimator does."""
        name, r, dim = self.plain.name, self.plain.r, self.window.dim
        sums = sums[:, : len(r)]
        divisors = (counts * (counts - 1) / self.window.volume)[:, None]
        if name != "g":
            k = sums.cumsum(axis=1) / divisors
            return k if name == "K" else ball_radius(k, dim)
        for width in set(widths.tolist()) - set(self._surfaces):
            self._surfaces[width] = smoothed_surface(r, width, dim)
        return sums / divisors / [self._surfaces[width] for width in widths.tolist()]


class _Search:
    """One search of a stack, for all the curves that have one edge correction."""

    def __init__(
        self,
        stack: list[FloatArray],
        counts: IntArray,
        window: Window,
        correction: str,
        curves: list[_PairCurve],
    ) -> None:
        self.counts, self.starts = counts, np.append(0, counts.cumsum())
        self.curves = [(curve, curve.half_widths(counts)) for curve in curves]
        self.reach = max(curve.plain.r[-1] + half.max() for curve, half in self.curves)
        owners = np.arange(len(stack)).repeat(counts) if len(stack) > 1 else None
        self.sweep = EdgeCorrectedPairs(
            np.vstack(stack), window, self.reach, correction, owners=owners
        )

    def run(self, with_nearest: bool) -> tuple[list[FloatArray], list[FloatArray]]:
        """Return the curves and, if asked, each point's nearest distance in reach."""
        total = self.starts[-1]
        nearest, starts = np.full(total, np.inf), self.starts.astype(np.uint32)
        size = max(len(curve.bins.edges) for curve, _ in self.curves)
        stops = np.full(total, size)

        def add(pairs: WeightedPairs, out: FloatArray) -> None:
            cuts = pairs.first.searchsorted(starts)
            for (curve, widths), rows in zip(self.curves, out, strict=True):
                _add_by_pattern(curve.bins, widths, cuts, pairs, stops, rows)
            if with_nearest:
                _keep_nearest(pairs.first, pairs.second, pairs.distance, nearest)

        shape = len(self.curves), len(self.counts), size
        sums = zip(self.curves, self.sweep.sum(add, shape, 1, joined=True), strict=True)
        values = [curve.values(own, self.counts, half) for (curve, half), own in sums]
        if not with_nearest:
            return values, []
        nearest[self.sweep.order] = nearest.copy()
        return values, np.split(nearest, self.starts[1:-1])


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

    def __init__(
        self, points: FloatArray, window: Window, nearest: FloatArray | None
    ) -> None:
        self.points, self.window, self.nearest = points, window, nearest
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
    pairs: WeightedPairs,
    stops: IntArray,
    out: FloatArray,
) -> None:
    """Add the pairs between two `cuts` to one row: smoothed, if it has a width."""
    first, _, distance, weight, _ = pairs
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
