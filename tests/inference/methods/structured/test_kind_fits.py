"""Trends that act on the number, the size or the width of clusters."""

import numpy as np
import pytest

import pointstat as ps
from pointstat.inference.methods.structured.offspring import Offspring, Sites
from tests.support import BOX, HOLED, dataset

every_kind = pytest.mark.parametrize("kind", ["parents", "cluster_size", "scaling"])
BASE = ps.Thomas(40, 5, 0.03)
ENDLESS = ps.LogLevyCox(ps.bases.Gamma(20, 9), ps.kernels.Uniform(0.07).with_height(1))
COVARIATES = {"wave": lambda u: np.sin(6 * u[:, 0])}
OPTIONS = {"trend": "wave", "covariates": COVARIATES, "r_max": 0.2, "resolution": 96}


def truth(kind):
    mean = np.exp(0.8 * COVARIATES["wave"](BOX.sample(10**5, 0))).mean()
    power = -0.5 if kind == "scaling" else 1
    return ps.Inhomogeneous(
        BASE, lambda u: (np.exp(0.8 * COVARIATES["wave"](u)) / mean) ** power, kind
    )


@every_kind
def test_known_parameters_are_recovered(kind):
    model, rng = truth(kind), np.random.default_rng(0)
    patterns = [model.simulate(BOX, rng) for _ in range(60)]
    fit = ps.fit(BASE.with_params(scale=0.1), patterns, kind=kind, **OPTIONS)
    assert fit.converged
    assert fit.params.to_dict() == pytest.approx(BASE.params, rel=0.06)
    assert abs(fit.coef["wave"] - 0.8) < 4 * fit.coef_se["wave"] < 0.08
    places = BOX.sample(20, 0)
    assert fit.intensity(places) == pytest.approx(fit.model.intensity(places), rel=0.08)


@every_kind
def test_slopes_are_the_derivatives_of_the_log_intensity(kind):
    trend = ps.fit(ps.Poisson, truth(kind).simulate(BOX, 0), **OPTIONS).trend
    sites, beta = Sites(trend, BOX), np.array(trend.coefficients)
    here, there = (
        Offspring(sites, beta + step * sites.transform[:, 1], BASE, kind)
        for step in (0, 1e-7)
    )
    change = np.log(there.intensity / here.intensity) / 1e-7
    assert here.slopes[1] == pytest.approx(change, abs=1e-4)


def test_sandwich_of_a_constant_is_the_variance_of_the_count():
    pattern = BASE.simulate(HOLED, 0)
    fit = ps.fit(ps.Thomas, pattern, trend="1", kind="parents", r_max=0.2)
    expected = fit.base.count_variance(HOLED) ** 0.5 / len(pattern)
    assert fit.coef_se["Intercept"] == pytest.approx(expected, rel=0.01)


def test_real_trees_save_simulate_and_have_intervals(tmp_path):
    trees, maps = dataset("bei"), ps.datasets.covariates("bei")
    options = {"r_max": 100, "trend": "elev + grad", "covariates": maps}
    fit = ps.fit(ps.Thomas, trees, kind="parents", **options)
    # The covariates end at the window, and the intensity must not fall there.
    assert fit.model.expected_count(trees.window) == pytest.approx(len(trees), rel=0.01)
    for one in fit, fit.model:
        ps.save(one, tmp_path / "saved.json")
        loaded = ps.load(tmp_path / "saved.json")
        assert loaded.simulate_like(trees, 1) == fit.simulate(1)
    table = fit.conf_int(0.1, n_sim=10, rng=0, n_jobs=1)
    assert table["lower"]["grad"] < fit.coef["grad"] < table["upper"]["grad"]
    assert "kind = parents" in fit.summary(table)


def test_compare_keeps_the_kind():
    pattern = truth("parents").simulate(BOX, 0)
    kinds = ("parents", "thinning")
    fits = {kind: ps.fit(ps.Thomas, pattern, kind=kind, **OPTIONS) for kind in kinds}
    table = ps.compare(fits, n_sim=5, rng=0, n_jobs=1)
    assert table["criterion"].nunique() == 2


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (ps.Thomas, {}, "needs a trend"),
        (ps.Thomas, {"trend": "s(x)"}, "no spline"),
        (ps.Thomas, {"trend": "x", "method": "whittle"}, "palm"),
        (ps.LogGaussianCox, {"trend": "x"}, "cluster model"),
        (ENDLESS, {"trend": "x"}, "finitely many jumps"),
        (ps.Thomas, {"trend": "x", "kind": "size"}, "cluster_size"),
    ],
)
def test_what_does_not_apply_is_refused(model, options, cause):
    with pytest.raises(ValueError, match=cause):
        ps.fit(model, dataset("redwood"), **{"kind": "parents", **options})
