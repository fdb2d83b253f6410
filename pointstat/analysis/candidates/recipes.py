"""A model to try, and what became of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pointstat as ps
from pointstat.analysis.bench import Bench, Trial
from pointstat.analysis.report.code import as_code

BY_SIMULATION: dict[str, object] = {"method": "simulation"}
# The pseudolikelihood overstates a strong interaction, so its moments are matched.
BY_MOMENTS: dict[str, object] = {"method": "moments"}
# No refinement mends a misfit of this many standard deviations.
HOPELESS = 12


@dataclass(frozen=True)
class Recipe:
    """A call of `fit`, less the data and the trend.

    `parts` counts the model's moving parts: of two that fit, the one with fewer wins.
    """

    name: str
    start: Any
    options: Mapping[str, Any] = field(default_factory=dict)
    parts: int = 1

    @property
    def is_simulated(self) -> bool:
        """Whether it is fitted by simulation, which is slow."""
        return self.options.get("method") == "simulation"

    def code(self, more: Mapping[str, str]) -> str:
        """Write the call, with the code of `more` keywords."""
        start = as_code(self.start)
        options = {name: as_code(value) for name, value in self.options.items()}
        keywords = [f"{name}={text}" for name, text in {**options, **more}.items()]
        return f"fit = ps.fit({', '.join([start, 'pattern', *keywords])})"


class Attempt(NamedTuple):
    """A recipe with its fit and its trial, or else the reason why it has none."""

    recipe: Recipe
    fit: ps.Fit | None
    trial: Trial | None
    remark: str = ""


Round = list[Recipe]


def pair_options(bench: Bench, method: str, share: float = 1.0) -> dict[str, Any]:
    options = {"method": method, "r_max": short(share * bench.reach)}
    if (blind := bench.recording.blind_within) is not None:
        options["r_min"] = short(blind)
    return options


def short(value: float) -> float:
    """Round a setting, so that the report's code is short and still exact."""
    return float(f"{value:.3g}")


def rounded(model: ps.Model) -> ps.Model:
    """Shorten the parameters, unless that crosses the edge of the model's range."""
    try:
        return model.with_params(**{k: short(v) for k, v in model.params.items()})
    except ValueError:
        return model


def leaders(tried: Sequence[Attempt], count: int) -> list[Attempt]:
    """Return the nearest attempt of each of the nearest families."""
    simulated = [attempt for attempt in tried if attempt.trial]
    nearest: dict[str, Attempt] = {}
    for attempt in sorted(simulated, key=lambda attempt: attempt.trial.score):  # type: ignore[union-attr]
        nearest.setdefault(attempt.recipe.name, attempt)
    return list(nearest.values())[:count]


def refined(tried: Sequence[Attempt]) -> Round:
    """Match the nearest family to L, g, G and F by simulation, while that helps."""
    leader = next(iter(leaders(tried, 1)), None)
    if leader is None or leader.trial is None or leader.trial.misfit > HOPELESS:
        return []
    same = [one for one in tried if one.recipe.name == leader.recipe.name and one.fit]
    recipe, fit = leader[:2]
    assert fit is not None
    if not fit.base.offers("intensity"):
        return []
    if same[-1].recipe.is_simulated and same[-1] is not leader:
        return []
    options = recipe.options if recipe.is_simulated else BY_SIMULATION
    again = replace(recipe, start=rounded(fit.base), options=options)
    return [] if any(one.recipe == again for one in tried) else [again]
