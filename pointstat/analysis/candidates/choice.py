"""Choosing the simplest model that comes near the data. The test comes afterwards."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

import pointstat as ps
from pointstat.analysis.arrangement import Arrangement
from pointstat.analysis.bench import Bench
from pointstat.analysis.candidates.clustered import clustered_rounds
from pointstat.analysis.candidates.limits import check_affordable, check_start
from pointstat.analysis.candidates.recipes import Attempt, Recipe
from pointstat.analysis.candidates.regular import is_mostly_regular, regular_rounds
from pointstat.analysis.trend_choice import TrendChoice
from pointstat.common.errors import collected_warnings
from pointstat.common.messages import message_of
from pointstat.common.progress import progress_bar
from pointstat.geometry.windows.sample_locations import resolution_for
from pointstat.inference.search.objective import Objective
from pointstat.inference.search.space import REFUSALS, Axis, SearchSpace
from pointstat.inference.trend.apply import base_intensity

# In standard deviations. Wild simulations must not excuse more than this.
_FARTHEST_NEAR = 3.3
# Scores this close differ by the noise of the trials, and the earlier recipe is kept.
_SAME_SCORE = 0.2
_VAGUE_RATIO, _VAGUE_SHARE = 100, 0.8
_MOST_INTERVALS = 3
_MOST_FOR_MOMENTS = 3000
# Fits by simulation stop when their points, all told, pass the first number.
_POINTS_REFINED, _MOST_REFINED = 25_000, 8
_FIRST_TRIAL, _SECOND_TRIAL, _MOST_SECOND_TRIALS = 20, 80, 2
_NOISE_OF_A_FIRST_TRIAL = 0.8


class Choice(NamedTuple):
    """The chosen attempt, its intervals, and all that were made."""

    attempt: Attempt
    intervals: pd.DataFrame | None
    tried: list[Attempt]

    @property
    def vague(self) -> list[str]:
        """The parameters whose intervals span orders of magnitude."""
        return vague_parameters(self.attempt.fit, self.intervals)


def try_rounds(
    found: Arrangement,
    bench: Bench,
    trend: TrendChoice,
    rng: np.random.Generator,
) -> list[Attempt]:
    """Make attempts, round by round, until a sound one comes near."""
    tried: list[Attempt] = []
    is_regular = is_mostly_regular(found, bench.pattern)
    rounds = regular_rounds if is_regular else clustered_rounds
    allowed = min(_POINTS_REFINED // len(bench.pattern), _MOST_REFINED)
    # A departure that is barely seen cannot determine the parts of a compound model.
    allowed *= not found.could_be_chance
    for offered in rounds(found, bench, tried):
        has_room = sum(one.recipe.is_simulated for one in tried) < allowed
        recipes = [one for one in offered if has_room or not one.is_simulated]
        with progress_bar(len(recipes), "models") as bar:
            for recipe in recipes:
                tried.append(attempt(recipe, bench, trend, rng))
                bar.update(1)
        if recipes and _leader_is_near(tried, bench, rng):
            break
    return tried


def _leader_is_near(
    tried: list[Attempt], bench: Bench, rng: np.random.Generator
) -> bool:
    """Give the leaders a longer trial: the best of several short ones is lucky."""
    for _ in range(_MOST_SECOND_TRIALS):
        leader = next(iter(ranked(tried)), None)
        if leader is None or leader.fit is None or leader.trial is None:
            return False
        is_hopeful = is_near(leader, _NOISE_OF_A_FIRST_TRIAL)
        if leader.trial.n_sim > _FIRST_TRIAL or not is_hopeful:
            break
        with collected_warnings():
            trial = bench.trial(leader.fit, rng, _SECOND_TRIAL)
        at = next(k for k, one in enumerate(tried) if one is leader)
        tried[at] = leader = leader._replace(trial=trial)
        if is_near(leader):
            break
    leader = ranked(tried)[0]
    return _is_confirmed(leader) and not leader.remark


def _is_confirmed(attempt: Attempt) -> bool:
    return (
        is_near(attempt)
        and attempt.trial is not None
        and attempt.trial.n_sim > _FIRST_TRIAL
    )


def attempt(
    recipe: Recipe, bench: Bench, trend: TrendChoice, rng: np.random.Generator
) -> Attempt:
    """Fit a recipe, and compare a few of its simulations with the data."""
    try:
        with collected_warnings():
            if recipe.is_simulated:
                check_start(recipe.start, bench.pattern.window)
            fit = fit_recipe(recipe, bench.pattern, trend)
            check_affordable(fit)
            trial = bench.trial(fit, rng, _FIRST_TRIAL)
    except REFUSALS as error:
        return Attempt(recipe, None, None, message_of(error))
    return Attempt(recipe, fit, trial, "".join(fit.problems[:1]))


def fit_recipe(recipe: Recipe, pattern: ps.PointPattern, trend: TrendChoice) -> ps.Fit:
    """Make the call that the recipe stands for. The trend's basis is built once."""
    return ps.fit(recipe.start, pattern, trend=trend.fitted, **recipe.options)  # type: ignore[arg-type]


def is_near(attempt: Attempt, slack: float = 0) -> bool:
    """Say whether the data misfit no more than the model's own simulations do."""
    if (trial := attempt.trial) is None:
        return False
    return trial.misfit <= min(trial.usual, _FARTHEST_NEAR) + slack


def ranked(tried: Sequence[Attempt]) -> list[Attempt]:
    """Order the attempts: those that come near by their simplicity, then the rest."""
    near = [one for one in tried if is_near(one)]
    least = min((one.trial.score for one in near if one.trial), default=0)

    def rank(one: Attempt) -> tuple[float, ...]:
        assert one.trial is not None
        if not is_near(one):
            return 1, one.trial.misfit + one.trial.score + bool(one.remark)
        behind = max(one.trial.score - least, _SAME_SCORE)
        return 0, bool(one.remark), not _is_confirmed(one), one.recipe.parts, behind

    return sorted((one for one in tried if one.trial), key=rank)


def choose(tried: list[Attempt], rng: np.random.Generator) -> Choice | None:
    """Take the first in rank, or a near rival if the data do not determine it."""
    order = ranked(tried)
    rivals = [one for one in order[1:] if is_near(one)]
    choices = []
    for one in (order[:1] + rivals)[:_MOST_INTERVALS]:
        choices.append(Choice(one, intervals_of(one, rng), tried))
        if not choices[-1].vague:
            return choices[-1]
    return choices[0] if choices else None


def intervals_of(chosen: Attempt, rng: np.random.Generator) -> pd.DataFrame | None:
    """Return 95% intervals: from the method's own errors, or else from refits."""
    fit = chosen.fit
    assert fit is not None
    count = len(fit.pattern) * (1 if fit.trend is None else 4)
    n_sim = 99 if count <= 300 else 39 if count <= 5000 else 19
    try:
        with collected_warnings():
            if fit.params_se.notna().any():
                return _normal_intervals(fit)
            # Each such refit runs chains of its own, so these would take minutes.
            if fit.method == "moments":
                return None
            return fit.conf_int(n_sim=n_sim, rng=rng)
    except REFUSALS:
        return None


def _normal_intervals(fit: ps.Fit) -> pd.DataFrame:
    """Go 1.96 errors to either side, on a scale without bounds."""
    limits = {}
    for name, parameter in fit.base._parameters.items():
        axis = Axis.of(parameter)
        with np.errstate(all="ignore"):
            place = axis.place(parameter.value)
            slope = (axis.value(place + 1e-5) - parameter.value) / 1e-5
            reach = np.minimum(1.96 * fit.params_se[name] / slope, 50)
            limits[name] = axis.value(place + np.array([-reach, reach]))
    return pd.DataFrame(limits, ["lower", "upper"]).T


def independence(
    bench: Bench, trend: TrendChoice, tried: list[Attempt], rng: np.random.Generator
) -> Choice:
    """Choose the Poisson process, for random points or for want of any other fit."""
    recipe = Recipe("Poisson", ps.Poisson)
    poisson = Attempt(recipe, fit_recipe(recipe, bench.pattern, trend), None)
    return Choice(poisson, intervals_of(poisson, rng), [*tried, poisson])


def for_all(
    choice: Choice, whole: ps.PointPattern, trend: TrendChoice
) -> tuple[Choice, ps.Fit]:
    """Fit the model that a part chose to all the points, and move its intervals."""
    chosen = choice.attempt
    assert chosen.fit is not None
    recipe, base = chosen.recipe, chosen.fit.base
    if isinstance(base, ps.GibbsModel):
        fit = fit_recipe(_with_radii_held(recipe, base, whole), whole, trend)
    elif recipe.is_simulated:
        fit = _with_level_of(chosen.fit, whole, trend)
    else:
        fit = fit_recipe(replace(recipe, start=base), whole, trend)
    intervals = choice.intervals
    if intervals is not None:
        # The trend's terms were not fitted to the part.
        intervals = intervals.loc[fit.params.index]
        is_positive = (intervals["lower"] > 0) & (fit.params > 0)
        scaled = intervals.mul(fit.params / chosen.fit.params, axis=0)
        moved = intervals.add(fit.params - chosen.fit.params, axis=0)
        intervals = scaled.where(is_positive, moved, axis=0)
    return choice._replace(intervals=intervals), fit


def _with_radii_held(
    recipe: Recipe, base: ps.GibbsModel, whole: ps.PointPattern
) -> Recipe:
    """Keep the part's radii. With many points the pseudolikelihood will do."""
    radii = [name for name in base.params if name.startswith("radi")]
    # The radius of a bare hard core must be found again, from the closest pair of all.
    options: dict[str, object] = {"fixed": radii * (len(base.params) > 2)}
    if len(whole) <= _MOST_FOR_MOMENTS:
        options["method"] = "moments"
    else:
        options["resolution"] = resolution_for(whole.window, min(8 * len(whole), 2e6))
    return replace(recipe, start=base, options=options)


def _with_level_of(fit: ps.Fit, whole: ps.PointPattern, trend: TrendChoice) -> ps.Fit:
    """Keep what took simulations to find, and give it the whole pattern's intensity."""
    objective: Objective[ps.Model, ps.PointPattern] = Objective([whole], fit.settings)
    objective.intensity = whole.intensity()
    if (fitted := trend.fitted) is not None:
        kind = fit.settings.kind
        objective.intensity = base_intensity(fit.base, fitted, [whole], kind)
    base = SearchSpace(fit.base, fit._held, objective).matched(fit.base)
    return replace(fit, base=base, patterns=(whole,), trend=trend.fitted)


def vague_parameters(fit: ps.Fit | None, intervals: pd.DataFrame | None) -> list[str]:
    """Name the sizes that span a factor of 100, and shares that could be nearly any."""
    if fit is None or intervals is None:
        return []
    vague = []
    for name, (_, declared, _) in fit.base._parameters.items():
        bounds = declared.lower, declared.upper
        is_size = bounds == (0, np.inf) and not declared.allows(0)
        if not (is_size or bounds == (0, 1)):
            continue
        lower, upper = intervals["lower"][name], intervals["upper"][name]
        if upper > (_VAGUE_RATIO * lower if is_size else lower + _VAGUE_SHARE):
            vague.append(name)
    return vague


def candidates_table(choice: Choice) -> pd.DataFrame:
    """Return one row an attempt, the chosen one first."""
    others = [*ranked(choice.tried), *(one for one in choice.tried if not one.trial)]
    attempts = [
        choice.attempt,
        *(one for one in others if one is not choice.attempt),
    ]
    return pd.DataFrame(
        {
            "model": [one.recipe.name for one in attempts],
            "method": [one.fit and one.fit.title for one in attempts],
            "misfit": [one.trial.misfit if one.trial else np.nan for one in attempts],
            "doubt": [one.remark for one in attempts],
            "fit": [one.fit for one in attempts],
        }
    )
