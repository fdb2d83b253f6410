import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.mathtext import MathTextParser

import pointstat as ps
from pointstat.analysis.bench import Bench
from pointstat.analysis.candidates.choice import (
    attempt,
    vague_parameters,
)
from pointstat.analysis.candidates.limits import check_start
from pointstat.analysis.candidates.recipes import Recipe
from pointstat.analysis.steps.goodness_of_fit import goodness_of_fit
from pointstat.analysis.trend_choice import TrendChoice
from pointstat.cli.main import main
from tests.support import BOX, dataset, uniform

DATA = Path(__file__).parents[2] / "datasets"
WINDOW = ("--window", "2,5,-1,1")


@pytest.fixture
def analyse(capsys, tmp_path):
    def outcome(source, *flags, name="points.csv"):
        if not isinstance(source, str | Path):
            ps.save(source, tmp_path / name)
            source = tmp_path / name
        words = ["analyse", source, "--out", tmp_path / "out", "--seed", 1, *flags]
        status, captured = main([str(word) for word in words]), capsys.readouterr()
        assert status == 0, captured.err
        results = json.loads((tmp_path / "out" / "results.json").read_text())
        page = (tmp_path / "out" / "report.html").read_text("utf-8")
        return captured.out.replace(str(tmp_path), ""), results, page

    return outcome


def kinds_named(text):
    details = text.partition("Details:")[2]
    return re.findall("clustered|regular|compatible with randomness", details)


def test_a_seed_repeats_the_analysis(analyse):
    assert analyse("japanesepines") == analyse("japanesepines")


def test_rounded_coordinates_are_not_taken_for_structure(analyse):
    rounded = uniform(BOX, 800).points.round(2)
    with pytest.warns(ps.PointstatWarning, match="earlier one"):
        text, results, _ = analyse(ps.PointPattern(rounded, BOX), *WINDOW)
    assert kinds_named(text) == ["compatible with randomness"]
    assert any("rounded to 0.01" in note for note in results["notes"])


def test_three_dimensions(analyse):
    assert analyse("osteo")[1]["pattern"]["dim"] == 3


def test_dates_are_used_and_that_is_said(analyse):
    rng = np.random.default_rng(0)
    pattern = uniform(BOX, 200)
    days = (pattern.points[:, 0] * 100 + rng.integers(5, size=200)).astype("m8[D]")
    dated = pattern.with_marks(
        {"onset": (np.datetime64("2020-01-01") + days).astype(str)}
    )
    text, results, _ = analyse(dated, *WINDOW)
    assert "Where and when events happen are linked" in text
    (note,) = (one for one in results["notes"] if "taken as the events' dates" in one)
    assert "--time and --period" in note and "ps." not in note


def test_text_stays_text(analyse, monkeypatch):
    monkeypatch.setattr(MathTextParser, "parse", lambda *_: pytest.fail("A formula."))
    labels = ["<script>alert(1)</script>", r"$\frac$"] * 20
    pattern = uniform(BOX, 40).with_marks({"<i>$kind$": labels})
    _, _, page = analyse(pattern, *WINDOW, "--unit", "$m$", name="<u>$a$.csv")
    assert not re.search("<(script|i|u)>", page)
    assert "<h1>&lt;u&gt;$a$.csv</h1>" in page
    assert "&lt;script&gt;alert(1)" in page


def test_redwood_ends_with_a_model_that_fits_and_a_whole_report(analyse):
    text, results, page = analyse("redwood")
    assert kinds_named(text)[0] == "clustered"
    assert re.search(
        r"about 2\d clusters of 2\.\d points, each about 0\.0\d+ across", text
    )
    assert results["fit"]["fits"] and "uneven" not in results
    (nearest, _), *others = results["randomness"]["distances"]["clustered"]
    assert nearest >= 0.02 and not others
    for name, interval in results["model"]["intervals"].items():
        assert interval["lower"] < results["model"]["params"][name] < interval["upper"]
    assert page.count('<img src="data:image/png') == page.count("src=") >= 11
    assert "href=" not in page and "Simulation 3." in page


def test_the_library_gives_what_the_command_saves(analyse):
    text, results, _ = analyse("japanesepines")
    found = ps.analyse(dataset("japanesepines"), rng=1)
    assert (found.arrangement, found.adequate) == ("random", True)
    assert found.fit.model.rate == pytest.approx(65, rel=1e-12)
    assert found.to_dict() == results | {"source": found.title}
    assert text.startswith(f"{found}\n") and str(found).startswith(found.lead)
    assert results["lead"] == found.lead.replace("\n", " ")
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_a_covariate_in_a_file_is_the_trend(analyse, tmp_path):
    pattern = ps.Poisson(lambda at: np.exp(at[:, 0])).simulate(BOX, 0)
    header = "ncols 30 nrows 1 xllcorner 2 yllcorner -1 dx 0.1 dy 2\n"
    (tmp_path / "east.asc").write_text(header + " ".join(map(str, np.arange(30) / 10)))
    flag = "--covariate", f"east={tmp_path}/east.asc"
    model = analyse(pattern, *WINDOW, *flag)[1]["model"]
    assert abs(model["coef"]["east"] - 1) < 4 * model["coef_se"]["east"]


def test_random_points_are_tested_once_and_the_null_is_named(analyse):
    text, results, page = analyse("japanesepines")
    assert results["randomness"]["null"] == "uniform points"
    assert results["fit"]["p_value"] == results["randomness"]["p_value"]
    assert "lenient" not in text and "new simulations" not in page


@pytest.mark.parametrize(("variance", "says_little"), [(3, True), (0.05, False)])
def test_a_pass_within_very_wide_bands_is_said_to_mean_little(variance, says_little):
    model = ps.LogGaussianCox(3.5, ps.covariances.Exponential(variance, 2))
    pattern = uniform(BOX, 200)
    verdict = goodness_of_fit(Bench(pattern, None, 99).test(model, 1), pattern, True)
    assert ("says little" in verdict.verdict) == says_little


@pytest.mark.parametrize(
    ("ratios", "scales", "vague"),
    [
        ((0.5, 0.7), (0.01, 0.05), []),
        ((0.06, 0.98), (0.01, 0.05), ["branching_ratio"]),
        ((0.5, 0.7), (0.001, 0.5), ["scale"]),
    ],
)
def test_a_size_or_a_share_that_could_be_anything_is_named(ratios, scales, vague):
    fit = ps.fit(ps.Hawkes, dataset("redwood"), method="palm")
    limits = dict(zip(fit.params.index, [(10, 30), ratios, scales], strict=True))
    intervals = pd.DataFrame(limits, ["lower", "upper"]).T
    assert vague_parameters(fit, intervals) == vague


@pytest.mark.parametrize(
    ("start", "fixed", "cause"),
    [
        (ps.Thomas(0.01, 3000, 50), "scale", "wider than the window"),
        (ps.Hawkes(1, 0.99, ps.kernels.Gaussian(1)), "branching_ratio", "ever end"),
    ],
)
def test_runaway_candidates_are_not_simulated(start, fixed, cause):
    recipe = Recipe("runaway", start, {"method": "palm", "fixed": [fixed]})
    bench = Bench(uniform(BOX, 200), None)
    tried = attempt(recipe, bench, TrendChoice(), np.random.default_rng(0))
    assert tried.trial is None and cause in tried.remark


def test_a_gibbs_candidate_of_huge_activity_is_not_simulated():
    packed = ps.PairPotential(1e6, (0.1, 0.2), (0.01, 1.2), 0.02)
    with pytest.raises(ValueError, match="settle too slowly"):
        check_start(packed, BOX)
