"""The steps of a fit, which `fit` and `Fit.refit` both take."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pointstat.common.errors import counted
from pointstat.common.messages import (
    Keyword,
    Message,
    named,
)
from pointstat.inference.methods.base import Estimate, Formula, Method, Start
from pointstat.inference.methods.catalogue import find_method, methods_for
from pointstat.inference.search.objective import Settings
from pointstat.patterns.cohort import Cohort
from pointstat.patterns.pattern import Pattern

FEWEST_POINTS = 5


def as_patterns(pattern: Pattern | Sequence[Pattern] | Cohort) -> tuple[Pattern, ...]:
    """Return one pattern or several as a tuple of replicates, if they can be fitted."""
    given: Any = pattern
    patterns = tuple(given) if isinstance(pattern, list | tuple | Cohort) else (given,)
    if not patterns:
        raise ValueError("The list of patterns is empty: there are too few to fit.")
    kinds = {(methods_for(one), one.window.dim) for one in patterns}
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


def estimate(
    model: Start,
    patterns: tuple[Pattern, ...],
    settings: Settings,
    fixed: Mapping[str, float],
    formula: Formula | None,
) -> Estimate:
    """Fit by the method that `settings` names, if it reads all that was given."""
    method = find_method(settings.method, model, patterns[0], settings)
    _check_options(method, [*settings.given(), *(["trend"] if formula else [])])
    return method.estimate(model, patterns, settings, fixed, formula)


def _check_options(method: Method, given: Sequence[str]) -> None:
    if unused := [name for name in given if name not in method.options]:
        what = "a trend" if unused[0] == "trend" else named(unused[0])
        raise ValueError(
            Message(
                Keyword("method", method.name),
                " does not take ",
                what,
                f" for a {method.pattern_type.__name__}. It takes "
                f"{', '.join(method.options) or 'no options'}.",
                method.in_place_of_trend if unused[0] == "trend" else "",
            )
        )
