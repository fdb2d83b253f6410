"""What the pattern is, and whether it is random, regular or clustered."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pointstat.analysis.bench import Bench
from pointstat.analysis.report.drawing import envelope_pictures, points_picture
from pointstat.analysis.report.findings import (
    Finding,
    at_distances,
    length,
    outwardness,
    p_text,
    passes,
    ranges_of,
)
from pointstat.analysis.report.records import describe_test
from pointstat.common.errors import counted
from pointstat.common.random import Seed, as_generator
from pointstat.inference.envelopes.result import Envelope
from pointstat.inference.trend.apply import with_trend
from pointstat.inference.trend.regression import Trend
from pointstat.models.base.model import Model
from pointstat.models.poisson import Poisson
from pointstat.patterns.pattern import PointPattern, trusted_pattern

Departures = dict[str, list[tuple[float, float]]]
# Which curve decides, if several leave their bands: the steadiest first.
_ORDER_OF_TRUST = ("L", "G", "g", "F")
# In a crowd of hard discs the first ring of neighbours lifts K above a Poisson
# process's, but by less than this, and only within two spacings.
_RING_EXCESS, _RING_SPACINGS = 1.5, 2.0
_CLEAR = 0.025
# Beside a departure, g counts towards it from this share of the way to the band's edge.
_LEANING = 0.5
# A range beside "regularly spaced" alone would be read as the spacing.
_IN_BRIEF = {
    "regular": "regularly spaced, with too few neighbours {regular}",
    "clustered": "clustered {clustered}",
    "mixed": "clustered {clustered}, yet have too few neighbours {regular}",
}


class Arrangement(NamedTuple):
    """The test against independent points, and the distances of each departure."""

    test: Envelope
    departures: Departures

    @property
    def name(self) -> str:
        """One of random, regular, clustered and mixed."""
        if len(self.departures) > 1:
            return "mixed"
        return next(iter(self.departures), "random")

    @property
    def could_be_chance(self) -> bool:
        """Whether the evidence against independent points is weak, or absent."""
        return (self.test.p_value or 0) > _CLEAR


@dataclass(frozen=True, repr=False)
class IndependentPoints:
    """As many points as the data have, each placed by itself: evenly or by a trend."""

    model: Model | None

    def simulate_like(self, pattern: PointPattern, rng: Seed = None) -> PointPattern:
        """Draw a pattern to compare with `pattern`."""
        generator, window = as_generator(rng), pattern.window
        if self.model is None:
            return trusted_pattern(window.sample(len(pattern), generator), window)
        points = self.model.simulate(window, generator).points
        while len(points) < len(pattern):
            points = np.vstack([points, self.model.simulate(window, generator).points])
        kept = generator.permutation(len(points))[: len(pattern)]
        return trusted_pattern(points[kept], window)

    def __repr__(self) -> str:
        return "uniform points" if self.model is None else "independent points"


def describe(pattern: PointPattern, by: str | None) -> Finding:
    """Count the points, and map them."""
    window, dim = pattern.window, pattern.dim
    shape = window.as_box() and ("an interval", "a rectangle", "a box")[dim - 1]
    extent = " × ".join(length(side, pattern.unit) for side in window.sides)
    spacing = length(pattern.intensity() ** (-1 / dim), pattern.unit, 2)
    verdict = (
        f"{counted(len(pattern), 'point')} in {shape or 'a window spanning'}"
        f"{' of' * bool(shape)} {extent}; spread evenly, they would be {spacing} apart."
    )
    results = {"points": len(pattern), "dim": dim, "volume": window.volume}
    results |= {"intensity": pattern.intensity(), "unit": pattern.unit}  # type: ignore[dict-item]
    explanation = "Every result assumes that all of the outlined window was searched."
    pictures = [points_picture(pattern, by, "The points.")]
    brief = f"the {counted(len(pattern), 'point')}"
    return Finding(
        "pattern", "The pattern", verdict, results, explanation, pictures, brief=brief
    )


def independent_points(bench: Bench) -> IndependentPoints:
    """Return the null hypothesis of randomness, relative to the bench's trend."""
    trend: Trend | None = bench.trend
    if trend is None:
        return IndependentPoints(None)
    pattern = bench.pattern
    rate = pattern.intensity()
    return IndependentPoints(
        with_trend(Poisson(rate, dim=pattern.dim), trend, [pattern])
    )  # type: ignore[arg-type]


def arrangement_of(bench: Bench, rng: Seed) -> Arrangement:
    """Test against independent points, and read the curves that leave their bands."""
    test = bench.test(independent_points(bench), rng, refitted=True)
    parts = {part.estimate.name: part for part in test.parts}
    for name in () if passes(test) else _ORDER_OF_TRUST:
        if departures := _departures(parts[name], bench):
            return Arrangement(test, departures)
    return Arrangement(test, {})


def _departures(part: Envelope, bench: Bench) -> Departures:
    """Return the range of the first kind of departure, and of clusters beyond it.

    A lack of pairs beyond clusters is not counted: the clusters' own points make it.
    """
    name, r = part.estimate.name, part.r
    more, fewer = (part.below, part.above) if name == "F" else (part.above, part.below)
    if not (more | fewer).any():
        return {}
    if more[np.argmax(more | fewer)]:
        return {"clustered": _span(r, more)}
    fewer = fewer & (more.cumsum() == 0)
    if name == "L":
        dim, spacing = (
            bench.pattern.dim,
            bench.pattern.intensity() ** (-1 / bench.pattern.dim),
        )
        is_strong = part.observed**dim > _RING_EXCESS * part.central**dim
        if (more & (is_strong | (r > _RING_SPACINGS * spacing))).any():
            return {"regular": _span(r, fewer), "clustered": _span(r, more)}
    return {"regular": _span(r, fewer)}


def _span(r: np.ndarray, where: np.ndarray) -> list[tuple[float, float]]:
    return [(float(r[where][0]), float(r[where][-1]))]


def own_distances(found: Arrangement) -> Departures:
    """Narrow each departure to the distances at which pairs are too many or too few.

    L, G and F add up, and stay outside their bands far beyond the cause. g does not.
    """
    parts = {part.estimate.name: part for part in found.test.parts}
    signs, r = {"clustered": 1, "regular": -1}, parts["g"].r
    at, up_to = outwardness(parts["g"]), outwardness(parts["L"])
    return {
        kind: [_narrowed(r, signs[kind] * at, signs[kind] * up_to, *ranges[0])]
        for kind, ranges in found.departures.items()
    }


def _narrowed(
    r: np.ndarray, out: np.ndarray, total: np.ndarray, low: float, high: float
) -> tuple[float, float]:
    """Follow g past the strongest departures, until it is back at its mean.

    `out` and `total` say how far g and L lie out. While L still gains, a dip of g is
    noise. Beyond it, clusters that happen to be neighbours often lift g again.
    """
    within = (low <= r) & (r <= high) & (out > 0)
    if not within.any():
        return low, high
    first, last = int(np.argmax(within)), int(np.argmax(np.where(within, out, 0)))
    # L may come back and leave again. It is the peak of its last excursion that counts.
    start, end = (ranges_of(r, (total > 1) & (r <= high)) or [(low, high)])[-1]
    gains_until = np.argmax(np.where((start <= r) & (r <= end), total, -np.inf))
    # If g stays in its band, L has gathered the departure from shorter distances.
    leaning = out if out[last] > 1 else np.maximum(out, total)
    while first and leaning[first - 1] >= _LEANING:
        first -= 1
    for at in range(last + 1, len(r)):
        if (out[at] < 0 and at > gains_until) or r[at] > high:
            break
        if out[at] >= _LEANING:
            last = at
    return float(r[first]), float(r[last])


def arrangement_in_words(found: Arrangement, unit: str | None) -> str:
    """Write each kind of departure with its distances."""
    limit = found.test.parts[0].r[-1]
    return ", and ".join(
        f"{kind} {at_distances(ranges, unit, limit)}"
        for kind, ranges in own_distances(found).items()
    )


def _in_brief(found: Arrangement, unit: str | None) -> str:
    if not found.departures:
        if passes(found.test):
            return "look randomly placed"
        return "are neither clustered nor regularly spaced, yet not random"
    limit = found.test.parts[0].r[-1]
    where = {
        kind: at_distances(ranges, unit, limit)
        for kind, ranges in own_distances(found).items()
    }
    verb = "may be" if found.could_be_chance else "are"
    return f"{verb} {_IN_BRIEF[found.name].format(**where)}"


def randomness(found: Arrangement, bench: Bench) -> Finding:
    """Report the arrangement."""
    test, unit = found.test, bench.pattern.unit
    subject = "It" if bench.trend is None else "Allowing for the trend, it"
    kinds = arrangement_in_words(found, unit)
    reach = length(bench.reach, unit, 2)
    state = kinds or f"compatible with randomness at distances up to {reach}"
    evidence = p_text(test) if kinds or passes(test) else "but see the test of the fit"
    if kinds and found.could_be_chance:
        evidence += ", so this could be chance"
    verdict = f"{subject} is {state} ({evidence})."
    results = {
        "arrangement": found.name,
        "is_clustered": "clustered" in found.departures,
        "distances": own_distances(found),
    }
    explanation = (
        f"The data are compared with {test.n_sim} patterns of as many independent "
        "points. The grey bands, or envelopes, form one test: a random pattern leaves "
        "any of them, at any distance, only 1 time in 20."
    )
    outside = [p.estimate.name for p in test.parts if (p.above | p.below).any()]
    shown = ["L", "g", *([] if {"L", "g"} & set(outside) else outside)]
    pictures = envelope_pictures(test, shown, "by chance")
    results |= describe_test(test)
    return Finding(
        "randomness",
        "Is it random?",
        verdict,
        results,
        explanation,
        pictures,
        code="analysis.test(None)",
        brief=_in_brief(found, unit),
    )
