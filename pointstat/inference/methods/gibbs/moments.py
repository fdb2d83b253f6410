"""Moment matching by simulation, for when the pseudolikelihood is noisy or biased.

With T the sufficient statistics of the points in the window, it solves E_θ T = T(x)
for the process seen through the window. If nothing lay outside, that would be maximum
likelihood (Geyer and Thompson 1992). It needs no border, so it uses every point.

The slope of E_θ T is J = Cov(T, T*), where T* counts the points outside too. The
estimate has the covariance J⁻¹ Cov(T) J⁻ᵀ.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pointstat.common.arrays import BoolArray, FloatArray
from pointstat.common.messages import code_of
from pointstat.geometry.windows.window import Window
from pointstat.inference.methods.base import Estimate, Formula, Start
from pointstat.inference.methods.gibbs.coordinates import (
    Coordinates,
    neutral,
    with_trend,
)
from pointstat.inference.methods.gibbs.pseudolikelihood import JAMMED, Pseudolikelihood
from pointstat.inference.methods.gibbs.quadrature import Replicate
from pointstat.inference.methods.gibbs.regression import solve
from pointstat.inference.search.objective import Settings
from pointstat.models.gibbs.base import GibbsModel
from pointstat.models.gibbs.chain import Chain
from pointstat.models.gibbs.neighbourhoods import TYPE, evaluate_interaction, hiding

# Draws, a mean lifetime apart: for a step, for the last step, and for the errors.
_DRAWS, _LAST_DRAWS, _ERROR_DRAWS = 25, 200, 800
_BURN_IN, _MOST_STEPS = 3, 25
# In standard deviations of T: the longest step, and the mismatch that is near enough.
_LONGEST, _NEAR = 3.0, 0.6
# A start with more activity than this for each point is first moved towards Poisson.
_MOST_ACTIVITY = 40.0
# A chain this many times as dense as the data has tipped into a far slower state.
_MOST_EXCESS = 4


class Moments(NamedTuple):
    """The mean and the covariance of T, and the slope of the mean in θ."""

    mean: FloatArray
    covariance: FloatArray
    slope: FloatArray


class MomentMatching(Pseudolikelihood):
    """Keep the pseudolikelihood's radii, and match the rest by simulation.

    The seed is fixed, so a fit repeats. A trend with splines keeps its shape, and is
    only scaled.
    """

    name = "moments"
    title = "matching simulated moments"

    def estimate(
        self,
        model: Start,
        patterns: tuple[Any, ...],
        settings: Settings,
        fixed: Mapping[str, float],
        formula: Formula | None,
    ) -> Estimate:
        """Start from the pseudolikelihood, and take Newton steps on simulations."""
        first = super().estimate(model, patterns, settings, fixed, formula)
        simulator = _Simulator(first)
        theta, mismatch = _match(simulator, first)
        base, trend = simulator.coordinates.fitted(first.base, theta)
        problems = [one for one in first.problems if code_of(one) != JAMMED]
        if not mismatch < _LONGEST / 2:
            problems.append(
                f"Simulations still differ from the data by {mismatch:.2g} standard "
                "deviations: the model cannot imitate them. Try another model."
            )
        return replace(
            first, base=base, trend=trend, loss=mismatch**2, problems=tuple(problems)
        )

    def _covariances(
        self, fit: Estimate, coordinates: Coordinates
    ) -> tuple[FloatArray, FloatArray]:
        naive = super()._covariances(fit, coordinates)[0]
        if fit.trend is not None and fit.trend.splines:
            return naive, np.full(naive.shape, np.nan)
        used = coordinates.free & np.isfinite(coordinates.theta)
        block, robust = np.ix_(used, used), np.zeros(naive.shape)
        found = _Simulator(fit).moments(coordinates.theta, _ERROR_DRAWS)
        bread = solve(found.slope[block], np.eye(used.sum()))
        robust[block] = bread @ found.covariance[block] @ bread.T
        return naive, robust


class _Simulator:
    """A chain for each window, which carries on as θ changes."""

    def __init__(self, fit: Estimate) -> None:
        windows = [pattern.window for pattern in fit.patterns]
        rigid = fit.trend is not None and bool(fit.trend.splines)
        self.coordinates = Coordinates(fit.base, fit.trend, windows, fit._held, rigid)
        self.base, self.plain = fit.base, neutral(fit.base)
        self.copies, self.rng = Counter(windows), np.random.default_rng(0)
        self.chains: dict[Window, Chain] = {}
        self.shapes: dict[Window, FloatArray] = {}
        self.rate = max(pattern.intensity() for pattern in fit.patterns)

    def observed(self, patterns: Sequence[Any]) -> FloatArray:
        """Return T of the data."""
        total = np.zeros(len(self.coordinates.names))
        for pattern in patterns:
            one = Replicate(self.base, pattern, self.coordinates)
            earlier = hiding(before=np.arange(len(pattern)))
            total += one.rows(self.plain, one.data, earlier).matrix.sum(axis=0)
        return total

    def moments(self, theta: FloatArray, draws: int) -> Moments:
        """Estimate the moments of T, summed over the replicates."""
        model = with_trend(*self.coordinates.fitted(self.base, theta))
        size, parts = len(theta), []
        for window, copies in self.copies.items():
            chain = self._chain(model, window)
            # A wait that depended on the last draw would favour some patterns.
            wait = chain.lifetime
            both = np.array([self._draw(chain, wait) for _ in range(draws)])
            joint = copies * np.cov(both.T)[:size]
            parts.append((copies * both.mean(axis=0)[:size], *np.hsplit(joint, 2)))
        return Moments(*(np.sum(part, axis=0) for part in zip(*parts, strict=True)))

    def _chain(self, model: GibbsModel, window: Window) -> Chain:
        domain = model._domain(window, False)
        if window not in self.chains:
            self.shapes[window] = self.coordinates.trend_terms(domain.homes)[0]
            most = _MOST_EXCESS * (self.rate * domain.sides.prod() + 10)
            self.chains[window] = Chain(model._interaction, domain, self.rng, most)
            self.chains[window].settle(model._rough_count(domain))
        chain = self.chains[window]
        chain.interaction, chain.domain = model._interaction, domain
        for _ in range(_BURN_IN):
            chain.run(chain.lifetime)
        return chain

    def _draw(self, chain: Chain, wait: float) -> FloatArray:
        """Move on, and return T followed by T*."""
        chain.run(wait)
        domain, sites = chain.domain, chain.points[:, : TYPE + 1]
        seen = domain.window._contains(domain.located(sites))
        # Each point meets those before it, so the window's come first and see no other.
        sites, count = np.vstack([sites[seen], sites[~seen]]), np.count_nonzero(seen)
        earlier = hiding(before=np.arange(len(sites)))
        _, added = evaluate_interaction(
            chain.interaction, domain.sides, sites, sites, earlier
        )
        types = np.eye(self.coordinates.types)[sites[:, TYPE].astype(int)]
        shape = self.shapes[domain.window][domain.home_of(sites)]
        terms = np.hstack([types, shape, added[:, : len(self.base._factors)]])
        return np.concatenate([terms[:count].sum(axis=0), terms.sum(axis=0)])


def _match(simulator: _Simulator, first: Estimate) -> tuple[FloatArray, float]:
    """Return θ, and how far its last simulations were from the data."""
    coordinates, observed = simulator.coordinates, simulator.observed(first.patterns)
    theta, free = _tempered(coordinates, observed, first)
    ceiling = np.where(coordinates.is_factor & (not first.base._may_attract), 0, np.inf)
    draws, mismatch = _DRAWS + 3 * int(free.sum()), 0.0
    is_last = False
    for _ in range(_MOST_STEPS if free.any() else 0):
        found = simulator.moments(theta, _LAST_DRAWS if is_last else draws)
        gap = (
            observed - found.mean - coordinates.penalty @ np.nan_to_num(theta, neginf=0)
        )
        moving = free & ((theta < ceiling) | (gap < 0))
        block, gap = np.ix_(moving, moving), gap[moving]
        # One event in all the draws gives a statistic that none had some variance.
        extra = coordinates.penalty + np.diag(coordinates.is_factor / _LAST_DRAWS)
        step = solve((found.covariance + extra)[block], gap)
        mismatch = float(np.sqrt(abs(step @ gap)))
        is_done = is_last and mismatch < _LONGEST / 2
        if is_done:
            step = solve((found.slope + extra)[block], gap)
        longest = np.abs(step).max(initial=0)
        theta[moving] += step / max(
            1, mismatch / _LONGEST / _scale(first), longest / 1.5
        )
        theta = np.minimum(theta, ceiling)
        if is_done:
            break
        is_last = mismatch < _NEAR * np.sqrt(moving.sum() + 1e-9)
    return theta, mismatch


def _scale(fit: Estimate) -> float:
    """Return how much longer a step may be, since a large pattern's T is linear."""
    return max(1.0, float(np.sqrt(sum(map(len, fit.patterns)) / 100)))


def _tempered(
    coordinates: Coordinates, observed: FloatArray, first: Estimate
) -> tuple[FloatArray, BoolArray]:
    """Return a start that simulates quickly, and the entries that can move."""
    theta, free = coordinates.theta.copy(), coordinates.free.copy()
    theta[free & (theta == -np.inf)] = -3
    volume = sum(pattern.window.volume for pattern in first.patterns)
    poisson = np.zeros(len(theta))
    counts = np.maximum(observed[: coordinates.types], 1)
    poisson[: coordinates.types] = np.log(counts / volume)
    excess = (theta - poisson)[: coordinates.types].max() / np.log(_MOST_ACTIVITY)
    theta[free] = (poisson + (theta - poisson) / max(excess, 1))[free]
    unseen = free & coordinates.is_factor & (observed == 0)
    theta[unseen] = -np.inf
    return theta, free & ~unseen
