import numpy as np
import pytest

import pointstat as ps
from pointstat.analysis import bench
from pointstat.analysis.candidates import choice, limits
from pointstat.analysis.candidates.recipes import BY_SIMULATION, Recipe, rounded
from pointstat.analysis.steps import parts
from pointstat.analysis.trend_choice import TrendChoice
from pointstat.inference.methods.simulation import check_waste

SQUARE = ps.Box((0, 1), (0, 1))
KERNEL = ps.kernels.Gaussian(0.02)


def test_each_simulation_is_measured_against_the_others_as_by_a_plain_loop():
    scores = np.random.default_rng(0).standard_t(3, (12, 5))
    expected = []
    for row, own in enumerate(scores):
        others = np.delete(scores, row, axis=0)
        spread = np.hypot(others.std(axis=0, ddof=1), bench.LEAST_SPREAD)
        expected.append(np.abs((own - others.mean(axis=0)) / spread).max())
    np.testing.assert_allclose(bench._misfits_from_the_others(scores), expected)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (ps.Thomas(20, 5, 0.02), None),
        (ps.Thomas(20, 5, 0.02).inhibit(0.01), None),
        (ps.Strauss(200, 0.3, 0.05), None),
        (ps.Thomas(20, 5, 9), "far wider"),
        (ps.Hawkes(ps.Thomas(20, 5, 9), 0.5, KERNEL), "far wider"),
        (ps.Thomas(20, 5, 0.02) + ps.Thomas(1, 5, 9), "far wider"),
        (ps.Hawkes(9, 0.5, ps.kernels.Gaussian(3)), "wider than the window"),
        (ps.Hawkes(1, 0.99, KERNEL), "hardly ever end"),
        (ps.Thomas(20, 600, 0.02).inhibit(0.03), "nearly all"),
        (ps.LogGaussianCox(4, ps.covariances.Exponential(1, 0.002)), "too small"),
        (ps.PairPotential(100, (0.03, 0.05), (0.1, 1.2), 0.004), None),
        (ps.PairPotential(100, (0.03, 0.1), (0.9, 1.02), 0.004), "pile"),
        (ps.HardCore(1e6, 0.04), "too slowly"),
    ],
)
def test_models_that_would_take_minutes_are_set_aside(model, reason):
    found = limits._excess(model, SQUARE)
    assert found is None if reason is None else reason in found


def test_a_tight_packing_gets_no_interval_that_spans_orders_of_magnitude():
    analysis = ps.analyse(ps.datasets.load("cells"), rng=1)
    assert analysis.adequate
    intervals = analysis.to_dict()["model"]["intervals"].values()
    spans = [ends["upper"] / ends["lower"] for ends in intervals if ends["lower"]]
    assert 1 < max(spans) < 100


def test_a_start_that_ran_away_is_not_fitted_by_simulation(monkeypatch):
    monkeypatch.setattr(choice, "fit_recipe", None)
    start = ps.Hawkes(ps.Thomas(700, 1e-4, 50), 0.3, KERNEL)
    on = bench.Bench(ps.datasets.load("japanesepines"), None)
    recipe = Recipe("Hawkes", start, BY_SIMULATION)
    assert "far wider" in choice.attempt(recipe, on, TrendChoice(), None).remark


def test_clusters_that_are_drawn_mostly_beyond_the_window_are_set_aside():
    pattern = ps.Thomas(8, 300, 0.04).simulate(SQUARE, 0)
    check_waste(ps.Thomas(8, 300, 0.04), pattern)
    wide = ps.Inhomogeneous(ps.CauchyCluster(8, 3000, 0.1), lambda u: u[:, 0])
    with pytest.raises(ValueError, match="far more"):
        check_waste(wide, pattern)


def test_people_who_sit_in_twos_and_threes_are_nearest_a_model_that_saturates():
    analysis = ps.analyse(ps.datasets.load("gordon"), rng=1)
    assert isinstance(analysis.fit.base, ps.Geyer)
    assert "seek up to 2 neighbours" in analysis.lead


def test_clustered_cells_with_unsure_centres_get_a_soft_core():
    cells = ps.Thomas(15, 40, 0.05).inhibit(0.02)
    pattern = cells.displace(ps.kernels.Gaussian(0.004)).simulate(SQUARE, 0)
    analysis = ps.analyse(pattern, rng=0)
    assert analysis.adequate and "soft core" in analysis.candidates["model"][0]
    assert analysis.fit.base.model.radius == pytest.approx(0.02, rel=0.15)
    assert "with points that keep about 0.0" in analysis.lead


def test_a_spacing_that_follows_the_density_is_found():
    discs = ps.SequentialInhibition(4000, 0.04).displace(ps.kernels.Gaussian(0.003))
    truth = ps.Inhomogeneous(discs, lambda u: np.exp(u[:, 0] - 0.5), "scaling")
    analysis = ps.analyse(truth.simulate(SQUARE, 0), rng=0)
    assert analysis.adequate and analysis.fit.settings.kind == "scaling"
    assert "shrink where it is higher" in analysis.lead


def test_rounding_does_not_take_a_model_beyond_its_range():
    assert rounded(ps.Hawkes(1.2345, 0.5, KERNEL)).immigrants == 1.23
    edge = ps.Hawkes(1, 0.9999, KERNEL)
    assert rounded(edge) == edge


def test_many_regular_points_on_a_hill_get_their_own_model():
    def hill(u):
        return 200 + 1500 * np.exp(-((u - [0.7, 0.4]) ** 2).sum(axis=1) / 0.25)

    pattern = ps.Strauss(hill, 0.3, 0.018).simulate(ps.Box((0, 2), (0, 1)), 0)
    analysis = ps.analyse(pattern, rng=0)
    assert analysis.adequate and analysis.fit.trend is not None
    assert analysis.fit.base.radius == pytest.approx(0.018, rel=0.1)


def test_an_attraction_that_piles_points_up_is_refused():
    start, pattern = ps.Strauss(50, 2, 0.1, 0.015), ps.datasets.load("redwood")
    with pytest.raises(ValueError, match="pile up"):
        ps.fit(start, pattern, method="moments", fixed=["radius", "hard_core"])


def test_a_packing_that_a_part_chose_is_given_the_intensity_of_the_whole():
    discs = ps.SequentialInhibition(800, 0.04).displace(ps.kernels.Gaussian(0.004))
    part = discs.simulate(ps.Box((0, 0.5), (0, 0.5)), 0)
    fit = ps.fit(discs, part, method="simulation", fixed=["rate"])
    whole = discs.simulate(SQUARE, 1)
    moved = choice._with_level_of(fit, whole, TrendChoice()).base
    assert moved.intensity() == pytest.approx(len(whole)) and moved.model.rate == 800


def test_a_model_that_only_a_part_has_room_for_gives_way_with_a_note(monkeypatch):
    for_all = choice.for_all

    def crowded(chosen, whole, trend):
        if chosen.attempt.trial is not None:
            raise ValueError("The points cannot fit. Use a smaller radius.")
        return for_all(chosen, whole, trend)

    monkeypatch.setattr(choice, "for_all", crowded)
    monkeypatch.setattr(parts, "MOST_POINTS", 300)
    analysis = ps.analyse(ps.Thomas(100, 5, 0.01).simulate(SQUARE, 0), rng=0)
    assert isinstance(analysis.fit.base, ps.Poisson) and not analysis.adequate
    assert any(note.endswith("The points cannot fit.") for note in analysis.notes)
