"""The distance between a model's summaries and the data's."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pointstat.common.arrays import FloatArray
from pointstat.common.errors import listed
from pointstat.inference.methods.base import Start
from pointstat.inference.methods.pair_likelihoods import SecondOrderMethod
from pointstat.inference.methods.spatial import SpatialObjective
from pointstat.inference.methods.statistics import BuiltIn, Statistic, as_statistic
from pointstat.inference.search.objective import Settings
from pointstat.inference.trend.regression import Trend
from pointstat.models.base.model import Model
from pointstat.patterns.pattern import PointPattern


class _Term(NamedTuple):
    """One summary's residuals: for a model, and for the Poisson process."""

    of_model: Callable[[Model], FloatArray]
    of_poisson: FloatArray


class Contrast(SpatialObjective):
    """The sum, over the summaries, of ∫ (Ŝ^q − S^q)² relative to Poisson's ∫ S^2q."""

    counts_pairs = False

    def __init__(
        self,
        patterns: Sequence[PointPattern],
        settings: Settings,
        trend: Trend | None = None,
    ) -> None:
        chosen = settings.summary or ("k_function",)
        self.statistics = [as_statistic(summary) for summary in chosen]
        for statistic in self.statistics:
            if trend is not None and statistic.stationary_only:
                raise ValueError(
                    f"{statistic.name} needs a constant intensity. With a trend use "
                    "k_function, l_function, pair_correlation or z_function."
                )
        if settings.k_max is not None and "bartlett_spectrum" not in chosen:
            raise ValueError("k_max needs summary=ps.bartlett_spectrum. Use r_max.")
        super().__init__(patterns, replace(settings, summary=chosen), trend)
        symbols = [statistic._symbol for statistic in self.statistics]
        self.title = f"minimum contrast on {listed(symbols)}"
        self._pilot_model: Model | None = None

    def pilot(self) -> Contrast | None:
        """Fit K first if z needs a g to divide by, or the spectrum its blurring."""
        if not any(isinstance(s, BuiltIn) and s.needs_pilot for s in self.statistics):
            return None
        return self._on_k

    def of_pairs(self) -> Contrast:
        """Return itself, or the contrast on K if it has summaries of higher order."""
        of_pairs = all(isinstance(s, BuiltIn) and s.of_pairs for s in self.statistics)
        return self if of_pairs else self._on_k

    @cached_property
    def _on_k(self) -> Contrast:
        settings = replace(self.settings, summary=None, k_max=None, q=None)
        return Contrast(self.patterns, settings, self.trend)

    def use_pilot(self, model: Model) -> None:
        """Keep the first fit."""
        self._pilot_model = model

    def residuals(self, model: Model) -> FloatArray:
        """Return the terms whose squares sum to the contrast."""
        terms = [term.of_model(model) for term in self._terms]
        return terms[0] if len(terms) == 1 else np.concatenate(terms)

    def poisson_loss(self) -> float:
        """Return the contrast with each summary's value for a Poisson process."""
        return sum(float(term.of_poisson @ term.of_poisson) for term in self._terms)

    @cached_property
    def _terms(self) -> list[_Term]:
        return [self._term(statistic) for statistic in self.statistics]

    def _term(self, statistic: Statistic) -> _Term:
        curve = statistic._curve(self, self._pilot_model)
        q, known = self.settings.q or statistic.power, np.isfinite(curve.values)
        if known.any() and not (curve.poisson.any() or isinstance(statistic, BuiltIn)):
            raise ValueError(
                f"{statistic.name} is 0 for a Poisson process, whose value sets the "
                "scale of a contrast. Use a positive summary: K, say, not its excess."
            )
        if not curve.poisson[known].any():
            raise ValueError(
                f"{statistic.name} does not exist for these data at any distance used. "
                "Try a smaller r_max or another correction."
            )
        target = _power(curve.values[known].clip(0), q)
        weight = statistic.weight / max(other.weight for other in self.statistics)
        size = np.linalg.norm(curve.poisson[known] ** q) / weight

        def residuals(theory: FloatArray) -> FloatArray:
            return (_power(np.maximum(theory[known], 0), q) - target) / size

        return _Term(lambda m: residuals(curve.theory(m)), residuals(curve.poisson))


def _power(values: FloatArray, q: float) -> FloatArray:
    """Raise to q. For the usual ¼, two roots are several times quicker."""
    return np.sqrt(np.sqrt(values)) if q == 0.25 else values**q


class ContrastMethod(SecondOrderMethod):
    """``method="contrast"``."""

    name, objective_type = "contrast", Contrast
    options = (*SecondOrderMethod.options, "k_max", "summary", "q", "correction")

    def refusal(self, model: Start, settings: Settings) -> str | None:
        """Ask for g only if a summary of the library's is used."""
        statistics = [as_statistic(s) for s in settings.summary or ("k_function",)]
        lacking = [s.name for s in statistics if not (s.theory or model.offers(s.name))]
        if lacking:
            return f"it has no formula for {lacking[0]}"
        if any(isinstance(statistic, BuiltIn) for statistic in statistics):
            return super().refusal(model, settings)
        return None
