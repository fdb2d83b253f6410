"""Marks that change how many children a point has, and how far they stray.

A mark is drawn independently of the past, so it is unpredictable in the sense of
Møller and Torrisi (2005, §3.3). It matters to pairs because siblings share it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray, read_only
from pointstat.common.checks import as_floats
from pointstat.common.errors import counted, first_rows
from pointstat.fields.kernels.base import Kernel
from pointstat.models.base.random_factor import RandomFactor, _atoms, _quantiles
from pointstat.patterns.marks import as_marks, mark_column

if TYPE_CHECKING:
    import pandas as pd

# The parameters that are None unless the mark has that effect.
EFFECTS = ("productivity_effect", "width_effect")
_KNOTS = 48
_NEGLIGIBLE = 1e-17
# A mean is refused if marks rarer than this hold over a thousandth of it.
_RARE, _MOST_IN_RARE = 1e-14, 1e-3


class Marks(Protocol):
    """What a branching process asks of its marks."""

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draw the marks of typical points."""

    def sample_size_biased(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draw the marks of the parents of typical children."""

    def productivity(self, marks: FloatArray) -> FloatArray:
        """Return what multiplies the mean number of children. Its mean is 1."""

    def width(self, marks: FloatArray) -> FloatArray:
        """Return what multiplies the steps to the children."""


class Productivity(RandomFactor):
    """A mark that is the productivity itself."""

    def productivity(self, marks: FloatArray) -> FloatArray:
        """Return the marks."""
        return marks

    def width(self, marks: FloatArray) -> FloatArray:
        """Return ones."""
        return np.ones(len(marks))


@dataclass(frozen=True, eq=False)
class Marking:
    """Marks M with the productivity e^{αM}/E e^{αM} and the width e^{γ(M − EM)}.

    `law` is a scipy distribution, or a sorted array of equally likely values.
    """

    law: Any
    alpha: float
    gamma: float

    def productivity(self, marks: FloatArray) -> FloatArray:
        """Return what multiplies the mean number of children. Its mean is 1."""
        return np.exp(self.alpha * (marks - self._mean) - self._log_normaliser)

    def width(self, marks: FloatArray) -> FloatArray:
        """Return what multiplies the steps to the children."""
        return np.exp(self.gamma * (marks - self._mean))

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draw the marks of typical points."""
        if isinstance(self.law, np.ndarray):
            return rng.choice(self.law, count)
        return np.asarray(self.law.rvs(size=count, random_state=rng), float)

    def sample_size_biased(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draw from the law weighted by the productivity, on its quadrature nodes."""
        values, shares = self._nodes[0], self._weights(1)
        if hasattr(self.law, "pdf"):
            return np.interp(rng.random(count), shares.cumsum() - shares / 2, values)
        return rng.choice(values, count, p=shares / shares.sum())

    def child_kernel(self, kernel: Kernel) -> Kernel:
        """Return E w(M) k_M: the density of the step from a parent to its child."""
        return self._mixed(kernel, 1)

    def sibling_kernel(self, kernel: Kernel) -> tuple[float, Kernel]:
        """Return E w(M)², and the density of the gap between two siblings.

        Their product is E w(M)² (k_M ∗ ǩ_M): both steps have the same width.
        """
        return float(self._weights(2).sum()), self._mixed(kernel._difference, 2)

    def check(self) -> None:
        """Refuse a productivity that has no mean."""
        self._weights(1)

    def _mixed(self, kernel: Kernel, power: int) -> Kernel:
        if self.gamma == 0:
            return kernel
        # Sharing each node between two knots keeps the mean mark, so the error is of
        # second order in the gap between knots.
        grid, weights = knots(self._nodes[0]), self._weights(power)
        below, above = between_knots(self._nodes[0], grid)
        shares = np.bincount(below, weights * (1 - above), len(grid))
        shares += np.bincount(below + 1, weights * above, len(grid))
        return Widened(kernel, self.width(grid), shares / shares.sum(), dim=kernel.dim)

    def _weights(self, power: int) -> FloatArray:
        """Return each node's chance times a power of its productivity."""
        values, chances = self._nodes
        weights = chances * self.productivity(values) ** power
        # Nodes end somewhere, so a mean that diverges shows as weight on the last ones.
        rare = weights[self._in_open_tails].sum()
        if not rare <= _MOST_IN_RARE * weights.sum() < math.inf:
            what = "mean" if power == 1 else "variance, which g needs,"
            raise ValueError(
                f"With productivity_effect={self.alpha:.4g}, the productivity's {what} "
                "is infinite or set by the extreme tail of mark_law. Give the marks a "
                "largest value, as scipy.stats.truncexpon does."
            )
        return weights

    @cached_property
    def _in_open_tails(self) -> np.ndarray:
        if isinstance(self.law, np.ndarray):
            return np.zeros(len(self.law), bool)
        return _open_tails(self.law)

    @cached_property
    def _nodes(self) -> tuple[FloatArray, FloatArray]:
        """Rising marks, and their chances."""
        if not isinstance(self.law, np.ndarray):
            return _law_nodes(self.law)
        return self.law, np.full(len(self.law), 1 / len(self.law))

    @cached_property
    def _mean(self) -> float:
        return float(np.dot(*self._nodes))

    @cached_property
    def _log_normaliser(self) -> float:
        values, chances = self._nodes
        logs = self.alpha * (values - self._mean)
        return float(logs.max() + np.log(chances @ np.exp(logs - logs.max())))


class Widened(Kernel):
    """A mixture of one kernel at several widths: Σ share · k(x/width)/width^d."""

    source: Kernel
    widths: FloatArray
    shares: FloatArray

    @property
    def is_symmetric(self) -> bool:  # type: ignore[override]
        """Whether the source is."""
        return self.source.is_symmetric

    @property
    def length_scale(self) -> float:
        """The source's scale at the median width."""
        order = np.argsort(self.widths)
        middle = order[self.shares[order].cumsum().searchsorted(0.5)]
        return self.source.length_scale * float(self.widths[middle])

    @cached_property
    def reach(self) -> float:
        """The source's reach at the greatest width."""
        return self.source.reach * float(self.widths.max())

    def profile(self, r: FloatArray) -> FloatArray:
        """Return the density."""
        return self._sum(lambda s: self.source._unit_density(r / s) / s**self.dim)

    def __call__(self, offsets: Any) -> FloatArray:
        """Return the value at each offset from the centre."""
        return self._sum(lambda s: self.source(np.divide(offsets, s)) / s**self.dim)

    def _unit_density(self, r: FloatArray) -> FloatArray:
        return self.profile(r)

    def _share_within(self, r: FloatArray) -> FloatArray:
        # All widths at once: a likelihood asks for few radii, many times over.
        return self.source._share_within(r[..., None] / self.widths) @ self.shares

    def _unit_fourier(self, k: FloatArray) -> np.ndarray:
        return self._sum(lambda s: self.source._unit_fourier(k * s))

    def _sum(self, at_width: Any) -> np.ndarray:
        parts = zip(self.shares, self.widths, strict=True)
        return np.asarray(sum(share * at_width(width) for share, width in parts))


def knots(values: FloatArray) -> FloatArray:
    """Return few marks that cover many: even in rank for the bulk, and in value."""
    distinct = np.unique(values)
    if len(distinct) <= 2 * _KNOTS:
        return distinct if len(distinct) > 1 else np.append(distinct, distinct + 1)
    by_rank = distinct[np.linspace(0, len(distinct) - 1, _KNOTS).astype(int)]
    return np.union1d(by_rank, np.linspace(distinct[0], distinct[-1], _KNOTS))


def between_knots(values: FloatArray, grid: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the knot below each value, and how far it is towards the next."""
    below = (grid.searchsorted(values, "right") - 1).clip(0, len(grid) - 2)
    return below, (values - grid[below]) / np.diff(grid)[below]


def checked_law(law: Any) -> Any:
    """Return a scipy distribution as it is, and values as a sorted array."""
    if law is None:
        return None
    if hasattr(law, "rvs") and not getattr(law, "numargs", False):
        return law
    if np.ndim(law) != 1 or len(law) == 0:
        raise TypeError(
            "mark_law must be a scipy distribution with its parameters, such as "
            f"scipy.stats.expon(3, 0.43), or a list of marks to draw from, not {law!r}."
        )
    values = as_floats("mark_law", law)
    # Each model that a fit tries is handed the last one's array, and keeps that.
    is_frozen = values.flags.owndata and not values.flags.writeable
    if not (is_frozen and (values[1:] >= values[:-1]).all()):
        values = read_only(np.sort(values))
    if not np.isfinite(values).all():
        raise ValueError("The marks in mark_law must all be finite.")
    return values


def check_name(mark: object) -> None:
    """Refuse what cannot be the name of a mark."""
    if not isinstance(mark, str | None):
        raise TypeError(f"mark must be a name such as 'magnitude', not {mark!r}.")


def observed_marks(table: pd.DataFrame | None, name: str, law: Any) -> FloatArray:
    """Return a pattern's marks, if they are numbers that the law can give."""
    column = mark_column(table, name)
    if column.dtype.kind not in "biuf":
        raise TypeError(f"The mark {name!r} must be a number, not {column.dtype}.")
    values = np.asarray(column.to_numpy(float, na_value=np.nan))
    low, high = law.support() if hasattr(law, "support") else (-math.inf, math.inf)
    for bad, fault in (
        (~np.isfinite(values), "missing or infinite"),
        ((values < low) | (values > high), f"outside mark_law's {low:g} to {high:g}"),
    ):
        if bad.any():
            raise ValueError(
                f"The mark {name!r} is {fault} for {counted(int(bad.sum()), 'event')} "
                f"({first_rows(bad)}). Leave those out, with pattern[mask]."
            )
    return values


def mark_table(name: str | None, marks: FloatArray) -> pd.DataFrame | None:
    """Return the marks as a column, if they have a name."""
    return None if name is None else as_marks({name: marks}, len(marks))


@lru_cache(maxsize=8)
def _open_tails(law: Any) -> np.ndarray:
    chances, (low, high) = _law_nodes(law)[1], np.isinf(law.support())
    below, above = chances.cumsum(), chances[::-1].cumsum()[::-1]
    return (low & (below < _RARE)) | (high & (above < _RARE))


@lru_cache(maxsize=8)
def _law_nodes(law: Any) -> tuple[FloatArray, FloatArray]:
    """Every model that a fit tries has the same law, whose quantiles are slow."""
    values, chances = _atoms(law) if hasattr(law, "pmf") else _quantiles(law)
    usable = np.isfinite(values) & (chances > _NEGLIGIBLE * chances.sum())
    return values[usable].astype(float), chances[usable] / chances[usable].sum()
