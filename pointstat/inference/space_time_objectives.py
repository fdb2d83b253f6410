"""The methods for fitting a model to events in space and time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from pointstat.common.arrays import FloatArray
from pointstat.common.errors import counted
from pointstat.geometry.spheres import ball_volume
from pointstat.inference.objective import Objective, Settings
from pointstat.inference.optimiser import quietly
from pointstat.models.background import Background
from pointstat.models.model import Guess
from pointstat.models.space_time_hawkes import MOST_LEFT_OUT, SpaceTimeHawkes
from pointstat.models.space_time_model import SpaceTimeModel
from pointstat.models.triggering import Limits, Triggering, choose_limits
from pointstat.patterns.space_time import SpaceTimePattern
from pointstat.summaries.space_time import (
    GRID_STEPS,
    default_reaches,
    even_lags,
    space_time_k,
)
from pointstat.summaries.surface import SpaceTimeSummary

_FINEST = 1 / 128
_TESTED = np.array([1, 2, 4, 8, 16, 32])
# Edge weights make a count of pairs vary by up to this much more than Poisson's law.
_DISPERSION = 1.5
_SHARE_OF_REPEATS = 0.1


class SpaceTimeObjective(Objective):
    """What the methods for events have in common."""

    options: tuple[str, ...] = ("r_max", "lag_max")  # type: ignore[misc]
    neighbours = 100

    def __init__(
        self,
        patterns: Sequence[SpaceTimePattern],
        settings: Settings,
        trend: Any = None,
    ) -> None:
        self.volumes = np.array([one.window.volume * one.duration for one in patterns])
        self.intensity = sum(map(len, patterns)) / float(self.volumes.sum())
        self.dim = patterns[0].dim
        self.step = max(one.time_step or 0.0 for one in patterns) or None
        reaches = [default_reaches(one, self.neighbours) for one in patterns]
        reach, lag = np.median(reaches, axis=0).tolist()
        super().__init__(patterns, settings, trend)
        lag = max(lag, 4 * (self.step or 0))
        self._set_limits(settings.r_max or reach, settings.lag_max or lag)

    def _set_limits(self, reach: float, lag: float) -> None:
        self.limits = Limits(reach, lag)
        self.settings = replace(self.settings, r_max=reach, lag_max=lag)
        shortest = max(_FINEST * lag, (self.step or 0) / 2)
        self.spans = {
            "length": (_FINEST * reach, 2 * reach),
            "time": (shortest, 2 * lag),
        }

    def adapt(self, model: Any) -> Any:
        """Return the user's instance, if it is a model for these events."""
        _check_family(type(model))
        if not model.is_stationary:
            raise ValueError(
                f"{model!r} is not the same everywhere, so it cannot be fitted by "
                f"{self.title}. For a SpaceTimeHawkes, pass method='likelihood'."
            )
        return model.in_dimension(self.dim)

    def starts(self, family: Any) -> Iterable[Any]:
        """Return models of a class with a range of scales, lags and strengths."""
        _check_family(family)
        reach, lag = self.limits
        shares = (0.03, 0.1, 0.3)
        return [
            family.start(
                Guess(self.intensity, wide * reach, strength, self.dim), long * lag
            )
            for wide, long, strength in product(shares, shares, (0.5, 4.0, 30.0))
        ]

    def curves(self, model: Any) -> tuple[SpaceTimeSummary, FloatArray]:
        """Return the data's K and the model's."""
        k = self.estimate
        return k, model.k_function(k.r[:, None], k.lags)

    @cached_property
    def grid(self) -> tuple[FloatArray, FloatArray]:
        """The distances, from above 0, and the lags at which K is compared."""
        lags = even_lags(self.limits.lag, self.step)
        return np.linspace(0, self.limits.reach, GRID_STEPS + 1)[1:], lags[lags > 0]

    @cached_property
    def estimate(self) -> SpaceTimeSummary:
        """The data's K. Replicates share one intensity, and count by their volumes."""
        options: dict[str, Any] = {
            "correction": self.settings.correction or "isotropic"
        }
        if len(self.patterns) == 1:
            return space_time_k(self.patterns[0], *self.grid, **options)
        estimates = [
            space_time_k(one, *self.grid, intensity=self.intensity, **options)
            for one in self.patterns
        ]
        values = np.array([estimate.values for estimate in estimates])
        values[[len(one) < 2 for one in self.patterns]] = 0
        return replace(estimates[0], values=np.average(values, 0, self.volumes))

    @cached_property
    def poisson(self) -> FloatArray:
        """K on the grid without clustering."""
        return np.outer(ball_volume(self.grid[0], self.dim), 2 * self.grid[1])

    def theory(self, model: SpaceTimeModel) -> FloatArray:
        """Return a model's K on the grid."""
        return self.poisson + model._excess_within(*self.grid)

    def clustering_p_value(self, model: Any) -> float | None:
        """Test for an excess of pairs at 36 distances and lags, by Bonferroni's rule."""
        if model._excess_on_grid(*self.grid).min() < -0.01:
            return None
        cells = np.ix_(*(np.minimum(_TESTED, size) - 1 for size in self.poisson.shape))
        pairs = self.intensity**2 * self.volumes.sum() / 2 / _DISPERSION
        found, expected = (
            pairs * self.estimate.values[cells],
            pairs * self.poisson[cells],
        )
        tails = special.gammainc(np.nan_to_num(found) + 1e-12, expected)
        return float(min(1.0, tails.size * tails.min()))

    def problems(self, model: Any) -> list[str]:
        """Report repeated locations that are enough to pull the scale down."""
        r, lag = [0, model.length_scale], min(model.time_scale, self.limits.lag)
        r[1] = min(max(r[1], 1e-9 * self.limits.reach), self.limits.reach)
        counts = sum(
            _pair_counts(one, r, [max(lag, self.step or 0)]) for one in self.patterns
        )
        repeats, close = np.ravel(counts)
        if repeats <= _SHARE_OF_REPEATS * close:
            return []
        return [
            f"Repeated locations make {counted(round(repeats), 'pair')}, "
            f"{repeats / close:.0%} of those within the fitted scales, and pull the "
            "scale towards 0. Remove the repeats, or spread rounded coordinates over "
            "their cells."
        ]


class SpaceTimeContrast(SpaceTimeObjective):
    """The mean of (K̂^q − K^q)² over even distances and lags, with q = 1/4."""

    options = ("r_max", "lag_max", "q", "correction")
    title = "minimum contrast"

    def residuals(self, model: Any) -> FloatArray:
        """Return the differences, in a unit that makes the loss a pure number."""
        return self._differences(self.theory(model))

    def poisson_loss(self) -> float:
        """Return the loss of the Poisson process."""
        return float((self._differences(self.poisson) ** 2).sum())

    def _differences(self, theory: FloatArray) -> FloatArray:
        data, q, unit = (
            self.estimate.values,
            self.settings.q or 0.25,
            self.poisson.max(),
        )
        known = np.isfinite(data)
        if not known.any():
            raise ValueError("K has no estimate here. Use a smaller r_max or lag_max.")
        return (
            (data[known] / unit) ** q - (theory[known] / unit) ** q
        ) / known.sum() ** 0.5


class SpaceTimeComposite(SpaceTimeObjective):
    """The composite likelihood of Guan (2006), for pairs counted in 32 × 32 cells.

    Given their number, close pairs fall in a cell in proportion to the integral over
    it of g times the overlap of the window and period with a shifted copy. The loss
    is the deviance of the counts.
    """

    title = "composite likelihood"

    def residuals(self, model: Any) -> FloatArray:
        """Return the signed root of each cell's deviance."""
        return self._deviances(self.theory(model))

    def poisson_loss(self) -> float:
        """Return the loss of the Poisson process."""
        return float((self._deviances(self.poisson) ** 2).sum())

    @cached_property
    def _counts(self) -> FloatArray:
        totals = sum(_pair_counts(one, *self.grid) for one in self.patterns)
        return np.rint(_per_cell(np.asarray(totals)))

    @cached_property
    def _exposure(self) -> FloatArray:
        """The mean overlap in each cell, taken at its centre of mass."""
        (r, lags), dim = (np.append(0, edges) for edges in self.grid), self.dim
        radii = dim / (dim + 1) * np.diff(r ** (dim + 1)) / np.diff(r**dim)
        middles = (lags[1:] + lags[:-1]) / 2
        return np.sum(
            [
                np.outer(
                    one.window.mean_set_covariance(radii),
                    (one.duration - middles).clip(0),
                )
                for one in self.patterns
            ],
            axis=0,
        )

    def _deviances(self, theory: FloatArray) -> FloatArray:
        used = self._exposure > 0
        counts, shares = self._counts[used], (_per_cell(theory) * self._exposure)[used]
        if not counts.any():
            raise ValueError("No two events are that close. Raise r_max or lag_max.")
        means = np.maximum(shares / shares.sum(), 1e-300) * counts.sum()
        return np.sign(counts - means) * np.sqrt(
            2 * special.kl_div(counts, means).clip(0)
        )


class SpaceTimeLikelihood(SpaceTimeObjective):
    """The log-likelihood of a `SpaceTimeHawkes`, as the loss per event against Poisson.

    A pilot fit on the nearest pairs shows how far the kernel and the delay reach.
    """

    title = "maximum likelihood"
    matches_intensity = False
    neighbours = 10
    _MARGIN = 1.3
    _PROBE = 1e-2
    _TIED_SHARE = 0.2

    def __init__(
        self,
        patterns: Sequence[SpaceTimePattern],
        settings: Settings,
        trend: Any = None,
    ) -> None:
        self._asked = settings
        super().__init__(patterns, settings, trend)

    def _set_limits(self, reach: float, lag: float) -> None:
        super()._set_limits(reach, lag)
        self.spans = {"length": (1e-6 * reach, reach), "time": (1e-8 * lag, lag)}
        self.__dict__.pop("_reduced", None)

    @cached_property
    def _reduced(self) -> list[Triggering]:
        return [Triggering(one, self.limits) for one in self.patterns]

    def __call__(self, model: Any) -> float:
        """Return the loss, which depends on neither the units nor the size of the data."""
        return (self.score(model) + self._poisson(model)) / sum(map(len, self.patterns))

    def score(self, model: Any) -> float:
        """Return minus the log-likelihood."""
        return -sum(one.log_likelihood(model) for one in self._reduced)

    def adapt(self, model: Any) -> Any:
        """Return the user's instance, with the mean of a varying background."""
        _check_likelihood(type(model))
        if not isinstance(model.in_dimension(self.dim).background, Background):
            return model
        total = sum(
            model.background.shape_totals(one.window, one.period)[1][-1]
            for one in self.patterns
        )
        mean = float(total / self.volumes.sum())
        return replace(model, background=replace(model.background, mean=mean))

    def starts(self, family: Any) -> Iterable[Any]:
        """Return models of a class with a range of scales and delays."""
        _check_likelihood(family)
        shares, (reach, lag) = (0.01, 0.07, 0.5), self.limits
        return [
            family.start(Guess(self.intensity, wide * reach, 1.0, self.dim), long * lag)
            for wide, long in product(shares, shares)
        ]

    def pilot(self) -> Objective | None:
        """Return the same likelihood on the nearest pairs, unless limits were given."""
        if self._asked.r_max and self._asked.lag_max:
            return None
        return SpaceTimeLikelihood(self.patterns, self.settings)

    def use_pilot(self, model: Any) -> None:
        """List the pairs that a model like the pilot's needs."""
        limits = [choose_limits(model, one, self._MARGIN) for one in self.patterns]
        reach, lag = np.min(limits, axis=0).tolist()
        self._set_limits(self._asked.r_max or reach, self._asked.lag_max or lag)

    def clustering_p_value(self, model: Any) -> float | None:
        """Refer the likelihood ratio to χ², counting each triggering parameter."""
        ratio = -2 * (self.score(model) + self._poisson(model))
        return float(special.chdtrc(len(model.params) - 1, max(ratio, 0)))

    def problems(self, model: Any) -> list[str]:
        """Report pairs that were left out, and times too coarse for the delay."""
        problems = super().problems(model)
        share = max(one.left_out(model) for one in self._reduced)
        if share > (MOST_LEFT_OUT if model.is_confined else 4 * MOST_LEFT_OUT):
            problems.append(
                f"{share:.0%} of the offspring are beyond r_max={self.limits.reach:.3g} "
                f"or lag_max={self.limits.lag:.3g}. Raise them, or give the model a "
                "varying background if the events cluster on so large a scale."
            )
        early = 1 - float(model._waiting.survival(np.array(self.step or 0.0)))
        if early > self._TIED_SHARE:
            problems.append(
                f"Times are rounded to {self.step:g}, and {early:.0%} of the delays are "
                "shorter. Tied events do not trigger each other, so branching_ratio is "
                "too low and the delay too long. Use finer times, or spread each at "
                "random over its step."
            )
        return problems

    def standard_errors(
        self, model: Any, names: Sequence[str]
    ) -> Mapping[str, float] | None:
        """Invert the observed information, found by central differences."""
        entries = [model._parameters[name] for name in names]
        values = np.array([entry.value for entry in entries])
        room = [min(v - one.lower, one.upper - v) for v, one, _ in entries]
        steps, unit = self._PROBE * np.array(room), np.eye(len(names))

        def rise(way: FloatArray) -> float:
            ends = (
                dict(zip(names, values + s * way * steps, strict=True)) for s in (1, -1)
            )
            return sum(self.score(model.with_params(**end)) for end in ends) - 2 * least

        with quietly():
            least = self.score(model)
            curvature = np.diag([rise(way) for way in unit])
            for i, j in zip(*np.triu_indices(len(names), 1), strict=True):
                mixed = rise(unit[i] + unit[j]) - rise(unit[i] - unit[j])
                curvature[i, j] = curvature[j, i] = mixed / 4
        if not len(names) or not np.linalg.eigvalsh(curvature).min() > 0:
            return None
        errors = steps * np.sqrt(np.diag(np.linalg.inv(curvature)))
        return dict(zip(names, errors.tolist(), strict=True))

    def _poisson(self, model: SpaceTimeHawkes) -> float:
        """Return the log-likelihood of the model's background alone, at its best."""
        logs, total = np.sum([one.background_terms(model) for one in self._reduced], 0)
        count = sum(map(len, self.patterns))
        return float(logs + count * (np.log(count / total) - 1))


def _pair_counts(events: SpaceTimePattern, r: Any, lags: Any) -> FloatArray:
    """Count the unordered pairs within each distance and lag."""
    k = space_time_k(events, r, lags, correction="none", intensity=1.0)
    return np.nan_to_num(k.values) * events.window.volume * events.duration / 2


def _per_cell(totals: FloatArray) -> FloatArray:
    return np.diff(np.diff(totals, axis=0, prepend=0), axis=1, prepend=0)


def _check_family(family: type) -> None:
    if not issubclass(family, SpaceTimeModel):
        raise TypeError(
            f"{family.__name__} is a model in space alone. Fit it to pattern.spatial(), "
            "or use AmbitCox, LogAmbitCox or SpaceTimeHawkes."
        )


def _check_likelihood(family: type) -> None:
    _check_family(family)
    if not issubclass(family, SpaceTimeHawkes):
        raise ValueError(
            f"{family.__name__} has no likelihood that can be computed. Use "
            "method='contrast' or method='composite'."
        )
