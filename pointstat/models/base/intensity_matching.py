"""Solving for the parameter that gives a model an intensity."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import TYPE_CHECKING, TypeVar

import numpy as np

if TYPE_CHECKING:
    from pointstat.models.base.process import Process

AnyModel = TypeVar("AnyModel", bound="Process")

_MOST_STEPS = 60


def intensity_parameter(model: Process, fixed: Collection[str] = ()) -> str | None:
    """Name the first parameter that can set the intensity and is not fixed."""
    found = model._parameters.items()
    names = (name for name, entry in found if entry.declared.sets_intensity)
    return next((name for name in names if name not in fixed), None)


def match_intensity(model: AnyModel, target: float, fixed: Collection[str]) -> AnyModel:
    """Solve by secants, in logarithms where the parameter has a lower bound.

    The usual cases, a power of the parameter or its exponential, are then linear.
    """
    name = intensity_parameter(model, fixed)
    if name is None:
        raise ValueError(f"{model!r} has no free parameter that sets its intensity.")
    value, declared, _ = model._parameters[name]
    bounded = value > declared.lower > -math.inf
    scaled = None if bounded else _in_proportion(model, name, value, target)
    if scaled is not None:
        return scaled
    place, step = (math.log(value - declared.lower) if bounded else value), None
    error = math.log(model.intensity() / target)
    for _ in range(_MOST_STEPS):
        if abs(error) < 1e-12:
            return model
        step = -error if step is None else step
        try:
            value = declared.lower + math.exp(place + step) if bounded else place + step
            trial = model.with_params(**{name: value})
            previous, error = error, _log_ratio(trial, target)
        except (ValueError, OverflowError):
            step /= 2
            continue
        if error == previous:
            break
        model, place, step = trial, place + step, step * error / (previous - error)
    raise ValueError(f"No value of {name} gives {model!r} the intensity {target:.6g}.")


def _log_ratio(model: Process, target: float) -> float:
    """Return the error of a trial. Towards an intensity out of reach, they overflow."""
    with np.errstate(all="ignore"):
        error = math.log(model.intensity() / target)
    if not math.isfinite(error):
        raise OverflowError
    return error


def _in_proportion(
    model: AnyModel, name: str, value: float, target: float
) -> AnyModel | None:
    """Scale a parameter of either sign, such as a jump, if the intensity follows it."""
    try:
        with np.errstate(all="ignore"):
            trial = model.with_params(**{name: value * target / model.intensity()})
            matches = math.isclose(trial.intensity(), target, rel_tol=1e-12)
        return trial if matches else None
    except (ValueError, OverflowError):
        return None
