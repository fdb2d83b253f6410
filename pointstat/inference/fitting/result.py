"""A fitted model, with what it was fitted to."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.errors import collected_warnings, warn
from pointstat.common.protocols import NumberOrArray
from pointstat.common.random import Seed, as_generator
from pointstat.inference.fitting import bootstrap
from pointstat.inference.fitting import table as fit_table
from pointstat.inference.fitting.procedure import as_patterns, estimate
from pointstat.inference.methods.base import Estimate, Method
from pointstat.inference.methods.catalogue import find_method
from pointstat.inference.search.starts import distributions_in
from pointstat.inference.trend import maps as fit_maps
from pointstat.inference.trend.regression import Trend
from pointstat.inference.trend.varying_models import shape_of, varies
from pointstat.models.base.model import constant_intensity
from pointstat.models.poisson import Poisson
from pointstat.patterns.pattern import Pattern, PointPattern, check_pattern

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from pointstat.inference.covariates.curve import CovariateCurve


@dataclass(frozen=True, repr=False)
class Fit(Estimate):
    """A model fitted to a pattern, as `fit` returns it.

    Where a method gives a pattern or a map, a fit to replicates gives a list of them.

    Attributes
    ----------
    base : model
        The fitted model before any trend, whose parameters are `params`. With a trend
        a Cox model has the mean intensity, and any other the highest.
    patterns : tuple
        The data, one pattern a replicate.
    settings : Settings
        The method and its options, with the ranges that were chosen.
    title : str
        The method in words.
    trend : function of location or None
        The fitted intensity, if there was a formula.
    fixed, unidentified : tuple of str
        The parameters that were held: on request, or since the method cannot tell them.
    loss : float
        The objective's least value.
    problems : tuple of str
        Why the estimates cannot be trusted. It is empty if they can.

    Examples
    --------
    >>> import pointstat as ps
    >>> fit = ps.fit(ps.Thomas, ps.datasets.load("redwood"))
    >>> fit.converged, round(fit.model.scale, 2)
    (True, 0.05)
    """

    @classmethod
    def _of(cls, found: Estimate) -> Fit:
        return cls(**{name: getattr(found, name) for name in cls.__dataclass_fields__})

    @cached_property
    def model(self) -> Any:
        """The fitted model, with its trend if it has one."""
        return self._method.fitted_model(self)

    @property
    def pattern(self) -> Any:
        """The data: a pattern, or a list of replicates."""
        return self._each(lambda pattern: pattern)

    @property
    def method(self) -> str:
        """The name of the method."""
        method = self.settings.method
        return method if isinstance(method, str) else method.name

    @property
    def converged(self) -> bool:
        """Whether the fit found a clear optimum that means something."""
        return not self.problems

    @property
    def params(self) -> pd.Series:
        """The parameters by name."""
        return _series(self.base.params, "estimate")

    @property
    def params_se(self) -> pd.Series:
        """The standard errors of `params`: NaN unless the method has a formula.

        An exact likelihood has one, and so has a Gibbs fit, which takes its radii as
        known. For the others, use `conf_int`.
        """
        found = self._standard_errors
        return _series(
            {name: found.get(name) for name in self.base.params}, "std_error"
        )

    @property
    def held(self) -> tuple[str, ...]:
        """All that the fit did not estimate, the model's distributions included."""
        return (
            *self._held,
            *self.base._also_held(self.fixed),
            *distributions_in(self.base),
        )

    @cached_property
    def log_likelihood(self) -> float:
        """The maximised log likelihood, which is Σ log λ − ∫λ for a Poisson process.

        Other models have it only from ``method="likelihood"``, on the same scale.
        """
        if (value := self._method.log_likelihood(self)) is None:
            raise AttributeError(
                f"A fit of {type(self.base).__name__} by {self.title} has no "
                "likelihood, and so no AIC. Rank such fits with ps.compare."
            )
        return value

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 (parameters estimated − `log_likelihood`)."""
        return 2 * (self._method.degrees_of_freedom(self) - self.log_likelihood)

    @property
    def coef(self) -> pd.Series:
        """The coefficients of the log intensity: without a trend, the intercept."""
        return _series(self._method.coefficients(self), "coef")

    @property
    def coef_se(self) -> pd.Series:
        """The standard errors of `coef` under the fitted model, by the sandwich.

        They are slightly too small: on patterns of about 360 points, 95% intervals
        covered 92 to 93% of the time.
        """
        return _series(self._coef_errors[1], "std_error")

    @property
    def coef_se_poisson(self) -> pd.Series:
        """The standard errors that `coef` would have without clustering."""
        return _series(self._coef_errors[0], "poisson_error")

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return the fitted intensity: at `points`, or as a number if constant."""
        if not self.base.offers("intensity") and self.model.is_stationary:
            rate = float(np.exp(self._intensity_map.coefficients[0]))
            return constant_intensity(rate, points, self.base.dim)
        if self.trend is None or points is None:
            return self.model.intensity(points)
        return self._intensity_map(points)

    def reestimated_intensity(
        self, pattern: PointPattern
    ) -> Callable[[FloatArray], FloatArray]:
        """Fit only the trend, or the constant, to another pattern, and return it."""
        if len(check_pattern(pattern)) and varies(self.base):
            return shape_of(self.base, [pattern])
        if self.trend is None or not len(pattern):
            return Poisson(
                check_pattern(pattern).intensity(), dim=pattern.dim
            ).intensity
        trend, problems = self.trend.refit([pattern])
        for problem in problems:
            warn(problem)
        return trend

    def predict(self, resolution: int | None = None) -> Any:
        """Return the fitted intensity as a `Raster`, missing outside the window.

        `resolution` is the pixels along the longest side: by default the trend's own.
        """
        trend = self._intensity_map
        return self._each(lambda one: fit_maps.predicted(trend, one, resolution))

    def residuals(
        self, bandwidth: float | None = None, resolution: int | None = None
    ) -> Any:
        """Return the smoothed points less the smoothed intensity, as a `Raster`.

        It is positive where there are more points than the trend explains, in points
        per unit of volume. `bandwidth` is the Gaussian kernel's standard deviation: by
        default a sixteenth of the side of a square as large as the window.
        """
        trend = self._intensity_map
        return self._each(
            lambda one: fit_maps.residuals(trend, one, bandwidth, resolution)
        )

    def effect(
        self,
        name: str,
        at: Mapping[str, object] | None = None,
        *,
        alpha: float = 0.05,
        bandwidth: float | None = None,
    ) -> CovariateCurve:
        """Return the trend as a function of one covariate, with a confidence band.

        The band is pointwise, and allows for the model's clustering. The result's
        ``reference`` holds the partial residuals: the curve times the ratio of observed
        to expected points near each value. Where they leave it, its shape is wrong.

        Parameters
        ----------
        name : str
            A covariate or a coordinate in the formula.
        at : mapping, optional
            Values of other covariates. Over the rest, the log intensity is averaged.
        alpha : float
            The band has the level 1 − alpha.
        bandwidth : float, optional
            That of the partial residuals, as for `intensity_by_covariate`.

        Returns
        -------
        CovariateCurve

        References
        ----------
        Baddeley, A., Chang, Y.-M., Song, Y. and Turner, R. (2013). Residual diagnostics
        for covariate effects in spatial point process models. Journal of Computational
        and Graphical Statistics 22, 886-905.
        """
        from pointstat.inference.covariates.effects import effect

        return effect(self, name, at, alpha, bandwidth)

    def diagnose(
        self,
        bandwidth: float | None = None,
        *,
        n_sim: int = 39,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> Any:
        """Draw one figure of residuals, and return it.

        It maps the intensity and the `residuals` at this `bandwidth`. Below are the
        points less the expected number, summed up to each value of each coordinate and
        covariate, and the quantiles of the map. Their bands are pointwise, from `n_sim`
        simulations of the model, to each of which the trend is fitted again.

        References
        ----------
        Baddeley, A., Turner, R., Møller, J. and Hazelton, M. (2005). Residual analysis
        for spatial point processes. Journal of the Royal Statistical Society B 67,
        617-666.
        """
        from pointstat.inference.covariates.diagnosis import diagnose

        generator = as_generator(rng)
        return self._each(
            lambda one: diagnose(self, one, bandwidth, n_sim, generator, n_jobs)
        )

    def simulate(self, rng: Seed = None) -> Any:
        """Draw from the fitted model, in the data's window."""
        generator = as_generator(rng)
        return self._each(lambda pattern: self.simulate_like(pattern, generator))

    def simulate_like(self, pattern: Any, rng: Seed = None) -> Any:
        """Draw a pattern with the window and unit of `pattern`."""
        return self.model.simulate_like(pattern, rng)

    def refit(self, pattern: Pattern | Sequence[Pattern]) -> Fit:
        """Repeat this fit on other data, with its ranges and from its estimates.

        It does not warn: look at the result's `problems`.
        """
        fixed = {name: self.base.params[name] for name in self.fixed}
        patterns = as_patterns(pattern)
        with collected_warnings():
            found = estimate(self.base, patterns, self.settings, fixed, self._formula)
        return Fit._of(found)

    def conf_int(
        self,
        alpha: float = 0.05,
        n_sim: int = 199,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return confidence intervals, by refitting simulations of the fitted model.

        An interval is symmetric about the estimate on a scale without bounds, such
        as the logarithm, and reaches as far as all but a share `alpha` of the refits
        strayed. In the validation study, on Thomas and log Gaussian patterns of 80 to
        360 points, 95% intervals covered 91 to 98% of the time. They assume that the
        model is right.

        Parameters
        ----------
        alpha : float
            The intervals have the level 1 − alpha.
        n_sim : int
            The number of simulations.
        rng : int or numpy.random.Generator, optional
            The seed. It fixes the result for any `n_jobs` and joblib backend.
        n_jobs : int, optional
            The number of workers. By default all usable cores.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper`` for each of `params`, and each of a trend's `coef`.
            They are NaN for a parameter that was held. Its ``attrs`` count the refits
            that ``failed``, and the ``doubtful`` ones, whose estimates are used.
        """
        return bootstrap.intervals(self, alpha, n_sim, rng, n_jobs)

    def summary(self, intervals: pd.DataFrame | None = None) -> str:
        """Return a table of the fit, with the `intervals` of `conf_int` if given."""
        return fit_table.as_text(self, intervals)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data's L, or the method's own summary, beside the model's."""
        objective, model = self._method.prepare(
            self.base, self.patterns, self.settings, self.trend
        )
        data, fitted = objective.curves(model)
        name = f"fitted {type(self.base).__name__}"
        curves = {"data": data.values, name: fitted, "Poisson": data.poisson}
        return data._draw(curves, None, None, ax)

    @cached_property
    def _method(self) -> Method:
        settings = self.settings
        return find_method(settings.method, self.base, self.patterns[0], settings)

    @cached_property
    def _standard_errors(self) -> Mapping[str, float]:
        return self._method.standard_errors(self)

    @cached_property
    def _intensity_map(self) -> Trend:
        check_pattern(self.patterns[0])
        return self._method.intensity(self)

    @cached_property
    def _coef_errors(self) -> list[dict[str, float]]:
        """The coefficients' errors for independent points, and under the model."""
        if not (names := self._method.coefficients(self)):
            return [{}, {}]
        return [
            dict(zip(names, np.sqrt(np.diag(covariance)), strict=True))
            for covariance in self._method.coefficient_covariances(self)
        ]

    def _each(self, make: Callable[[Any], Any]) -> Any:
        results = [make(pattern) for pattern in self.patterns]
        return results if len(results) > 1 else results[0]

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def _repr_html_(self) -> str:
        return fit_table.as_html(self)

    def __repr__(self) -> str:
        trend = "" if self.trend is None else f", trend={self.trend.formula!r}"
        return (
            f"Fit({self.base!r}{trend}, method={self.method!r}, "
            f"converged={self.converged})"
        )


def _series(values: Mapping[str, float | None], name: str) -> pd.Series:
    import pandas as pd

    return pd.Series(values, name=name, dtype=float)
