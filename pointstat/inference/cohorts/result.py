"""What `cohort_test` found, as tables, words and plots."""

from __future__ import annotations

import html
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from pointstat.common.arrays import FloatArray
from pointstat.common.errors import counted, listed
from pointstat.inference.cohorts.design import Design
from pointstat.inference.cohorts.permutation import Outcome
from pointstat.inference.cohorts.weights import Weighted
from pointstat.patterns.marks import find_type

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS_SHOWN = 10
_BOUNDS = ["effect", "lower", "upper"]


class PairResult(NamedTuple):
    """The samples that have a pair of types, their units, and what these showed."""

    design: Design
    units: Weighted | None
    reason: str
    outcome: Outcome | None = None
    effects: FloatArray | None = None

    @property
    def p_value(self) -> float:
        """The p-value of the whole curve, or NaN."""
        return float(self.outcome.by_distance.min()) if self.outcome else np.nan


@dataclass(frozen=True, eq=False, repr=False)
class CohortTest:
    """The outcome of `cohort_test`.

    Attributes
    ----------
    r : ndarray
        The distances that were tested.
    types : tuple
        The types, sorted.
    against : str
        What the pairs were measured against: ``"space"`` or ``"cells"``.
    alpha : float
        The level.
    unit : str or None
        The unit of length.
    notes : tuple of str
        What so few subjects could not have shown.

    Examples
    --------
    >>> import pointstat as ps
    >>> test = ps.cohort_test(ps.datasets.load("pyramidal"), "group", rng=1)
    >>> test.contrasts["contrast"].tolist()
    ['schizoaffective − control', 'schizophrenic − control']
    >>> list(test.curves("all", "all"))
    ['subject', 'group', 'r', 'ratio', 'weight']
    """

    r: FloatArray
    types: tuple[Hashable, ...]
    against: str
    alpha: float
    unit: str | None
    notes: tuple[str, ...]
    _design: Design
    _pairs: Mapping[tuple[Hashable, Hashable], PairResult]
    _adjusted: FloatArray

    @property
    def table(self) -> pd.DataFrame:
        """One row for each unordered pair of types, the smallest p-value first.

        ``effect`` is the change in the ratio of pairs found to pairs expected, averaged
        over distances, between ``lower`` and ``upper``. ``contrast`` says which change:
        of several groups, the one most clearly apart from the baseline. ``p_value`` is
        for the whole curve and all groups, and ``adjusted_p`` bounds the false
        discovery rate over pairs. ``r_from`` and ``r_to`` are the first and last
        distance at which the groups differ. ``reason`` explains any NaN.
        """
        rows = [
            {"first": first, "second": second} | self._row(one, adjusted)
            for ((first, second), one), adjusted in zip(
                self._pairs.items(), self._adjusted, strict=True
            )
        ]
        return pd.DataFrame(rows).sort_values(
            "p_value", kind="stable", ignore_index=True
        )

    def _row(self, pair: PairResult, adjusted: float) -> dict[str, object]:
        effects = self._effects(pair)
        widths = np.maximum(effects[:, 2] - effects[:, 1], 1e-300)
        clearest = np.nan_to_num(np.abs(effects[:, 0]) / widths, nan=-1).argmax()
        where = self.r[self._differs(pair)]
        return dict(zip(_BOUNDS, effects[clearest], strict=True)) | {
            "p_value": pair.p_value,
            "adjusted_p": adjusted,
            "n_subjects": len(np.unique(pair.design.subjects)),
            "n_samples": len(pair.design.samples),
            "r_from": where[0] if len(where) else np.nan,
            "r_to": where[-1] if len(where) else np.nan,
            "contrast": self._contrasts[clearest],
            "reason": pair.reason,
        }

    def _effects(self, pair: PairResult) -> FloatArray:
        unknown = np.full((len(self._contrasts), 3), np.nan)
        return unknown if pair.effects is None else pair.effects

    def _differs(self, pair: PairResult) -> np.ndarray:
        if pair.outcome is None:
            return np.zeros(len(self.r), dtype=bool)
        return pair.outcome.by_distance <= self.alpha

    @property
    def _contrasts(self) -> list[str]:
        if self._design.is_numeric:
            return [f"per unit of {self._design.variable}"]
        baseline, *others = self._design.levels
        return [f"{one} − {baseline}" for one in others]

    @property
    def contrasts(self) -> pd.DataFrame:
        """Each group's effect for each pair. A pair's intervals hold jointly."""
        rows = [
            (*types, name, *bounds)
            for types, pair in self._pairs.items()
            for name, bounds in zip(self._contrasts, self._effects(pair), strict=True)
        ]
        return pd.DataFrame(rows, columns=["first", "second", "contrast", *_BOUNDS])

    @property
    def distances(self) -> pd.DataFrame:
        """Each tested pair's p-value at each r, allowing for its other distances."""
        rows = [
            (*types, r, p_value)
            for types, pair in self._pairs.items()
            if pair.outcome
            for r, p_value in zip(self.r, pair.outcome.by_distance, strict=True)
        ]
        return pd.DataFrame(rows, columns=["first", "second", "r", "p_value"])

    def to_frame(self) -> pd.DataFrame:
        """Return `table`."""
        return self.table

    def curves(self, first: Hashable, second: Hashable) -> pd.DataFrame:
        """Return each subject's ratio and weight for one pair, at each distance."""
        pair, units = self._find(first, second)
        design, count = pair.design, len(self.r)
        subjects = [design.subject_names[at] for at in design.subjects[design.firsts]]
        groups = [design.levels[at] for at in design.codes[design.firsts]]
        columns = {
            "subject": pd.Index(subjects).repeat(count),
            "group": pd.Index(groups).repeat(count),
            "r": np.tile(self.r, len(groups)),
            "ratio": np.where(units.weights > 0, units.values, np.nan).ravel(),
            "weight": units.weights.ravel(),
        }
        return pd.DataFrame(columns)

    def _key(self, first: Hashable, second: Hashable) -> tuple[Hashable, Hashable]:
        low, high = sorted(
            find_type([*self.types], one, "type") for one in (first, second)
        )
        return self.types[low], self.types[high]

    def _find(self, first: Hashable, second: Hashable) -> tuple[PairResult, Weighted]:
        pair = self._pairs[self._key(first, second)]
        if pair.units is None:
            raise ValueError(f"{first!r} and {second!r} have no curve: {pair.reason}.")
        return pair, pair.units

    def plot(self, ax: Axes | None = None, *, group: Hashable | None = None) -> Axes:
        """Draw the matrix of effects, and mark the pairs that differ.

        Of several groups, `group` is the one to set against the baseline: by default
        the last. The marks are for the test of all groups.
        """
        from pointstat.plotting.cohorts import plot_effects

        place, others = -1, [*map(str, self._design.levels[1:])]
        if group is not None:
            if self._design.is_numeric or str(group) not in others:
                choices = None if self._design.is_numeric else f"one of {others}"
                raise ValueError(f"group must be {choices}, not {group!r}.")
            place = others.index(str(group))
        pairs = self._pairs.values()
        flat = [
            [self._effects(one)[place, 0] for one in pairs],
            [one.p_value for one in pairs],
            self._adjusted,
        ]
        matrices = np.empty((3, len(self.types), len(self.types)))
        first, second = np.triu_indices(len(self.types))
        matrices[:, first, second] = matrices[:, second, first] = np.array(flat)
        return plot_effects(
            matrices, self.types, self._contrasts[place], self.alpha, ax
        )

    def plot_pair(
        self, first: Hashable, second: Hashable, ax: Axes | None = None
    ) -> Axes:
        """Draw each subject's curve for one pair by group, and where groups differ."""
        from pointstat.plotting.cohorts import Subjects, plot_subjects

        (pair, units), design = self._find(first, second), self._design
        adjusted = self._adjusted[[*self._pairs].index(self._key(first, second))]
        verdict = f"p = {pair.p_value:.2g}" if pair.outcome else "not tested"
        verdict += f", adjusted {adjusted:.2g}" * bool(
            pair.outcome and len(self.types) > 1
        )
        codes = pair.design.codes[pair.design.firsts]
        subjects = Subjects(
            units.values,
            units.weights,
            codes,
            design.levels,
            design.variable,
            design.is_numeric,
        )
        title = f"{first} with {second}: " * (len(self.types) > 1) + verdict
        return plot_subjects(
            self.r, subjects, self._differs(pair), self.unit, title, ax
        )

    def _question(self) -> str:
        design = self._design
        subjects = counted(len(np.unique(design.subjects)), "subject")
        groups = "numeric" if design.is_numeric else listed([*map(str, design.levels)])
        parts = [
            f"{design.variable} ({groups}) in {counted(len(design.samples), 'sample')} "
            f"of {subjects}",
            "paired" * design.is_paired,
            _adjustment(design.adjusted_for),
            f"against {self.against}",
            f"r up to {self.r[-1]:.4g} {self.unit or ''}".strip(),
        ]
        return ", ".join(filter(None, parts))

    def _verdict(self) -> str:
        tested = int(np.isfinite(self._adjusted).sum())
        untested = len(self._pairs) - tested
        return (
            f"Significant, at a false discovery rate of {100 * self.alpha:g}%: "
            f"{int((self._adjusted <= self.alpha).sum()):,} of "
            f"{counted(tested, 'pair')} of types."
        ) + f" Another {untested:,} could not be tested." * (untested > 0)

    def _head(self) -> pd.DataFrame:
        hidden = ["n_samples", "reason", *["contrast"] * (len(self._contrasts) == 1)]
        return self.table.drop(columns=hidden).head(_ROWS_SHOWN)

    def _lines(self) -> list[str]:
        effects = f" Effects are {self._contrasts[0]}." * (len(self._contrasts) == 1)
        return [
            f"CohortTest of {self._question()}",
            self._verdict() + effects,
            *self.notes,
        ]

    def __repr__(self) -> str:
        head = self._head().to_string(index=False, float_format="{:.3g}".format)
        hidden = len(self._pairs) - _ROWS_SHOWN
        more = [f"and {hidden:,} more in .table"] * (hidden > 0)
        return "\n".join([*self._lines(), head, *more])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(one)}</p>" for one in self._lines())
        head = self._head().to_html(index=False, float_format="{:.3g}".format)
        return f"<div>{lines}{head}</div>"


def _adjustment(terms: Sequence[str]) -> str:
    return f"adjusted for {listed(terms)}" if terms else ""
