import pickle
import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pointstat as ps
from pointstat.analysis.bench import Bench
from pointstat.analysis.candidates.choice import vague_parameters
from pointstat.analysis.report.words import Setting, in_words
from pointstat.analysis.steps import parts
from pointstat.analysis.steps.mark_choice import choose_mark, has_types
from pointstat.analysis.steps.types import types_finding
from pointstat.analysis.trend_choice import choose_trend
from pointstat.common.errors import collected_warnings
from tests.support import BOX, HOLED, dataset, uniform


def results(analysis, key):
    return analysis.to_dict()[key]


def test_random_points_on_a_slope_are_random_without_being_asked():
    pattern = ps.Poisson(lambda at: np.exp(at[:, 0])).simulate(BOX, 0)
    found = ps.analyse(pattern, rng=1)
    assert (found.arrangement, found.adequate) == ("random", True)
    assert found.fit.trend.formula == "x + y"
    assert abs(found.fit.coef["x"] - 1) < 4 * found.fit.coef_se["x"]


def test_tight_clusters_are_not_called_a_trend():
    model, plot = ps.Thomas(0.004, 10, 2), ps.Box((0, 100), (0, 50))
    rng = np.random.default_rng(0)
    chosen = [choose_trend(model.simulate(plot, rng), rng).formula for _ in range(12)]
    assert chosen.count(None) >= 10


@pytest.mark.parametrize(
    ("name", "kind"), [("swedishpines", "regular"), ("redwoodfull", "clustered")]
)
def test_a_real_pattern_gets_a_model_that_the_reports_code_gives_again(
    name, kind, tmp_path
):
    found = ps.analyse(dataset(name), rng=1)
    assert (found.arrangement, found.adequate) == (kind, True)
    (code,) = (finding.code for finding in found.findings if finding.key == "model")
    names = {"ps": ps, "pattern": dataset(name), "partial": partial}
    exec(code, names)
    assert names["fit"].params.to_list() == pytest.approx(found.fit.params.to_list())
    ps.save(found.fit, tmp_path / "fit.json")
    assert ps.load(tmp_path / "fit.json").base == found.fit.base
    assert pickle.loads(pickle.dumps(found)).fit == found.fit


def test_the_test_has_its_level():
    bench = Bench(uniform(HOLED, 60), None, 19)
    model, rng = ps.Poisson(10), np.random.default_rng(0)
    patterns = (model.simulate(HOLED, rng) for _ in range(60))
    p_values = [Bench(one, None, 19).test(model, rng).p_value for one in patterns]
    assert abs(np.mean(p_values) - 0.525) < 4 * 0.29 / 60**0.5
    assert bench.test(ps.Thomas(2, 5, 0.03), rng).p_value == 0.05


@pytest.mark.parametrize("summary", ["alignment", "peak"])
def test_lines_and_stripes_fail_a_model_that_matches_their_pairs(summary):
    rng = np.random.default_rng(0)
    points = BOX.sample(700, rng)
    if summary == "peak":
        points = points[(points @ [2, 1]) % 1 < 0.5]
    else:
        points[:, 1] = rng.choice(rng.uniform(-0.9, 0.9, 6), 700) + rng.normal(
            0, 0.003, 700
        )
    pattern = ps.PointPattern(points, BOX)
    with collected_warnings():
        test = Bench(pattern, None, 39).test(ps.fit(ps.Thomas, pattern), rng)
    assert {p.estimate.name: p.above.any() for p in test.parts}[summary]


def test_a_large_pattern_is_fitted_whole_and_tested_where_it_was_not_chosen(
    monkeypatch,
):
    monkeypatch.setattr(parts, "MOST_POINTS", 1000)
    pattern = ps.Thomas(150, 5, 0.01).simulate(BOX, 1)
    first, second = parts.two_parts(pattern, 1000)
    assert not first.window.contains(second.points).any()
    found = ps.analyse(pattern, rng=1)
    assert found.adequate and len(found.fit.pattern) == len(pattern)
    assert found.fit.intensity() == pytest.approx(pattern.intensity())


def test_an_inner_box_lies_in_the_window_and_is_large():
    box = parts.inner_box(uniform(HOLED, 50)).window
    assert HOLED.contains(box.sample(2000, 0)).all()
    assert box.volume > 0.3 * HOLED.volume


def test_two_regular_layers_are_independent_though_not_labelled_at_random():
    found = types_finding(dataset("amacrine"), "type", 0, np.random.default_rng(1))
    assert found.results["arrangements"] == {"on": "regular", "off": "regular"}
    assert found.results["independence"]["p_value"] > 0.05 >= found.results["p_value"]
    assert re.fullmatch(".*appear independent.*each.* regularly spaced", found.brief)


@pytest.mark.parametrize(
    ("name", "values", "is_type"),
    [
        ("stems", [1, 2, 3, 4], False),
        ("year", [2001, 2002, 2003, 2004], False),
        ("species_code", [1, 2, 3, 4], True),
        ("ill", [0, 1, 1, 1], True),
    ],
)
def test_whole_numbers_are_types_only_as_codes(name, values, is_type):
    assert has_types(pd.Series(values * 10, name=name)) == is_type


def test_identifiers_years_districts_and_sparse_marks_are_passed_over():
    pattern, rows = uniform(BOX, 90), np.arange(90)
    marks = {
        "tag": rows + 1.0,
        "frame": rows // 10,
        "TrackID": rows // 8,
        "planted": 1990 + rows % 5,
        "accessRights": ["a", "b"] * 5 + [None] * 80,
        "ward": np.where(pattern.points[:, 0] > 3.5, "east", "west"),
        "acid": rows / 7,
    }
    with collected_warnings():
        assert choose_mark(pattern.with_marks(marks)) == "acid"
        assert choose_mark(pattern.with_marks(marks | {"sp": ["a", "b"] * 45})) == "sp"


def test_the_species_of_a_download_is_its_mark():
    path = next(Path(__file__).parents[1].rglob("gbif_marks.tsv"))
    with collected_warnings():
        assert choose_mark(ps.read(path, ps.Box((0, 1000), (0, 1000)))) == "species"


def test_an_interval_over_orders_of_magnitude_is_vague():
    fit = ps.fit(ps.Thomas, dataset("redwood"))
    limits = pd.DataFrame(
        {"lower": [10, 1, 1e-4], "upper": [50, 7, 20]}, fit.params.index
    )
    assert vague_parameters(fit, limits) == ["scale"]


def test_the_code_for_types_repeats_their_tests():
    pattern = uniform(HOLED, 160).with_marks({"kind": ["a", "b"] * 80})
    found = types_finding(pattern, "kind", 0, np.random.default_rng(1))
    names = {"ps": ps, "np": np, "marked": pattern, "partial": partial}
    tests = []
    for line in found.code.splitlines():
        if line.startswith("ps.envelope"):
            tests.append(eval(line, names))
        elif "ps.analyse" not in line:
            exec(line, names)
    shifts, labels = tests
    (reported,) = found.results["independence"]["curves"].values()
    assert np.isin(shifts.observed.round(3), reported["observed"].round(3)).mean() > 0.9
    (reported,) = found.results["curves"].values()
    assert np.isin(labels.observed.round(3), reported["observed"].round(3)).mean() > 0.9


def test_no_cluster_is_given_a_width_below_the_rounding_step():
    model = ps.Thomas(10, 5, 0.1)
    assert "about 0.24 m across" in in_words(model, Setting(50, "m", 0.1))
    assert "less than 1 m across" in in_words(model, Setting(50, "m", 1))
