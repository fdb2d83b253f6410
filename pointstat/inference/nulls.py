"""Null hypotheses that are conditional on the data."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from pointstat.common.random import Seed
from pointstat.patterns.pattern import PointPattern, trusted_pattern


@runtime_checkable
class Null(Protocol):
    """What an envelope simulates from: a model, a fit, or a rearrangement."""

    def simulate_like(self, pattern: Any, rng: Seed = None) -> Any:
        """Draw a pattern to compare with `pattern`."""


@dataclass(frozen=True, repr=False)
class UniformPoints:
    """The same points and marks, each put at an independent uniform location."""

    def simulate_like(self, pattern: PointPattern, rng: Seed = None) -> PointPattern:
        """Draw a pattern to compare with `pattern`."""
        points = pattern.window.sample(len(pattern), rng)
        return trusted_pattern(points, pattern.window, pattern._marks, pattern.unit)

    def __repr__(self) -> str:
        return "uniform points"


def as_null(model: Any) -> Null:
    """Return what the `model` argument of an envelope stands for."""
    if model is None:
        return UniformPoints()
    if isinstance(model, type) or not isinstance(model, Null):
        raise TypeError(
            f"model must be a model with its parameters, a fit or None, not {model!r}. "
            "To test a family of models, pass ps.fit(family, pattern)."
        )
    return model
