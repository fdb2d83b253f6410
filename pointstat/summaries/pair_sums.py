"""Edge-corrected sums over pairs, on a grid of distances."""

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.compiled import compiled
from pointstat.geometry.window import Window
from pointstat.neighbours.bins import add_smoothed, add_to_bins, make_bins, remove_after
from pointstat.summaries.edge_corrections import EdgeCorrectedPairs, WeightedPairs
from pointstat.summaries.summary import ratio
from pointstat.summaries.weighting import Weighting


def pair_sum(
    weighting: Weighting,
    window: Window,
    r: FloatArray,
    correction: str,
    bandwidth: float | None,
    n_jobs: int | None,
) -> tuple[FloatArray, FloatArray]:
    """Return the normalised sum at each r, and the amount of data behind it.

    Without a bandwidth a pair counts where r is at least its distance, which
    gives K. With one it counts 1 − ((r − distance)/bandwidth)².
    """
    needed = r + (bandwidth or 0.0)
    sweep = EdgeCorrectedPairs(weighting.points, window, needed[-1], correction)
    divisor = np.full(len(r), weighting.pair_total)
    amount = np.full(len(r), weighting.n_pairs / window.volume)
    stops = np.full(len(sweep.points), len(r))
    if correction == "border":
        stops = np.searchsorted(needed, sweep.clearance + window.tolerance, "right")
        centre = None if weighting.centre is None else weighting.centre[sweep.order]
        divisor = _still_counted(stops, centre, len(r)) * weighting.neighbour_density
        divisor *= weighting.n_pairs > 0
        amount = _still_counted(stops, None if centre is None else centre > 0, len(r))
        amount *= weighting.n_neighbours / window.volume
    divisor[needed > sweep.valid_to] = 0
    return ratio(_sums(sweep, weighting, r, bandwidth, stops, n_jobs), divisor), amount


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
) -> FloatArray:
    bins = make_bins(r if bandwidth else r + sweep.window.tolerance)
    roles = None
    if weighting.centre is not None and weighting.neighbour is not None:
        roles = weighting.centre[sweep.order], weighting.neighbour[sweep.order]

    def add(pairs: WeightedPairs, out: FloatArray) -> None:
        weight = pairs.forward
        if roles is None:
            weight += pairs.backward
        else:
            _combine_by_role(pairs, *roles)
        if bandwidth:
            add_smoothed(
                bins, bandwidth, pairs.distance, weight, pairs.first, stops, out
            )
            return
        add_to_bins(bins, pairs.distance, weight, out)
        if sweep.correction == "border":
            remove_after(bins, pairs.distance, weight, pairs.first, stops, out)

    totals = sweep.sum(add, len(r) + 1, n_jobs)[:-1]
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
