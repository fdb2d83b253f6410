"""The basis of a term ``s(…)``: the smoothest functions of its arguments.

Among the tensor-product cubic B-splines, take those f that have the least bending
energy J(f) = ∫ Σ (∂²f/∂u_a ∂u_b)² for their variance over the window. They are
uncorrelated there, and J is a weighted sum of squares of their coefficients (Demmler
and Reinsch 1975). Any sum of them is again one B-spline, which is quick to evaluate.

References
----------
Demmler, A. and Reinsch, C. (1975). Oscillation matrices with spline smoothing.
Numerische Mathematik 24, 375-382.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product

import numpy as np
from scipy import linalg, sparse

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.compiled import compiled
from pointstat.inference.trend.formulas import LARGEST_BASIS, Factor

# The number of functions, by the number of arguments.
_SIZES = {1: 15, 2: 45, 3: 55}
_CELLS_PER_FUNCTION = 2.2
# Row p holds the coefficients of t^p in the four B-splines that cover a cell.
_CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
# Brings the energy of the first bent function near 1, so that no digits are lost.
_ENERGY_UNIT = 1e3


@dataclass(frozen=True, repr=False)
class Spline:
    """A term of a trend that is a penalised spline. Beyond `bounds` it is level.

    Attributes
    ----------
    label : str
        The term, as in the formula.
    bounds, cells : tuple
        The range of each argument, and the number of equal cells between its knots.
    functions : tuple
        The B-spline coefficients of each function of the basis, the linear ones first.
    energies : tuple of float
        The bending energy of each function.
    smoothing : float
        The log likelihood loses ``smoothing / 2`` times the energy of the term.
    df : float
        The effective degrees of freedom, without the intercept.
    """

    label: str
    bounds: tuple[tuple[float, float], ...]
    cells: tuple[int, ...]
    functions: tuple[tuple[float, ...], ...]
    energies: tuple[float, ...]
    smoothing: float = 0.0
    df: float = 0.0

    @property
    def names(self) -> list[str]:
        """The names of its columns."""
        return [f"{self.label}[{i + 1}]" for i in range(len(self.energies))]

    def columns(self, values: FloatArray) -> FloatArray:
        """Return each function at each row of the arguments."""
        places = _places(values, self.bounds, self.cells)
        known = ~np.isnan(places).any(axis=1, keepdims=True)
        columns = _b_splines(np.where(known, places, 0), self.cells) @ self._matrix
        return columns if known.all() else np.where(known, columns, np.nan)

    def surface(self, coefficients: FloatArray, values: FloatArray) -> FloatArray:
        """Return ``columns(values) @ coefficients``, without making the columns."""
        heights, net = np.empty(len(values)), self._matrix @ coefficients
        _add_up(net, *self._axes, np.require(values, float, ["C", "W"]), heights)
        return heights

    @cached_property
    def _axes(self) -> tuple[FloatArray, IntArray]:
        return np.array(self.bounds), np.array(self.cells)

    @cached_property
    def _matrix(self) -> FloatArray:
        return np.ascontiguousarray(np.transpose(self.functions))

    def smoothed(self, smoothing: float, df: float) -> Spline:
        """Return the same basis with another penalty."""
        other = replace(self, smoothing=float(smoothing), df=df)
        vars(other)["_matrix"] = self._matrix
        return other

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __repr__(self) -> str:
        return f"Spline({self.label!r}, df={self.df:.3g})"


@compiled
def _add_up(
    net: FloatArray,
    bounds: FloatArray,
    cells: IntArray,
    values: FloatArray,
    heights: FloatArray,
) -> None:
    """Fill `heights` with the sum of the 4^d B-splines at each row, times the `net`."""
    dim = len(cells)
    # Axes that the spline lacks come first, each with one B-spline that is 1.
    four, sizes = np.ones((3, 4)), np.ones(3, np.int64)
    for axis in range(dim):
        sizes[3 - dim + axis] = cells[axis] + 3
    for row in range(len(values)):
        first = 0
        for axis in range(dim):
            low, high = bounds[axis, 0], bounds[axis, 1]
            share = (values[row, axis] - low) / (high - low)
            place = (0.0 if share < 0 else 1.0 if share > 1 else share) * cells[axis]
            # A missing value takes the first cell, and makes the sum missing.
            cell = min(int(place), cells[axis] - 1) if place > 0 else 0
            first, t = first * (cells[axis] + 3) + cell, place - cell
            for k in range(4):
                rest = _CUBIC[1, k] + t * (_CUBIC[2, k] + t * _CUBIC[3, k])
                four[3 - dim + axis, k] = _CUBIC[0, k] + t * rest
        total = 0.0
        for i in range(min(sizes[0], 4)):
            for j in range(min(sizes[1], 4)):
                start, line = first + (i * sizes[1] + j) * sizes[2], 0.0
                for k in range(4):
                    line += four[2, k] * net[np.uint64(start + k)]
                total += four[0, i] * four[1, j] * line
        heights[row] = total


def basis_size(term: Factor) -> int:
    """Return the number of functions: by default at least twice a fixed df."""
    usual = max(_SIZES[len(term.arguments)], math.ceil(2 * (term.df or 0)))
    return term.size or min(usual, LARGEST_BASIS)


def make_spline(
    term: Factor,
    values: FloatArray,
    volumes: FloatArray,
    bounds: FloatArray,
    isotropic: bool,
) -> Spline:
    """Build the basis, given the arguments' `values` at sites of these `volumes`.

    If `isotropic`, the arguments share a unit. Otherwise each range counts alike.
    """
    dim, ranges = len(bounds), np.ptp(bounds, axis=1)
    weights = volumes / volumes.sum()
    centred = (values - weights @ values) / np.where(ranges > 0, ranges, np.inf)
    is_flat = ranges <= 1e-12 * np.abs(bounds).max(axis=1)
    if is_flat.any() or np.linalg.eigvalsh((centred.T * weights) @ centred)[0] < 1e-12:
        raise ValueError(
            f"In this window an argument of {term.label} is constant, or a "
            "combination of the others. Leave it out."
        )
    size = basis_size(term)
    sides = ranges / ranges.max() if isotropic else np.ones(dim)
    cells = _cell_counts(sides, _CELLS_PER_FUNCTION * size)
    limits = tuple((float(low), float(high)) for low, high in bounds)
    basis = _b_splines(_places(values, limits, cells), cells)
    functions, energies = _smoothest(basis, weights, _energy(cells, sides), cells, size)
    if term.df is not None and term.df > len(energies):
        raise ValueError(
            f"{term.label} can have at most df={len(energies)} in this window, where "
            "its arguments take few values."
        )
    rows = tuple(map(tuple, functions.T.tolist()))
    return Spline(term.label, limits, cells, rows, tuple(energies.tolist()))


def _cell_counts(sides: FloatArray, total: float) -> tuple[int, ...]:
    """Cut a box into about `total` near-square cells. A thin axis has just one."""
    longest = np.sort(sides)[::-1]
    width = max(
        (longest[:used].prod() / total) ** (1 / used)
        for used in range(1, len(sides) + 1)
    )
    return tuple(max(1, math.ceil(side / width - 1e-6)) for side in sides)


def _places(
    values: FloatArray, bounds: tuple[tuple[float, float], ...], cells: tuple[int, ...]
) -> FloatArray:
    """Measure the arguments in cells, from the first knot."""
    low, high = np.transpose(bounds)
    return np.clip((values - low) / (high - low), 0, 1) * cells


def _b_splines(places: FloatArray, cells: tuple[int, ...]) -> sparse.csr_array:
    """Return the value of every B-spline at each place: 4^d a row are not zero."""
    count = len(places)
    weights, indices = np.ones((count, 1)), np.zeros((count, 1), np.intp)
    for place, n_cells in zip(places.T, cells, strict=True):
        cell = np.minimum(place.astype(np.intp), n_cells - 1)
        four = np.vander(place - cell, 4, increasing=True) @ _CUBIC
        shape = count, 4 * weights.shape[1]
        weights = (weights[:, :, None] * four[:, None]).reshape(shape)
        first = indices * (n_cells + 3) + cell[:, None]
        indices = (first[:, :, None] + np.arange(4)).reshape(shape)
    starts = np.arange(count + 1) * weights.shape[1]
    return sparse.csr_array(
        (weights.ravel(), indices.ravel(), starts),
        shape=(count, math.prod(n + 3 for n in cells)),
    )


def _energy(cells: tuple[int, ...], sides: FloatArray) -> FloatArray:
    """Return the matrix of J, as a mean over a box with these sides."""
    axes, terms = range(len(cells)), []
    for pair in product(axes, repeat=2):
        first, *others = (_products(cells[a], sides[a], pair.count(a)) for a in axes)
        terms.append(
            reduce(lambda a, b: np.asarray(np.kron(a, b), float), others, first)
        )
    return np.sum(terms, axis=0) / _ENERGY_UNIT


def _products(n_cells: int, side: float, order: int) -> FloatArray:
    """Return the mean products of the B-splines' derivatives along one axis."""
    pieces = np.polynomial.polynomial.polyder(_CUBIC, order, n_cells / side)
    # The Hilbert matrix holds the integrals of t^p t^q over a cell.
    in_cell = pieces.T @ linalg.hilbert(len(pieces)) @ pieces / n_cells
    matrix = np.zeros((n_cells + 3, n_cells + 3))
    for cell in range(n_cells):
        matrix[cell : cell + 4, cell : cell + 4] += in_cell
    return matrix


def _smoothest(
    basis: sparse.csr_array,
    weights: FloatArray,
    energy: FloatArray,
    cells: tuple[int, ...],
    size: int,
) -> tuple[FloatArray, FloatArray]:
    """Return about `size` functions of mean 0 and variance 1, and their energies."""
    dim, means = len(cells), weights @ basis
    squares = (basis.T @ (sparse.diags_array(weights) @ basis)).toarray()
    covariance = squares - np.outer(means, means)
    # Each share is 1 / (1 + energy). Splines outside the window have a share of 0.
    shares, functions = linalg.eigh(covariance, squares + energy)
    shares, functions = shares[::-1], functions[:, ::-1]
    # Functions that mirror each other are equally smooth, so all or none are kept.
    kept = (shares >= shares[size - 1] * (1 - 1e-6)) & (shares > 1e-10)
    shares, functions = shares[kept], functions[:, kept]
    # B-spline coefficients that rise evenly along an axis give a linear function.
    linear = np.indices([count + 3 for count in cells]).reshape(dim, -1).T
    functions[:, :dim] = linear - means @ linear
    functions /= np.sqrt(np.sum(functions * (covariance @ functions), axis=0))
    # The sign of an eigenvector is arbitrary, so fix it by an uneven weighting.
    functions[:, dim:] *= np.copysign(
        1, np.sqrt(np.arange(len(means))) @ functions[:, dim:]
    )
    return functions, np.append(np.zeros(dim), 1 / shares[dim:] - 1)
