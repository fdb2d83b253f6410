import pickle

import numpy as np
import pytest

import pointstat as ps
from pointstat.ambits import Cone, Cylinder
from pointstat.bases import Gamma, Gaussian, Poisson
from tests.support import BOX, HOLED, assert_mean

SHOTS = ps.AmbitCox(Poisson(30, 150), Cylinder(0.1, 0.5))
SMALL_JUMPS = ps.AmbitCox(Gamma(150, 0.02), Cone(0.15, 0.4))
LOGS = ps.LogAmbitCox(Gaussian(0, 4), Cylinder(0.25, 0.5), mean=3, resolution=4)
HAWKES = ps.SpaceTimeHawkes(15, 0.4, ps.kernels.Gaussian(0.05), 0.2)
R, LAGS, PERIOD = np.array([0.1, 0.25]), np.array([0.2, 0.5]), (1, 3)


def rising(points, times):
    return np.exp(0.3 * (points[:, 0] - 3.5) + 0.4 * (times - 2))


MODELS = {
    "trend": SHOTS.with_trend(rising),
    "log trend": LOGS.with_trend(rising),
    "thinned": HAWKES.thin(lambda points: points[:, 0] / 5),
    "sum": SHOTS.thin(0.5) + HAWKES,
    "scaled sum": (SHOTS + SMALL_JUMPS.thin(0.3)).with_trend(1.2),
}


@pytest.mark.parametrize("name", MODELS)
def test_simulation_agrees_with_theory(name):
    model = MODELS[name]
    patterns = [model.simulate(BOX, PERIOD, seed) for seed in range(120)]
    assert_mean(list(map(len, patterns)), model.expected_count(BOX, PERIOD))
    early = [len(one.during(1, 2)) for one in patterns]
    assert_mean(early, model.expected_count(BOX, (1, 2)), 0.07)
    ks = [ps.space_time_k(one, R, LAGS, intensity=model).values for one in patterns]
    assert_mean(ks, model.k_function(R[:, None], LAGS), 0.12)


@pytest.mark.parametrize("model", [SMALL_JUMPS + SHOTS, LOGS.with_trend(rising)])
def test_a_realised_field_has_the_moments_and_drives_its_events(model):
    rng, means, products, ratios = np.random.default_rng(0), [], [], []
    for seed in range(60):
        drawn = model.realise(BOX, PERIOD, seed)
        u, t = ps.Box((2, 4.9), (-1, 1)).sample(400, rng), rng.uniform(1, 2.9, 400)
        one, other = (
            drawn.field(*at) / model.intensity(*at)
            for at in ((u, t), (u + [0.06, 0], t + 0.1))
        )
        means.append(one.mean())
        products.append((one * other).mean())
        # Given the field, Σ Λ over the events has the mean ∫Λ² (Campbell).
        at_events = drawn.field(drawn.pattern.points, drawn.pattern.times)
        anywhere = drawn.field(BOX.sample(400, rng), rng.uniform(*PERIOD, 400))
        ratios.append(at_events.sum() / (12 * np.mean(anywhere**2)))
    assert_mean(means, 1)
    assert_mean(products, model.pair_correlation(0.06, 0.1), 0.1)
    assert_mean(ratios, 1, 0.1)


def test_a_realisation_maps_any_time_and_can_be_pickled():
    drawn = SHOTS.realise(HOLED, ("2020-01-01", "2020-01-04"), 1)
    picture = pickle.loads(pickle.dumps(drawn)).at("2020-01-02", resolution=40)
    assert set(np.unique(np.nan_to_num(picture.field.values) % 150)) == {0}
    assert np.isnan(drawn.field([(0.9, 0.7), (2, 1)], [1, 9])).all()
    assert "2020-01-02" in drawn.plot(time="2020-01-02").get_title()
    with pytest.raises(ValueError, match="time must be from 2020-01-01"):
        drawn.at("2021-01-01")


@pytest.mark.parametrize("model", [SHOTS + SMALL_JUMPS.thin(0.5), LOGS])
def test_the_cumulative_field_is_the_integral_over_the_period(model):
    flat, places = model.cumulative(PERIOD), BOX.sample(20, 0)
    assert isinstance(flat, ps.CoxModel)
    field = flat.sample_field(BOX, np.random.default_rng(1))
    drawn = model.realise(BOX, PERIOD, 1)
    times = 1 + (np.arange(1000) + 0.5) / 500
    values = drawn.field(places.repeat(1000, axis=0), np.tile(times, 20))
    assert field(places) == pytest.approx(2 * values.reshape(20, -1).mean(1), rel=0.02)
    many = BOX.sample(2000, 1)
    assert (field(many) <= field.ceiling()(many)).all()
    assert not isinstance(HAWKES.cumulative(PERIOD), ps.CoxModel)


@pytest.mark.parametrize("method", ["contrast", "composite"])
def test_a_trend_in_space_and_time_is_fitted_with_the_clusters(method, tmp_path):
    def truth(points, times):
        return np.exp(0.4 * (points[:, 0] - 1.5) - 0.05 * (times - 10))

    events = SHOTS.with_trend(truth).simulate(HOLED, (0, 20), 1)
    fit = ps.fit(ps.AmbitCox, events, method, trend="x + t")
    assert fit.converged
    assert (abs(fit.coef - [0, 0.4, -0.05]) < 4 * fit.coef_se)[1:].all()
    assert fit.params[["rate", "radius", "depth"]].to_list() == pytest.approx(
        [30, 0.1, 0.5], rel=0.2
    )
    count = fit.model.expected_count(HOLED, (0, 20))
    assert count == pytest.approx(len(events), rel=3e-3)
    ps.save(fit, tmp_path / "fit.json")
    again = ps.load(tmp_path / "fit.json")
    assert again.summary() == fit.summary() and again.simulate(1) == fit.simulate(1)
    assert fit.refit(events).coef.to_list() == pytest.approx(fit.coef.to_list())
    assert fit.plot().figure.axes


def test_the_errors_of_a_trend_have_the_variance_of_clusters():
    events = SHOTS.simulate(BOX, (0, 30), 1)
    season = {"season": lambda points, times: np.sin(times * np.pi / 15)}
    fit = ps.fit(
        SHOTS, events, trend="season", covariates=season, fixed=list(SHOTS.params)
    )
    # A cluster has 150 π 0.1² 0.5 events, less the 6% of its pairs that an edge cuts.
    inflation = (fit.coef_se / fit.coef_se_poisson) ** 2
    assert inflation.to_list() == pytest.approx([1 + 2.356 * 0.94] * 2, rel=0.05)


def test_operations_refuse_what_makes_no_sense():
    events = HAWKES.simulate(BOX, PERIOD, 1)
    with pytest.raises(ValueError, match=r"p must be in \[0, 1\]"):
        SHOTS.thin(rising).simulate(BOX, PERIOD, 1)
    with pytest.raises(ValueError, match=r"p must be in \(0, 1\]"):
        SHOTS.thin(2)
    with pytest.raises(TypeError, match="varying background"):
        ps.fit(ps.SpaceTimeHawkes, events, trend="t")
    with pytest.raises(NotImplementedError, match="no driving field"):
        (SHOTS + HAWKES).realise(BOX, PERIOD)
    with pytest.raises(ValueError, match="Fit the stationary model"):
        ps.fit(MODELS["trend"], events)
    with pytest.raises(ValueError, match="no spline"):
        ps.fit(ps.AmbitCox, events, trend="s(t)")


def test_a_fit_to_locations_holds_the_depth():
    clusters = ps.AmbitCox(ps.bases.Poisson(5, 200), ps.ambits.Cylinder(0.1, 0.5))
    model = clusters.cumulative((0, 3))
    fit = ps.fit(model, model.simulate(ps.Box((0, 4), (0, 3)), 0), "palm", 0.25)
    assert fit.converged and fit.held == ("depth",)
    assert fit.params.to_dict() == pytest.approx(model.params, rel=0.4)
