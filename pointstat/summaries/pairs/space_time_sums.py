"""Edge-corrected sums over pairs of events, on a grid of distances and lags."""

from typing import NamedTuple

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.checks import check_choice, check_memory
from pointstat.common.compiled import compiled
from pointstat.neighbours.bins import Bins, find_bin, make_bins
from pointstat.neighbours.pairs import Pairs
from pointstat.neighbours.space_time import SpaceTimeSearch
from pointstat.patterns.space_time import SpaceTimePattern
from pointstat.patterns.times import centred_period, time_tolerance
from pointstat.summaries.base.summary import ratio
from pointstat.summaries.pairs.edge_corrections import (
    LARGEST_WEIGHT,
    EdgeCorrectedPairs,
    WeightedPairs,
)

CORRECTIONS = ("isotropic", "translation", "border", "none")
# The longest lag that a correction can make up for, as a share of the period.
_LONGEST_LAG = {"isotropic": 0.5, "translation": 1 - 1 / LARGEST_WEIGHT}
_BYTES_PER_CELL = 200


class Grid(NamedTuple):
    """Distances and lags, with the half-widths of the smoothing: 0 for none."""

    r: FloatArray
    lags: FloatArray
    bandwidth: float = 0.0
    lag_bandwidth: float = 0.0

    @property
    def reaches(self) -> tuple[FloatArray, FloatArray]:
        """The largest distance and lag that count at each place on the grid."""
        return self.r + self.bandwidth, self.lags + self.lag_bandwidth


class EdgeCorrectedEvents(EdgeCorrectedPairs):
    """The pairs of events within a distance and a lag, weighted for both edges."""

    def __init__(
        self, events: SpaceTimePattern, reach: float, lag: float, correction: str
    ) -> None:
        check_choice("correction", correction, CORRECTIONS)
        super().__init__(events.points[:0], events.window, reach, correction)
        self.period, self.slack = events.period, time_tolerance(events.period)
        search = SpaceTimeSearch(
            events.points,
            events.times,
            self.search.reach,
            lag + self.slack,
            self.search.ordered,
        )
        self.search, self.points, self.order = search, search.points, search.order
        self.times = search.times
        start, end = centred_period(events.times, events.period, events.time_step)
        self.time_clearance = np.minimum(self.times - start, end - self.times).clip(0)

    def _weigh(self, pairs: Pairs, joined: bool = False) -> WeightedPairs:
        assert not joined, "Each end has its own weight in time."
        weighted = super()._weigh(pairs)
        if self.correction not in _LONGEST_LAG:
            return weighted
        lags = np.abs(self.times.take(pairs.first) - self.times.take(pairs.second))
        return weighted._replace(
            forward=weighted.forward * self._time_weights(pairs.first, lags),
            backward=weighted.backward * self._time_weights(pairs.second, lags),
        )

    def _time_weights(self, centre: IntArray, lags: FloatArray) -> FloatArray:
        if self.correction == "isotropic":
            return 1.0 + (lags > self.time_clearance.take(centre) + self.slack)
        shares = 1 - lags / (self.period[1] - self.period[0])
        return 1 / np.maximum(shares, 1 / LARGEST_WEIGHT)


def event_pair_sum(
    events: SpaceTimePattern,
    intensities: FloatArray | None,
    grid: Grid,
    correction: str,
    n_jobs: int | None,
) -> FloatArray:
    """Return the normalised sum over pairs at each distance and lag.

    Without bandwidths a pair counts from its distance and lag on, which gives K.
    With them it counts by a product of two parabolas of height 1.
    """
    shape = len(grid.r), len(grid.lags)
    job = f"A grid of {shape[0]:,} distances by {shape[1]:,} lags"
    check_memory(_BYTES_PER_CELL * shape[0] * shape[1], job, "Use a coarser grid.")
    distances, lags = grid.reaches
    sweep = EdgeCorrectedEvents(events, distances[-1], lags[-1], correction)
    count, volume = len(events), events.window.volume * events.duration
    weights = np.ones(count) if intensities is None else 1 / intensities[sweep.order]
    stops = np.tile(shape, (count, 1))
    total = count * (count - 1) / volume if intensities is None else volume
    divisor = np.full(shape, total)
    if correction == "border":
        clearance = sweep.clearance + events.window.tolerance
        stops[:, 0] = np.searchsorted(distances, clearance, "right")
        stops[:, 1] = np.searchsorted(lags, sweep.time_clearance + sweep.slack, "right")
        divisor = _still_counted(stops, weights, shape)
        divisor *= count / volume if intensities is None else 1
    longest = _LONGEST_LAG.get(correction, np.inf) * events.duration + sweep.slack
    divisor *= (lags <= longest) & (count > 1)
    return ratio(_sums(sweep, grid, weights, stops, n_jobs), divisor)


def _still_counted(
    stops: IntArray, weights: FloatArray, shape: tuple[int, int]
) -> FloatArray:
    """Total, for each cell, the weights of the centres that stop after it."""
    ending = np.zeros((shape[0] + 1, shape[1] + 1))
    np.add.at(ending, (stops[:, 0], stops[:, 1]), weights)
    return ending[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1][1:, 1:].copy()


def _sums(
    sweep: EdgeCorrectedEvents,
    grid: Grid,
    weights: FloatArray,
    stops: IntArray,
    n_jobs: int | None,
) -> FloatArray:
    smoothed = grid.bandwidth > 0
    across = make_bins(grid.r if smoothed else grid.r + sweep.window.tolerance)
    along = make_bins(grid.lags if smoothed else grid.lags + sweep.slack)
    widths = grid.bandwidth, grid.lag_bandwidth

    def add(pairs: WeightedPairs, out: FloatArray) -> None:
        _add_pairs(pairs, sweep.times, weights, stops, (across, along), widths, out)

    shape = len(grid.r) + 1, len(grid.lags) + 1
    totals = sweep.sum(add, shape, n_jobs)[:-1, :-1]
    # Adding and removing the same weights can leave a rounding error below zero.
    return totals if smoothed else np.maximum(totals.cumsum(0).cumsum(1), 0)


@compiled
def _add_pairs(
    pairs: WeightedPairs,
    times: FloatArray,
    weights: FloatArray,
    stops: IntArray,
    bins: tuple[Bins, Bins],
    widths: tuple[float, float],
    out: FloatArray,
) -> None:
    """Add each pair to the cells before its centre's `stops`."""
    across, along = bins
    wide, long = widths
    for pair in range(len(pairs.first)):
        one, other = pairs.first[pair], pairs.second[pair]
        distance, lag = pairs.distance[pair], abs(times[one] - times[other])
        weight = pairs.forward[pair] + pairs.backward[pair]
        weight *= weights[one] * weights[other]
        row = np.int64(find_bin(across, distance - wide))
        column = np.int64(find_bin(along, lag - long))
        last_row, last_column = stops[one, 0], stops[one, 1]
        if wide > 0:
            last_row = min(last_row, np.int64(find_bin(across, distance + wide)))
            last_column = min(last_column, np.int64(find_bin(along, lag + long)))
            for i in range(row, last_row):
                height = weight * max(1 - ((across.edges[i] - distance) / wide) ** 2, 0)
                for j in range(column, last_column):
                    out[i, j] += height * max(
                        1 - ((along.edges[j] - lag) / long) ** 2, 0
                    )
        elif row < last_row and column < last_column:
            # These four corners become a rectangle in the running totals.
            out[row, column] += weight
            out[last_row, column] -= weight
            out[row, last_column] -= weight
            out[last_row, last_column] += weight
