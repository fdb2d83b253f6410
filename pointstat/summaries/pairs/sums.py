"""Edge-corrected sums over pairs, on a grid of distances."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.compiled import compiled
from pointstat.geometry.windows.window import Window
from pointstat.neighbours.bins import add_smoothed, add_to_bins, make_bins, remove_after
from pointstat.summaries.base.summary import ratio
from pointstat.summaries.pairs.edge_corrections import EdgeCorrectedPairs, WeightedPairs
from pointstat.summaries.pairs.sectors import Sector, keep_sector
from pointstat.summaries.pairs.weighting import Weighting

# From the marks of centres, and those of their neighbours, to one number a pair.
PairScore: TypeAlias = Callable[[FloatArray, FloatArray], np.ndarray]


def pair_sum(
    weighting: Weighting,
    window: Window,
    r: FloatArray,
    correction: str,
    bandwidth: float | None,
    n_jobs: int | None,
    sector: Sector | None = None,
) -> tuple[FloatArray, FloatArray]:
    """Return the normalised sum at each r, and the amount of data behind it.

    Without a bandwidth a pair counts where r is at least its distance, which
    gives K. With one it counts 1 − ((r − distance)/bandwidth)².
    """
    needed = r + (bandwidth or 0.0)
    sweep = EdgeCorrectedPairs(
        weighting.points, window, needed[-1], correction, n_jobs=n_jobs
    )
    divisor = np.full(len(r), weighting.pair_total)
    amount = np.full(len(r), weighting.n_pairs / window.volume)
    stops = _stops(sweep, needed)
    if correction == "border":
        centre = None if weighting.centre is None else weighting.centre[sweep.order]
        divisor = _still_counted(stops, centre, len(r)) * weighting.neighbour_density
        divisor *= weighting.n_pairs > 0
        amount = _still_counted(stops, None if centre is None else centre > 0, len(r))
        amount *= weighting.n_neighbours / window.volume
    divisor[needed > sweep.valid_to] = 0
    sums = _sums(sweep, weighting, r, bandwidth, stops, n_jobs, sector)
    return ratio(sums, divisor), amount


def pair_mean(
    points: FloatArray,
    marks: FloatArray,
    score: PairScore,
    window: Window,
    r: FloatArray,
    correction: str,
    bandwidth: float,
    n_jobs: int | None,
) -> tuple[FloatArray, FloatArray]:
    """Return the mean `score` of the marks of pairs near each r, and their total."""
    needed = r + bandwidth
    sweep = EdgeCorrectedPairs(points, window, needed[-1], correction)
    bins, stops, marks = make_bins(r), _stops(sweep, needed), marks[sweep.order]

    def add(pairs: WeightedPairs, out: FloatArray) -> None:
        first, second, distance, forward, backward = pairs
        one, other = marks.take(first), marks.take(second)
        scores = forward * score(one, other) + backward * score(other, one)
        for weight, row in (forward + backward, out[0]), (scores, out[1]):
            add_smoothed(bins, bandwidth, distance, weight, first, stops, row)

    counts, totals = sweep.sum(add, (2, len(r) + 1), n_jobs)[:, :-1]
    counts[needed > sweep.valid_to] = 0
    return ratio(totals, counts), counts


def _stops(sweep: EdgeCorrectedPairs, needed: FloatArray) -> IntArray:
    """Return, for each point, the first bin in which it is not a centre."""
    if sweep.correction != "border":
        return np.full(len(sweep.points), len(needed))
    return np.searchsorted(needed, sweep.clearance + sweep.window.tolerance, "right")


def _still_counted(
    stops: IntArray, weights: np.ndarray | None, size: int
) -> FloatArray:
    """Total, for each bin, the weights of the centres that stop after it."""
    ending = np.bincount(stops, weights, minlength=size + 1).astype(float)
    return np.cumsum(ending[::-1])[::-1][1:]


def _sums(
    sweep: EdgeCorrectedPairs,
    weighting: Weighting,
    r: FloatArray,
    bandwidth: float | None,
    stops: IntArray,
    n_jobs: int | None,
    sector: Sector | None = None,
) -> FloatArray:
    bins = make_bins(r if bandwidth else r + sweep.window.tolerance)
    roles = None
    if weighting.centre is not None and weighting.neighbour is not None:
        roles = weighting.centre[sweep.order], weighting.neighbour[sweep.order]

    def add(pairs: WeightedPairs, out: FloatArray) -> None:
        if sector is not None:
            keep_sector(pairs, sweep.points, sector, sweep.window.tolerance)
        weight = pairs.forward
        if roles is not None:
            _combine_by_role(pairs, *roles)
        elif sector is not None:
            weight += pairs.backward
        if bandwidth:
            add_smoothed(
                bins, bandwidth, pairs.distance, weight, pairs.first, stops, out
            )
            return
        if sweep.correction == "border":
            remove_after(bins, pairs.distance, weight, pairs.first, stops, out)
        add_to_bins(bins, pairs.distance, weight, out)

    joined = roles is None and sector is None
    totals = sweep.sum(add, len(r) + 1, n_jobs, joined=joined)[:-1]
    # Adding and removing the same weights can leave a rounding error below zero.
    return totals if bandwidth else np.maximum(totals.cumsum(), 0)


@compiled
def _combine_by_role(
    pairs: WeightedPairs, centre: FloatArray, neighbour: FloatArray
) -> None:
    """Put the weight of both ordered pairs of each row into `forward`."""
    first, second, _, forward, backward = pairs
    for pair in range(len(first)):
        one, other = first[pair], second[pair]
        forward[pair] *= centre[one] * neighbour[other]
        forward[pair] += backward[pair] * centre[other] * neighbour[one]
