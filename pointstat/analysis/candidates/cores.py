"""Candidates for points that gather, and yet need room: cells, trees or people."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

import pointstat as ps
from pointstat.analysis.bench import Bench
from pointstat.analysis.candidates.recipes import (
    BY_MOMENTS,
    BY_SIMULATION,
    Attempt,
    Recipe,
    Round,
    leaders,
    refined,
    rounded,
    short,
)
from pointstat.inference.signature.recording import distinct_rows
from pointstat.neighbours.nearest import nearest_distances
from pointstat.numerics.spheres import ball_volume

# Pairs that a model expects within the data's least distance, for a hard core to count.
_MISSING_PAIRS = 3
_SHELL = 1.25
# The chain of a Gibbs model that attracts is slow beyond this many points.
_MOST_SATURATED = 1500
# The points that chance would put within the median distance to a neighbour. For random
# points it is log 2. Beyond this they are too regular for any thinned clusters.
_MOST_WITHIN = 1.0


def keeps_apart(pattern: ps.PointPattern) -> bool:
    """Say whether the usual point has clearly more room than chance would give it."""
    usual = np.median(nearest_distances(pattern.points))
    return bool(pattern.intensity() * ball_volume(usual, pattern.dim) > _MOST_WITHIN)


def hard_core_of(bench: Bench, tried: Sequence[Attempt]) -> float | None:
    """Return the least distance, if the nearest model would often come closer."""
    closest = float(nearest_distances(bench.pattern.points).min())
    if closest <= bench.recording.step * 1.5:
        return None
    is_missed = _pairs_within(closest, bench, tried) > _MISSING_PAIRS
    return short(0.995 * closest) if is_missed else None


def _pairs_within(r: float, bench: Bench, tried: Sequence[Attempt]) -> float:
    """Return the number of pairs that the nearest model expects within `r`."""
    fits = [one.fit for one in leaders(tried, 1) if one.fit]
    neighbours = sum(float(fit.base.k_function(r)) for fit in fits)
    return neighbours * bench.pattern.intensity() * len(bench.pattern) / 2


def _is_sharp(core: float, bench: Bench, tried: Sequence[Attempt]) -> bool:
    """Say whether pairs are common just beyond the core, as they are if it is hard."""
    found = np.sum(nearest_distances(bench.pattern.points) <= _SHELL * core) / 2
    inner, outer = (_pairs_within(r, bench, tried) for r in (core, _SHELL * core))
    return bool(found > (outer - inner) / 4)


def core_rounds(
    bench: Bench, tried: Sequence[Attempt], core: float | None
) -> Iterator[Round]:
    """Give the nearest clusters a hard core, if there is one, and then a soft one."""
    fits = {one.recipe.name: one.fit.base for one in leaders(tried, 9) if one.fit}
    # A core takes the most from dense clusters, whose sizes it evens out.
    families = dict.fromkeys([*list(fits)[:1], *{"Thomas"} & set(fits)])
    if core and _is_sharp(core, bench, tried):
        yield from ([with_hard_core(name, fits[name], core)] for name in families)
    # With so many parts, the family with the plainest sizes goes first.
    for family in reversed(families):
        yield [_with_soft_core(family, fits[family], bench)]
    yield refined(tried)
    yield saturated(bench)


def with_hard_core(family: str, model: ps.Model, core: float) -> Recipe:
    """Thin a fitted model, so that no two points are within `core`."""
    start, options = rounded(model).inhibit(core), BY_SIMULATION | {"fixed": ["radius"]}
    return Recipe(f"{family} with a hard core", start, options, 2)


def _with_soft_core(family: str, model: ps.Model, bench: Bench) -> Recipe:
    """Thin, and shift each point a little, as if sizes varied or centres were unsure.

    The closest pair then says little about the radius, which is fitted with the rest.
    """
    nearest = nearest_distances(distinct_rows(bench.pattern.points))
    least, low = np.quantile(nearest, [0, 0.1])
    shift = ps.kernels.Gaussian(short(low / 6), dim=model.dim)
    start = rounded(model).inhibit(short((least + low) / 2)).displace(shift)
    return Recipe(f"{family} with a soft core", start, BY_SIMULATION, 3)


def saturated(bench: Bench) -> Round:
    """Let each point seek a few neighbours beyond a hard core, as in small groups."""
    pattern = bench.pattern
    least, usual = np.quantile(nearest_distances(pattern.points), [0, 0.5])
    if least == 0 or len(pattern) > _MOST_SATURATED or keeps_apart(pattern):
        return []
    rate, radius, core = map(short, (pattern.intensity(), 1.5 * usual, 0.99 * least))
    start = ps.Geyer(rate, 1.5, radius, 2, core, dim=pattern.dim)
    options = BY_MOMENTS | {"r_max": short(2.5 * usual)}
    return [Recipe("Geyer with a hard core", start, options, 2)]
