"""An interaction as plain numbers and arrays, which compiled loops can read."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray

PAIRS, SATURATION, AREA = range(3)
# Chords across the ball, along each axis but the first.
_CHORDS = {2: 36, 3: 12}


class Rule(NamedTuple):
    """The kind of an interaction, and its distances."""

    kind: int
    reach: float
    hard_core: float
    saturation: float


class Interaction(NamedTuple):
    """The logarithm of λ(u | x) / activity(u), as Σ_k t_k(u, x) log γ_k.

    Attributes
    ----------
    rule : Rule
        What the statistics t count.
    steps : ndarray of shape (types, types, steps, 3)
        For each pair of types, rows of: a squared radius, the log γ that holds up to
        it, and the number k of its statistic.
    chords : ndarray of shape (chords, 4)
        For `AREA`, rows of: y, z, half the length, and the weight of a unit of length.
    """

    rule: Rule
    steps: FloatArray
    chords: FloatArray

    @property
    def repels(self) -> bool:
        """Whether a point is never more likely for having neighbours."""
        return bool((self.steps[..., 1] <= 0).all())

    @property
    def log_bound(self) -> float:
        """The most that it can be, if it is monotone in x: otherwise infinity."""
        if self.rule.kind == AREA:
            log_eta = float(self.steps[0, 0, 0, 1])
            return math.inf if log_eta > 0 < self.rule.hard_core else max(log_eta, 0)
        return 0.0 if self.rule.kind == PAIRS and self.repels else math.inf

    @property
    def log_gain(self) -> float:
        """About the most that it is for a point in a small clump, and at least 0."""
        counts = {PAIRS: 4, SATURATION: 2 * self.rule.saturation, AREA: 1}
        return max(float(self.steps[..., 1].max()), 0) * counts[self.rule.kind]

    def with_tolerance(self, tolerance: float) -> Interaction:
        """Count a pair that is at a radius, and allow one at the hard core."""
        steps, (kind, reach, core, saturation) = self.steps.copy(), self.rule
        steps[..., 0] = (np.sqrt(steps[..., 0]) + tolerance) ** 2
        rule = Rule(kind, reach + 2 * tolerance, max(core - tolerance, 0.0), saturation)
        return Interaction(rule, steps, self.chords)


def make_interaction(
    rule: Rule,
    radii: ArrayLike,
    gammas: ArrayLike,
    columns: ArrayLike = 0,
    dim: int = 1,
) -> Interaction:
    """Lay out arrays that broadcast to the shape (types, types, steps)."""
    with np.errstate(divide="ignore"):
        parts = np.broadcast_arrays(np.square(radii), np.log(gammas), columns)
    steps = np.array(np.stack(parts, axis=-1), dtype=float, ndmin=4)
    radius = math.sqrt(steps[0, 0, 0, 0])
    chords = _unit_chords(dim) * [radius, radius, radius, 1 / (radius or 1)]
    return Interaction(Rule(rule.kind, *map(float, rule[1:])), steps, chords)


@cache
def _unit_chords(dim: int) -> FloatArray:
    """Cut the unit ball into chords along x, whose weighted lengths sum to 1."""
    if dim == 1:
        return np.array([[0.0, 0.0, 1.0, 0.5]])
    # Equal steps of angle put more chords where their length changes fast.
    angles = np.pi * ((np.arange(_CHORDS[dim]) + 0.5) / _CHORDS[dim] - 0.5)
    across, up = (one.ravel() for one in np.meshgrid(angles, angles if dim == 3 else 0))
    half = np.cos(across) * np.cos(up)
    weights = half * np.cos(up)
    weights /= 2 * weights @ half
    return np.column_stack([np.sin(across) * np.cos(up), np.sin(up), half, weights])
