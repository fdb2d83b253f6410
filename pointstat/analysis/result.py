"""What an analysis found."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

import pandas as pd

from pointstat.analysis.arrangement import arrangement_of
from pointstat.analysis.bench import Bench
from pointstat.analysis.report.findings import Finding
from pointstat.analysis.report.lead import lead_sentences
from pointstat.analysis.report.records import plain
from pointstat.common.messages import Wording, reworded
from pointstat.common.random import Seed
from pointstat.inference.envelopes.nulls import as_null
from pointstat.inference.envelopes.result import Envelope
from pointstat.inference.fitting.result import Fit
from pointstat.inference.trend.regression import Trend
from pointstat.models.base.model import Model
from pointstat.patterns.pattern import PointPattern


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of `analyse`. It prints as the verdict, and shows as the report.

    Attributes
    ----------
    arrangement : {"random", "regular", "clustered", "mixed"}
        How the points lie, once any trend is allowed for.
    lead : str
        What was found, in at most four plain sentences, one a line.
    fit : Fit
        The best model, which may be a Poisson process.
    adequate : bool
        Whether that model passed its test.
    candidates : DataFrame
        One row for each fit that was tried, the chosen one first: its ``model``,
        ``method``, ``misfit`` in standard deviations, any ``doubt``, and the ``fit``.
    findings : tuple
        The steps. Each has a ``key``, a ``title``, a ``verdict`` and ``results``.
    notes : tuple of str
        The assumptions that were made, and the warnings.
    title : str
        The report's heading.
    seed : int or None
        The seed that repeats the analysis, unless a generator was given.

    Examples
    --------
    >>> import pointstat as ps
    >>> analysis = ps.analyse(ps.datasets.load("japanesepines"), rng=1)
    >>> analysis.arrangement, analysis.adequate, analysis.fit.model
    ('random', True, Poisson(rate=65))
    """

    arrangement: str
    fit: Fit
    adequate: bool
    candidates: pd.DataFrame
    findings: tuple[Finding, ...]
    notes: tuple[str, ...] = ()
    title: str = "Point pattern"
    seed: int | None = None
    _tested: tuple[PointPattern, Trend | None] = field(kw_only=True)

    @property
    def lead(self) -> str:
        """What was found, in at most four plain sentences, one a line."""
        return "\n".join(lead_sentences(self.findings))

    def test(self, model: Model | Fit | None, rng: Seed = None) -> Envelope:
        """Put any model to the analysis's test, with the same rounding and trend.

        None stands for independent points. Trying models until one passes makes the
        p-value meaningless.
        """
        bench = Bench(*self._tested)
        if model is None:
            return arrangement_of(bench, rng).test
        return bench.test(as_null(model), rng)  # type: ignore[arg-type]

    def to_dict(self) -> dict[str, Any]:
        """Return all results as plain values, as ``results.json`` holds them."""
        results = {"source": self.title, "seed": self.seed, "notes": self.notes}
        results["lead"] = " ".join(lead_sentences(self.findings))
        steps = {f.key: {"verdict": f.verdict} | f.results for f in self.findings}
        return dict(plain(results | steps))

    def to_html(self) -> str:
        """Return the report, as one page that needs no other file."""
        from pointstat.analysis.report.page import render

        lead, unit = lead_sentences(self.findings), self.fit.pattern.unit
        return render(self.title, lead, self.findings, self.notes, self.seed, unit)

    def _reworded(self, wording: Wording) -> Analysis:
        """Return it with its advice in another interface's terms."""
        findings = (finding.reworded(wording) for finding in self.findings)
        notes = (reworded(note, wording) for note in self.notes)
        return replace(self, findings=tuple(findings), notes=tuple(notes))

    def _repr_html_(self) -> str:
        # A frame keeps the report's styles from the notebook's own page.
        style = "width: 100%; height: 40rem; border: 0"
        page = escape(self.to_html())
        return f'<iframe title="report" style="{style}" srcdoc="{page}"></iframe>'

    def __repr__(self) -> str:
        details = (
            f"- {line}" for f in self.findings for line in f.verdict.splitlines()
        )
        return "\n".join([self.lead, "", "Details:", *details])
