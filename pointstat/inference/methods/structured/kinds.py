"""A trend that acts on the number, the size or the width of clusters or of jumps.

The two steps of a usual fit now depend on each other, so they alternate. Given the
stationary model, the coefficients maximise the Poisson likelihood of the intensity,
which for clusters is the trend smoothed by the kernel. Given the intensity, the other
parameters maximise a likelihood of pairs, with g averaged over the window at each
distance.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import as_distances
from pointstat.common.messages import Keyword, Message
from pointstat.common.protocols import NumberOrArray
from pointstat.geometry.grids.raster import Raster
from pointstat.inference.methods.base import Estimate, Formula, Start
from pointstat.inference.methods.pair_likelihoods import (
    Composite,
    CompositeMethod,
    Palm,
    PalmMethod,
    SecondOrderMethod,
)
from pointstat.inference.methods.structured.offspring import (
    MeanPairs,
    Offspring,
    Response,
    Sites,
    most_likely,
)
from pointstat.inference.search.estimation import solve
from pointstat.inference.search.objective import Objective, Settings
from pointstat.inference.search.space import REFUSALS
from pointstat.inference.trend.formulas import splines_in
from pointstat.inference.trend.regression import Trend
from pointstat.models.base.model import Model
from pointstat.models.inhomogeneous.model import (
    Extended,
    Inhomogeneous,
)
from pointstat.models.operations.derived import ModelWrapper
from pointstat.patterns.pattern import Pattern

_MOST_ROUNDS = 12


class Averaged(ModelWrapper):
    """A cluster model as a method sees it: with the mean g of the window's pairs."""

    pairs: MeanPairs

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        return self.model.intensity(points)

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        return self.pairs.mean_g(self.model, as_distances(r))

    def with_intensity(self, intensity: float, fixed: Collection[str] = ()) -> Self:
        """Leave it to the model."""
        return replace(self, model=self.model.with_intensity(intensity, fixed))

    def __repr__(self) -> str:
        return repr(self.model)


class KindMethod(SecondOrderMethod):
    """A likelihood of pairs, for ``kind="parents"``, "cluster_size" or "scaling"."""

    options = (*SecondOrderMethod.options, "kind")
    usual: ClassVar[SecondOrderMethod]
    response: ClassVar[type[Response]] = Offspring
    # A relative change in the `Response.sizes` between two rounds.
    tolerance: ClassVar[float] = 0.01

    def estimate(
        self,
        model: Start,
        patterns: tuple[Pattern, ...],
        settings: Settings,
        fixed: Mapping[str, float],
        formula: Formula | None,
    ) -> Estimate:
        """Fit the trend as a thinning, and alternate from there."""
        _check(patterns, settings, formula)
        held = {**self._held_at_first(model), **fixed}
        fit = self.usual.estimate(model, patterns, settings, held, formula)
        fit = replace(fit, fixed=tuple(fixed))
        assert fit.trend is not None
        sites = Sites(fit.trend, patterns[0].window)
        doubts = tuple(fit.trend.refit(patterns)[1])
        fit, settled = self._alternated(self._started(fit, sites), sites, fixed)
        fit = self._finished(fit, sites)
        unsettled = () if settled else (self._unsettled(),)
        return replace(fit, problems=(*doubts, *fit.problems, *unsettled))

    def fitted_model(self, fit: Estimate) -> Model:
        """Return the model whose centres follow the trend."""
        found = self._found(fit.base, fit.patterns, fit.settings, fit.trend)
        f = found.level ** (-1 / fit.base.dim if found.kind == "scaling" else 1)
        raster = Raster(f, found.sites.grid.box)
        return Inhomogeneous(
            fit.base, Extended(raster), found.kind, bound=float(found.level.max())
        )

    def intensity(self, fit: Estimate) -> Trend:
        """Return the trend, smoothed by the kernel."""
        return self._found(fit.base, fit.patterns, fit.settings, fit.trend).as_trend()

    def coefficient_covariances(self, fit: Estimate) -> tuple[FloatArray, FloatArray]:
        """Return A⁻¹ and the sandwich A⁻¹(A + B)A⁻¹, with the kernel taken as known."""
        found = self._found(fit.base, fit.patterns, fit.settings, fit.trend)
        assert isinstance(found, Offspring)
        meat = found.information + found.clustering()
        bread = found.sites.transform @ np.linalg.inv(found.information)
        copies = len(fit.patterns)
        return bread @ found.sites.transform.T / copies, bread @ meat @ bread.T / copies

    def prepare(
        self,
        model: Any,
        patterns: Sequence[Any],
        settings: Settings,
        trend: Trend | None,
    ) -> tuple[Objective, Any]:
        """Build the objective for the smoothed trend, and average the model's g."""
        return self._prepared(
            model, patterns, settings, self._found(model, patterns, settings, trend)
        )

    def _prepared(
        self,
        model: Model,
        patterns: Sequence[Any],
        settings: Settings,
        found: Response,
    ) -> tuple[Objective, Averaged]:
        objective = self.objective_type(patterns, settings, found.as_trend())
        objective.intensity = found.mean
        return objective, Averaged(model, found.pairs(objective.r_max))

    def _alternated(
        self, fit: Estimate, sites: Sites, fixed: Mapping[str, float]
    ) -> tuple[Estimate, bool]:
        """Take the two steps in turn, and say whether they settled."""
        sizes, last = self.response.sizes, np.zeros(1)
        for _ in range(_MOST_ROUNDS):
            before = fit.base
            fit, found, settled = self._with_best_trend(fit, sites)
            try:
                fit = self._with_best_base(fit, found, fixed)
            except REFUSALS:
                if not last.any():
                    raise
                break
            change = sizes(fit.base) / sizes(before) - 1
            if not settled or np.abs(change).max() < self.tolerance:
                return fit, settled
            if (change * last).sum() < 0:
                # The round overshot, so the next starts halfway.
                pairs = fit.base.params.items()
                middle = {name: (x + before.params[name]) / 2 for name, x in pairs}
                fit = replace(fit, base=before.with_params(**middle))
            last = change
        return fit, False

    def _held_at_first(self, model: Start) -> dict[str, float]:
        """Return what the fit as a thinning leaves at its start."""
        return {}

    def _started(self, fit: Estimate, sites: Sites) -> Estimate:
        """Return the start, given the fit as a thinning."""
        return fit

    def _finished(self, fit: Estimate, sites: Sites) -> Estimate:
        """Return the result, given the last round's."""
        return fit

    def _unsettled(self) -> Message:
        return Message(
            "The trend and the width of the clusters did not settle, as when clusters "
            "are wider than the covariates' detail. Fix the scale, or use ",
            Keyword("kind", "thinning"),
            ".",
        )

    def _found(
        self,
        model: Model,
        patterns: Sequence[Pattern],
        settings: Settings,
        trend: Trend | None,
        sites: Sites | None = None,
    ) -> Response:
        assert trend is not None
        sites = sites or Sites(trend, patterns[0].window)
        coefficients = np.array(trend.coefficients)
        return self.response(sites, coefficients, model, str(settings.kind))

    def _with_best_trend(
        self, fit: Estimate, sites: Sites
    ) -> tuple[Estimate, Response, bool]:
        """Fit the coefficients to the points in each pixel, and say if they settled."""
        assert fit.trend is not None
        start = self._found(fit.base, fit.patterns, fit.settings, fit.trend, sites)
        counts = np.sum([sites.grid.counts(one.points) for one in fit.patterns], axis=0)
        found, settled = most_likely(start, counts, len(fit.patterns))
        trend = replace(fit.trend, coefficients=tuple(found.coefficients.tolist()))
        return replace(fit, trend=trend), found, settled

    def _with_best_base(
        self, fit: Estimate, found: Response, fixed: Mapping[str, float]
    ) -> Estimate:
        objective, seen = self._prepared(fit.base, fit.patterns, fit.settings, found)
        solution = solve(seen, fixed, objective)
        assert isinstance(solution.model, Averaged)
        return replace(
            fit,
            base=solution.model.model,
            unidentified=solution.unidentified,
            loss=float(solution.loss),
            problems=solution.problems,
        )


class _PalmKind(KindMethod):
    name, objective_type, usual = "palm", Palm, PalmMethod()


class _CompositeKind(KindMethod):
    name, objective_type, usual = "composite", Composite, CompositeMethod()


KIND_METHODS = {method.name: method for method in (_PalmKind(), _CompositeKind())}


def _check(
    patterns: Sequence[Pattern],
    settings: Settings,
    formula: Formula | None,
) -> None:
    kind, thinning = Keyword("kind", settings.kind), Keyword("kind", "thinning")
    if formula is None:
        example = Keyword("trend", "x + y")
        raise ValueError(Message(kind, " needs a trend, such as ", example, "."))
    if isinstance(formula.text, Trend) or splines_in(formula.text):
        raise ValueError(
            Message(kind, " takes no spline. Use powers, or ", thinning, ".")
        )
    if len({pattern.window for pattern in patterns}) > 1:
        raise ValueError(
            Message(kind, " needs replicates to share a window. Use ", thinning, ".")
        )
