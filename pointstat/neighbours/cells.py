"""Numbering the cells of a grid, so that sorted points lie near their neighbours."""

import math
from functools import lru_cache
from itertools import product

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.compiled import compiled

# Cells are thin along x, where neighbours have consecutive keys: a row of cells is then
# one run of the sorted points, which ends close to the circle of the reach.
_CELLS_ALONG_REACH = 16
_FEWEST_TO_PACK = 500


def sorted_with_order(keys: IntArray) -> tuple[IntArray, IntArray]:
    """Sort the keys, which are overwritten, and say where each came from."""
    bits = len(keys).bit_length()
    if len(keys) < _FEWEST_TO_PACK or keys.max() >> (63 - bits):
        order = keys.argsort(kind="stable")
        return keys.take(order), order
    # Sorting numbers is several times quicker than sorting by them, so each key
    # carries its row in its lowest bits.
    keys <<= bits
    keys |= np.arange(len(keys))
    keys.sort()
    order = keys & ((1 << bits) - 1)
    keys >>= bits
    return keys, order


def cell_keys(
    points: FloatArray, reach: float, ordered: bool
) -> tuple[IntArray, IntArray]:
    """Number each point's cell, and list the runs of numbers that can be in reach."""
    count, dim = points.shape
    axes = np.array(points.T, order="C")
    lows, spans = _extent(axes)
    # The mean count in a cube whose side is the reach. Thinner rows hold fewer points
    # that are out of reach, but each costs a search, so they pay only in a crowd.
    crowding = count * math.prod(reach / max(span, reach) for span in spans.tolist())
    rows = 4 if crowding > 60 and dim == 2 else 2
    keys, strides = _numbered(axes, lows, spans, reach, rows)
    steps, widths = _stencil(dim, rows, ordered)
    return keys, (steps @ strides[1:])[:, None] + widths


def along_x(
    points: FloatArray, reach: float, owners: IntArray | None
) -> tuple[IntArray, IntArray, IntArray]:
    """Sort by x within each owner; return the keys, the order and the one run."""
    x = points[:, 0]
    order = x.argsort(kind="stable") if owners is None else np.lexsort((x, owners))
    keys, runs = cell_keys(x.take(order)[:, None], reach, False)
    if owners is not None:
        keys += owners * (keys.max(initial=0) + _CELLS_ALONG_REACH + 1)
    return keys, order, runs


@compiled
def _extent(axes: FloatArray) -> tuple[FloatArray, FloatArray]:
    lows, spans = np.zeros(len(axes)), np.zeros(len(axes))
    for axis in range(len(axes) if axes.size else 0):
        low = high = axes[axis, 0]
        for value in axes[axis]:
            low, high = min(low, value), max(high, value)
        lows[axis], spans[axis] = low, high - low
    return lows, spans


@compiled
def _numbered(
    axes: FloatArray, lows: FloatArray, spans: FloatArray, reach: float, rows: int
) -> tuple[IntArray, IntArray]:
    """Return each point's key, and what a step of one cell on each axis adds to it."""
    dim, count = axes.shape
    # Cells a little too large are safe from rounding; the cap keeps keys in range.
    unit = reach * (1 + 1e-6)
    for span in spans:
        unit = max(unit, span * (4e-6 if dim == 3 else 1e-8))
    keys, strides, stride = np.zeros(count, np.int64), np.zeros(dim, np.int64), 1
    for axis in range(dim):
        per_unit = rows if axis else _CELLS_ALONG_REACH
        low, density, strides[axis] = lows[axis], per_unit / unit, stride
        for row in range(count):
            keys[row] += int((axes[axis, row] - low) * density) * stride
        # Empty cells end each row, so that a step of one reach past its end or before
        # its start meets no point of another row.
        stride *= int(spans[axis] * density) + per_unit + 2
    return keys, strides


@lru_cache
def _stencil(dim: int, rows: int, ordered: bool) -> tuple[IntArray, IntArray]:
    """List the rows of cells in reach, a point's own first, and their extent in x."""
    home = (0,) * (dim - 1)
    nearby = product(range(-rows, rows + 1), repeat=dim - 1)
    steps, widths = [], []
    for step in sorted(nearby, key=lambda step: step != home):
        # The least squared distance between the two rows, in reaches. That leaves
        # √(1 − gap) along x. Unordered pairs need only one of each two opposite rows.
        gap = sum(max(abs(offset) - 1, 0) ** 2 for offset in step) / rows**2
        if gap < 1 and (ordered or step >= home):
            width = math.ceil(_CELLS_ALONG_REACH * math.sqrt(1 - gap))
            steps.append(step)
            widths.append((-width, width))
    return np.array(steps, dtype=np.int64), np.array(widths, dtype=np.int64)
