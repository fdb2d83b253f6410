"""Fitting a self-exciting model to events by its likelihood."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import product

import numpy as np
from scipy import special

from pointstat.common.arrays import FloatArray
from pointstat.common.messages import (
    Keyword,
    Message,
    named,
)
from pointstat.inference.methods.base import Estimate, Formula, Start, given_values
from pointstat.inference.methods.space_time.base import (
    EventMethod,
    SpaceTimeObjective,
)
from pointstat.inference.search.objective import Objective, Settings
from pointstat.inference.search.optimiser import quietly
from pointstat.inference.trend.regression import Trend
from pointstat.models.base.process import Guess
from pointstat.models.space_time.background import Background
from pointstat.models.space_time.hawkes.likelihood import (
    MOST_LEFT_OUT,
    Triggering,
    choose_limits,
)
from pointstat.models.space_time.hawkes.model import SpaceTimeHawkes
from pointstat.numerics.hessian import hessian
from pointstat.patterns.pattern import Pattern
from pointstat.patterns.space_time import SpaceTimePattern

# The log-likelihood that a confined model must gain to be preferred.
_EVIDENCE = 1.0


class SpaceTimeLikelihood(SpaceTimeObjective[SpaceTimeHawkes]):
    """The log-likelihood of a `SpaceTimeHawkes`, as the loss per event against Poisson.

    A pilot fit on the nearest pairs shows how far the kernel and the delay reach.
    """

    title = "maximum likelihood"
    matches_intensity = False
    neighbours = 10
    _MARGIN = 1.3
    _PROBE = 1e-2
    _TIED_SHARE = 0.2
    _STEEPEST = 50
    _ALL_TRIGGERED = 0.999

    def __init__(
        self,
        patterns: Sequence[SpaceTimePattern],
        settings: Settings,
        trend: Trend | None = None,
    ) -> None:
        self._asked = settings
        super().__init__(patterns, settings, trend)

    def _set_limits(self, reach: float, lag: float) -> None:
        super()._set_limits(reach, lag)
        self.spans = {"length": (1e-6 * reach, reach), "time": (1e-8 * lag, lag)}
        self.__dict__.pop("_reduced", None)

    @cached_property
    def _reduced(self) -> list[Triggering]:
        return [Triggering(pattern, self.limits) for pattern in self.patterns]

    def __call__(self, model: SpaceTimeHawkes) -> float:
        """Return the loss, which is free of the units and the size of the data."""
        return (self.score(model) + self._poisson(model)) / sum(map(len, self.patterns))

    def score(self, model: SpaceTimeHawkes) -> float:
        """Return minus the log-likelihood."""
        return -sum(reduced.log_likelihood(model) for reduced in self._reduced)

    def log_rates(self, model: SpaceTimeHawkes) -> FloatArray:
        """Return log λ at each event, with which the search is by Fisher scoring."""
        return np.concatenate([reduced.log_rates(model) for reduced in self._reduced])

    def adapt(self, model: SpaceTimeHawkes) -> SpaceTimeHawkes:
        """Return the user's instance, with any mark law and mean background."""
        if model.exponent is not None and self._asked.lag_max is None:
            # Over short lags alone, a power law passes for an exponential.
            longest = max(pattern.duration for pattern in self.patterns)
            self._set_limits(self.limits.reach, min(5 * self.limits.lag, longest))
        model = model._for(*self.patterns)
        if not isinstance(model.background, Background):
            return model
        total = sum(
            model.background.shape_totals(pattern.window, pattern.period)[1][-1]
            for pattern in self.patterns
        )
        mean = float(total / self.volumes.sum())
        return replace(model, background=replace(model.background, mean=mean))

    def starts(self, family: type[SpaceTimeHawkes]) -> Iterable[SpaceTimeHawkes]:
        """Return models of a class with a range of scales and delays."""
        shares, (reach, lag) = (0.01, 0.07, 0.5), self.limits
        return [
            family.start(Guess(self.intensity, wide * reach, 1.0, self.dim), long * lag)
            for wide, long in product(shares, shares)
        ]

    def pilot(self) -> Objective | None:
        """Return the same likelihood on the nearest pairs, unless limits were given."""
        if self._asked.r_max and self._asked.lag_max:
            return None
        return _Pilot(self.patterns, self.settings)

    def use_pilot(self, model: SpaceTimeHawkes) -> None:
        """List the pairs that a model like the pilot's needs."""
        limits = [
            choose_limits(model, pattern, self._MARGIN) for pattern in self.patterns
        ]
        reach, lag = np.min(limits, axis=0).tolist()
        self._set_limits(self._asked.r_max or reach, self._asked.lag_max or lag)

    def clustering_p_value(self, model: SpaceTimeHawkes) -> float | None:
        """Refer the likelihood ratio to χ², counting each triggering parameter."""
        ratio = -2 * (self.score(model) + self._poisson(model))
        return float(special.chdtrc(len(model.params) - 1, max(ratio, 0)))

    def problems(self, model: SpaceTimeHawkes) -> list[str]:
        """Report pairs left out, a missing trend, and times that are too coarse."""
        problems = super().problems(model)
        share = max(reduced.left_out(model) for reduced in self._reduced)
        if share > (MOST_LEFT_OUT if model.is_confined else 4 * MOST_LEFT_OUT):
            problems.append(
                Message(
                    f"{share:.0%} of offspring are beyond ",
                    named("r_max"),
                    f"={self.limits.reach:.3g}",
                    " or ",
                    Keyword("lag_max", text=f"lag_max={self.limits.lag:.3g}"),
                    ". Raise them, or give the "
                    "model a varying background if the events cluster on so large a "
                    "scale.",
                )
            )
        if model.branching_ratio > self._ALL_TRIGGERED and not model._varies:
            problems.append(
                "Nearly every event is put down to triggering, as when the rate varies "
                "in space or time. Give the model a varying background, such as "
                "ps.space_time_intensity(events)."
            )
        if model.exponent is not None and model.exponent > self._STEEPEST:
            mean = model.delay / (model.exponent - 2)
            problems.append(
                f"With exponent={model.exponent:.3g} the delay is as good as "
                f"exponential, with mean {mean:.3g}. Leave the exponent out."
            )
        early = 1 - float(model._waiting.survival(np.array(self.step or 0.0)))
        if early > self._TIED_SHARE:
            problems.append(
                f"Times are rounded to {self.step:g}, and {early:.0%} of delays are "
                "shorter. Tied events do not trigger each other, so their offspring "
                "are credited to earlier events, and branching_ratio is too high. Use "
                "finer times."
            )
        return problems

    def standard_errors(
        self, model: SpaceTimeHawkes, names: Sequence[str]
    ) -> dict[str, float]:
        """Invert the observed information, found by central differences."""
        entries = [model._parameters[name] for name in names]
        values = np.array([entry.value for entry in entries])
        room = [min(v - bounds.lower, bounds.upper - v) for v, bounds, _ in entries]
        if model.mark is not None:
            # An effect has no bound: it is large once it spreads its factor e-fold.
            marks = np.concatenate([model._marks_of(one) for one in self.patterns])
            room = [one if one < np.inf else 1 / (marks.std() or 1) for one in room]
        steps = self._PROBE * np.array(room)

        def score(moves: FloatArray) -> float:
            moved = dict(zip(names, values + moves * steps, strict=True))
            return self.score(model.with_params(**moved))

        with quietly():
            curvature = hessian(score, np.zeros(len(names)), np.ones(len(names)))
        if not len(names) or not np.linalg.eigvalsh(curvature).min() > 0:
            return {}
        errors = steps * np.sqrt(np.diag(np.linalg.inv(curvature)))
        return dict(zip(names, errors.tolist(), strict=True))

    def _poisson(self, model: SpaceTimeHawkes) -> float:
        """Return the log-likelihood of the model's background alone, at its best."""
        logs, total = np.sum(
            [reduced.background_terms(model) for reduced in self._reduced], 0
        )
        count = sum(map(len, self.patterns))
        return float(logs + count * (np.log(count / total) - 1))


class _Pilot(SpaceTimeLikelihood):
    """The likelihood on the nearest pairs, kept away from a branching ratio of 1.

    Where its reach cuts the kernel, more triggering with a wider kernel fits as well
    as any background. Left alone it then ends at ν = 1 and μ = 0, where the loss is
    flat in the search's coordinates, so no later search could leave. The penalty is
    that of a few events known to be background, and only has to give a sound start.
    """

    _PENALTY = 0.01

    def __call__(self, model: SpaceTimeHawkes) -> float:
        """Return the loss, less a little of log μ + log(1 − ν)."""
        # The intensity is μ/(1 − ν). Beyond the data's, more background earns nothing.
        untriggered = 1 - model.branching_ratio
        share = min(model.intensity() * untriggered / self.intensity, 1)
        return super().__call__(model) - self._PENALTY * np.log(share * untriggered)

    def clustering_p_value(self, model: SpaceTimeHawkes) -> float | None:
        """Leave the test to the fit itself."""
        return None

    def problems(self, model: SpaceTimeHawkes) -> list[str]:
        """Report nothing: that pairs are left out is the point of a pilot."""
        return []


class LikelihoodMethod(EventMethod):
    """``method="likelihood"``, for a `SpaceTimeHawkes`."""

    name, objective_type = "likelihood", SpaceTimeLikelihood
    in_place_of_trend = (
        " Give the model a varying background in its place: a Raster, a function of "
        "points or of points and times, or ps.space_time_intensity(events)."
    )

    def refusal(self, model: Start, settings: Settings) -> str | None:
        """Refuse all but a Hawkes process."""
        family = model if isinstance(model, type) else type(model)
        is_hawkes = issubclass(family, SpaceTimeHawkes)
        return None if is_hawkes else "it has no likelihood that can be computed"

    def estimate(
        self,
        model: Start,
        patterns: tuple[Pattern, ...],
        settings: Settings,
        fixed: Mapping[str, float],
        formula: Formula | None,
    ) -> Estimate:
        """Fit the model and, if it leaves that open, decide whether it is confined."""
        search = partial(
            super().estimate, patterns=patterns, fixed=fixed, formula=formula
        )
        if (
            not isinstance(model, SpaceTimeHawkes)
            or model.confined
            or not model.is_confined
        ):
            return search(model, settings=settings)
        # Real events seldom stop at the edge, but this model's own simulations do.
        extended = search(replace(model, extended=True), settings=settings)
        start = replace(extended.base, extended=False, confined=True)
        confined = search(start, settings=extended.settings)
        gain = (extended.loss - confined.loss) * sum(map(len, patterns))
        return confined if gain > _EVIDENCE else extended

    def standard_errors(self, fit: Estimate) -> Mapping[str, float]:
        """Return the errors from the observed information."""
        objective = SpaceTimeLikelihood(fit.patterns, fit.settings)
        free = [name for name in fit.base.params if name not in fit._held]
        return objective.standard_errors(objective.adapt(fit.base), free)

    def common_settings(
        self, fits: Sequence[Estimate], r_max: float | None
    ) -> Settings:
        """Hold the pairs that any candidate needs: the limits only save time."""
        if r_max is not None:
            return super().common_settings(fits, r_max)
        reach, lag = (max(given_values(fits, name)) for name in ("r_max", "lag_max"))
        return Settings(self, reach, lag_max=lag)
