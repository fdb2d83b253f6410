"""Fisher scoring, for a likelihood of events whose every evaluation is dear.

The information is estimated by Σ ∇log λ ∇log λᵀ over the events, which comes with the
gradient at no further cost. That takes a third of the steps of a quasi-Newton search.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, Protocol, runtime_checkable

import numpy as np

from pointstat.common.arrays import FloatArray
from pointstat.inference.search.optimiser import Optimum, loss_at, quietly
from pointstat.inference.search.space import REFUSALS, SearchSpace

_MOST_STEPS, _MOST_HALVINGS = 25, 5
_SLOPE_STEP, _SETTLED = 1e-6, 1e-10
_WORST_CONDITION = 1e6


@runtime_checkable
class OfEvents(Protocol):
    """An objective whose loss is minus the log-likelihood per event."""

    def log_rates(self, model: Any) -> FloatArray:
        """Return the log of the conditional intensity at each event."""


def by_scoring(space: SearchSpace) -> Optimum | None:
    """Return a clear optimum, or None to leave a ridge or a boundary to `minimise`."""
    if not isinstance(space.objective, OfEvents) or not space.names:
        return None
    steps = np.zeros(len(space.names))
    with quietly(), suppress(*REFUSALS):
        for _ in range(_MOST_STEPS):
            loss, gradient, information = _scores(space, steps)
            if not np.linalg.cond(information) < _WORST_CONDITION:
                break
            move = -np.linalg.solve(information, gradient)
            if -move @ gradient < _SETTLED:
                return Optimum(space, steps, space.model(steps), loss, True)
            move /= max(1.0, np.abs(move).max())
            trials = (steps + move / 2**halving for halving in range(_MOST_HALVINGS))
            better = next((one for one in trials if loss_at(space, one) < loss), None)
            if better is None:
                break
            steps = better
    return None


def _scores(
    space: SearchSpace, steps: FloatArray
) -> tuple[float, FloatArray, FloatArray]:
    """Return the loss per event, its gradient and the information per event."""
    objective = space.objective
    assert isinstance(objective, OfEvents)
    probes = _SLOPE_STEP * np.eye(len(steps) + 1, len(steps), -1)
    models = (space.model(steps + probe) for probe in probes)
    rows = np.array([np.append(objective(m), objective.log_rates(m)) for m in models])
    slopes = (rows[1:] - rows[0]) / _SLOPE_STEP
    scores = slopes[:, 1:]
    return float(rows[0, 0]), slopes[:, 0], scores @ scores.T / scores.shape[1]
