"""A pattern, ready to be compared with the simulations of any model."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from pointstat.analysis.report.findings import LEVEL
from pointstat.common.arrays import FloatArray
from pointstat.common.random import Seed
from pointstat.common.replicates import run_replicates
from pointstat.inference.envelopes.result import Envelope
from pointstat.inference.envelopes.stacked import Stacked
from pointstat.inference.signature.curves import LEAST_SPREAD, Signature, Simulator
from pointstat.inference.trend.regression import Trend
from pointstat.patterns.pattern import PointPattern
from pointstat.summaries.base.summary import Summary

_USUAL = 6 / 7


class Trial(NamedTuple):
    """How near a few simulations come to the data. It is no test.

    Attributes
    ----------
    misfit : float
        The data's largest distance from their mean, in standard deviations.
    usual : float
        The misfit that six in seven of the simulations keep within, from the others.
    score : float
        The mean of z² + 2 log sd, a normal law's log score: wide bands do not pay.
    """

    misfit: float
    usual: float
    score: float
    n_sim: int


class Bench:
    """The data's signature, and the means to take that of a simulation alike."""

    def __init__(
        self, pattern: PointPattern, trend: Trend | None, n_sim: int | None = None
    ) -> None:
        self.pattern, self.trend = pattern, trend
        self.n_sim = n_sim or (199 if len(pattern) <= 2000 else 99)
        self._signature = Signature(pattern, trend)
        self.reach, self.recording = self._signature.reach, self._signature.recording

    def trial(self, model: Simulator, rng: Seed, n_sim: int) -> Trial:
        """Compare L, g, G and F with those of a few simulations, to choose a model."""
        refitted = _allows_for_refitting(model)
        work = partial(self._signature.of_simulation, model, refitted=refitted)
        scores = np.array(run_replicates(work, n_sim, rng, None, "simulations"))
        spread = np.hypot(scores.std(axis=0, ddof=1), LEAST_SPREAD)
        observed = self._signature.of_data(refitted)
        z = (observed - scores.mean(axis=0)) / spread
        usual = float(np.quantile(_misfits_from_the_others(scores), _USUAL))
        score = float(np.mean(z**2 + 2 * np.log(spread)))
        return Trial(float(np.abs(z).max()), usual, score, n_sim)

    def test(self, model: Simulator, rng: Seed, refitted: bool = False) -> Envelope:
        """Test by the largest studentised deviation over the whole signature.

        This is the studentised envelope of Myllymäki, Mrkvička, Grabarnik, Seijo and
        Hahn (2017). Unlike ranks, it lets one value that is far out decide.
        """
        n_sim, refitted = self.n_sim, refitted or _allows_for_refitting(model)
        work = partial(
            self._signature.of_simulation, model, refitted=refitted, whole=True
        )
        simulated = run_replicates(work, n_sim, rng, None, "simulations")
        scores = np.array([self._signature.of_data(refitted, whole=True), *simulated])
        centre, spread = scores.mean(axis=0), np.hypot(scores.std(axis=0), LEAST_SPREAD)
        deviations = (np.abs(scores - centre) / spread).max(axis=1)
        critical = np.sort(deviations)[-int(LEVEL * len(scores) + 1e-9) - 1]
        margin = spread * critical * (1 + 1e-9)
        lines = np.array([scores[0], centre, centre - margin, centre + margin])
        estimate, lines = self._as_values(lines)
        p_value = float(np.mean(deviations >= deviations[0]))
        kind, null = (
            "studentised deviation",
            repr(getattr(model, "model", None) or model),
        )
        return Envelope(p_value, *lines, kind, LEVEL, n_sim, estimate, null)  # type: ignore[call-arg]

    def _as_values(self, lines: FloatArray) -> tuple[Stacked, FloatArray]:
        measures = self._signature.measures()
        ends = np.cumsum([len(measure.r) for measure in measures])[:-1]
        parts = [
            measure.values(scores)
            for measure, scores in zip(measures, np.split(lines, ends, 1), strict=True)
        ]
        summaries = [
            Summary(
                m.r, part[0], part[1], m.name, self.pattern.unit, int(m.name == "L")
            )
            for m, part in zip(measures, parts, strict=True)
        ]
        return Stacked.of(summaries), np.hstack(parts)


def _misfits_from_the_others(scores: FloatArray) -> FloatArray:
    """Treat each simulation as the data, against the mean and spread of the rest."""
    n, gaps = len(scores), scores - scores.mean(axis=0)
    squares = (gaps**2).sum(axis=0) - gaps**2 * n / (n - 1)
    spreads = np.sqrt(np.maximum(squares, 0) / (n - 2) + LEAST_SPREAD**2)
    return np.asarray((np.abs(gaps) * n / (n - 1) / spreads).max(axis=1))


def _allows_for_refitting(model: Simulator) -> bool:
    """Say whether it was fitted knowing that the trend takes up some clustering.

    That holds for all that were matched to simulations of their own.
    """
    return getattr(model, "method", None) in ("simulation", "moments")
