"""The Metropolis–Hastings chain of births, deaths and moves (Geyer and Møller 1994).

New sites are drawn in proportion to the activity, whose integral is B. With φ for
λ/activity, a birth among n points is accepted with probability B φ(u)/(n + 1), a
death with n/(B φ(x_i)), and a move of x_i to u with φ(u)/φ(x_i).
"""

from __future__ import annotations

import math

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.compiled import compiled
from pointstat.models.base.model import MOST_POINTS, check_size
from pointstat.models.gibbs.domain import Domain
from pointstat.models.gibbs.interaction import Interaction, Rule
from pointstat.models.gibbs.neighbourhoods import (
    NEIGHBOUR_COLUMNS,
    TYPE,
    Torus,
    gather,
    log_interaction,
    make_torus,
    relink,
    site_at,
)

# The column that holds the step at which a point came to its place.
_BORN = TYPE + 1
# The share of the steps that are births, and that are deaths. The rest are moves.
_BIRTHS = 0.4
_BATCH = 2**15
# A run has forgotten its first half when no more than this share of the points remain.
_SURVIVORS = 0.02
_GROWTH = 1.5
# Between these factors on the activity, attraction lengthens the first run.
_HARMLESS_GAIN, _MOST_GAIN = 18, 900
MOST_SWEEPS = 3000


@compiled
def _advance(
    torus: Torus,
    points: FloatArray,
    first: IntArray,
    following: IntArray,
    rule: Rule,
    steps: FloatArray,
    chords: FloatArray,
    near: FloatArray,
    tally: FloatArray,
    sites: FloatArray,
    draws: FloatArray,
    mass: float,
    count: int,
    clock: int,
) -> int:
    """Take one step for each site, and return the new number of points."""
    for point in range(count):
        relink(torus, points, first, following, point, point >= 0)
    for step in range(len(sites)):
        adds = draws[step, 0] >= _BIRTHS
        removes = draws[step, 0] < 1 - _BIRTHS
        if (removes and count == 0) or (adds and sites[step, TYPE] < 0):
            continue
        chosen = int(draws[step, 1] * count) if removes else count
        hidden, gain = (chosen, chosen, count), 0.0
        for turn in range(0 if adds else 1, 2 if removes else 1):
            site = site_at(points, chosen) if turn else site_at(sites, step)
            found = gather(
                torus, points, first, following, site, rule.reach, hidden, near
            )
            own = int(site[TYPE])
            term = log_interaction(rule, steps, chords, own, near, found, tally, turn)
            gain += -term if turn else term
            if gain == -math.inf:
                break
        ratio = mass / (count + 1) if not removes else 1.0 if adds else count / mass
        if not draws[step, 2] < ratio * math.exp(gain):
            continue
        if removes:
            relink(torus, points, first, following, chosen, not removes)
        if adds:
            for column in range(_BORN):
                points[chosen, column] = sites[step, column]
            points[chosen, _BORN] = clock + step
        count += adds - removes
        if not adds and chosen < count:
            # The last point fills the gap.
            relink(torus, points, first, following, count, adds)
            for column in range(_BORN + 1):
                points[chosen, column] = points[count, column]
        if chosen < count:
            relink(torus, points, first, following, chosen, chosen < count)
    return count


class Chain:
    """A pattern on a torus that starts empty, and changes step by step.

    If attraction gathers more than `most` points, it stops with an error.
    """

    def __init__(
        self,
        interaction: Interaction,
        domain: Domain,
        rng: np.random.Generator,
        most: float = math.inf,
    ) -> None:
        self.interaction, self.domain, self.rng = interaction, domain, rng
        self.most = most
        self.points, self.clock = np.empty((0, _BORN + 1)), 0
        self._tally = np.zeros((2, int(interaction.steps[..., 2].max()) + 1))

    @property
    def lifetime(self) -> float:
        """The steps that replace a point: about their mean age, within limits."""
        size = len(self.points) + 10
        age = (self.clock - self.points[:, _BORN]).sum() / max(len(self.points), 1)
        return float(np.clip(age, size, MOST_SWEEPS / 10 * size))

    def run(self, steps: float) -> None:
        """Take this many more steps."""
        end = self.clock + math.ceil(steps)
        while self.clock < end:
            self._run_batch(min(end - self.clock, max(_BATCH, 4 * len(self.points))))

    def _run_batch(self, steps: int) -> None:
        domain, count = self.domain, len(self.points)
        check_size(count, len(domain.sides), MOST_POINTS)
        if count > self.most and not self.interaction.repels:
            raise ValueError(
                "Its points attract so strongly that simulations pile up. Use a "
                "cluster model."
            )
        room = count + steps + 1
        points = np.empty((room, _BORN + 1))
        points[:count] = self.points
        expected = max(count, min(domain.mass, steps))
        torus, first = make_torus(domain.sides, self.interaction.rule.reach, expected)
        count = _advance(
            torus,
            points,
            first,
            np.empty(room, dtype=np.int64),
            *self.interaction,
            np.empty((room, NEIGHBOUR_COLUMNS)),
            self._tally,
            domain.propose(steps, self.rng),
            self.rng.random((steps, 3)),
            domain.mass,
            count,
            self.clock,
        )
        self.points, self.clock = points[:count], self.clock + steps

    def settle(self, expected: float, most_steps: float = math.inf) -> bool:
        """Run until the start is forgotten, and say whether that came about.

        The run grows until its second half has replaced nearly every point, and
        the count has stopped drifting. Half as many steps again then follow, so
        that the result does not depend on the state that passed the test.
        """
        # A round that succeeds makes the run _GROWTH times as long, and half again.
        last_start = most_steps / (1.5 * _GROWTH)
        first = min(6 * (self.domain.mass + 10), 40 * (expected + 10))
        # Single points come and go long before a clump forms, and would pass the test.
        gain = math.exp(min(self.interaction.log_gain, math.log(_MOST_GAIN)))
        self.run(min(first * max(gain / _HARMLESS_GAIN, 1), last_start))
        while self.clock < min(MOST_SWEEPS * (len(self.points) + 10), last_start):
            before = len(self.points)
            self.run((_GROWTH - 1) * self.clock)
            count = len(self.points)
            old = np.count_nonzero(self.points[:, _BORN] < self.clock / 2)
            is_steady = abs(count - before) <= 3 * math.sqrt(count + before + 1)
            if old <= _SURVIVORS * count and is_steady:
                self.run(self.clock / 2)
                return True
        return False
