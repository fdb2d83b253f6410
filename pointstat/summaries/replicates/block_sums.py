"""The sum over pairs behind K or g, split by the block that each centre is in."""

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.geometry.windows.window import Window
from pointstat.neighbours.bins import add_smoothed, add_to_bins, make_bins, remove_after
from pointstat.summaries.base.summary import Summary
from pointstat.summaries.pairs.edge_corrections import EdgeCorrectedPairs, WeightedPairs
from pointstat.summaries.pairs.sectors import as_sector, keep_sector
from pointstat.summaries.pairs.weighting import Weighting


def block_sums(
    weighting: Weighting,
    labels: IntArray,
    n_blocks: int,
    window: Window,
    estimate: Summary,
    n_jobs: int | None,
) -> tuple[FloatArray, FloatArray]:
    """Return each block's sum over pairs, and the weight of its centres, at each r.

    The distances and settings are those of `estimate`.
    """
    assert weighting.centre is not None and weighting.neighbour is not None
    r, correction = estimate.r, estimate.settings["correction"]
    needed = r + estimate.settings.get("bandwidth", 0.0)
    stops = np.full(len(labels), len(r))
    if correction == "border":
        depth = window.boundary_distance(weighting.points) + window.tolerance
        stops = np.searchsorted(needed, depth, "right")
    ending = np.zeros((n_blocks, len(r) + 1))
    np.add.at(ending, (labels, stops), weighting.centre)
    sweep = EdgeCorrectedPairs(
        weighting.points, window, needed[-1], correction, ordered=True
    )
    columns = (weighting.centre, weighting.neighbour, labels, stops)
    sums = _sweep(
        sweep, [column[sweep.order] for column in columns], n_blocks, estimate, n_jobs
    )
    return sums, ending[:, ::-1].cumsum(axis=1)[:, ::-1][:, 1:]


def _sweep(
    sweep: EdgeCorrectedPairs,
    columns: list[np.ndarray],
    n_blocks: int,
    estimate: Summary,
    n_jobs: int | None,
) -> FloatArray:
    centre, neighbour, labels, stops = columns
    bandwidth, window = estimate.settings.get("bandwidth"), sweep.window
    sector = as_sector(estimate.settings.get("sector"), window.dim, sweep.correction)
    bins = make_bins(estimate.r if bandwidth else estimate.r + window.tolerance)

    def add(pairs: WeightedPairs, out: FloatArray) -> None:
        if sector is not None:
            keep_sector(pairs, sweep.points, sector, window.tolerance)
        weight = pairs.forward * centre.take(pairs.first) * neighbour.take(pairs.second)
        blocks = labels.take(pairs.first)
        for block in np.unique(labels[pairs.first[0] : pairs.first[-1] + 1]):
            rows = np.flatnonzero(blocks == block)
            part = pairs.distance.take(rows), weight.take(rows)
            first, row = pairs.first.take(rows), out[block]
            if bandwidth:
                add_smoothed(bins, bandwidth, *part, first, stops, row)
                continue
            if sweep.correction == "border":
                remove_after(bins, *part, first, stops, row)
            add_to_bins(bins, *part, row)

    sums = sweep.sum(add, (n_blocks, len(estimate.r) + 1), n_jobs)[:, :-1]
    return sums if bandwidth else np.maximum(sums.cumsum(axis=1), 0)
