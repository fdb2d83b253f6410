"""A pattern as a few short curves, quick enough to take of a thousand simulations.

None is corrected for the edge, which a Monte Carlo test does not need: the data and
the simulations are treated alike. Each is put on a scale on which the noise of
counting is about 1, so that all can be ranked together.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple, Protocol

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from pointstat.common.arrays import FloatArray
from pointstat.common.random import Seed
from pointstat.geometry.grids.window_grid import even_grid
from pointstat.geometry.windows.sample_locations import resolution_for, spread_locations
from pointstat.geometry.windows.window import Window
from pointstat.inference.signature.exposure import Exposure
from pointstat.inference.signature.recording import Recording, distinct_rows
from pointstat.inference.trend.regression import Trend
from pointstat.neighbours.bins import add_to_bins, make_bins
from pointstat.neighbours.nearest import nearest_distances
from pointstat.neighbours.pairs import Pairs, PairSearch
from pointstat.numerics.spheres import ball_radius, ball_volume
from pointstat.patterns.pattern import PointPattern
from pointstat.summaries.base.summary import default_reach

_SHELLS, _NEAREST, _VOIDS = 20, 16, 10
_FEWEST_LOCATIONS = 1024
_FEWEST_PAIRS = 3
# Differences in these two that are small beside the numbers here count for little.
# Real patterns are seldom quite alike in all directions.
_ALIGNMENT, _LOG_SHARE = 0.016, 0.3
# The sine of an angle that still passes for a straight line.
_STRAIGHT, _LINED_UP = 0.15, 7
_FIRST, _SECOND = np.triu_indices(_LINED_UP, 1)
_LOWEST_PERIODS = 2.5
_PAIRS_PER_SIMULATION = 2e5
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 40, 200
# Added, in squares, to the spread of each score. A value that simulations hardly vary
# in, such as a count that is nearly always 0, must not decide by one pair more or less.
LEAST_SPREAD = 0.7


class Simulator(Protocol):
    """A model, a fit or another null hypothesis."""

    def simulate_like(self, pattern: PointPattern, rng: Seed = None) -> PointPattern:
        """Draw a pattern to compare with `pattern`."""


class Measure(NamedTuple):
    """A curve's name and argument, and the way back from its scores to its values."""

    name: str
    r: FloatArray
    values: Callable[[FloatArray], FloatArray]


class Signature:
    """The curves, on grids that suit one pattern.

    L, g, G and F describe distances. Two more describe what no model here can make,
    and take no part in choosing one. *Alignment* is about how often two of a point's
    seven nearest neighbours lie in a straight line with it. *Peak* is the share of
    the periodogram's power, in each octave, that its strongest wave holds: near 1 for
    stripes or a lattice.
    """

    def __init__(
        self, pattern: PointPattern, trend: Trend | None, reach: float | None = None
    ) -> None:
        self.pattern, self.recording = pattern, Recording.of(pattern)
        self._points = points = distinct_rows(pattern.points)
        window, step = pattern.window, self.recording.step
        self.window, self.count = window, len(points)
        self.reach = reach = reach or max(reach_for(pattern), 4 * step)
        nearest = nearest_distances(points)
        first = min(self._shortest(nearest, step), reach / 3)
        self.r = np.geomspace(first, reach, _SHELLS)
        self._bins = make_bins(self.r)
        self.exposure = Exposure(window, np.append(0, self.r), trend, self.count)
        self._pairs = np.maximum(self.exposure.pairs(points, False), 1e-9)
        self._locations = spread_locations(window, max(_FEWEST_LOCATIONS, self.count))
        voids = nearest_distances(points, self._locations)
        longest = max(np.quantile(nearest, 0.97), self._radius_of(2), 3 * first)
        self._r_nearest = np.geomspace(first, longest, _NEAREST)
        widest = max(np.quantile(voids, 0.95), 3 * step)
        self._r_voids = np.geomspace(max(widest / 8, step), widest, _VOIDS)
        self._waves = _Waves(window, self.count, trend)

    def _radius_of(self, neighbours: float) -> float:
        volume = neighbours * self.window.volume / self.count
        return float(ball_radius(volume, self.window.dim))

    def _shortest(self, nearest: FloatArray, step: float) -> float:
        """Return a distance within which there are a few pairs, at least a step."""
        by_chance = self._radius_of(2 * _FEWEST_PAIRS / self.count)
        return max(min(by_chance, float(np.quantile(nearest, 0.2)) / 2), 1.001 * step)

    def measures(self) -> list[Measure]:
        """Describe the curves, in the order of their scores."""
        dim, totals = self.window.dim, self._pairs.cumsum()
        return [
            Measure("L", self.r, partial(_as_l, self.r, totals, dim)),
            Measure("g", self.r, partial(_as_ratio, self._pairs)),
            Measure("G", self._r_nearest, partial(_as_share, self.count)),
            Measure("F", self._r_voids, partial(_as_share, 4 * self.count)),
            Measure("alignment", np.zeros(1), partial(np.multiply, _ALIGNMENT)),
            Measure("peak", self._waves.lengths, _as_peak),
        ]

    def of_data(self, refitted: bool = False, whole: bool = False) -> FloatArray:
        """Return the data's scores: of all the curves if `whole`, else of four."""
        return self._scores(self._points, refitted, whole)

    def of_simulation(
        self,
        model: Simulator,
        rng: np.random.Generator,
        refitted: bool = False,
        whole: bool = False,
    ) -> FloatArray:
        """Return those of one simulation, recorded as the data were."""
        points = model.simulate_like(self.pattern, rng).points
        return self._scores(self.recording.locations(points, rng), refitted, whole)

    def of_points(self, points: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Return the four curves of drawn points, with the trend refitted to them."""
        return self._scores(self.recording.locations(points, rng), True, False)

    def _scores(self, points: FloatArray, refitted: bool, whole: bool) -> FloatArray:
        scores = self._distances(points, refitted)
        return np.append(scores, self._directions(points)) if whole else scores

    def _distances(self, points: FloatArray, refitted: bool) -> FloatArray:
        """Return the scores of L, g, G and F, end to end."""
        counts = self._count_pairs(points)
        means = np.maximum(self.exposure.pairs(points, refitted), 1e-9)
        within = counts.cumsum() / means.cumsum() * self._pairs.cumsum()
        near = _share_within(nearest_distances(points), self._r_nearest)
        filled = _share_within(
            nearest_distances(points, self._locations), self._r_voids
        )
        # The chance of a void falls exponentially with the number of points, or of
        # clusters, so this takes out most of what the count alone would do to F.
        filled = 1 - (1 - filled) ** (self.count / max(len(points), 1))
        return np.concatenate(
            [
                2 * np.sqrt(within),
                2 * np.sqrt(counts / means * self._pairs),
                _from_share(self.count, near),
                _from_share(4 * self.count, filled),
            ]
        )

    def _directions(self, points: FloatArray) -> FloatArray:
        """Return the scores of the alignment and the peaks."""
        peaks = np.log(self._waves.peaks(points)) / _LOG_SHARE
        return np.append(_alignment(points) / _ALIGNMENT, peaks)

    def _count_pairs(self, points: FloatArray) -> FloatArray:
        def add(pairs: Pairs, out: FloatArray) -> None:
            add_to_bins(self._bins, pairs.distance, np.ones(len(pairs.distance)), out)

        if len(points) < 2:
            return np.zeros(_SHELLS)
        return PairSearch(points, self.r[-1]).sum(add, _SHELLS + 1)[:-1]


def reach_for(pattern: PointPattern) -> float:
    """Return a quarter of the shortest side, or less where pairs would be many."""
    neighbours = 2 * _PAIRS_PER_SIMULATION / len(pattern)
    return default_reach(
        pattern, float(np.clip(neighbours, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS))
    )


class _Waves:
    """The periodogram of the counts in pixels, less their means, in octaves."""

    def __init__(self, window: Window, count: int, trend: Trend | None) -> None:
        # Three pixels to the spacing of the points resolve any lattice of them.
        pixels = max(3**window.dim * count, 256)
        self._grid = grid = even_grid(window, resolution_for(window, pixels))
        means = grid.volumes * (1 if trend is None else trend(grid.sites))
        self._shares = grid.image(means / means.sum())
        self._size = [fft.next_fast_len(side, real=True) for side in grid.shape]
        axes = list(map(fft.fftfreq, self._size, grid.spacing))
        axes[-1] = fft.rfftfreq(self._size[-1], grid.spacing[-1])
        frequency = np.sqrt(reduce(np.add.outer, [axis**2 for axis in axes])).ravel()
        lowest = _LOWEST_PERIODS / window.volume ** (1 / window.dim)
        count = max(int(np.log2(0.5 / grid.spacing.max() / lowest) + 0.5), 1)
        edges = lowest * 2.0 ** np.arange(count + 1)
        self._order = np.argsort(frequency)
        ends = np.searchsorted(frequency[self._order], edges)
        self._order, self._starts = self._order[: max(ends[-1], 1)], ends[:-1]
        self._starts = np.minimum(self._starts, len(self._order) - 1)
        self.lengths = 1 / np.sqrt(edges[1:] * edges[:-1])

    def peaks(self, points: FloatArray) -> FloatArray:
        """Return the strongest wave's share of the power in each octave."""
        excess = self._grid.counts(points) - len(points) * self._shares
        power = np.abs(fft.rfftn(excess, self._size).ravel()[self._order]) ** 2 + 1e-9
        strongest = np.maximum.reduceat(power, self._starts)
        return strongest / np.add.reduceat(power, self._starts)


def _alignment(points: FloatArray) -> float:
    if len(points) <= _LINED_UP or points.shape[1] == 1:
        return 0.0
    # A few hundred centres are enough, however many points there are.
    centres = points[:: 1 + len(points) // 500]
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    found = tree.query(centres, _LINED_UP + 1)[1]
    # By axis, neighbour and centre: numpy is quick along a long last axis.
    ways = points.T.take(found.T[1:], axis=1) - centres.T[:, None]
    ways /= np.maximum(np.sqrt((ways**2).sum(axis=0)), 1e-300)
    cosines = (ways.take(_FIRST, axis=1) * ways.take(_SECOND, axis=1)).sum(axis=0)
    return float(np.exp((cosines**2 - 1) / _STRAIGHT**2).mean())


def _share_within(distances: FloatArray, r: FloatArray) -> FloatArray:
    return np.sort(distances).searchsorted(r, "right") / max(len(distances), 1)


def _from_share(count: int, shares: FloatArray) -> FloatArray:
    """Return 2 √n arcsin √p, whose variance is 1 for a binomial share."""
    return 2 * count**0.5 * np.arcsin(np.sqrt(shares))


def _as_share(count: int, scores: FloatArray) -> FloatArray:
    return np.sin(np.clip(scores / (2 * count**0.5), 0, np.pi / 2)) ** 2


def _as_ratio(means: FloatArray, scores: FloatArray) -> FloatArray:
    """Undo 2 √n, whose variance is 1 for a Poisson count, and divide by the mean."""
    return (scores.clip(0) / 2) ** 2 / means


def _as_l(r: FloatArray, means: FloatArray, dim: int, scores: FloatArray) -> FloatArray:
    return ball_radius(_as_ratio(means, scores) * ball_volume(r, dim), dim)


def _as_peak(scores: FloatArray) -> FloatArray:
    return np.exp(np.minimum(_LOG_SHARE * scores, 0))
