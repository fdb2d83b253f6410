"""Compiled sums of weighted pairs over a grid of distances."""

from typing import NamedTuple

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.compiled import compiled


class Bins(NamedTuple):
    """Increasing edges, ending in infinity, and a table that starts the look-up."""

    edges: FloatArray
    table: IntArray
    density: float


def make_bins(edges: FloatArray) -> Bins:
    """Prepare any increasing edges for `find_bin`."""
    padded = np.concatenate((edges, (np.inf,)))
    size = 2 * len(edges)
    density = size / edges[-1] if edges[-1] > 0 else 0.0
    return Bins(padded, _start_table(padded, size, density), density)


@compiled
def _start_table(edges: FloatArray, size: int, density: float) -> IntArray:
    table = np.empty(size + 1, np.uint32)
    below = 0
    for slot in range(size + 1):
        while edges[below] * density < slot:
            below += 1
        table[slot] = below
    return table


@compiled
def find_bin(bins: Bins, value: float) -> int:
    """Return the index of the first edge that is at least `value`."""
    slot = min(max(value * bins.density, 0.0), len(bins.table) - 1.0)
    index = np.uint64(bins.table[np.uint32(slot)])
    # One step is nearly always enough, and takes no branch.
    index += np.uint64(bins.edges[index] < value)
    while bins.edges[index] < value:
        index += np.uint64(1)
    return index  # type: ignore[return-value]


@compiled
def add_to_bins(
    bins: Bins, distance: FloatArray, weight: FloatArray, out: FloatArray
) -> None:
    """Add each weight to the first edge that is at least its distance.

    `out` has one more entry than there are edges, for distances beyond them all.
    """
    for pair in range(len(distance)):
        out[find_bin(bins, distance[pair])] += weight[pair]


@compiled
def remove_after(
    bins: Bins,
    distance: FloatArray,
    weight: FloatArray,
    centre: IntArray,
    stops: IntArray,
    out: FloatArray,
) -> None:
    """Undo `add_to_bins`, in the running total, from bin ``stops[centre]`` on."""
    for pair in range(len(distance)):
        start = np.int64(find_bin(bins, distance[pair]))
        out[max(start, stops[centre[pair]])] -= weight[pair]


@compiled
def add_smoothed(
    bins: Bins,
    bandwidth: float,
    distance: FloatArray,
    weight: FloatArray,
    centre: IntArray,
    stops: IntArray,
    out: FloatArray,
) -> None:
    """Add each weight times 1 − ((edge − distance)/bandwidth)², where positive.

    A pair adds nothing from bin ``stops[centre]`` on.
    """
    inverse = 1 / bandwidth
    for pair in range(len(distance)):
        middle, height = distance[pair], weight[pair]
        start = find_bin(bins, middle - bandwidth)
        stop = min(find_bin(bins, middle + bandwidth), np.uint64(stops[centre[pair]]))
        for index in range(start, stop):  # type: ignore[call-overload]
            offset = (bins.edges[index] - middle) * inverse
            out[index] += height * max(1 - offset * offset, 0.0)
