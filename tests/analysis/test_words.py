import html
import re
from functools import cache, partial

import numpy as np
import pytest

import pointstat as ps
from pointstat.analysis.arrangement import _narrowed, arrangement_of, randomness
from pointstat.analysis.bench import Bench, Trial
from pointstat.analysis.candidates.choice import Choice
from pointstat.analysis.candidates.recipes import Attempt, Recipe
from pointstat.analysis.report import page
from pointstat.analysis.report.advice import without_foreign_advice
from pointstat.analysis.report.estimates import estimates_with_units
from pointstat.analysis.report.findings import at_distances
from pointstat.analysis.report.words import Setting, in_words, without_sizes
from pointstat.analysis.steps import rivals
from pointstat.analysis.steps.goodness_of_fit import goodness_of_fit, model_finding
from pointstat.analysis.steps.types import types_finding
from pointstat.analysis.trend_choice import given_trend, trend_finding
from pointstat.common.errors import collected_warnings
from pointstat.common.messages import Keyword, Message
from tests.support import BOX, dataset, uniform

# The names of classes and parameters, p-values, and a statistician's terms.
JARGON = re.compile(
    r"[a-z][A-Z]|_|\bp [=≤<]|[()]|\b[LgGFKz]\b|Poisson|Thomas|Strauss|Hawkes|Cox|"
    r"intensity|envelope|window|process|labell|periodic|parameter"
)


def sloped(rng):
    return ps.Poisson(lambda at: 0.3 * np.exp(at[:, 0])).simulate(BOX, rng)


@cache
def analysed(kind):
    rng, data, options = np.random.default_rng(0), uniform(BOX, 60), {}
    days = np.rint(data.points[:, 0] * 100) + rng.integers(5, size=60)
    if kind == "trended":
        data = sloped(rng)
        options = {"covariates": {"east": lambda at: at[:, 0]}}
    elif kind == "typed":
        data = data.with_marks({"kind": ["a", "b"] * 29 + [None] * 2})
    elif kind == "measured and dated":
        dates = np.datetime64("2020-01-01") + days.astype("m8[D]")
        data = data.with_marks({"size": rng.random(60), "onset": dates.astype(str)})
    elif kind == "timed on a slope":
        points = sloped(rng).points
        data = ps.SpaceTimePattern(points, rng.random(len(points)), BOX, (0, 1))
        options = {"trend": "x"}
    return data, options, ps.analyse(data, rng=1, **options)


KINDS = {
    "plain": 3,
    "trended": 3,
    "typed": 4,
    "measured and dated": 4,
    "timed on a slope": 4,
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_lead_is_a_few_short_and_plain_sentences(kind):
    found = analysed(kind)[2]
    sentences = re.split(r"(?<=\.)\s", found.lead)
    assert len(sentences) == KINDS[kind]
    assert max(len(sentence.split()) for sentence in sentences) <= 35
    assert not JARGON.search(found.lead)
    assert ("denser" in sentences[0]) == (found.fit.trend is not None)
    lead, details = str(found).split("\n\nDetails:\n")
    assert lead == found.lead and found.candidates["model"][0] in details
    assert not any(re.search(r"--|\b(time|period)=", note) for note in found.notes)


@pytest.mark.parametrize("kind", KINDS)
def test_the_reports_code_runs_as_it_is_shown(kind, monkeypatch):
    monkeypatch.setattr(page, "_figure", lambda *_: "")
    data, options, found = analysed(kind)
    blocks = re.findall("<pre>(.*?)</pre>", found.to_html(), re.DOTALL)
    assert len(blocks) == len(found.findings)
    name = "events" if isinstance(data, ps.SpaceTimePattern) else "pattern"
    names = {name: data, "covariates": options.get("covariates")}
    with collected_warnings():
        *lines, last = html.unescape("\n".join(blocks)).splitlines()
        exec("\n".join(lines), names)
        repeated = eval(last, names)
    results = found.to_dict()
    assert names["analysis"].to_dict() == results
    assert names["fit"].base == found.fit.base
    if "space_time" in results:
        (curve,) = results["space_time"]["curves"].values()
        assert repeated.observed.ravel() == pytest.approx(curve["observed"])


GAUSSIAN = ps.kernels.Gaussian(0.1)


@pytest.mark.parametrize(
    "model",
    [
        ps.Thomas(10, 5, 0.1).inhibit(0.01),
        ps.Thomas(10, 5, 0.1) + ps.Poisson(10),
        ps.Thomas(10, 5, 0.1) + ps.Thomas(1, 50, 1),
        ps.LevyCox(ps.bases.Gamma(10, 0.2), GAUSSIAN),
        ps.Hawkes(ps.Thomas(10, 5, 0.1), 0.5, GAUSSIAN),
        ps.LogGaussianCox(3, ps.covariances.Exponential(1, 0.1)),
        ps.Strauss(50, 0.5, 0.1, 0.01),
        ps.PairPotential(50, (0.1, 0.2, 0.3), (0.1, 0.5, 1.1), 0.02),
        ps.SequentialInhibition(50, 0.1).displace(GAUSSIAN),
        ps.Determinantal(ps.covariances.Gaussian(50, 0.05)),
    ],
    ids=lambda model: type(model).__name__,
)
def test_each_kind_of_model_has_plain_words(model):
    words = in_words(model, Setting(50, "m", brief=True))
    assert " m" in words and len(words.split()) <= 26
    assert not JARGON.search(f"{words} {without_sizes(model)}")


def test_the_range_is_that_of_the_clusters_and_not_of_the_search():
    bench = Bench(ps.MaternCluster(15, 8, 0.04).simulate(BOX, 0), None, 39)
    found = arrangement_of(bench, 1)
    ((_, end),) = randomness(found, bench).results["distances"]["clustered"]
    # No two points of one cluster are more than a diameter apart.
    assert 0.06 < end < 0.11 < 0.2 < found.departures["clustered"][0][1]


@pytest.mark.parametrize(
    ("g", "total", "expected"),
    [
        ([2, -0.2, 0.1, 1.2, 0.6, -0.3], [1.7, 1.1, 0.8, 1.5, 1.6, 1.2], (1, 5)),
        ([3, 2, -0.2, 0.1, 1.5, 0.1], [3, 4, 3, 2, 2, 1.2], (1, 2)),
        ([0.4, 0.1, 0.4, 0.6, -0.3, 0], [0.6, 0.7, 0.9, 1.1, 0.8, 0], (1, 4)),
    ],
    ids=["an early dip", "neighbouring clusters", "a thin excess"],
)
def test_noise_in_g_does_not_set_the_range(g, total, expected):
    r, total = np.arange(1.0, 7), np.array(total)
    assert _narrowed(r, np.array(g), total, *r[total > 1][[0, -1]]) == expected


def test_a_range_that_ends_with_the_search_says_so():
    assert at_distances([(1, 2)], "9 m", 2).endswith("from 9 to at least 18 m")
    assert at_distances([(1, 2)], "9 m", 3).endswith("from 9 to 18 m")


@pytest.mark.parametrize(("slope", "is_slight"), [(0.1, True), (0.6, False)])
def test_a_slight_trend_is_called_slight(slope, is_slight):
    pattern = ps.Poisson(lambda at: 200 * np.exp(slope * at[:, 0])).simulate(BOX, 0)
    found = trend_finding(pattern, given_trend(pattern, "x", None))
    assert ("slightly" in found.verdict) == ("slightly" in found.brief) == is_slight


def test_rows_are_given_their_spacing_and_a_picture():
    points = BOX.sample(1500, 0)
    pattern = ps.PointPattern(points[points[:, 0] % 0.3 < 0.21], BOX)
    test = Bench(pattern, None, 39).test(ps.Poisson(pattern.intensity()), 1)
    found = goodness_of_fit(test, pattern, True)
    assert re.search(r"rows or a grid, roughly 0\.[234] apart, more", found.brief)
    assert any("waves" in picture.caption for picture in found.pictures)


@pytest.mark.parametrize(
    "start",
    [
        ps.Thomas,
        ps.LogGaussianCox,
        ps.Determinantal(ps.covariances.Gaussian(1, 0.01)),
    ],
)
def test_parameters_in_a_scaled_unit_are_those_of_the_pattern_in_metres(start):
    points = ps.Thomas(10, 5, 0.1).simulate(BOX, 0).points
    with collected_warnings():
        fit = ps.fit(start, ps.PointPattern(points, BOX, unit="9 m"))
    table = estimates_with_units(fit, None)
    assert table["parameter"].str.contains(r"\[m\]").any()
    assert table["parameter"].str.contains("per m²").any()
    in_metres = fit.base.with_params(
        **dict(zip(fit.params.index, table["estimate"], strict=True))
    )
    assert in_metres.intensity() == pytest.approx(len(points) / (81 * BOX.volume))
    assert in_metres.pair_correlation(0.9) == pytest.approx(
        fit.base.pair_correlation(0.1)
    )


def test_nothing_is_simulated_for_a_report_that_is_not_asked_for(monkeypatch):
    fit = ps.fit(ps.Poisson, uniform(BOX, 50))
    attempt = Attempt(Recipe("Poisson", ps.Poisson), fit, None)
    monkeypatch.setattr(ps.Fit, "simulate", lambda *_: pytest.fail("It simulated."))
    found = model_finding(
        Choice(attempt, None, []), fit, True, np.random.default_rng(0)
    )
    assert len(found.pictures) == 4


def test_advice_for_another_function_is_left_out():
    note = Message(
        "It is 0.5 wide. Raise ", Keyword("r_max"), ". Or give ", Keyword("by"), "."
    )
    kept = without_foreign_advice(note)
    assert kept == "It is 0.5 wide. Or give by=." and kept.keywords == {"by": None}


def test_a_type_too_rare_to_test_is_not_passed_over_in_silence():
    pattern = uniform(BOX, 66).with_marks({"type": ["a", "b"] * 30 + ["c"] * 6})
    found = types_finding(pattern, "type", 0, np.random.default_rng(1))
    assert "1 rarer type went untested" in found.verdict
    assert found.tables[0].iloc[-1].tolist() == ["c", 6, "too few to test"]


def test_the_code_for_other_explanations_runs(monkeypatch):
    monkeypatch.setattr(rivals, "_APART", 0)
    monkeypatch.setattr(rivals, "_DRAWS", 2)
    pattern, rng = dataset("redwood"), np.random.default_rng(0)
    tried = [
        Attempt(Recipe(kind.__name__, kind), ps.fit(kind, pattern), Trial(1, 3, 0, 20))
        for kind in (ps.Thomas, ps.MaternCluster)
    ]
    choice, both = (
        Choice(tried[0], None, tried),
        rivals.Unevenness(None, None, tried[1]),
    )
    for found in (
        rivals.telling_summaries(choice, rng),
        rivals.ambiguity(pattern, both, choice, rng),
    ):
        names = {"ps": ps, "partial": partial, "pattern": pattern, "fit": tried[0].fit}
        with collected_warnings():
            exec(found.code, names)
        assert (names["fit"], names["rival"]) == (tried[0].fit, tried[1].fit)


def test_no_covariates_leave_no_name_in_the_code():
    found = ps.analyse(dataset("japanesepines"), covariates={}, rng=1)
    assert "covariates" not in found.findings[0].code
