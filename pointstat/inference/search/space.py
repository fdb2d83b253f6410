"""A model's free parameters as unbounded coordinates that have no unit."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from pointstat.common.arrays import FloatArray
from pointstat.common.parameters import Parameter
from pointstat.inference.search.objective import Objective
from pointstat.inference.search.shares import with_shares
from pointstat.models.base.process import Process

# A positive parameter may move by a factor of a million either way.
FARTHEST = 14.0
# What a model may raise when its parameters make no sense together.
REFUSALS = (ValueError, ArithmeticError)


@dataclass(frozen=True)
class Axis:
    """The increasing map from a parameter's interval to the whole line."""

    lower: float
    upper: float
    size: float

    @classmethod
    def of(cls, parameter: Parameter) -> Axis:
        """Return the axis for a parameter, sized by its value if it has no bound."""
        value, declared, _ = parameter
        return cls(declared.lower, declared.upper, abs(value) or 1.0)

    def place(self, value: ArrayLike) -> FloatArray:
        """Return the coordinate of each value. It is infinite on a bound."""
        values = np.asarray(value, dtype=float)
        if math.isinf(self.lower) and math.isinf(self.upper):
            return np.arcsinh(values / self.size)
        with np.errstate(divide="ignore"):
            above = np.log(values - self.lower) if self.lower > -math.inf else 0.0
            below = np.log(self.upper - values) if self.upper < math.inf else 0.0
        return np.asarray(above - below)

    def slope(self, value: float) -> float:
        """Return how fast the parameter changes with its coordinate, at a value."""
        if math.isinf(self.lower) and math.isinf(self.upper):
            return math.hypot(value, self.size)
        return 1 / (1 / (value - self.lower) + 1 / (self.upper - value))

    def value(self, place: ArrayLike) -> FloatArray:
        """Undo `place`."""
        places = np.asarray(place, dtype=float)
        if math.isinf(self.lower) and math.isinf(self.upper):
            return self.size * np.sinh(places)
        if math.isinf(self.upper):
            return self.lower + np.exp(places)
        if math.isinf(self.lower):
            return self.upper - np.exp(-places)
        return self.lower + (self.upper - self.lower) * special.expit(places)


class SearchSpace:
    """The models that differ from `start` in parameters that are not `held`.

    Coordinates are steps from the start. Unless the objective frees it, one
    parameter is no coordinate, but is solved for to give the data's intensity.
    With `shares`, so is the level of each part of a sum.
    """

    def __init__(
        self,
        start: Process,
        held: Collection[str],
        objective: Objective,
        shares: Mapping[str, float] | None = None,
    ) -> None:
        self.start, self.held, self.objective = start, tuple(held), objective
        self.solved, self._by_model = None, False
        self.shares = shares or {}
        if objective.matches_intensity and not shares:
            self.solved, self._by_model = _intensity_setter(start, self.held)
        parameters = start._parameters
        settled = (*held, *self.shares, self.solved)
        self.names = [one for one in parameters if one not in settled]
        self._axes = [Axis.of(parameters[name]) for name in self.names]
        starts = zip(self.names, self._axes, strict=True)
        self._origin = np.array([axis.place(parameters[n].value) for n, axis in starts])
        # A parameter under a ceiling is searched for as its share of it.
        self._capped = [one for one in start._ceilings({}) if one in self.names]
        for name in self._capped:
            at, share = (
                self.names.index(name),
                start.params[name] / start._ceilings({})[name],
            )
            self._axes[at] = Axis(0.0, 1.0, 1.0)
            self._origin[at] = float(self._axes[at].place(min(share, 0.98)))

    def model(self, steps: FloatArray) -> Process:
        """Return the model at these coordinates."""
        return self.matched(self.moved(steps))

    def trial(self, steps: FloatArray) -> Process:
        """Return a model with the loss of ``model(steps)``, perhaps more cheaply."""
        return self.moved(steps) if self.ignores_intensity else self.model(steps)

    @cached_property
    def ignores_intensity(self) -> bool:
        """Whether the loss is the same for any value of the solved parameter.

        It is tried off the start, which may be a special case such as α = 0. A bounded
        parameter can run out of room, and the search has to notice that.
        """
        if self.solved is None or not self._by_model:
            return False
        solved = self.start._parameters[self.solved]
        axis = Axis.of(solved)
        if axis.upper < math.inf:
            return False
        larger = {self.solved: float(axis.value(axis.place(solved.value) + 0.5))}
        try:
            one = self.moved(np.full(len(self.names), -0.1))
            losses = self.objective(one), self.objective(one.with_params(**larger))
        except REFUSALS:
            return False
        return math.isclose(*losses, rel_tol=1e-12)

    def moved(self, steps: FloatArray) -> Process:
        """Return the start with these coordinates, whatever its intensity then is."""
        places = self._origin + np.minimum(np.maximum(steps, -FARTHEST), FARTHEST)
        values = {
            name: float(axis.value(place))
            for name, axis, place in zip(
                self.names, self._axes, places.tolist(), strict=True
            )
        }
        for name in self._capped:
            share = values.pop(name)
            values[name] = share * self.start._ceilings(values)[name]
        return self.start.with_params(**values) if values else self.start

    def matched(self, model: Process) -> Process:
        """Return `model` with the data's intensity, if a parameter is solved for."""
        if self.shares:
            return with_shares(model, self.shares, self.objective.intensity)
        if self.solved is None:
            return model
        if self._by_model:
            return model.with_intensity(self.objective.intensity, self.held)
        return _solve_for(model, self.solved, self.objective.intensity)


def _intensity_setter(model: Process, held: Collection[str]) -> tuple[str | None, bool]:
    """Name the parameter to solve for, and say whether it is the model's own choice.

    If the model's choices are all held, any other that moves the intensity serves.
    """
    before, intensity = model.params, model.intensity()
    for factor in (1.001, 0.999):
        try:
            after = model.with_intensity(factor * intensity, held).params
        except REFUSALS:
            continue
        return next(name for name in before if after[name] != before[name]), True
    for name, parameter in model._parameters.items():
        axis = Axis.of(parameter)
        moved = float(axis.value(axis.place(parameter.value) - 0.01))
        if name not in held and not math.isclose(
            model.with_params(**{name: moved}).intensity(), intensity
        ):
            return name, False
    return None, False


def _solve_for(model: Process, name: str, intensity: float) -> Process:
    axis = Axis.of(model._parameters[name])

    def at(place: float) -> Process:
        return model.with_params(**{name: float(axis.value(place))})

    origin = float(axis.place(model.params[name]))
    found = optimize.root(
        lambda step: math.log(at(origin + step[0]).intensity() / intensity), [0.0]
    )
    if not abs(found.fun) < 1e-8:
        raise ValueError(f"No {name} gives {model!r} the intensity {intensity:.6g}.")
    return at(origin + found.x[0])
