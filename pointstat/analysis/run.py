"""The main job: from a pattern to a verdict, in the order that an expert would take."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from numbers import Integral

import numpy as np

import pointstat as ps
from pointstat.analysis.arrangement import Arrangement, arrangement_of, describe
from pointstat.analysis.bench import Bench
from pointstat.analysis.candidates import choice as model_choice
from pointstat.analysis.candidates.choice import Choice
from pointstat.analysis.reading import Reading, settled_reading
from pointstat.analysis.report.advice import first_sentence, without_foreign_advice
from pointstat.analysis.report.code import crop_code, opening_code
from pointstat.analysis.report.findings import Finding, length, passes
from pointstat.analysis.result import Analysis
from pointstat.analysis.steps import parts, rivals
from pointstat.analysis.steps.goodness_of_fit import goodness_of_fit, model_finding
from pointstat.analysis.steps.mark_choice import choose_mark
from pointstat.analysis.steps.marks import check_mark, mark_structure
from pointstat.analysis.steps.times import events_code, find_events, interaction
from pointstat.analysis.trend_choice import (
    TrendChoice,
    choose_trend,
    given_trend,
    trend_finding,
    within_part,
)
from pointstat.common.errors import collected_warnings, counted, warn
from pointstat.common.messages import Keyword, Message, message_of
from pointstat.common.random import Seed, as_generator
from pointstat.geometry.grids.location_functions import LocationFunction
from pointstat.inference.search.space import REFUSALS
from pointstat.inference.signature.recording import Recording, distinct_rows
from pointstat.patterns.pattern import PointPattern, check_pattern
from pointstat.patterns.space_time import SpaceTimePattern

_FEWEST_POINTS = 5


def analyse(
    pattern: PointPattern | SpaceTimePattern,
    *,
    by: str | None = None,
    trend: str | None = None,
    covariates: Mapping[str, LocationFunction] | None = None,
    rng: Seed = None,
    on_finding: Callable[[Finding], object] | None = None,
) -> Analysis:
    r"""Say how a pattern is arranged, choose a model for it, and test that model.

    A smooth trend is fitted first, if the intensity varies. The arrangement is tested
    relative to it, and decides which models are tried. The simplest whose simulations
    come near the data is chosen, and is then tested once, on new simulations, by

    .. math:: \max_{T, r} |T(r) - \bar T(r)| \,/\, \operatorname{sd} T(r)

    over L, g, G, F and two summaries of direction that took no part in the choice.

    Parameters
    ----------
    pattern : PointPattern or SpaceTimePattern
        The data. Times, or a mark that holds dates, are tested for a link with place.
    by : str, optional
        The mark to analyse. By default the first that is suitable.
    trend : str, optional
        A formula for the log intensity, as for `fit`; ``"1"`` allows no trend. By
        default it is linear in the `covariates`, or without them as smooth as the data
        allow.
    covariates : mapping, optional
        A `Raster` or a function of location for each name in `trend`.
    rng : int or numpy.random.Generator, optional
        The seed. By default one is drawn, and kept in the result.
    on_finding : callable, optional
        Called with each finding as soon as it is made.

    Returns
    -------
    Analysis
        Warnings are kept in its ``notes``, and not issued.

    References
    ----------
    Myllymäki, M., Mrkvička, T., Grabarnik, P., Seijo, H. and Hahn, U. (2017). Global
    envelope tests for spatial processes. Journal of the Royal Statistical Society B 79,
    381-404.

    Examples
    --------
    >>> import pointstat as ps
    >>> analysis = ps.analyse(ps.datasets.load("redwood"), rng=1)
    >>> analysis.arrangement, analysis.adequate
    ('clustered', True)
    """
    seed = int(np.random.default_rng().integers(10**6)) if rng is None else rng
    findings = []
    options = {"by": by, "trend": trend, "covariates": covariates or None}
    options["rng"] = int(seed) if isinstance(seed, Integral) else None  # type: ignore[assignment]
    opening = opening_code(isinstance(pattern, SpaceTimePattern), options)
    with collected_warnings() as notes:
        run = _Run(pattern, by, as_generator(seed))
        for finding in filter(None, run.findings(trend, covariates, opening)):
            findings.append(finding)
            if on_finding is not None:
                on_finding(finding)
    return Analysis(
        run.arrangement.name,
        run.fit,
        passes(run.test),
        model_choice.candidates_table(run.choice),
        tuple(findings),
        tuple(dict.fromkeys(map(without_foreign_advice, notes))),
        seed=int(seed) if isinstance(seed, Integral) else None,
        _tested=(run.tested, run.tested_trend.fitted),
    )


class _Run:
    """One analysis. Each step leaves what the later ones need."""

    arrangement: Arrangement
    choice: Choice
    fit: ps.Fit
    test: ps.Envelope
    tested_trend: TrendChoice

    def __init__(
        self,
        data: PointPattern | SpaceTimePattern,
        by: str | None,
        rng: np.random.Generator,
    ) -> None:
        self.data, self.rng = data, rng
        is_timed = isinstance(data, SpaceTimePattern)
        self.marked = check_pattern(data.spatial() if is_timed else data)  # type: ignore[union-attr]
        self.whole = self.marked.with_marks(None)
        if (count := len(distinct_rows(self.whole.points))) < _FEWEST_POINTS:
            noun = "point" if count == len(self.whole) else "distinct location"
            raise ValueError(
                f"{counted(count, noun)}: too few to analyse. It takes "
                f"{_FEWEST_POINTS}."
            )
        self.by = choose_mark(self.marked) if by is None else by
        if self.by is not None:
            check_mark(self.marked, self.by)
        self.marked_part = parts.two_parts(self.marked, parts.MOST_POINTS)[0]

    def findings(
        self,
        formula: str | None,
        covariates: Mapping[str, LocationFunction] | None,
        opening: str,
    ) -> Iterator[Finding | None]:
        """Take the steps in turn. `opening` is the code that they all need."""
        whole, rng = self.whole, self.rng
        unevenness = self._unevenness(formula, covariates)
        yield replace(describe(self.marked, self.by), code=opening)
        unevenness, reading = settled_reading(whole, unevenness, rng)
        trend, bench = unevenness.trend, reading.bench
        self.arrangement, self.tested = reading.found, reading.tested
        self.part, self.is_large = bench.pattern, len(bench.pattern) < len(whole)
        yield trend_finding(whole, trend)
        yield reading.finding
        self._note_limits(bench.recording)
        self._choose_and_test(reading, trend)
        finding = model_finding(self.choice, self.fit, passes(self.test), rng)
        yield replace(finding, code=self.choice.attempt.recipe.code(trend.keywords()))
        was_chosen = self.choice.attempt.trial is not None
        yield goodness_of_fit(self.test, self.tested, was_chosen)
        if not self.is_large:
            yield rivals.ambiguity(whole, unevenness, self.choice, rng)
            yield rivals.telling_summaries(self.choice, rng)
        crop, step = crop_code(self.marked_part, whole), bench.recording.step
        if self.by is not None:
            yield mark_structure(self.marked_part, self.by, step, rng, crop)
        if (events := find_events(self.data)) is not None:
            is_cropped = len(self.marked_part) < len(whole)
            near = events.crop(self.marked_part.window) if is_cropped else events
            yield interaction(near, rng, events_code(self.data, crop))

    def _unevenness(
        self, formula: str | None, covariates: Mapping[str, LocationFunction] | None
    ) -> rivals.Unevenness:
        if covariates and not formula:
            formula = " + ".join(covariates)
            text = f"The log intensity was taken to be linear in {formula}. "
            warn(Message(text, Keyword("trend"), " changes that."))
        if formula is not None:
            return rivals.Unevenness(given_trend(self.whole, formula, covariates))
        trend = choose_trend(self.whole, self.rng)
        if len(self.whole) > parts.MOST_POINTS:
            return rivals.Unevenness(trend)
        return rivals.trend_or_clusters(self.whole, trend, self.rng)

    def _choose_and_test(self, reading: Reading, trend: TrendChoice) -> None:
        rng, bench, local, tried = self.rng, reading.bench, reading.trend, reading.tried
        choice = model_choice.choose(tried, rng)
        try:
            self._adopt(choice, reading, trend)
        except REFUSALS as error:
            warn(
                "The model that suited the first box cannot be fitted to all the "
                "points. " + first_sentence(message_of(error))
            )
            choice = None
            self._adopt(choice, reading, trend)
        self.tested_trend = local
        if self.is_large:
            self.tested_trend = within_part(trend, self.tested)
            bench = Bench(self.tested, self.tested_trend.fitted)
        if choice is None:
            # The test of randomness was the test of this model.
            self.test = (
                arrangement_of(bench, rng).test
                if self.is_large
                else self.arrangement.test
            )
        else:
            self.test = bench.test(self.fit, rng)

    def _adopt(
        self, choice: Choice | None, reading: Reading, trend: TrendChoice
    ) -> None:
        """Take the choice, or else independent points, and fit it to all the points."""
        self.choice = choice or model_choice.independence(
            reading.bench, reading.trend, reading.tried, self.rng
        )
        assert self.choice.attempt.fit is not None
        self.fit = self.choice.attempt.fit
        if self.is_large:
            self.choice, self.fit = model_choice.for_all(self.choice, self.whole, trend)

    def _note_limits(self, recording: Recording) -> None:
        if recording.step:
            step = length(recording.step, self.part.unit, 2)
            warn(
                f"Coordinates are rounded to {step}, and so were the simulations. "
                "Nothing can be said below that distance."
            )
        if (self.part.unit or " ")[0].isdigit():
            warn(f"The code and the stored numbers are in units of {self.part.unit}.")
        if recording.distinct < 1:
            warn(
                "Some points share a location. The tests count each location once, and "
                "the simulations lose the same share of their points."
            )
        if self.is_large:
            warn(
                f"To save time, the model was chosen on a box of {len(self.part):,} "
                "points, whose intervals are wider than need be. It was then fitted to "
                f"all the points, and tested on another box of {len(self.tested):,}."
            )
        if len(self.marked_part) < len(self.whole):
            warn(
                "The arrangement, and any marks and times, were tested in a box of "
                f"{len(self.marked_part):,} points."
            )
