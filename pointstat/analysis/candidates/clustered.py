"""Candidates for clustered points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

import pointstat as ps
from pointstat.analysis.arrangement import Arrangement
from pointstat.analysis.bench import Bench
from pointstat.analysis.candidates.cores import core_rounds, hard_core_of
from pointstat.analysis.candidates.recipes import (
    BY_SIMULATION,
    HOPELESS,
    Attempt,
    Recipe,
    Round,
    leaders,
    pair_options,
    refined,
    rounded,
    short,
)
from pointstat.common.errors import collected_warnings
from pointstat.inference.fitting.procedure import estimate
from pointstat.inference.methods.base import Formula
from pointstat.inference.search.objective import Settings
from pointstat.summaries.base.summary import ratio

_CLEAR_LACK = 0.7


def simple_clusters(bench: Bench) -> Round:
    """List the models of one kind of cluster, by Palm likelihood."""
    dim, palm = bench.pattern.dim, pair_options(bench, "palm")
    kernel = ps.kernels.Gaussian(short(bench.reach / 8), dim=dim)
    gamma = ps.bases.Gamma(short(bench.pattern.intensity() / 5), 0.2)
    starts = {
        "Thomas": ps.Thomas,
        "MaternCluster": ps.MaternCluster,
        "CauchyCluster": ps.CauchyCluster,
        "LevyCox (gamma)": ps.LevyCox(gamma, kernel),
        "Hawkes": ps.Hawkes,
    }
    # A Gaussian field in three dimensions is too slow to simulate hundreds of times.
    if dim < 3:
        covariance = ps.covariances.Exponential(1, kernel.scale, dim=dim)
        starts["LogGaussianCox"] = _patches(covariance, bench.pattern.intensity())
    return [Recipe(name, start, palm) for name, start in starts.items()]


def clustered_rounds(
    found: Arrangement, bench: Bench, tried: Sequence[Attempt]
) -> Iterator[Round]:
    """Yield recipes. `tried` grows as each round is fitted."""
    yield simple_clusters(bench)
    core = hard_core_of(bench, tried)
    if core or found.name == "mixed":
        yield from core_rounds(bench, tried, core)
    if not core:
        contrast = pair_options(bench, "contrast")
        simple = [one for one in tried if one.recipe.parts == 1]
        yield [replace(one.recipe, options=contrast) for one in leaders(simple, 2)]
        yield _with_trend_in_parents(bench, tried) or refined(tried)
        yield from ([one] for one in _from_spaced_centres(found, bench, tried))
        yield from ([recipe] for recipe in _with_more_parts(bench, tried))
    for _ in range(3):
        yield refined(tried)


def _with_trend_in_parents(bench: Bench, tried: Sequence[Attempt]) -> Round:
    """Let the trend change the number of small clusters, and not their sizes."""
    options = BY_SIMULATION | {"kind": "parents"}
    return [
        Recipe(
            f"{one.recipe.name} with the trend in its parents",
            rounded(one.fit.base),
            options,
        )
        for one in leaders(tried, 1)
        if bench.trend and one.fit and isinstance(one.fit.base, ps.LevyCox)
        if one.fit.base.length_scale < bench.reach / 10
    ]


def _from_spaced_centres(
    found: Arrangement, bench: Bench, tried: Sequence[Attempt]
) -> Round:
    """Let families arise from points that keep apart, if such points are there."""
    fits = [one.fit for one in tried if isinstance(one.fit and one.fit.base, ps.Hawkes)]
    lacking = _distance_most_lacking(found, bench)
    if not fits or fits[0] is None or lacking is None:
        return []
    family, dim = rounded(fits[0].base), bench.pattern.dim
    rate = family.immigrants  # type: ignore[attr-defined]
    room = min(lacking, rate ** (-1 / dim))
    loose = ps.MaternHardCore(rate, short(room / 3), dim=dim)
    tight = ps.SequentialInhibition(short(3 * rate), short(0.6 * room), dim=dim)
    return [
        Recipe(
            f"Hawkes from {type(centres).__name__}",
            replace(family, immigrants=centres),  # type: ignore[call-arg]
            BY_SIMULATION,
            2,
        )
        for centres in (loose, tight)
    ]


def _distance_most_lacking(found: Arrangement, bench: Bench) -> float | None:
    """Return where, within a spacing, g or G is furthest towards its lower band.

    The families' own close pairs hide part of the lack, so most of the way will do.
    """
    parts = [part for part in found.test.parts if part.estimate.name in ("g", "G")]
    r, observed, central, lower = np.hstack(
        [[part.r, part.observed, part.central, part.lower] for part in parts]
    )
    spacing = bench.pattern.intensity() ** (-1 / bench.pattern.dim)
    # A band that reaches 0 is cut short there.
    lack = np.where(
        (r < spacing) & (lower > 0), ratio(central - observed, central - lower), 0
    )
    return float(r[lack.argmax()]) if lack.max() > _CLEAR_LACK else None


def _with_more_parts(bench: Bench, tried: Sequence[Attempt]) -> Round:
    """Add a second scale, as the source of families or beside the first; or noise.

    Pairs alone cannot share the points among the parts, so these are fitted by
    simulation. They start from the scales of two Thomas processes.
    """
    pattern, dim = bench.pattern, bench.pattern.dim
    rate, nearest = pattern.intensity(), leaders(tried, 1)
    if not nearest or not nearest[0].trial or nearest[0].trial.misfit > HOPELESS:
        return []
    start = ps.Thomas(rate / 4, 2, 0.03 * bench.reach, dim=dim)
    start += ps.Thomas(rate / 30, 15, 0.25 * bench.reach, dim=dim)  # type: ignore[assignment]
    formula = Formula(bench.trend, None) if bench.trend else None
    with collected_warnings():
        both = estimate(
            start, (pattern,), Settings(**pair_options(bench, "palm")), {}, formula
        )
    small, large = sorted(both.base.parts, key=lambda part: part.scale)
    bases = {one.recipe.name: one.fit.base for one in leaders(tried, 9) if one.fit}
    parents = bases.get("LogGaussianCox", large)
    family = ps.Hawkes(parents, 0.3, ps.kernels.Gaussian(small.scale, dim=dim))
    starts = {
        f"Hawkes from {type(parents).__name__}": family,
        "Thomas + Thomas": both.base,
    }
    if "Thomas" in bases:
        starts["Thomas + Poisson"] = bases["Thomas"].thin(0.8) + ps.Poisson(
            rate / 5, dim=dim
        )
    return [
        Recipe(name, rounded(one), BY_SIMULATION, 2) for name, one in starts.items()
    ]


def _patches(covariance: ps.covariances.Covariance, rate: float) -> ps.LogGaussianCox:
    """Return a log Gaussian model on pixels that are coarse, and so quick."""
    return ps.LogGaussianCox(short(np.log(rate) - 0.5), covariance, tolerance=0.1)
