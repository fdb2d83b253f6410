"""Minimising an objective, and measuring how firmly it holds each parameter."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from pointstat.common.arrays import FloatArray
from pointstat.common.errors import collected_warnings
from pointstat.inference.search.space import FARTHEST, REFUSALS, SearchSpace
from pointstat.models.base.process import Process
from pointstat.numerics.hessian import hessian

_MOST_STEPS = 60
_OUT_OF_STEPS = 5
_SLOPE_STEP = 1e-5
_PROBE_STEP = 2e-3


class Optimum(NamedTuple):
    """Where a search ended, and whether it had stopped moving."""

    space: SearchSpace
    steps: FloatArray
    model: Process
    loss: float
    converged: bool


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back the doubts of models that are only tried on the way."""
    with collected_warnings(), np.errstate(all="ignore"):
        yield


def loss_at(space: SearchSpace, steps: FloatArray) -> float:
    """Return the loss, which is infinite where there is no valid model."""
    try:
        loss = space.objective(space.trial(steps))
    except REFUSALS:
        return np.inf
    return loss if np.isfinite(loss) else np.inf


def minimise(space: SearchSpace) -> Optimum:
    """Search from the space's start, which must have a finite loss."""
    steps, converged = np.zeros(len(space.names)), True
    with quietly():
        if space.names:
            first = space.objective.residuals(space.trial(steps))
            steps, converged = (
                _descend(space) if first is None else _gauss_newton(space, first)
            )
        steps = np.clip(steps, -FARTHEST, FARTHEST)
        model = space.model(steps)
        loss = space.objective(model)
        if space.ignores_intensity and not math.isclose(loss, loss_at(space, steps)):
            # The start lay on a plateau, where the intensity only seemed not to matter.
            space.ignores_intensity = False
            return minimise(space)
        return Optimum(space, steps, model, loss, converged)


def sensitivities(optimum: Optimum) -> FloatArray:
    """Return a matrix S for which a small step x adds |Sx|² to the loss.

    A column is NaN if a small step along its coordinate gives no valid model, or
    if the coordinate was stopped by the end of its range and not by the data.
    """
    stopped = np.abs(optimum.steps) > FARTHEST - _PROBE_STEP
    return np.where(stopped, np.nan, _slopes(optimum))


def costs_of_holding(space: SearchSpace) -> dict[str, float]:
    """Return what holding each parameter at its start adds to the least loss.

    It is δ²/C for the Gauss-Newton step δ and the diagonal C of (JᵀJ)⁻¹, so there is
    none unless the loss is a sum of squares.
    """
    origin = np.zeros(len(space.names))
    terms = space.objective.residuals(model := space.model(origin))
    if terms is None:
        return {}
    slopes = _slopes(Optimum(space, origin, model, float(terms @ terms), True))
    inverse = np.linalg.pinv(np.nan_to_num(slopes))
    costs = (inverse @ terms) ** 2 / (inverse**2).sum(axis=1)
    return dict(zip(space.names, costs.tolist(), strict=True))


def _slopes(optimum: Optimum) -> FloatArray:
    space, steps = optimum.space, optimum.steps
    probes = _PROBE_STEP * np.eye(len(steps))
    with quietly():
        middle = space.objective.residuals(optimum.model)
        if middle is None:
            return _root_of_curvature(optimum)
        at = _residual_function(space, len(middle))
        columns = [at(steps + probe) - at(steps - probe) for probe in probes]
    return np.column_stack(columns) / (2 * _PROBE_STEP)


def _residual_function(
    space: SearchSpace, size: int
) -> Callable[[FloatArray], FloatArray]:
    def at(steps: FloatArray) -> FloatArray:
        try:
            terms = space.objective.residuals(space.trial(steps))
        except REFUSALS:
            terms = None
        is_valid = terms is not None and math.isfinite(terms.dot(terms))
        return np.asarray(terms) if is_valid else np.full(size, np.nan)

    return at


def _gauss_newton(space: SearchSpace, first: FloatArray) -> tuple[FloatArray, bool]:
    """Take Levenberg–Marquardt steps, the first of them no longer than 1."""
    at, origin = _residual_function(space, len(first)), np.zeros(len(space.names))
    latest, slopes = {origin.tobytes(): first}, dict[bytes, FloatArray]()
    # MINPACK needs finite terms, and at least one for each parameter.
    wall = np.full(len(first), 10 * (1 + np.abs(first).max(initial=0)))
    padding = np.zeros(max(len(origin) - len(first), 0))

    def padded(terms: FloatArray) -> FloatArray:
        return np.append(terms, padding) if len(padding) else terms

    def residuals(steps: FloatArray) -> FloatArray:
        if (key := steps.tobytes()) not in latest:
            latest.clear()
            terms = at(steps)
            latest[key] = terms if math.isfinite(terms[0]) else wall
        return latest[key]

    def slope(steps: FloatArray, direction: FloatArray) -> FloatArray:
        for step in (_SLOPE_STEP, -_SLOPE_STEP):
            change = (at(steps + step * direction) - residuals(steps)) / step
            if math.isfinite(change[0]):
                return change
        return np.zeros(len(first))

    def jacobian(steps: FloatArray) -> FloatArray:
        # scipy asks for the first one twice.
        if (key := steps.tobytes()) not in slopes:
            slopes.clear()
            slopes[key] = np.array([padded(slope(steps, way)) for way in ways])
        return slopes[key]

    ways = list(np.eye(len(origin)))
    steps, *_, status = optimize.leastsq(
        lambda steps: padded(residuals(steps)),
        origin,
        Dfun=jacobian,
        full_output=True,
        col_deriv=True,
        ftol=1e-8,
        xtol=1e-5,
        maxfev=_MOST_STEPS,
        factor=1.0,
        diag=np.ones(len(origin)),
    )
    return steps, status != _OUT_OF_STEPS


def _descend(space: SearchSpace) -> tuple[FloatArray, bool]:
    """Take quasi-Newton steps or, if the loss is rough, fit quadratics to it."""
    origin = np.zeros(len(space.names))
    first = loss_at(space, origin)
    # The line search backs away from a high wall, but gives up at an infinite one.
    wall = first + 10 * (1 + abs(first))
    if step := space.objective.roughness:
        found = optimize.minimize(
            lambda steps: min(loss_at(space, steps), wall),
            origin,
            method="COBYQA",
            options={"initial_tr_radius": step, "final_tr_radius": step / 10},
        )
        return found.x, bool(found.success)
    found = optimize.minimize(
        lambda steps: min(loss_at(space, steps), wall),
        origin,
        method="L-BFGS-B",
        options={"eps": 1e-6, "ftol": 1e-11, "gtol": 1e-10, "maxiter": _MOST_STEPS},
    )
    return found.x, found.nit < _MOST_STEPS


def _root_of_curvature(optimum: Optimum) -> FloatArray:
    """Return S with SᵀS = H/2, for the Hessian H of the loss."""
    step = max(_PROBE_STEP, optimum.space.objective.roughness)
    steps = np.full(len(optimum.steps), step)
    curvature = hessian(partial(loss_at, optimum.space), optimum.steps, steps) / 2
    valid = np.isfinite(np.diag(curvature))
    values, vectors = np.linalg.eigh(np.where(np.isfinite(curvature), curvature, 0))
    return np.where(valid, (vectors * np.sqrt(np.maximum(values, 0))).T, np.nan)
