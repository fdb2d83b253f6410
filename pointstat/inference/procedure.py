"""The steps of a fit, which `fit` and `Fit.refit` both take."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pointstat.common.errors import counted
from pointstat.inference.estimation import estimate
from pointstat.inference.objective import Objective, Settings, objective_class
from pointstat.inference.trend import Trend, fit_trend
from pointstat.inference.trend_models import base_intensity

FEWEST_POINTS = 5


def as_patterns(pattern: Any, method: str) -> tuple[Any, ...]:
    """Return one pattern or several as a tuple of replicates, if they can be fitted."""
    patterns = tuple(pattern) if isinstance(pattern, list | tuple) else (pattern,)
    if not patterns:
        raise ValueError("The list of patterns is empty: there are too few to fit.")
    kinds = {(objective_class(one, method), one.window.dim) for one in patterns}
    units = {one.unit for one in patterns} - {None}
    if len(kinds) > 1 or len(units) > 1:
        raise ValueError(
            "Replicates must be of one kind, dimension and unit, unlike "
            f"{', '.join(map(repr, patterns[:4]))}. Fit them separately."
        )
    if (count := sum(map(len, patterns))) < FEWEST_POINTS:
        raise ValueError(
            f"{counted(count, 'point')}: too few to fit a model, which takes at least "
            f"{FEWEST_POINTS}."
        )
    return patterns


def make_objective(
    patterns: Sequence[Any], settings: Settings, trend: Trend | None
) -> Objective:
    """Build the method's objective, unless it was given an option that it lacks."""
    kind = objective_class(patterns[0], settings.method)
    given = [*settings.given(), *(["trend"] if trend else [])]
    if unused := [name for name in given if name not in kind.options]:
        raise ValueError(
            f"method={settings.method!r} does not take {unused[0]} for a "
            f"{type(patterns[0]).__name__}. It takes {', '.join(kind.options)}."
        )
    return kind(patterns, settings, trend)


def fit_fields(
    model: Any,
    patterns: tuple[Any, ...],
    settings: Settings,
    fixed: Mapping[str, float],
    trend: tuple[str, Mapping[str, Any] | None] | None,
) -> dict[str, Any]:
    """Fit the trend, then the rest, and return the arguments of `Fit`."""
    fitted, problems = None, []
    if trend is not None:
        if "trend" not in objective_class(patterns[0], settings.method).options:
            raise ValueError(
                f"method={settings.method!r} does not take a trend for a "
                f"{type(patterns[0]).__name__}: it needs a constant intensity."
            )
        fitted, problems = fit_trend(*trend, patterns, settings.resolution)
    objective = make_objective(patterns, settings, fitted)
    if not isinstance(model, type):
        model = objective.adapt(model)
    if fitted is not None:
        objective.intensity = base_intensity(model, fitted, patterns)
    found = estimate(model, fixed, objective)
    return {
        "base": found.model,
        "patterns": patterns,
        "settings": objective.settings,
        "title": objective.title,
        "trend": fitted,
        "fixed": tuple(fixed),
        "unidentified": found.unidentified,
        "loss": float(found.loss),
        "problems": (*problems, *found.problems),
    }
