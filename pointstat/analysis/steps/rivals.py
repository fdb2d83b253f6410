"""Other explanations: clusters in place of a trend, and models that z tells apart."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import pointstat as ps
from pointstat.analysis.arrangement import arrangement_of
from pointstat.analysis.bench import Bench
from pointstat.analysis.candidates.choice import Choice, attempt, is_near, ranked
from pointstat.analysis.candidates.clustered import simple_clusters
from pointstat.analysis.candidates.cores import hard_core_of, with_hard_core
from pointstat.analysis.candidates.recipes import Attempt
from pointstat.analysis.report.code import as_code
from pointstat.analysis.report.drawing import beside_simulations, draw_curves
from pointstat.analysis.report.findings import Finding, Picture
from pointstat.analysis.report.words import Setting, in_words
from pointstat.analysis.trend_choice import (
    TrendChoice,
    freest_trend,
    trend_picture,
)
from pointstat.common.errors import collected_warnings
from pointstat.common.replicates import run_replicates
from pointstat.inference.signature.recording import Recording
from pointstat.summaries.base.summary import default_reach

_TITLE = "Trend or clusters?"
_CANNOT = "Trend and clustering cannot be told apart"
_WHY = (
    "One pattern cannot show whether a wide patch of points is fixed by its place, as "
    "by the soil, or is a chance cluster that another plot would have elsewhere. "
    "Replicates can, and so can a covariate."
)
_MOST_POINTS, _DRAWS, _APART = 3000, 12, 2.0


class Unevenness(NamedTuple):
    """The trend to work with, and the one that was set aside for clusters."""

    trend: TrendChoice
    set_aside: TrendChoice | None = None
    clusters: Attempt | None = None


def trend_or_clusters(
    pattern: ps.PointPattern, trend: TrendChoice, rng: np.random.Generator
) -> Unevenness:
    """Set a curved trend aside if small clusters alone explain the pattern."""
    if not trend.is_curved:
        return Unevenness(trend)
    bench = Bench(pattern, None)
    thomas = attempt(simple_clusters(bench)[0], bench, TrendChoice(), rng)
    if thomas.fit is not None and (core := hard_core_of(bench, [thomas])):
        recipe = with_hard_core("Thomas", thomas.fit.base, core)
        thomas = attempt(recipe, bench, TrendChoice(), rng)
    if thomas.fit is None or thomas.remark or not is_near(thomas):
        return Unevenness(trend)
    if _dies_out(thomas.fit.base, pattern.window.sides.min() / 3):
        return Unevenness(TrendChoice(), trend)
    return Unevenness(trend, clusters=thomas)


def _dies_out(model: ps.Model, reach: float) -> bool:
    """Say whether the excess of pairs is small at `reach`, or far below that nearby."""
    near, far = model.pair_correlation([reach / 4, reach]) - 1
    return bool(far < max(0.1, 0.15 * near))


def ambiguity(
    pattern: ps.PointPattern,
    found: Unevenness,
    choice: Choice,
    rng: np.random.Generator,
) -> Finding | None:
    """Say so if both a trend and clusters explain the pattern, and show the other."""
    if found.clusters is not None and found.clusters.fit is not None:
        rival = found.clusters.fit
        setting = Setting(len(pattern), pattern.unit, Recording.of(pattern).step)
        words = in_words(rival.base, setting)
        verdict = f"{_CANNOT}: with no trend, {words}, come as near."
        caption = "A simulation of those clusters, with no trend."
        pictures = beside_simulations(rival, [caption], rng)
        results: dict[str, object] = {
            "model": found.clusters.recipe.name,
            "params": dict(rival.params),
        }
        code = _as_rival(found.clusters)
        brief = "wide clusters could also explain the uneven density"
        return Finding(
            "alternative", _TITLE, verdict, results, _WHY, pictures, (), code, brief
        )
    trend = found.set_aside or _trend_for_wide_clusters(pattern, found, choice)
    if trend is None or trend.fitted is None:
        return None
    state = arrangement_of(Bench(pattern, trend.fitted), rng).name
    if state != "random" and found.set_aside is None:
        return None
    verdict = (
        f"{_CANNOT}: the widest patches could also be a smooth trend, relative to "
        f"which the points are {state}."
    )
    picture = trend_picture(pattern, trend.fitted, "The trend that would do instead.")
    results = {"trend": trend.formula, "arrangement": state}
    code = f"ps.analyse(pattern, trend={trend.formula!r}).arrangement"
    brief = "the widest patches could also be a gradual change in density"
    return Finding(
        "alternative", _TITLE, verdict, results, _WHY, [picture], (), code, brief
    )


def _as_rival(attempt: Attempt) -> str:
    """Write its fit under a name of its own, since later code needs `fit`."""
    return "rival" + attempt.recipe.code({}).removeprefix("fit")


def _trend_for_wide_clusters(
    pattern: ps.PointPattern, found: Unevenness, choice: Choice
) -> TrendChoice | None:
    fit = choice.attempt.fit
    if found.trend.formula or fit is None or not isinstance(fit.base, ps.CoxModel):
        return None
    if _dies_out(fit.base, pattern.window.sides.min() / 4):
        return None
    with collected_warnings():
        return freest_trend(pattern)


def telling_summaries(choice: Choice, rng: np.random.Generator) -> Finding | None:
    """Show z and the spectrum if they separate the model from its nearest rival.

    Both are biased in small patterns, so each model's curve is the mean of simulations.
    """
    chosen, fit = choice.attempt, choice.attempt.fit
    others = [a for a in ranked(choice.tried) if a.recipe.name != chosen.recipe.name]
    if fit is None or fit.trend is not None or len(fit.pattern) > _MOST_POINTS:
        return None
    if not others or not is_near(others[0]):
        return None
    models = {one.recipe.name: one.fit for one in (chosen, others[0]) if one.fit}
    summaries = _summaries(fit)
    with collected_warnings():
        shown = {
            name: found
            for name, summary in summaries.items()
            if (found := _compared(summary, fit.pattern, models, rng))
        }
    if not shown:
        return None
    nearer = [f"by {name} the data are nearer to {shown[name][0]}" for name in shown]
    verdict = f"{others[0].recipe.name} also comes near; {', and '.join(nearer)}."
    explanation = (
        "z looks at triples of points and the spectrum at waves. They are shown where "
        f"the two models differ by over {_APART:g} standard deviations."
    )
    results = {name: {"nearer": shown[name][0]} for name in shown}
    pictures = [picture for _, picture in shown.values()]
    title = "What tells the models apart?"
    lines = [_as_rival(others[0])]
    for name in shown:
        lines += [
            f"summary = {_as_code(summaries[name])}",
            "[summary(one) for one in (pattern, fit.simulate(), rival.simulate())]",
        ]
    code = "\n".join(lines)
    return Finding("rivals", title, verdict, results, explanation, pictures, code=code)


def _as_code(summary: partial[ps.Summary]) -> str:
    r = ", ".join(f"{value:.4g}" for value in summary.keywords["r"])
    model = ", pair_correlation=fit.base" * ("pair_correlation" in summary.keywords)
    return f"partial({as_code(summary.func)}, r=[{r}]{model})"


def _summaries(fit: ps.Fit) -> dict[str, partial[ps.Summary]]:
    pattern = fit.pattern
    spacing = pattern.intensity() ** (-1 / pattern.dim)
    k = 2 * np.pi * np.geomspace(3 / pattern.window.sides.min(), 2 / spacing, 10)
    summaries = (
        {"the spectrum": partial(ps.bartlett_spectrum, r=k)} if k[0] < k[-1] else {}
    )
    # z divides by g, which is 0 within a hard core.
    if isinstance(fit.base, ps.CoxModel | ps.Hawkes):
        reach = min(default_reach(pattern, 10), 4 * fit.base.length_scale)
        t = np.linspace(0.3, 1, 6) * reach
        summaries["z"] = partial(ps.z_function, r=t, pair_correlation=fit.base)
    return summaries


def _compared(
    summary: Callable[[ps.PointPattern], ps.Summary],
    pattern: ps.PointPattern,
    models: dict[str, ps.Fit],
    rng: np.random.Generator,
) -> tuple[str, Picture] | None:
    """Name the nearer model and draw both, if they differ by more than the noise."""
    data = summary(pattern)
    draws = np.array(
        [
            run_replicates(
                partial(_simulated, summary, fit), _DRAWS, rng, None, "simulations"
            )
            for fit in models.values()
        ]
    )
    means, spread = draws.mean(axis=1), draws.var(axis=1, ddof=1).mean(axis=0) ** 0.5
    apart = np.abs(means[0] - means[1]) > _APART * spread
    if not apart.any():
        return None
    gaps = (((data.values - means) / spread)[:, apart] ** 2).sum(axis=1)
    curves = {"data": data.values} | dict(zip(models, means, strict=True))
    labels = data.name, data.argument, data.unit, data.length_power
    caption = f"The data beside the mean of {_DRAWS} simulations of each model."
    picture = Picture(partial(draw_curves, data.r, curves, labels), caption)
    return list(models)[int(np.argmin(gaps))], picture


def _simulated(
    summary: Callable[[ps.PointPattern], ps.Summary],
    fit: ps.Fit,
    rng: np.random.Generator,
) -> np.ndarray:
    return summary(fit.simulate(rng)).values
