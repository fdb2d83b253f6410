"""Fitting by simulation: the model whose mean L, g, G and F are nearest the data's.

This is the method of simulated moments (McFadden 1989). It needs no formula but the
intensity, sees more than pairs, and allows for rounding, since simulations are recorded
as the data were. It only refines: it must start near a good fit.

Each round simulates models at the corners of a box about the estimate, regresses the
scores on the parameters, and takes a Gauss–Newton step.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pointstat.common.arrays import FloatArray
from pointstat.common.messages import message_of
from pointstat.common.parameters import Parametrised
from pointstat.common.replicates import run_replicates
from pointstat.fields.realisations.bounded import HEADROOM
from pointstat.geometry.grids.location_functions import LocationFunction
from pointstat.inference.methods.base import Estimate, Formula, Method, Start
from pointstat.inference.methods.pair_likelihoods import PalmMethod
from pointstat.inference.search.objective import Objective, Settings
from pointstat.inference.search.space import REFUSALS, SearchSpace
from pointstat.inference.search.starts import held_names
from pointstat.inference.signature.curves import LEAST_SPREAD, Signature
from pointstat.inference.trend.apply import _peak as trend_peak
from pointstat.inference.trend.apply import base_intensity
from pointstat.inference.trend.regression import Trend, fit_trend
from pointstat.models.base.model import Model
from pointstat.models.base.process import Process
from pointstat.models.base.samples import sample_inside
from pointstat.models.inhomogeneous.model import Inhomogeneous
from pointstat.models.levy.levy_cox import LevyCox
from pointstat.patterns.pattern import Pattern, PointPattern, check_pattern

# How far each round probes, and moves at most twice as far, in the logarithms.
_PROBES = (0.35, 0.3, 0.25, 0.2)
_SMALLEST_BOX = 0.1
_DRAWS_PER_ROUND = 48
# A model that must draw this many points for each that it keeps is out of reach.
_MOST_WASTE = 300
# So is one that takes this many random numbers, and some more for each point it keeps.
_MOST_DRAWN, _DRAWN_A_POINT = 300_000, 400
# The share of the points whose parent is so far off that they are drawn as independent.
# A tenth of it would take a hundred times the parents for Cauchy clusters.
_STRAYS = 0.01


class SimulationMethod(Method):
    """``method="simulation"``. Its seed is fixed, so a fit repeats."""

    name = "simulation"
    requires = ("intensity",)
    options = ("r_max", "trend", "kind")

    def refusal(self, model: Start, settings: Settings) -> str | None:
        """Refuse a class, which gives no start, and a model that varies already."""
        if isinstance(model, type):
            return "it refines a start, so pass an instance, such as a first fit's base"
        if not model.is_stationary:
            return "it needs a stationary model, to which trend can be added"
        is_packing = isinstance(model, Model) and model._is_packing
        suits = {"parents": isinstance(model, LevyCox), "scaling": is_packing}
        if settings.kind and not suits.get(settings.kind):
            return (
                "its trend can only thin, act on the parents of a cluster model, or "
                "scale a SequentialInhibition"
            )
        return super().refusal(model, settings)

    def estimate(
        self,
        model: Start,
        patterns: tuple[Pattern, ...],
        settings: Settings,
        fixed: Mapping[str, float],
        formula: Formula | None,
    ) -> Estimate:
        """Fit the trend by Poisson likelihood, and refine the rest."""
        assert isinstance(model, Model)
        if settings.kind and formula is None:
            raise ValueError("kind says how a trend acts, and there is no trend.")
        trend, problems = fit_trend(*formula, patterns) if formula else (None, [])
        start = model.in_dimension(patterns[0].dim).with_params(**fixed)
        matching = _Matching(start, patterns, settings, held_names(start, fixed), trend)
        steps, loss = matching.search()
        return Estimate(
            matching.space.model(steps),
            patterns,
            replace(settings, r_max=matching.reach),
            "matching simulations",
            trend,
            tuple(fixed),
            loss=loss,
            problems=tuple(problems),
        )

    def fitted_model(self, fit: Estimate) -> Process:
        """Return the model with its trend.

        That was fitted to the points, so it suits parents only if clusters are small.
        """
        if fit.trend is None or not fit.settings.kind:
            return super().fitted_model(fit)
        shape = _factor(fit.trend, fit.base.intensity(), fit.settings.kind)
        return Inhomogeneous(fit.base, shape, fit.settings.kind, tolerance=_STRAYS)

    def standard_errors(self, fit: Estimate) -> Mapping[str, float]:
        """Return the spread of the estimates that one step would give simulations."""
        matching = _Matching(fit.base, fit.patterns, fit.settings, fit._held, fit.trend)
        return matching.standard_errors()

    def prepare(
        self,
        model: Model,
        patterns: Sequence[PointPattern],
        settings: Settings,
        trend: Trend | None,
    ) -> tuple[Objective, Model]:
        """Lend the curves of the Palm likelihood to `Fit.plot`."""
        return PalmMethod().prepare(model, patterns, settings, trend)

    def scorers(self) -> tuple[Method, ...]:
        """Return the Palm likelihood."""
        return (PalmMethod(),)


class Spacing(Parametrised):
    """The factor on lengths that gives a model of the intensity 1 this trend."""

    trend: Trend

    def __call__(self, points: FloatArray) -> FloatArray:
        """Return the trend to the power −1/d."""
        return self.trend(points) ** (-1 / self.trend.dim)


def _factor(trend: Trend, level: float, kind: str) -> LocationFunction:
    """Return the f by which a model of the intensity `level` follows the trend."""
    shape = trend.divided_by(level)
    return Spacing(shape) if kind == "scaling" else shape


class _Line(NamedTuple):
    """The scores as a linear function of the steps, in units of their spread.

    Attributes
    ----------
    slopes, misfit, residuals : ndarray
        S, the data less the mean, and each simulation less its own mean.
    curvature : ndarray
        S Sᵀ, less what the noise in S adds to it.
    count_error : float
        The relative spread of the number of points.
    """

    slopes: FloatArray
    misfit: FloatArray
    residuals: FloatArray
    curvature: FloatArray
    count_error: float

    def step(self, z: FloatArray) -> FloatArray:
        """Return the Gauss–Newton step that explains deviations `z`, a column each."""
        return np.asarray(np.linalg.solve(self.curvature, self.slopes @ z), float)


class _Matching:
    """The data's scores, and those of the models about a start."""

    def __init__(
        self,
        start: Model,
        patterns: Sequence[Pattern],
        settings: Settings,
        held: Collection[str],
        trend: Trend | None,
    ) -> None:
        self.data = data = [check_pattern(pattern) for pattern in patterns]
        self.signatures = [Signature(one, trend, settings.r_max) for one in data]
        self.reach = max(signature.reach for signature in self.signatures)
        self.observed = np.concatenate(
            [one.of_data(refitted=True) for one in self.signatures]
        )
        objective: Objective = Objective(data, settings)
        objective.intensity = sum(map(len, data)) / sum(p.window.volume for p in data)
        self.with_trend: Callable[..., Model] = lambda model: model
        if trend is not None:
            # Every model tried has the same intensity, so the peak is found once.
            kind = settings.kind or "thinning"
            objective.intensity = level = base_intensity(start, trend, data, kind)
            bound = HEADROOM * trend_peak(trend, data) / level
            f = _factor(trend, level, kind)
            self.with_trend = partial(
                Inhomogeneous, f=f, kind=kind, bound=bound, tolerance=_STRAYS
            )
        self.space = SearchSpace(start, held, objective)
        self.rng = np.random.default_rng(0)

    def search(self) -> tuple[FloatArray, float]:
        """Return the steps from the start, and the mean squared deviation there."""
        steps = last = np.zeros(len(self.space.names))
        loss, reason = np.nan, ""
        probes, shrunk = list(_PROBES if len(steps) else ()), 1.0
        while probes and shrunk > _SMALLEST_BOX:
            probe = shrunk * probes[0]
            try:
                line = self.line(steps, probe)
            except REFUSALS as error:
                # The box reaches models that do not exist: halve it, and the step.
                shrunk /= 2
                steps, reason = (steps + last) / 2, message_of(error)
                continue
            probes.pop(0)
            move = line.step(line.misfit)
            move /= max(np.abs(move).max() / (2 * probe), 1)
            last, steps = steps, steps + move
            loss = float(np.mean((line.misfit - move @ line.slopes) ** 2))
        if reason and np.isnan(loss):
            raise ValueError(
                "The models about this start cannot be simulated. " + reason
            )
        return steps, loss

    def standard_errors(self) -> dict[str, float]:
        """Carry the spread of the steps, and of the count, over to the parameters."""
        space, size = self.space, len(self.space.names)
        if not size and space.solved is None:
            return {}
        try:
            line = self.line(np.zeros(size), _PROBES[0])
        except REFUSALS:
            line = self.line(np.zeros(size), _PROBES[0] * _SMALLEST_BOX)
        base = space.model(np.zeros(size))
        middle, tiny = np.array([*base.params.values()]), 1e-3
        nearby = [space.model(-tiny * way) for way in np.eye(size)]
        if space.solved is not None:
            sparser = copy(space.objective)
            sparser.intensity *= 1 - tiny
            with suppress(*REFUSALS):
                nearby.append(SearchSpace(base, space.held, sparser).matched(base))
        slopes = (middle - np.array([[*one.params.values()] for one in nearby])) / tiny
        variances = (line.step(line.residuals.T).T @ slopes[:size]).var(
            axis=0, ddof=size + 1
        )
        variances += ((line.count_error * slopes[size:]) ** 2).sum(axis=0)
        errors = zip(base.params, np.sqrt(variances).tolist(), strict=True)
        return {name: error for name, error in errors if name not in space.held}

    def line(self, steps: FloatArray, probe: float) -> _Line:
        """Simulate at the corners of a box about `steps`, and regress the scores."""
        size = len(steps)
        # The columns of a Hadamard matrix move all parameters at once, yet separably.
        corners = probe * linalg.hadamard(4 if size < 4 else 8 if size < 8 else 16)
        corners, count = corners[:, 1 : size + 1], _DRAWS_PER_ROUND // len(corners)
        values = np.concatenate([self._draws(steps + way, count) for way in corners])
        values, counts = values[:, :-1], values[:, -1]
        design = np.column_stack([np.ones(len(corners)), corners]).repeat(count, 0)
        line = np.linalg.lstsq(design, values)[0]
        residuals = values - design @ line
        spread = np.hypot(residuals.std(axis=0, ddof=size + 1), LEAST_SPREAD)
        slopes, residuals = line[1:] / spread, residuals / spread
        noise = residuals.var(axis=0, ddof=size + 1).sum() / (len(values) * probe**2)
        strengths, ways = np.linalg.eigh(slopes @ slopes.T)
        curvature = (ways * np.maximum(strengths - noise, 1 + noise / 2)) @ ways.T
        misfit = (self.observed - line[0]) / spread
        return _Line(slopes, misfit, residuals, curvature, counts.std() / counts.mean())

    def _draws(self, steps: FloatArray, count: int) -> list[FloatArray]:
        """Return the scores of simulations, each followed by its number of points."""
        base = self.space.model(steps)
        assert isinstance(base, Model)
        if base.count_bound(self.data[0].window) > _MOST_WASTE * max(
            map(len, self.data)
        ):
            raise ValueError(f"{base!r} draws far more points than it keeps.")
        model = self.with_trend(base)
        check_waste(model, self.data[0])
        work = partial(_simulated_scores, model, self.signatures)
        return run_replicates(work, count, self.rng, None, "simulations")


def check_waste(model: Model, pattern: PointPattern) -> None:
    """Refuse a model whose simulations do far more work than their points call for.

    The work is the random numbers that one takes, which is the same on any machine.
    Philox makes four for each step of its counter.
    """
    bits = np.random.Philox(0)
    model.sample_with_marks(pattern.window, np.random.Generator(bits))
    drawn = 4 * int(bits.state["state"]["counter"][0])
    if drawn > _MOST_DRAWN + _DRAWN_A_POINT * len(pattern):
        raise ValueError("Its simulations draw far more than they keep.")


def _simulated_scores(
    model: Model, signatures: list[Signature], rng: np.random.Generator
) -> FloatArray:
    # The size was checked already, without the integral that a trend would take.
    drawn = [sample_inside(model, data.window, rng)[0] for data in signatures]
    scores = [
        data.of_points(points, rng)
        for data, points in zip(signatures, drawn, strict=True)
    ]
    return np.append(np.concatenate(scores), sum(map(len, drawn)))
