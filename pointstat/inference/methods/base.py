"""What a fitting method is, and the defaults that most methods share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from pointstat.common.arrays import FloatArray
from pointstat.geometry.grids.location_functions import LocationFunction
from pointstat.inference.search.estimation import Solution, solve
from pointstat.inference.search.objective import Objective, Settings
from pointstat.inference.search.starts import held_names
from pointstat.inference.trend.apply import base_intensity, with_trend
from pointstat.inference.trend.regression import Trend, fit_trend
from pointstat.inference.trend.sandwich import coefficient_covariances
from pointstat.inference.trend.varying_models import (
    Samples,
    WindowAverage,
    pair_weights,
    shape_moved,
    shape_of,
    varies,
    window_average,
)
from pointstat.models.base.process import Process
from pointstat.models.poisson import Poisson
from pointstat.patterns.pattern import Pattern, PointPattern

# An instance whose values are the start, or a class.
Start: TypeAlias = Process | type[Process]
_FINEST = 1e-3


class Formula(NamedTuple):
    """A trend before it is fitted, or a fitted one whose splines are to be kept."""

    text: str | Trend
    covariates: Mapping[str, LocationFunction] | None


@dataclass(frozen=True, repr=False)
class Estimate:
    """What a method finds. `Fit` describes the fields, and adds what users call."""

    base: Any
    patterns: tuple[Any, ...]
    settings: Settings
    title: str
    trend: Trend | None = None
    fixed: tuple[str, ...] = ()
    unidentified: tuple[str, ...] = ()
    loss: float = 0.0
    problems: tuple[str, ...] = ()

    @property
    def _formula(self) -> Formula | None:
        trend = self.trend
        if trend is None:
            return None
        return Formula(trend if trend.splines else trend.formula, trend.covariates)

    @property
    def _held(self) -> tuple[str, ...]:
        return held_names(self.base, self.fixed + self.unidentified)

    @cached_property
    def _intensity_model(self) -> Trend:
        """The trend, or the constant as a trend that has only an intercept."""
        if self.trend is not None:
            return self.trend
        if varies(self.base):
            return shape_of(self.base, self.patterns)
        intercept = float(np.log(self.base.intensity()))
        return Trend("1", {}, {}, ("Intercept",), (intercept,), self.patterns[0].dim)


class Method:
    r"""A way to fit models, which owns its trend, its errors and its score.

    Your own method sets `name` and defines `loss`. It inherits the search, its
    diagnostics, fixed parameters, replicates, `Fit.conf_int` and `compare`:

    .. math:: \hat\theta = \arg\min_\theta \sum_i \text{loss}(\theta, X_i)

    To reduce the data only once, define `objective` instead. A method that is no
    search, or that fits its trend with the rest, overrides `estimate`.

    Attributes
    ----------
    name : str
        What `fit` and its tables call the method.
    pattern_type : type
        The kind of pattern that it takes.
    requires : tuple of str
        What a model must offer, such as ``"pair_correlation"``.
    options : tuple of str
        The keywords of `fit` that it reads. The others are refused.
    matches_intensity : bool
        Whether one parameter is solved for, so that each model tried has the data's
        intensity. If not, that parameter is searched for with the others.

    Examples
    --------
    >>> import pointstat as ps
    >>> class Counting(ps.Method):
    ...     name, matches_intensity = "counting", False
    ...     def loss(self, model, pattern):
    ...         return (model.expected_count(pattern.window) - len(pattern)) ** 2
    >>> fit = ps.fit(ps.Poisson, ps.datasets.load("redwood"), Counting())
    >>> round(fit.model.intensity())
    62
    """

    name: str = "your own method"
    pattern_type: ClassVar[type] = PointPattern
    requires: ClassVar[tuple[str, ...]] = ()
    options: ClassVar[tuple[str, ...]] = ()
    matches_intensity: ClassVar[bool] = True
    # For tables: what a trend is the logarithm of, and what its errors allow for.
    trend_of: ClassVar[str] = "intensity"
    dependence: ClassVar[str] = "clustering"
    # Whether the trend is itself a rate of points, and so has an `effect` to draw.
    trend_is_rate: ClassVar[bool] = True
    # What to do, if the method takes no trend.
    in_place_of_trend: ClassVar[str] = ""

    def loss(self, model: Any, pattern: Any) -> float:
        """Return the loss on one pattern. Raise ValueError to rule a model out."""
        raise NotImplementedError(f"{type(self).__name__} must define loss().")

    def objective(
        self, patterns: Sequence[Any], settings: Settings, trend: Trend | None
    ) -> Objective:
        """Reduce the data to what gives the loss of any model."""
        return _SummedLoss(self, patterns, settings)

    def refusal(self, model: Start, settings: Settings) -> str | None:
        """Say why the method cannot fit this model, or return None if it can."""
        if varies(model) and "trend" not in self.options:
            return "the method needs a stationary model"
        lacking = [name for name in self.requires if not model.offers(name)]
        return f"it has no formula for {lacking[0]}" if lacking else None

    def suits(self, pattern: Pattern) -> bool:
        """Say whether it is worth advising for data of this size and dimension."""
        return True

    def is_default_for(self, model: Start, settings: Settings) -> bool:
        """Say whether it comes before the others that can fit this model."""
        return False

    def estimate(
        self,
        model: Start,
        patterns: tuple[Pattern, ...],
        settings: Settings,
        fixed: Mapping[str, float],
        formula: Formula | None,
    ) -> Estimate:
        """Fit the trend by Poisson likelihood, and then search for the rest."""
        trend, problems = None, list[str]()
        if formula is not None:
            trend, problems = fit_trend(*formula, patterns, settings.resolution)
        objective, found = self._solve(model, patterns, settings, fixed, trend)
        if varies(model) and shape_moved(model, found.model, patterns):
            model = found.model
            objective, found = self._solve(model, patterns, settings, fixed, trend)
        return Estimate(
            found.model,
            patterns,
            objective.settings,
            objective.title,
            trend,
            tuple(fixed),
            found.unidentified,
            float(found.loss),
            (*problems, *found.problems),
        )

    def fitted_model(self, fit: Estimate) -> Process:
        """Return the model with its trend: by default, as its intensity."""
        if fit.trend is None:
            return fit.base
        return with_trend(fit.base, fit.trend, fit.patterns)

    def intensity(self, fit: Estimate) -> Trend:
        """Return the fitted intensity, from which maps and residuals are drawn."""
        return fit._intensity_model

    def coefficients(self, fit: Estimate) -> dict[str, float]:
        """Return the trend's coefficients: without one, the log of the intensity."""
        is_log_linear = fit.base.offers("intensity") and not varies(fit.base)
        if self.pattern_type is not PointPattern or not is_log_linear:
            return {}
        trend = fit._intensity_model
        return dict(zip(trend.names, trend.coefficients, strict=True))

    def coefficient_covariances(self, fit: Estimate) -> tuple[FloatArray, FloatArray]:
        """Return their covariance for independent points, and under the model."""
        windows = [pattern.window for pattern in fit.patterns]
        thins = fit.settings.kind is None
        return coefficient_covariances(fit._intensity_model, fit.base, windows, thins)

    def standard_errors(self, fit: Estimate) -> Mapping[str, float]:
        """Return the standard errors of those parameters that have a formula."""
        return {}

    def log_likelihood(self, fit: Estimate) -> float | None:
        """Return the maximised log likelihood, or None if the fit is no such maximum.

        Every method fits a Poisson process by its likelihood. A method called
        ``"likelihood"`` has by default the model's own ``log_likelihood(pattern)``.
        """
        if isinstance(fit.base, Poisson):
            if fit.trend is not None:
                return fit.trend.log_likelihood(fit.patterns)
            return sum(map(fit.base.log_likelihood, fit.patterns))
        if self.name == "likelihood" and fit.base.offers("log_likelihood"):
            return float(sum(map(fit.base.log_likelihood, fit.patterns)))
        return None

    def degrees_of_freedom(self, fit: Estimate) -> float:
        """Count the parameters that were estimated. A trend replaces the level."""
        free = len(fit.base.params) - len(fit._held)
        return free if fit.trend is None else max(free - 1, 0) + fit.trend.df

    def score(self, fit: Estimate, patterns: Sequence[Pattern]) -> float:
        """Return the loss of a fit on any data, with the constants of a ranking."""
        objective, model = self.prepare(fit.base, patterns, fit.settings, fit.trend)
        return objective.score(model)

    def scorers(self) -> tuple[Method, ...]:
        """Return the methods by whose score `compare` may rank its fits, best first."""
        return (self,)

    def also_scores(self, fit: Estimate) -> bool:
        """Say whether it can score a fit whose method does not list it as a scorer."""
        return False

    def common_settings(
        self, fits: Sequence[Estimate], r_max: float | None
    ) -> Settings:
        """Return the settings under which it scores all these fits alike.

        By default they cover only the pairs that every fit used.
        """
        chosen = {
            name: pick(given_values(fits, name), default=None)
            for name, pick in (("r_max", min), ("lag_max", min), ("r_min", max))
            if name in self.options
        }
        settings = replace(Settings(self), **chosen)  # type: ignore[arg-type]
        return settings if r_max is None else replace(settings, r_max=r_max)

    def prepare(
        self,
        model: Any,
        patterns: Sequence[Any],
        settings: Settings,
        trend: Trend | None,
    ) -> tuple[Objective, Any]:
        """Build the objective, and return it with the model as it sees it."""
        if varies(model) and "trend" in self.options:
            if trend is not None:
                raise ValueError(
                    f"{model!r} varies with location already, so it takes no trend. "
                    "Fit a stationary model, with the known part as offset(log(name)) "
                    "in trend."
                )
            model = model.in_dimension(patterns[0].dim)
            trend = pair_weights(model, patterns)
        objective = self.objective(patterns, settings, trend)
        model = model if isinstance(model, type) else objective.adapt(model)
        if not varies(model):
            return objective, model
        if trend is None:
            raise ValueError(f"The method {self.name!r} needs a stationary model.")
        windows = tuple(pattern.window for pattern in patterns)
        r_max = objective.spans["length"][1] / 2
        samples = Samples(windows, trend, r_max, objective.counts_pairs)
        return objective, window_average(model, samples)

    def _solve(
        self,
        model: Start,
        patterns: Sequence[Any],
        settings: Settings,
        fixed: Mapping[str, float],
        trend: Trend | None,
    ) -> tuple[Objective, Solution]:
        objective, seen = self.prepare(model, patterns, settings, trend)
        if trend is not None:
            objective.intensity = base_intensity(model, trend, patterns)
        found = solve(seen, fixed, objective)
        if isinstance(found.model, WindowAverage):
            found = found._replace(model=found.model.model)
        return objective, found

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def given_values(fits: Sequence[Estimate], name: str) -> list[float]:
    """Return one option of `Settings` from each of the fits that has it."""
    values = (getattr(fit.settings, name) for fit in fits)
    return [value for value in values if value is not None]


class _SummedLoss(Objective[Process, Pattern]):
    """The objective of a method that defines only its loss on one pattern."""

    def __init__(
        self, method: Method, patterns: Sequence[Pattern], settings: Settings
    ) -> None:
        super().__init__(patterns, settings)
        self.method, self.title = method, method.name
        self.matches_intensity = method.matches_intensity
        volumes = np.array([pattern.window.volume for pattern in patterns])
        sizes = {"length": min(pattern.window.sides.min() for pattern in patterns)}
        if durations := [one.duration for one in patterns if hasattr(one, "duration")]:
            # The intensity of events is per unit of time too.
            volumes, sizes["time"] = volumes * durations, min(durations)
        self.intensity = sum(map(len, patterns)) / float(volumes.sum())
        self.spans = {unit: (_FINEST * x / 4, x / 2) for unit, x in sizes.items()}

    def __call__(self, model: Process) -> float:
        return float(sum(self.method.loss(model, pattern) for pattern in self.patterns))
