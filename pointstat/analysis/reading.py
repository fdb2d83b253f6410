"""The arrangement and the models tried for it, which both depend on the trend."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pointstat.analysis.arrangement import Arrangement, arrangement_of, randomness
from pointstat.analysis.bench import Bench
from pointstat.analysis.candidates.choice import is_near, try_rounds
from pointstat.analysis.candidates.recipes import Attempt
from pointstat.analysis.candidates.regular import is_mostly_regular
from pointstat.analysis.report.findings import Finding
from pointstat.analysis.steps import parts
from pointstat.analysis.steps.rivals import Unevenness
from pointstat.analysis.trend_choice import TrendChoice, within_part
from pointstat.patterns.pattern import PointPattern


class Reading(NamedTuple):
    """A pattern, read relative to one trend.

    Attributes
    ----------
    found, finding
        The arrangement, and its report.
    bench, trend
        The part on which the models were `tried`, and the trend there.
    tested : PointPattern
        The part that is kept for the test. Both are the whole of a small pattern.
    """

    found: Arrangement
    finding: Finding
    bench: Bench
    trend: TrendChoice
    tested: PointPattern
    tried: list[Attempt]

    @property
    def has_near_model(self) -> bool:
        """Whether the simulations of any candidate come near the data."""
        return any(map(is_near, self.tried))


def settled_reading(
    whole: PointPattern, unevenness: Unevenness, rng: np.random.Generator
) -> tuple[Unevenness, Reading]:
    """Read with the trend, and without it if only clusters alone give a near model.

    A curved trend thins a model that is as dense everywhere as at the trend's peak.
    That leaves too few close neighbours in the poor parts, and with a core it may
    ask for more points than there is room for. Wide clusters have neither fault.
    """
    first = _read(whole, unevenness.trend, rng)
    is_open = unevenness.trend.is_curved and len(whole) <= parts.MOST_POINTS
    if not is_open or first.found.could_be_chance or first.has_near_model:
        return unevenness, first
    second = _read(whole, TrendChoice(), rng)
    if second.has_near_model:
        return Unevenness(TrendChoice(), set_aside=unevenness.trend), second
    return unevenness, first


def _read(whole: PointPattern, trend: TrendChoice, rng: np.random.Generator) -> Reading:
    bench, local, tested = _on_part(whole, trend, is_regular=False)
    found = arrangement_of(bench, rng)
    finding = randomness(found, bench)
    if is_mostly_regular(found, bench.pattern) and len(whole) > parts.MOST_REGULAR:
        bench, local, tested = _on_part(whole, trend, is_regular=True)
    tried = [] if found.name == "random" else try_rounds(found, bench, local, rng)
    return Reading(found, finding, bench, local, tested, tried)


def _on_part(
    whole: PointPattern, trend: TrendChoice, is_regular: bool
) -> tuple[Bench, TrendChoice, PointPattern]:
    most = parts.MOST_REGULAR if is_regular else parts.MOST_POINTS
    part, tested = parts.two_parts(whole, most)
    local = within_part(trend, part, is_regular) if len(part) < len(whole) else trend
    return Bench(part, local.fitted), local, tested
