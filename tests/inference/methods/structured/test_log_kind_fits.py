"""Trends that act on the jumps of log shot noise."""

import numpy as np
import pytest

import pointstat as ps
from pointstat.geometry.grids.window_grid import even_grid
from pointstat.inference.methods.structured import log_kinds
from pointstat.inference.methods.structured.log_offspring import LogOffspring
from pointstat.inference.methods.structured.offspring import Sites
from pointstat.models.inhomogeneous.log_grid import LogGrid
from tests.support import dataset

every_kind = pytest.mark.parametrize("kind", ["parents", "cluster_size", "scaling"])
BOX, LINE = ps.Box((0, 2), (0, 1)), ps.Box((0, 400))
DISC = ps.kernels.Uniform(0.06).with_height(1)
PATCHES = ps.LogLevyCox(ps.bases.Poisson(80, 0.6), DISC, 5)
# On the line a pattern that is large enough to show a bias is still quick.
SEGMENT = ps.kernels.Uniform(0.05, dim=1).with_height(1)
HOLES = ps.LogLevyCox(ps.bases.Poisson(20, -0.7), SEGMENT, 5.5)


def wave(points):
    return np.sin(2 * np.pi * points[:, 0])


def truth(base, kind):
    power = -1 / base.dim if kind == "scaling" else 1
    return ps.Inhomogeneous(
        base, lambda u: (np.exp(0.5 * wave(u)) / np.i0(0.5)) ** power, kind
    )


@every_kind
def test_the_grid_has_the_moments_of_the_model(kind):
    model, grid = truth(PATCHES, kind), even_grid(BOX, 160)
    found = LogGrid(PATCHES.basis, DISC, kind, model._clusters.level, grid)
    rates = np.exp(5 + found.exponent())
    u = grid.sites.reshape(160, 80, 2)[:80:4, 40]
    assert rates[:80:4, 40] == pytest.approx(model.intensity(u), rel=0.015)
    u = u.repeat(2, axis=0)
    turns = 2.4 * np.arange(len(u))
    v = u + 0.04 * np.column_stack([np.cos(turns), np.sin(turns)])
    weights = model.intensity(u) * model.intensity(v)
    g = np.average(model.pair_correlation_between(u, v), weights=weights)
    pairs = found.pairs([rates * grid.image(grid.volumes)], 0.2)
    assert pairs.mean_g(PATCHES, np.array([0.04])) == pytest.approx(g, rel=0.03)


@every_kind
def test_slopes_are_the_derivatives_of_the_log_intensity(kind):
    trend = ps.fit(ps.Poisson, PATCHES.simulate(BOX, 0), trend="x", resolution=32).trend
    here = LogOffspring(Sites(trend, BOX), np.array([5, 0.6]), PATCHES, kind)
    change = np.log(here.moved(np.array([0, 1e-5])).intensity / here.intensity) / 1e-5
    assert here.slopes[1] == pytest.approx(change, abs=1e-3)


@every_kind
def test_known_parameters_are_recovered_with_a_trend_or_a_known_function(kind):
    model = truth(HOLES, kind)
    pattern = ps.PointPattern(model.sample_points(LINE, np.random.default_rng(0)), LINE)
    options = {"fixed": "jump", "r_max": 0.2}
    start = {"rate": 10, "radius": 0.08}
    fit = ps.fit(
        HOLES.with_params(**start),
        pattern,
        trend="wave",
        covariates={"wave": wave},
        kind=kind,
        **options,
    )
    # Holes are deepest where the trend is highest, so a thinning has the other sign.
    assert fit.converged and fit.coef["wave"] == pytest.approx(0.5, abs=0.06)
    known = ps.fit(model.with_params(**start), pattern, "palm", **options)
    for one in fit, known:
        assert one.params.to_dict() == pytest.approx(HOLES.params, rel=0.12)


def test_real_trees_have_errors_intervals_a_test_and_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr(log_kinds, "_SIMULATIONS", 4)
    trees, maps = dataset("bei"), ps.datasets.covariates("bei")
    kernel = ps.kernels.Uniform(60).with_height(1)
    start = ps.LogLevyCox(ps.bases.Poisson(3e-4, 0.7), kernel)
    options = {"trend": "grad", "covariates": maps, "resolution": 32, "r_max": 100}
    fit = ps.fit(start, trees, fixed=["jump", "radius"], kind="parents", **options)
    assert "mass" in fit.held
    assert fit.converged
    assert fit.model.expected_count(trees.window) == pytest.approx(len(trees), rel=0.01)
    assert (fit.coef_se > 2 * fit.coef_se_poisson).all()
    table = fit.conf_int(0.1, n_sim=10, rng=0, n_jobs=1)
    assert table["lower"]["grad"] < fit.coef["grad"] < table["upper"]["grad"]
    assert "log level" in fit.summary(table)
    assert 0 < ps.envelope(trees, model=fit, n_sim=19, rng=1, n_jobs=1).p_value <= 1
    for one in fit, fit.model:
        ps.save(one, tmp_path / "saved.json")
        loaded = ps.load(tmp_path / "saved.json")
        assert getattr(loaded, "base", loaded) == getattr(one, "base", one)
    with pytest.raises(ValueError, match="inside the exponential"):
        fit.effect("grad")
