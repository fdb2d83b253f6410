"""Sums of Gaussian kernels over many points, by FFT.

Each point is spread over 4 nodes an axis by a cubic B-spline, the nodes are
convolved with a Gaussian, and the result is read with the same spline. The
spline's variance is the same wherever a point lies in its cell, so taking it off
the Gaussian's leaves an error of fourth order in the spacing.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.checks import check_memory
from pointstat.common.compiled import compiled, inlined
from pointstat.geometry.windows.box import Box

NODES_PER_BANDWIDTH = 3
_MARGIN = 3
_REACH_IN_BANDWIDTHS = 9
_BYTES_PER_NODE = 48
# In squared spacings: a third for spreading and a third for reading.
_SPLINE_VARIANCE = 2 / 3


class SplineGrid:
    """Nodes over `box`, at least `cells` an axis, for a Gaussian of this width."""

    def __init__(self, box: Box, bandwidth: float, cells: ArrayLike = 8) -> None:
        needed = np.ceil(NODES_PER_BANDWIDTH * box.sides / bandwidth - 1e-6)
        counts = np.maximum(needed, cells)
        check_memory(
            _BYTES_PER_NODE * math.prod((counts + 2 * _MARGIN + 1).tolist()),
            f"Smoothing with a bandwidth of {bandwidth:.3g} in {box!r}",
            "Use a larger bandwidth or a smaller resolution.",
        )
        self.box, self.bandwidth = box, bandwidth
        self.spacing = box.sides / counts
        self.shape = counts.astype(np.int64) + 2 * _MARGIN + 1

    def smooth(self, points: FloatArray, weights: FloatArray) -> FloatArray:
        """Return the nodes from which `read` gives the weighted sum of kernels."""
        return self._convolve(self._spread(self._places(points), weights))

    def smooth_region(self, rings: list[FloatArray]) -> FloatArray:
        """Do as `smooth` for the kernel's integral over a region of the plane.

        The region's indicator is the running sum, along x, of its outline.
        """
        outline = [_line_elements(self._places(ring)) for ring in rings]
        places, rises = (np.concatenate(part) for part in zip(*outline, strict=True))
        # Unlike an integral, a running sum is half a cell ahead and one cell sharper.
        steps = self._spread(places + [0.5, 0], -rises * self.spacing.prod())
        return self._convolve(steps.cumsum(axis=0), blur_along_x=1 / 12)

    def read(self, nodes: FloatArray, locations: FloatArray) -> FloatArray:
        """Return the smoothed values at locations in the box."""
        values = np.zeros(len(locations))
        _exchange(self._places(locations), values, nodes.ravel(), self.shape, False)
        return values

    def smoother(
        self, points: FloatArray, locations: FloatArray
    ) -> Callable[[FloatArray], FloatArray]:
        """Return `smooth` and then `read` as one function of the weights, for reuse."""
        return partial(self._between, self._places(points), self._places(locations))

    def _between(
        self, sources: FloatArray, targets: FloatArray, weights: FloatArray
    ) -> FloatArray:
        nodes = self._convolve(self._spread(sources, weights))
        values = np.zeros(len(targets))
        _exchange(targets, values, nodes.ravel(), self.shape, False)
        return values

    def own_values(self, points: FloatArray) -> FloatArray:
        """Return what a point of weight 1 adds to the value read at its location."""
        kernels = [self._kernel(axis, np.arange(4)) for axis in range(self.box.dim)]
        return _own_values(self._places(points), np.array(kernels))

    def _places(self, points: FloatArray) -> FloatArray:
        """Return coordinates in which the nodes are the whole numbers."""
        places = np.empty(points.shape)
        for axis, low in enumerate(self.box.bounds[:, 0]):
            along = (points[:, axis] - low) / self.spacing[axis] + _MARGIN
            # Compiled loops do not check their indices.
            if not ((along >= 2) & (along <= self.shape[axis] - 3)).all():
                raise ValueError(
                    f"Every point to be smoothed must lie in {self.box!r}."
                )
            places[:, axis] = along
        return places

    def _spread(self, places: FloatArray, weights: FloatArray) -> FloatArray:
        nodes = np.zeros(self.shape)
        _exchange(places, np.array(weights, float), nodes.ravel(), self.shape, True)
        return nodes

    def _kernel(self, axis: int, lags: IntArray, blur: float = 0.0) -> FloatArray:
        step = self.spacing[axis]
        variance = (self.bandwidth / step) ** 2 - _SPLINE_VARIANCE + blur
        return np.exp(-0.5 * lags**2 / variance) / np.sqrt(2 * np.pi * variance) / step

    def _convolve(self, nodes: FloatArray, blur_along_x: float = 0.0) -> FloatArray:
        from scipy import fft

        for axis, size in enumerate(self.shape.tolist()):
            reach = _REACH_IN_BANDWIDTHS * self.bandwidth / self.spacing[axis]
            length = fft.next_fast_len(size + int(min(size, reach)), real=True)
            lags = np.minimum(np.arange(length), np.arange(length, 0, -1))
            kernel = self._kernel(axis, lags, 0.0 if axis else blur_along_x)
            spectrum = fft.rfft(nodes.swapaxes(axis, -1), length)
            spectrum *= fft.rfft(kernel).real
            nodes = fft.irfft(spectrum, length)[..., :size].swapaxes(axis, -1)
        return np.ascontiguousarray(nodes)


def _line_elements(ring: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return Gauss points along a ring, and the rise in y that each stands for."""
    steps = np.diff(ring, axis=0)
    pieces = (4 * np.abs(steps).max(axis=1)).astype(int) + 1
    edge = np.repeat(np.arange(len(steps)), pieces)
    middles = np.arange(len(edge)) - (pieces.cumsum() - pieces)[edge] + 0.5
    shares = (middles + np.array([[-1], [1]]) / np.sqrt(12)) / pieces[edge]
    places = ring[edge] + shares[..., None] * steps[edge]
    return places.reshape(-1, 2), np.tile(steps[edge, 1] / pieces[edge] / 2, 2)


@inlined
def _fill_spline(place: float, shares: FloatArray, row: int) -> int:
    """Write the shares of four nodes in a row of `shares`; return the first node."""
    cell = int(place)
    after = place - cell
    before = 1 - after
    shares[row, 0], shares[row, 3] = before**3 / 6, after**3 / 6
    shares[row, 1] = 2 / 3 - after * after * (1 - after / 2)
    shares[row, 2] = 2 / 3 - before * before * (1 - before / 2)
    return cell - 1


@compiled
def _exchange(
    places: FloatArray,
    values: FloatArray,
    nodes: FloatArray,
    shape: IntArray,
    spread: bool,
) -> None:
    """Add `values` to the flat `nodes` if `spread`, and otherwise read them."""
    dim, shares = len(shape), np.ones((3, 4))
    row_length, rows = shape[dim - 1], shape[max(dim - 2, 0)]
    for point in range(len(places)):
        corner, total = 0, 0.0
        for axis in range(dim):
            first = _fill_spline(places[point, axis], shares, axis + 3 - dim)
            corner = corner * shape[axis] + first
        for layer in range(4 if dim > 2 else 1):
            for row in range(4 if dim > 1 else 1):
                start = corner + (layer * rows + row) * row_length
                share = shares[0, layer] * shares[1, row]
                for step in range(4):
                    node = np.uint64(start + step)
                    if spread:
                        nodes[node] += values[point] * share * shares[2, step]
                    else:
                        total += nodes[node] * share * shares[2, step]
        if not spread:
            values[point] = total


@compiled
def _own_values(places: FloatArray, kernels: FloatArray) -> FloatArray:
    values, shares = np.ones(len(places)), np.ones((1, 4))
    for point in range(len(places)):
        for axis in range(len(kernels)):
            _fill_spline(places[point, axis], shares, 0)
            total = 0.0
            for one in range(4):
                for other in range(4):
                    both = shares[0, one] * shares[0, other]
                    total += both * kernels[axis, abs(one - other)]
            values[point] *= total
    return values
