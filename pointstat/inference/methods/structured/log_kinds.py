"""A trend in the jumps of log shot noise, where it acts inside the exponential."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np

from pointstat.common.arrays import FloatArray
from pointstat.common.messages import Keyword, Message
from pointstat.inference.methods.base import Estimate, Start
from pointstat.inference.methods.pair_likelihoods import CompositeMethod, PalmMethod
from pointstat.inference.methods.structured.by_class import (
    ByClass,
    CompositeByClass,
    PalmByClass,
)
from pointstat.inference.methods.structured.kinds import Averaged, KindMethod
from pointstat.inference.methods.structured.log_offspring import LogOffspring
from pointstat.inference.methods.structured.offspring import Response, Sites
from pointstat.inference.search.objective import Settings
from pointstat.inference.search.optimiser import quietly
from pointstat.inference.search.space import REFUSALS, SearchSpace
from pointstat.models.base.model import Model
from pointstat.models.inhomogeneous.local_pairs import LocalPairs

_SIMULATIONS = 20


class LogKindMethod(KindMethod):
    """The alternation of `KindMethod`, for a `LogLevyCox`."""

    # Pixels that change their class move the estimates by about 1%.
    response, tolerance = LogOffspring, 0.03
    trend_of, dependence = "level", "clustering and the unknown jumps"
    trend_is_rate = False

    def coefficient_covariances(self, fit: Estimate) -> tuple[FloatArray, FloatArray]:
        """Return A⁻¹, and the spread of the estimates on simulations of the fit.

        A slope is about inversely proportional to the strength of the jumps. A sandwich
        takes those as known, and its 95% intervals would cover under 70% of the time.
        """
        found = self._found(fit.base, fit.patterns, fit.settings, fit.trend)
        model, rng, misses = self.fitted_model(fit), np.random.default_rng(0), []
        for _ in range(_SIMULATIONS):
            with quietly(), suppress(*REFUSALS):
                patterns = tuple(model.simulate_like(one, rng) for one in fit.patterns)
                again = self._after_a_round(
                    replace(fit, patterns=patterns), found.sites
                )
                misses.append(again - found.coefficients)
        transform, copies = found.sites.transform, len(fit.patterns)
        poisson = transform @ np.linalg.pinv(copies * found.information) @ transform.T
        if len(misses) < _SIMULATIONS / 2:
            return poisson, np.full(poisson.shape, np.nan)
        return poisson, np.transpose(misses) @ np.array(misses) / len(misses)

    def _after_a_round(self, fit: Estimate, sites: Sites) -> FloatArray:
        """Return the coefficients after a step in them, in the jumps, and in them."""
        fit, found, _ = self._with_best_trend(fit, sites)
        objective, seen = self._prepared(fit.base, fit.patterns, fit.settings, found)
        space = SearchSpace(seen, fit._held, objective)
        base = cast(Averaged, space.model(objective.scoring_step(space))).model
        return self._with_best_trend(replace(fit, base=base), sites)[1].coefficients

    def _prepared(
        self, model: Model, patterns: Sequence[Any], settings: Settings, found: Response
    ) -> tuple[ByClass, Averaged]:
        objective, seen = super()._prepared(model, patterns, settings, found)
        assert isinstance(objective, ByClass) and isinstance(seen.pairs, LocalPairs)
        objective.found, objective.pairs = found, seen.pairs
        return objective, seen

    def _held_at_first(self, model: Start) -> dict[str, float]:
        """Return the jumps' sizes, which one g for the whole window hardly shows."""
        found = {} if isinstance(model, type) else model._parameters
        return {
            name: one.value
            for name, one in found.items()
            if one.path[0] == "basis" and one.declared.unit != "density"
        }

    def _started(self, fit: Estimate, sites: Sites) -> Estimate:
        """Start flat, since the jumps decide even the sign of a slope."""
        assert fit.trend is not None
        flat = np.zeros(len(fit.trend.coefficients))
        flat[0] = np.log(fit.base.intensity() / sites.level(flat)[0])
        return replace(fit, trend=replace(fit.trend, coefficients=tuple(flat.tolist())))

    def _finished(self, fit: Estimate, sites: Sites) -> Estimate:
        """End on the trend, since even the number of points depends on the jumps."""
        if "mean" in fit.fixed:
            return fit
        fit, found, _ = self._with_best_trend(fit, sites)
        return replace(fit, base=fit.base.with_intensity(found.mean))

    def _unsettled(self) -> Message:
        return Message(
            "The trend and the jumps did not settle, as when pairs cannot tell few "
            "large jumps from many small ones, or the jumps hardly change the "
            "intensity. Fix their size, or use ",
            Keyword("kind", "thinning"),
            ".",
        )


class _PalmLogKind(LogKindMethod):
    name, objective_type, usual = "palm", PalmByClass, PalmMethod()


class _CompositeLogKind(LogKindMethod):
    name, objective_type, usual = "composite", CompositeByClass, CompositeMethod()


LOG_KIND_METHODS: dict[str, KindMethod] = {
    method.name: method for method in (_PalmLogKind(), _CompositeLogKind())
}
