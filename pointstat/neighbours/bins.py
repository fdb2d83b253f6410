"""Compiled sums of weighted pairs over a grid of distances."""

from typing import NamedTuple

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.compiled import compiled, inlined

# In steps of an even grid. Arithmetic cannot place a value that is nearer than this.
_NEAR_PER_EDGE = 1e-9
# Even a few edges can crowd together, as on a logarithmic grid.
_FEWEST_SLOTS = 1024


class Bins(NamedTuple):
    """Increasing edges, ending in infinity, and a table that starts the look-up.

    `inverse_step` is 0 unless the edges are evenly spaced.
    """

    edges: FloatArray
    table: IntArray
    density: float
    inverse_step: float


def make_bins(edges: FloatArray) -> Bins:
    """Prepare any increasing edges, none negative, for `find_bin`."""
    padded = np.concatenate((edges, (np.inf,)))
    size = max(2 * len(edges), _FEWEST_SLOTS)
    # Finite and above 0, so that no distance, 0 or infinite, has a slot of NaN.
    density = size / min(max(float(edges[-1]), 1e-300), 1e300)
    table = _start_table(padded, size, density)
    return Bins(padded, table, density, _inverse_step(padded[:-1]))


@compiled
def _inverse_step(edges: FloatArray) -> float:
    if not edges[0] < edges[-1] < np.inf:
        return 0.0
    inverse = (len(edges) - 1) / (edges[-1] - edges[0])
    for index in range(len(edges)):
        if abs((edges[index] - edges[0]) * inverse - index) > _NEAR_PER_EDGE / 10:
            return 0.0
    return inverse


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
    found = np.empty(len(distance), np.int32)
    if not (bins.inverse_step and _place_on_even_grid(bins, distance, found)):
        for pair in range(len(distance)):
            found[pair] = find_bin(bins, distance[pair])
    for pair in range(len(distance)):
        out[np.uint32(found[pair])] += weight[pair]


@inlined
def _place_on_even_grid(bins: Bins, values: FloatArray, found: IntArray) -> bool:
    """Do `find_bin` with vector instructions, and say whether every answer is sure."""
    first, inverse, last = bins.edges[0], bins.inverse_step, len(bins.edges) - 1.0
    doubts = 0
    for at in range(len(values)):
        place = (values[at] - first) * inverse
        doubts += abs(place - np.rint(place)) < _NEAR_PER_EDGE
        found[at] = np.int32(min(max(np.ceil(place), 0.0), last))
    return doubts == 0


@compiled
def remove_after(
    bins: Bins,
    distance: FloatArray,
    weight: FloatArray,
    centre: IntArray,
    stops: IntArray,
    out: FloatArray,
) -> None:
    """Undo `add_to_bins`, in the running total, from bin ``stops[centre]`` on.

    Call it first: it sets to 0 the weights that never count, which would otherwise
    leave a rounding error where the sum is exactly 0.
    """
    for pair in range(len(distance)):
        stop = stops[centre[pair]]
        weight[pair] *= np.int64(find_bin(bins, distance[pair])) < stop
        out[stop] -= weight[pair]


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
