"""Both samplers against exact results. The contract test has each family's λ."""

import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import pdist

import pointstat as ps
from pointstat.models.gibbs import chain
from tests.support import BOX, DISC, HOLED, assert_mean


def draws(model, window, count, **options):
    rng = np.random.default_rng(0)
    return [model.simulate(window, rng, **options) for _ in range(count)]


@pytest.mark.parametrize(("activity", "is_exact"), [(70, True), (1000, False)])
def test_hard_rods_have_the_density_of_tonks(activity, is_exact):
    rods, line = ps.HardCore(activity, 0.01, dim=1), ps.Box((0, 2))
    assert rods._couples(rods._domain(line, False)) == is_exact
    pressure = special.lambertw(activity * 0.01).real / 0.01
    counts = list(map(len, draws(rods, line, 300)))
    assert_mean(counts, 2 * pressure / (1 + 0.01 * pressure), resolves=0.02)


@pytest.mark.parametrize("sweeps", [None, 100])
def test_confined_rods_have_their_exact_count(sweeps):
    n = np.arange(7)
    weights = (4 * np.maximum(1 - (n - 1) * 0.18, 0)) ** n / special.factorial(n)
    found = draws(
        ps.HardCore(4, 0.18), ps.Box((0, 1)), 1200, confined=True, sweeps=sweeps
    )
    assert_mean(list(map(len, found)), weights @ n / weights.sum(), resolves=0.07)


@pytest.mark.parametrize(
    "model", [ps.AreaInteraction(15, 2, 0.06), ps.Strauss(25, 0.2, 0.14)]
)
def test_the_chain_agrees_with_exact_draws(model):
    assert model._couples(model._domain(BOX, False))
    exact, stepped = (
        np.array([(len(one), (pdist(one.points) < 0.14).sum()) for one in found])
        for found in (draws(model, BOX, 200), draws(model, BOX, 200, sweeps=60))
    )
    assert_mean(1 + (exact - stepped) / exact.mean(axis=0), 1.0, resolves=0.2)
    assert_mean(1 + (exact - stepped)[:, 0] / exact[:, 0].mean(), 1.0)


SLIVER = ps.Polygon([(0, 0), (0.6, 0), (4.6, 4), (4, 4)])


@pytest.mark.parametrize("window", [BOX, DISC, HOLED, SLIVER], ids=str)
def test_only_a_confined_process_crowds_the_edge(window):
    model, depth = ps.Strauss(100, 0.1, 0.15), 0.06
    middle = window.eroded_volume(depth)

    def excess(confined, count):
        found = draws(model, window, count, confined=confined)
        rim = np.array(
            [(window.boundary_distance(x.points) < depth).sum() for x in found]
        )
        inner = (np.array(list(map(len, found))) - rim) / middle
        return (rim / (window.volume - middle) - inner) / inner.mean()

    assert_mean(1 + excess(False, 120), 1.0, resolves=0.15)
    assert excess(True, 30).mean() > 0.2


def test_a_raster_of_activity_is_followed_exactly():
    steps = ps.Raster([[0, 10], [30, 20]], BOX)
    edges = [[2, 3.5, 5], [-1, 0, 1]]
    found = draws(ps.Strauss(steps, 1, 0.1), BOX, 450)
    counts = np.array([np.histogramdd(one.points, edges)[0].ravel() for one in found])
    assert not counts[:, 0].any()
    assert_mean(counts[:, 1:], 1.5 * np.array([10, 30, 20]), resolves=0.06)


def test_a_solid_packing_warns_and_ends(monkeypatch):
    monkeypatch.setattr(chain, "MOST_SWEEPS", 300)
    with pytest.warns(ps.PointstatWarning, match="not forgotten its start"):
        pattern = ps.HardCore(1e30, 0.3).simulate(BOX, 1)
    assert pdist(pattern.points).min() >= 0.3


def test_operations_take_a_gibbs_model():
    mixed = ps.Strauss(30, 0, 0.2).thin(0.5) + ps.Poisson(0)
    assert pdist(mixed.simulate(BOX, 1).points).min() > 0.2


def test_a_chain_waits_for_clumps_that_are_slow_to_form():
    model, window = ps.Geyer(0.008, 5, 1.5, 2, 0.85), ps.Box((0, 30), (0, 30))
    rng = np.random.default_rng(0)
    usual, long = (
        np.array([len(model.simulate(window, rng, sweeps=sweeps)) for _ in range(60)])
        for sweeps in (None, 4000)
    )
    error = np.hypot(usual.std(), long.std()) / 60**0.5
    assert abs(usual.mean() - long.mean()) < 4 * error
