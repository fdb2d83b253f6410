"""Candidates for regular points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

import pointstat as ps
from pointstat.analysis.arrangement import Arrangement
from pointstat.analysis.bench import Bench
from pointstat.analysis.candidates.cores import keeps_apart, saturated
from pointstat.analysis.candidates.recipes import (
    BY_MOMENTS,
    BY_SIMULATION,
    Attempt,
    Recipe,
    Round,
    pair_options,
    refined,
    short,
)
from pointstat.inference.trend.apply import base_intensity
from pointstat.neighbours.nearest import nearest_distances

# Its simulation grows with the cube of the number of points, before any thinning.
_MOST_DETERMINANTAL = 400
_FEW_STEPS, _MANY_STEPS = (0.5, 1), (0.12, 0.33, 0.6, 0.85)
_PROPOSALS_A_POINT = {"loose": 3, "tight": 20}


def is_mostly_regular(found: Arrangement, pattern: ps.PointPattern) -> bool:
    """Say whether it is regular, perhaps with richer and poorer parts."""
    return found.name == "regular" or (found.name == "mixed" and keeps_apart(pattern))


def regular_rounds(
    found: Arrangement, bench: Bench, tried: Sequence[Attempt]
) -> Iterator[Round]:
    """Yield recipes. `tried` grows as each round is fitted."""
    pattern, dim, radius = bench.pattern, bench.pattern.dim, _range_of_repulsion(found)
    rate, profiled = (
        short(pattern.intensity()),
        BY_MOMENTS | {"r_max": short(1.2 * radius)},
    )
    core = short(0.99 * nearest_distances(pattern.points).min())
    # A hard core alone will do only if it is most of the repulsion.
    simple = [Recipe("HardCore", ps.HardCore, BY_MOMENTS)] * (core > 0.75 * radius)
    simple.append(Recipe("Strauss", ps.Strauss, profiled))
    peak = (
        base_intensity(ps.Determinantal, bench.trend, [pattern]) if bench.trend else 0
    )
    if max(len(pattern), peak * pattern.window.volume) <= _MOST_DETERMINANTAL:
        covariance = ps.covariances.Gaussian(
            rate, short(rate ** (-1 / dim) / 4), dim=dim
        )
        contrast = pair_options(bench, "contrast", 0.5)
        simple.append(Recipe("Determinantal", ps.Determinantal(covariance), contrast))
    yield simple
    if bench.trend is not None:
        yield [_scaled(recipe) for recipe in _blurred(bench, radius)]
    if 0 < core < 0.75 * radius:
        start = ps.Strauss(rate, 0.5, radius, core, dim=dim)
        yield [Recipe("Strauss with a hard core", start, profiled, 2)]
    yield _blurred(bench, radius)
    yield [_steps(bench, core, max(1.25 * radius, 1.3 * core))]
    yield refined(tried)
    yield saturated(bench)


def _range_of_repulsion(found: Arrangement) -> float:
    """Return the distance at which L is furthest below that of independent points."""
    part = found.test.parts[0]
    lack = (part.central - part.observed) * part.r
    within = part.r <= found.departures["regular"][0][1]
    return short(part.r[np.argmax(np.where(within, lack, -np.inf))])


def _blurred(bench: Bench, radius: float) -> Round:
    """Pack hard discs and shift each a little, which gives a core with a soft edge.

    Near the limit of packing the data say little about the rate of proposals. So that
    is held, for a loose packing and for a tight one, and the count decides the radius.
    """
    rate, dim = bench.pattern.intensity(), bench.pattern.dim
    radius = short(min(radius, 0.62 * rate ** (-1 / dim)))
    shift = ps.kernels.Gaussian(short(radius / 8), dim=dim)
    return [
        Recipe(
            f"SequentialInhibition, {name} and displaced",
            ps.SequentialInhibition(short(tries * rate), radius, dim=dim).displace(
                shift
            ),
            BY_SIMULATION | {"fixed": ["rate"]},
            2,
        )
        for name, tries in _PROPOSALS_A_POINT.items()
    ]


def _scaled(recipe: Recipe) -> Recipe:
    """Let the trend set the spacing, where otherwise it would leave gaps."""
    options = {**recipe.options, "kind": "scaling"}
    return replace(recipe, name=f"{recipe.name}, scaled by the trend", options=options)


def _steps(bench: Bench, core: float, reach: float) -> Recipe:
    """Hold the radii of a pair potential, and fit a factor for each step."""
    shares = _FEW_STEPS if len(bench.pattern) < 100 else _MANY_STEPS
    kept = [short(core + share * (reach - core)) for share in shares]
    rate, dim = short(bench.pattern.intensity()), bench.pattern.dim
    start = ps.PairPotential(rate, tuple(kept), (0.5,) * len(kept), core, dim=dim)
    held = [name for name in start.params if name.startswith("radii")]
    return Recipe("PairPotential", start, BY_MOMENTS | {"fixed": held}, 3)
