"""Whether the intensity varies, and how smooth a trend will do."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from pointstat.analysis.report.drawing import draw_trend, map_picture
from pointstat.analysis.report.findings import Finding, Picture
from pointstat.common.errors import collected_warnings, warn
from pointstat.geometry.grids.location_functions import LocationFunction
from pointstat.geometry.grids.window_grid import even_grid
from pointstat.geometry.windows.sample_locations import resolution_for
from pointstat.inference.trend.regression import Trend, fit_trend
from pointstat.patterns.pattern import AXES, PointPattern

# The degrees of freedom of the splines. The largest can follow about two waves across
# the window; anything finer is left to the arrangement.
_FREEDOMS = {1: (3, 5, 8), 2: (5, 10, 20), 3: (9, 20)}
_POINTS_PER_FREEDOM, _CLUSTERS_PER_FREEDOM = 10, 5
_CELLS = {1: 32, 2: 100, 3: 125}
_LEVEL = 0.01
_MOST_POINTS = 20_000
# A trend is slight if the densest quarter holds under this many times the emptiest's,
# and strong beyond that many.
_SLIGHT, _STRONG = 1.5, 5


class TrendChoice(NamedTuple):
    """A formula with its covariates and its fit. All are None for an even intensity.

    `p_value` is that of the test against an even intensity, if the trend was chosen.
    """

    formula: str | None = None
    covariates: Mapping[str, LocationFunction] | None = None
    fitted: Trend | None = None
    p_value: float | None = None

    @property
    def is_curved(self) -> bool:
        """Whether it was chosen, and could pass for a few wide clusters."""
        return self.p_value is not None and bool(self.fitted and self.fitted.splines)

    def keywords(self) -> dict[str, str]:
        """Return the code for the keywords that give `fit` this trend."""
        names = {"trend": repr(self.formula)} if self.formula else {}
        return names | ({"covariates": "covariates"} if self.covariates else {})


class _Rung(NamedTuple):
    choice: TrendChoice
    freedom: float
    log_likelihood: float
    dispersion: float


def given_trend(
    pattern: PointPattern,
    formula: str,
    covariates: Mapping[str, LocationFunction] | None,
) -> TrendChoice:
    """Fit a formula. A constant is no trend."""
    if formula == "1":
        return TrendChoice()
    fitted, problems = fit_trend(formula, covariates or None, [pattern])
    for problem in problems:
        warn(problem)
    return TrendChoice(formula, fitted.covariates, fitted)


def choose_trend(pattern: PointPattern, rng: np.random.Generator) -> TrendChoice:
    """Climb from a constant, by a slope, to ever freer splines, by tests.

    Clusters alone make any trend gain likelihood, φ times as much as for independent
    points, where φ is the dispersion of counts about the smoother trend. So a step is
    taken only if 2 Δ log L / φ is large for χ², as for a quasi-likelihood.
    """
    sample = pattern
    if len(pattern) > _MOST_POINTS:
        sample = pattern[rng.choice(len(pattern), _MOST_POINTS, replace=False)]
    count = len(sample)
    best = flat = _rung(sample, "1", 0)
    for formula, freedom in _ladder(pattern.dim, count):
        with collected_warnings() as problems:
            rung = _rung(sample, formula, freedom)
        # A few clusters are as a few points, and could each be given a hill of its own.
        is_affordable = freedom <= max(
            count / rung.dispersion / _CLUSTERS_PER_FREEDOM, 3
        )
        if is_affordable and not problems and _p_value(best, rung) < _LEVEL:
            best = rung._replace(
                choice=rung.choice._replace(p_value=_p_value(flat, rung))
            )
    if best.choice.formula is None or sample is pattern:
        return best.choice
    whole = given_trend(pattern, best.choice.formula, None)
    return whole._replace(p_value=best.choice.p_value)


def within_part(
    trend: TrendChoice, part: PointPattern, is_regular: bool = False
) -> TrendChoice:
    """Keep the shape of the whole pattern's trend, and fit only its level to a part.

    Repulsion evens a pattern out, so its activity must vary more than its intensity
    does. It gets a power of the shape.
    """
    if trend.fitted is None:
        return trend
    formula = "log(shape)" if is_regular else "offset(log(shape))"
    return given_trend(part, formula, {"shape": trend.fitted})


def freest_trend(pattern: PointPattern) -> TrendChoice:
    """Fit the last rung of the ladder, needed or not."""
    return given_trend(pattern, _ladder(pattern.dim, len(pattern))[-1][0], None)


def _ladder(dim: int, count: int) -> list[tuple[str, int]]:
    axes, most = AXES[:dim], count / _POINTS_PER_FREEDOM
    splines = [(f"s({', '.join(axes)}, df={df})", df) for df in _FREEDOMS[dim]]
    return [(" + ".join(axes), dim), *(rung for rung in splines if rung[1] <= most)]


def _rung(pattern: PointPattern, formula: str, freedom: int) -> _Rung:
    choice = given_trend(pattern, formula, None)
    trend = choice.fitted or fit_trend(formula, None, [pattern])[0]
    gain = float(np.log(trend(pattern.points)).sum())
    return _Rung(choice, freedom, gain, _dispersion(pattern, trend, freedom))


def _p_value(smaller: _Rung, larger: _Rung) -> float:
    ratio = 2 * (larger.log_likelihood - smaller.log_likelihood) / smaller.dispersion
    return float(special.chdtrc(larger.freedom - smaller.freedom, max(ratio, 0)))


def _dispersion(pattern: PointPattern, trend: Trend, freedom: float) -> float:
    """Return Σ (count − mean)² / Σ mean over coarse cells, and at least 1."""
    window = pattern.window
    coarse = even_grid(window, resolution_for(window, _CELLS[window.dim]))
    grid, rates = trend.on_grid(window)
    edges = [
        np.linspace(low, high, count + 1)
        for (low, high), count in zip(window.bounds, coarse.shape, strict=True)
    ]
    means = np.histogramdd(grid.sites, edges, weights=rates * grid.volumes)[0].ravel()
    counts = coarse.counts(pattern.points).ravel()
    # Nearly empty cells say little, so they count for less than one each.
    cells = means.sum() ** 2 / (means @ means)
    left = max(cells - freedom - 1, cells / 2)
    dispersion = ((counts - means) ** 2).sum() / means.sum() * cells / left
    return max(float(dispersion), 1.0)


def trend_finding(pattern: PointPattern, choice: TrendChoice) -> Finding | None:
    """Say how much the intensity varies, and map it."""
    if choice.fitted is None:
        return None
    grid, rates = choice.fitted.on_grid(pattern.window)
    order = np.argsort(-rates)
    area = grid.volumes[order].cumsum() / pattern.window.volume
    held = (rates * grid.volumes)[order].cumsum() / (rates @ grid.volumes)
    densest, emptiest = np.interp(0.25, area, held), 1 - np.interp(0.75, area, held)
    how = (
        "a smooth trend"
        if choice.p_value is not None
        else f"the trend {choice.formula}"
    )
    is_slight = bool(densest < _SLIGHT * emptiest)
    degree = "slightly " if is_slight else "much " * bool(densest > _STRONG * emptiest)
    brief = f"are {degree}denser in some parts than in others"
    brief += ", by the given trend" * (choice.p_value is None)
    verdict = (
        f"The density varies{' slightly' * is_slight}: by {how}, the densest quarter "
        "of the window holds "
        f"{densest:.0%} of the points and the emptiest "
        f"{f'{emptiest:.0%}' if emptiest >= 0.005 else 'almost none'}."
    )
    explanation = (
        f"The trend's formula is {choice.formula}, for the logarithm of the density"
        + "; s(...) stands for a smooth curve or surface" * bool(choice.fitted.splines)
        + ". The arrangement and the models are judged relative to it."
    )
    if choice.p_value is not None:
        evidence = "p < 0.001" if choice.p_value < 1e-3 else f"p = {choice.p_value:.2g}"
        explanation += (
            " It is the smoothest trend that the counts in large parts of the window "
            f"call for, allowing for any clustering ({evidence})."
        )
    results = {"trend": choice.formula, "p_value": choice.p_value}
    pictures = [trend_picture(pattern, choice.fitted, "The fitted trend.")]
    keywords = ", ".join(f"{name}={code}" for name, code in choice.keywords().items())
    code = f"trend = ps.fit(ps.Poisson, pattern, {keywords}).trend"
    return Finding(
        "uneven", "The trend", verdict, results, explanation, pictures, (), code, brief
    )


def trend_picture(pattern: PointPattern, trend: Trend, caption: str) -> Picture:
    """Map a trend."""
    draw = partial(draw_trend, trend, pattern.window, pattern.unit)
    return map_picture(draw, caption, pattern.window, dim=min(pattern.dim, 2))
