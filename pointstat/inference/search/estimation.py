"""From an objective and a start to estimates with their problems, for any method."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pointstat.common.messages import (
    code_of,
    message_of,
)
from pointstat.inference.search import diagnostics
from pointstat.inference.search.hard_core import with_hard_core
from pointstat.inference.search.objective import Objective
from pointstat.inference.search.optimiser import Optimum, loss_at, minimise, quietly
from pointstat.inference.search.scoring import by_scoring
from pointstat.inference.search.shares import shares_to_hold
from pointstat.inference.search.space import REFUSALS, SearchSpace
from pointstat.inference.search.starts import (
    best_start,
    free_lengths,
    held_names,
    spread_lengths,
    variants,
)
from pointstat.models.base.process import Process

_SAME_LOSS = 1e-5
_NEARLY = 0.01
_UNMOVED = 1e-4
# The ratio of the wavenumbers of a disc's first two side lobes.
_LOBE_RATIO = 1.64


class Solution(NamedTuple):
    """A fitted model, its loss, and what is wrong with it."""

    model: Process
    loss: float
    problems: tuple[str, ...]
    unidentified: tuple[str, ...] = ()

    @property
    def is_clear(self) -> bool:
        """Whether nothing is wrong that another start could mend."""
        return all(code_of(one) == diagnostics.UNIDENTIFIED for one in self.problems)


def solve(
    model: Process | type[Process], fixed: Mapping[str, float], objective: Objective
) -> Solution:
    """Fit a class, or an instance whose values are the start."""
    is_class = isinstance(model, type)
    starts = list(objective.starts(model)) if isinstance(model, type) else [model]
    fixed = with_hard_core(starts[0], fixed, objective)
    starts = [start.with_params(**fixed) for start in starts] if fixed else starts
    held = held_names(starts[0], fixed)
    objective.matches_intensity &= starts[0].offers("intensity")
    attempts = [starts]
    if (pilot := objective.pilot()) is not None:
        pilot.intensity = objective.intensity
        first = _best_of_neighbours(_search(starts, held, pilot, is_class), held, pilot)
        objective.use_pilot(first.model)
        # A pilot that ended badly, as on a boundary, is no start to rely on alone.
        attempts = [[first.model]] if first.is_clear else [starts, [first.model]]
    # The search holds back all warnings, so the data are reduced before it begins.
    with np.errstate(all="ignore"):
        objective.poisson_loss()
    found = _search(attempts[0], held, objective, is_class)
    if not found.is_clear and attempts[0] is not starts:
        attempts.append(starts)
    for others in attempts[1:]:
        with suppress(*REFUSALS):
            again = _search(others, held, objective, is_class)
            found = again if _is_lower(again.loss, found.loss) else found
    return _on_steps(found, held, objective)


def _on_steps(found: Solution, held: tuple[str, ...], objective: Objective) -> Solution:
    """Move each parameter that has a step to the better multiple on either side."""
    for name, (value, declared, _) in found.model._parameters.items():
        if declared.step and name not in held:
            steps = value / declared.step
            nearest = {declared.step * way(steps) for way in (math.floor, math.ceil)}
            held = (*held, name)
            fits = [
                _search(
                    [found.model.with_params(**{name: one})], held, objective, False
                )
                for one in sorted(filter(declared.allows, nearest))
            ]
            best = min(fits, key=lambda fit: fit.loss)
            if name in found.unidentified:
                best = found._replace(model=best.model, loss=best.loss)
            found = best
    return found


def _best_of_neighbours(
    found: Solution, held: tuple[str, ...], objective: Objective
) -> Solution:
    """If the loss has ripples, search again from shorter and from longer lengths."""
    with quietly():
        if not objective.may_have_local_minima(found.model):
            return found
    lengths = free_lengths(found.model, held)
    first = found.model
    for factor in (1 / _LOBE_RATIO, _LOBE_RATIO) if lengths else ():
        try:
            start = first.with_params(**{n: factor * lengths[n] for n in lengths})
        except REFUSALS:
            continue
        space = best_start([start], held, objective)
        if space and _is_lower((again := minimise(space)).loss, found.loss):
            found = _diagnose(again)
    return found


def _search(
    starts: list[Process], held: tuple[str, ...], objective: Objective, is_class: bool
) -> Solution:
    """Find the optimum: for a sum, first with the shares of its parts held."""
    with quietly():
        shares = shares_to_hold(starts[0], objective.intensity)
    shares = shares if objective.matches_intensity else {}
    pairs = objective.of_pairs() or objective
    pairs.intensity = objective.intensity
    if not shares and len(free_lengths(starts[0], held)) < 2:
        return _plain_search(starts, held, objective, is_class)
    others = tuple(name for name in held if name not in shares)
    first = _search_scales(starts, others, pairs, shares)
    if first is None:
        return _plain_search(starts, held, objective, is_class)
    if pairs is objective and not shares:
        return _diagnose(first)
    if objective.of_pairs() is objective and others == held:
        return _with_shares_held(first)
    levels = {name: starts[0].params[name] for name in held if name in shares}
    start = first.model.with_params(**levels)
    return _plain_search([start, *starts], held, objective, False)


def _search_scales(
    starts: list[Process],
    held: tuple[str, ...],
    objective: Objective,
    shares: Mapping[str, float],
) -> Optimum | None:
    """Search from the start and, if that ends badly, from other lengths in its order.

    Pairs seldom show which part has which scale, so the start is left to say that.
    """
    order = list(free_lengths(starts[0], held))

    def is_sound(optimum: Optimum) -> bool:
        in_order = list(free_lengths(optimum.model, held)) == order
        return in_order and not _problems(optimum)

    space = best_start(starts, held, objective, shares)
    optima = [minimise(space)] if space else []
    if optima and (is_sound(optima[0]) or diagnostics.lack_of_clustering(optima[0])):
        return optima[0]
    for start in spread_lengths(starts[0], order, objective) if order else ():
        # Strengths are set first, or a part that starts too strong is driven out.
        guesses = [start, *variants(start, (*held, *order), objective)]
        space = best_start(guesses, (*held, *order), objective, shares)
        space = space and best_start([minimise(space).model], held, objective, shares)
        optima += [minimise(space)] if space else []
    optima.sort(key=lambda optimum: optimum.loss)
    near = (one for one in optima if _is_near(one, optima[0]))
    return next(filter(is_sound, near), optima[0] if optima else None)


def _is_near(optimum: Optimum, best: Optimum) -> bool:
    """Say whether a fit has nearly all that the best one gains over Poisson."""
    poisson = best.space.objective.poisson_loss()
    gain = 0.0 if poisson is None else max(poisson - best.loss, 0.0)
    return optimum.loss <= best.loss + _NEARLY * gain


def _with_shares_held(optimum: Optimum) -> Solution:
    """Diagnose a sum that was fitted by its pairs, and say that it kept its shares."""
    space, found = optimum.space, _diagnose(optimum)
    if diagnostics.lack_of_clustering(optimum):
        return found._replace(unidentified=tuple(space.shares)[1:])
    first, *names = space.shares
    moved = {name: space.shares[name] / 2 for name in names}
    shares = {first: 1 - sum(moved.values()), **moved}
    other = best_start([optimum.model], space.held, space.objective, shares)
    twin = minimise(other) if other else optimum
    problem = diagnostics.describe_shares(optimum, twin, _is_equal(twin, optimum))
    return found._replace(
        problems=(problem, *found.problems), unidentified=(*names, *found.unidentified)
    )


def _plain_search(
    starts: list[Process], held: tuple[str, ...], objective: Objective, is_class: bool
) -> Solution:
    """Search from the best start and, if a given one ends badly, from a better."""
    space = best_start(starts, held, objective)
    found = None if space is None else _diagnose(by_scoring(space) or minimise(space))
    if found and (is_class or found.is_clear):
        return found
    other = best_start(variants(starts[0], held, objective), held, objective)
    if space is None or found is None:
        if other is None:
            raise _no_start(starts[0], held, objective)
        return _diagnose(minimise(other))
    if other is None or _loss_at_start(other) > _loss_at_start(space):
        return found
    again = minimise(other)
    return _diagnose(again) if _is_lower(again.loss, found.loss) else found


def _loss_at_start(space: SearchSpace) -> float:
    with quietly():
        return loss_at(space, np.zeros(len(space.names)))


def _is_lower(loss: float, other: float) -> bool:
    return loss < other - _SAME_LOSS * abs(other)


def _no_start(
    model: Process, held: Collection[str], objective: Objective
) -> ValueError:
    """Explain a failure to start, by the model's own complaint if it has one."""
    reason = "Its loss is not finite."
    try:
        with quietly():
            objective(model)
            model.with_intensity(objective.intensity, held)
    except ValueError as error:
        reason = message_of(error)
    return ValueError(
        f"The fit cannot start from {model!r}. "
        + reason
        + " Give other values, or fix fewer."
    )


def _diagnose(optimum: Optimum) -> Solution:
    objective = optimum.space.objective
    if problems := diagnostics.lack_of_regularity(optimum):
        return Solution(optimum.model, optimum.loss, tuple(problems))
    if not optimum.space.names:
        return Solution(optimum.model, optimum.loss, ())
    flat = diagnostics.flat_parameters(optimum)
    if problems := diagnostics.lack_of_clustering(optimum):
        problems += objective.problems(optimum.model)
        unmoved = _unmoved(optimum, flat)
        return Solution(optimum.model, optimum.loss, tuple(problems), unmoved)
    unidentified = tuple[str, ...]()
    if flat and (pair := _equal_fits(optimum, tuple(flat))):
        unidentified, optimum = tuple(flat), pair[0]
        problems.append(diagnostics.describe_unidentified(*pair, unidentified))
        flat = diagnostics.flat_parameters(optimum) if optimum.space.names else {}
    problems += objective.problems(optimum.model) + _problems(optimum, flat)
    unidentified += _unmoved(optimum, flat)
    return Solution(optimum.model, optimum.loss, tuple(problems), unidentified)


def _problems(
    optimum: Optimum, flat: Mapping[str, list[str]] | None = None
) -> list[str]:
    """List what is wrong with the place at which a search ended."""
    if flat is None:
        flat = diagnostics.flat_parameters(optimum) if optimum.space.names else {}
    problems = diagnostics.out_of_span(optimum)
    problems += [diagnostics.describe_flat(optimum, *item) for item in flat.items()]
    if not optimum.converged:
        problems.append(
            "The search had not settled when it stopped. Try another start."
        )
    return problems


def _unmoved(optimum: Optimum, flat: Collection[str]) -> tuple[str, ...]:
    """Name the parameters that still have their start, since nothing moved them."""
    steps = dict(zip(optimum.space.names, optimum.steps, strict=True))
    return tuple(name for name in flat if abs(steps[name]) < _UNMOVED)


def _is_equal(other: Optimum, optimum: Optimum) -> bool:
    poisson = optimum.space.objective.poisson_loss()
    size = optimum.loss if poisson is None else poisson - optimum.loss
    return abs(other.loss - optimum.loss) <= _SAME_LOSS * abs(size)


def _equal_fits(
    optimum: Optimum, names: tuple[str, ...]
) -> tuple[Optimum, Process] | None:
    """Refit with `names` held at their start, and again a step away.

    If neither changes the loss, the ridge lies in the method and not in these data.
    """
    space, objective = optimum.space, optimum.space.objective
    if any(
        space.start._parameters[name].declared.unit in objective.spans for name in names
    ):
        return None
    away, fits = np.where(np.isin(space.names, names), -0.5, 0.0), []
    for start in (space.start, space.moved(away)):
        smaller = best_start([start], (*space.held, *names), objective, space.shares)
        fits += [minimise(smaller)] if smaller else []
        if not smaller or not _is_equal(fits[-1], optimum):
            return None
    return fits[0], fits[1].model
