"""Fits, files and commands for the models whose points repel."""

import numpy as np
import pytest

import pointstat as ps
from pointstat.cli.main import main
from pointstat.covariances import Exponential, Gaussian
from tests.support import BOX, dataset

FAMILIES = [ps.Determinantal, ps.MaternHardCore, ps.SequentialInhibition]
METHODS = ["contrast", "composite", "palm", "whittle"]
CLUSTERS = ps.Thomas(30, 8, 0.04).inhibit(0.015)
MILD = ps.Determinantal(Gaussian(100, 0.042))


@pytest.fixture(scope="module")
def mild():
    return MILD.simulate(BOX, rng=1)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_a_determinantal_scale(mild, method):
    fit = ps.fit(
        ps.Determinantal, mild, method, r_max=None if method == "whittle" else 0.15
    )
    assert fit.base.params == pytest.approx(MILD.params, rel=0.2)


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_stops_at_the_bound_of_existence_and_says_so(method):
    with pytest.warns(ps.PointstatWarning, match="at least as regular"):
        fit = ps.fit(ps.Determinantal, dataset("swedishpines"), method)
    # This is what spatstat's dppm gives.
    assert fit.params["scale"] == pytest.approx(6.560417717, rel=1e-4)


def test_a_start_beyond_the_bound_at_the_datas_intensity_is_moved(mild):
    with pytest.warns(ps.PointstatWarning, match="at least as regular"):
        fit = ps.fit(ps.Determinantal(Exponential(1, 0.3)), dataset("cells"))
    assert fit.params["scale"] == pytest.approx((2 * np.pi * 42) ** -0.5, rel=1e-4)


def test_a_contrast_matches_spatstats_dppm():
    with pytest.warns(ps.PointstatWarning, match="no regularity"):
        fit = ps.fit(ps.Determinantal, dataset("japanesepines"), r_max=0.2)
    assert fit.params["scale"] == pytest.approx(0.01929558097, rel=5e-3)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ["redwood", "japanesepines"])
def test_clustered_and_random_points_have_no_regularity_to_fit(family, name):
    with pytest.warns(ps.PointstatWarning, match="no regularity to fit"):
        fit = ps.fit(family, dataset(name))
    assert "cluster" not in " ".join(fit.problems)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", FAMILIES[1:])
def test_a_hard_core_is_spatstats_estimate(family, method):
    fit = ps.fit(family, dataset("cells"), method)
    assert fit.params["radius"] == pytest.approx(0.08168525118)
    assert fit.model.intensity() == pytest.approx(42)


def test_a_core_that_the_data_rule_out_is_reported():
    with pytest.warns(ps.PointstatWarning, match="rules out"):
        ps.fit(ps.SequentialInhibition, dataset("cells"), fixed={"radius": 0.1})


def test_a_pattern_too_tight_for_matern_is_sent_to_sequential_inhibition():
    pattern = ps.SequentialInhibition(500, 0.1).simulate(BOX, rng=1)
    with pytest.raises(ValueError, match="SequentialInhibition"):
        ps.fit(ps.MaternHardCore, pattern)
    assert ps.fit(ps.SequentialInhibition, pattern).params["rate"] == pytest.approx(
        500, rel=0.4
    )


@pytest.mark.filterwarnings("ignore:.*(repeat|share|same)")
def test_repeated_locations_are_refused_with_advice_that_works():
    cells = dataset("cells")
    pattern = ps.PointPattern(np.vstack([cells.points, cells.points[:1]]), cells.window)
    with pytest.raises(ValueError, match="r_min"):
        ps.fit(ps.MaternHardCore, pattern)
    assert 0.08 < ps.fit(ps.MaternHardCore, pattern, r_min=0).params["radius"] < 0.084


def test_inhibited_clusters_are_recovered_and_ranked_first():
    pattern = CLUSTERS.simulate(BOX, rng=1)
    fit = ps.fit(ps.Thomas(10, 3, 0.1).inhibit(0.005), pattern, "palm", r_max=0.15)
    assert fit.base.params == pytest.approx(CLUSTERS.params, rel=0.3)
    assert fit.params["radius"] == pytest.approx(0.015, rel=0.01)
    ranking = ps.compare([ps.fit(ps.Thomas, pattern, "palm"), fit])
    assert ranking.index[0] == "Inhibited"


@pytest.mark.parametrize(
    "truth", [MILD, ps.MaternHardCore(150, 0.04), ps.SequentialInhibition(150, 0.05)]
)
def test_a_trend_is_fitted_saved_and_simulated(truth, tmp_path):
    window = ps.Box((0, 2), (0, 2))
    pattern = truth.thin(lambda u: np.exp(-0.4 * u[:, 0])).simulate(window, rng=1)
    fit = ps.fit(type(truth), pattern, trend="x", r_max=0.15)
    assert (
        abs(fit.coef["x"] + 0.4) < 4 * fit.coef_se["x"] < 4 * fit.coef_se_poisson["x"]
    )
    assert fit.base.length_scale == pytest.approx(truth.length_scale, rel=0.3)
    ps.save(fit, tmp_path / "fit.json")
    assert ps.load(tmp_path / "fit.json").simulate(rng=2) == fit.simulate(rng=2)


@pytest.mark.parametrize("model", [CLUSTERS, ps.MaternHardCore(9, 0.1, kind=1, dim=3)])
def test_a_model_is_saved(model, tmp_path):
    ps.save(model, tmp_path / "model.json")
    assert ps.load(tmp_path / "model.json") == model


def test_a_hard_core_has_an_interval_and_an_envelope():
    truth = ps.MaternHardCore(40, 0.07)
    pattern = truth.simulate(BOX, rng=1)
    fit = ps.fit(ps.MaternHardCore, pattern)
    lower, upper = fit.conf_int(n_sim=19, rng=1, n_jobs=1).loc["radius"]
    assert 0.06 < lower < 0.07 < upper < 0.08
    assert ps.envelope(pattern, model=fit, n_sim=39, rng=1, n_jobs=1).p_value > 0.05


def test_the_command_line_fits_by_name(capsys):
    assert main(["fit", "cells", "--model", "SequentialInhibition"]) == 0
    assert "0.081685" in capsys.readouterr().out


def test_a_packing_just_under_the_limit_is_refused_as_that():
    model, box = ps.SequentialInhibition(1, 0.05), ps.Box((0, 1), (0, 1))
    with pytest.raises(ValueError, match="so near the packing limit, 278.6"):
        model.with_intensity(278.5).simulate(box)
    assert len(model.with_intensity(270).simulate(box, 0)) > 250
