from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pointstat as ps
from pointstat.inference.search.scoring import by_scoring
from pointstat.models.space_time.hawkes.likelihood import Limits, Triggering
from tests.support import BOX, HOLED, assert_mean

KERNEL = ps.kernels.Gaussian(0.08)
MAGNITUDES = stats.truncexpon(2 * 2.3, 3, 1 / 2.3)
EFFECTS = {"productivity_effect": 1.2, "width_effect": 0.7}
ETAS = ps.SpaceTimeHawkes(
    20, 0.5, KERNEL, 0.05, 1.8, mark="magnitude", mark_law=MAGNITUDES, **EFFECTS
)
PLAIN = ps.SpaceTimeHawkes(3, 0.6, ps.kernels.Gaussian(0.1), 0.2)
SQUARE = ps.Box((0, 1), (0, 1))


def ones(points):
    return np.ones(len(points))


def test_marked_simulation_has_the_stated_intensity_marks_and_k():
    model, r, lags = (
        replace(ETAS, exponent=None),
        np.array([0.1, 0.3]),
        np.array([0.1, 0.8]),
    )
    patterns = [model.simulate(BOX, (2, 6), seed) for seed in range(150)]
    assert_mean([one.intensity() for one in patterns], 40, 0.03)
    assert_mean([one.marks["magnitude"].mean() for one in patterns], MAGNITUDES.mean())
    ks = [ps.space_time_k(one, r, lags, intensity=40).values for one in patterns]
    assert_mean(ks, model.k_function(r[:, None], lags), 0.07)


def test_k_far_out_counts_the_siblings_that_share_a_mark():
    model = replace(ETAS, exponent=None)
    first, second = (
        MAGNITUDES.expect(lambda m, a=a: np.exp(a * m)) for a in (1.2, 2.4)
    )
    variance = second / first**2 - 1
    excess = model.k_function(6, 5) - 2 * np.pi * 6**2 * 5
    assert 40 * excess == pytest.approx((1 + variance / 4) * 4 - 1, rel=3e-3)


def test_the_marked_likelihood_equals_a_double_loop():
    model = replace(ETAS, background=4, confined=True)
    events = model.simulate(BOX, (1, 9), 3)
    events = events[np.random.default_rng(0).permutation(len(events))]
    x, t, m = events.points, events.times, events.marks["magnitude"].to_numpy()
    sizes = 0.5 * np.exp(1.2 * m) / MAGNITUDES.expect(lambda m: np.exp(1.2 * m))
    scales = 0.08 * np.exp(0.7 * (m - MAGNITUDES.mean()))
    law, lags = stats.lomax(0.8, scale=0.05), t[:, None] - t
    near = stats.norm.pdf(x[:, None] - x, scale=scales[:, None]).prod(axis=2)
    rates = 4 + (near * law.pdf(lags) * (lags > 0)) @ sizes
    ends = special.ndtr((BOX.bounds - x[:, :, None]) / scales[:, None, None])
    children = sizes * np.diff(ends).prod(axis=(1, 2))
    expected = np.log(rates).sum() - 4 * 48 - children @ law.cdf(9 - t)
    assert model.log_likelihood(events) == pytest.approx(expected, abs=0.1)
    assert model.background_probability(events) == pytest.approx(4 / rates, abs=5e-3)
    by_then = np.sort(24 * (t - 1) + law.cdf(lags) @ children)
    assert model.residuals(events).cumsum() == pytest.approx(by_then, abs=0.1)


def test_listed_pairs_give_each_model_its_own_likelihood():
    events, limits = ETAS.simulate(BOX, (1, 4), 3), Limits(2.0, 3.0)
    models = [
        ETAS,
        *(ETAS.with_params(**{name: 1.1 * old}) for name, old in ETAS.params.items()),
        replace(ETAS, kernel=ps.kernels.Cauchy(0.08)),
        replace(ETAS, mark_law=[3, 4]),
        PLAIN,
    ]
    shared = Triggering(events, limits)
    for model in models:
        alone = Triggering(events, limits).log_likelihood(model)
        assert shared.log_likelihood(model) == shared.log_likelihood(model) == alone


def test_a_mark_law_is_not_changed_through_the_array_that_gave_it():
    values = np.array([3.0, 4.0])
    view = values.view()
    view.flags.writeable = False
    model = replace(ETAS, mark_law=view)
    values[0] = 0
    assert model.mark_law.tolist() == [3, 4]


def test_etas_is_recovered_and_can_be_saved(tmp_path):
    truth = replace(ETAS, background=3, kernel=ps.kernels.Gaussian(0.03))
    events = truth.simulate(HOLED, (0, 50), 1)
    start = ps.SpaceTimeHawkes(
        1, 0.3, KERNEL, 0.2, 2.5, mark="magnitude", width_effect=0
    )
    fit = ps.fit(start, events)
    assert fit.converged and fit.method == "likelihood"
    assert (abs(fit.params - list(truth.params.values())) < 4 * fit.params_se).all()
    assert (fit.params_se < 0.25 * fit.params).all()
    ps.save(fit, tmp_path / "fit.json")
    assert ps.load(tmp_path / "fit.json").simulate(1) == fit.simulate(1)
    assert set(fit.simulate(1).marks["magnitude"]) <= set(events.marks["magnitude"])


def test_declustering_leaves_the_poisson_background():
    left = [
        ETAS.decluster(ETAS.simulate(BOX, (0, 2), seed), seed) for seed in range(30)
    ]
    assert_mean(list(map(len, left)), 240, 0.07)
    ks = [ps.space_time_k(one, [0.2], [0.3], intensity=20).values for one in left]
    assert_mean(ks, 2 * np.pi * 0.2**2 * 0.3, 0.2)


@pytest.mark.parametrize(
    "model",
    [
        replace(ETAS, kernel=ps.kernels.Gaussian(0.3), delay=0.5),
        replace(ETAS, background=lambda x, t: 15 * x[:, 0] + t, confined=True),
        replace(ETAS, background=lambda x: 5 * x[:, 0], extended=True, delay=0.5),
    ],
)
def test_forecasts_are_on_average_what_follows(model):
    whole = [model.simulate(BOX, (0, 2.5), seed) for seed in range(120)]
    drawn = [model.forecast(one.during(0, 2), 2.5, at) for at, one in enumerate(whole)]
    came = np.array([len(one.during(2)) for one in whole])
    assert_mean(list(map(len, drawn)) - came + came.mean(), came.mean(), 0.07)
    assert drawn[0].period == (2, 2.5) and list(drawn[0].marks) == ["magnitude"]


def test_a_forecast_has_the_aftershocks_of_a_large_event():
    model = replace(ETAS, background=1e-9, exponent=None, delay=1, confined=True)
    window, period = ps.Box((-9, 9), (-9, 9)), ("2020-01-01", "2020-01-03")
    past = ps.SpaceTimePattern(
        BOX.sample(100, 0),
        pd.date_range("2020-01-02", periods=100, freq="s"),
        window,
        period,
        {"magnitude": [5] * 100},
    )
    counts = [len(model.forecast(past, "2020-01-05", seed)) for seed in range(45)]
    # With an exponential delay, the mean rate decays at (1 − ν)/delay.
    size = np.exp(6) / MAGNITUDES.expect(lambda m: np.exp(1.2 * m))
    assert_mean(counts, 100 * size * np.exp(-1) * (1 - np.exp(-1)), 0.12)
    with pytest.raises(ValueError, match="end must be after"):
        model.forecast(past, "2020-01-02")


def test_a_nearly_critical_model_is_refused_at_once_unless_it_is_confined():
    model = PLAIN.with_params(background=0.003, branching_ratio=0.9995)
    events = PLAIN.simulate(SQUARE, (0, 10), 1)
    with pytest.raises(ValueError, match="families are so large"):
        model.simulate(SQUARE, (0, 100), 1)
    with pytest.raises(ValueError, match="families are so large"):
        model.forecast(events, 100, 1)
    assert replace(model, confined=True).forecast(events, 100, 1).period == (10, 100)


def test_a_forecast_beyond_an_estimated_background_says_what_to_use():
    events = PLAIN.simulate(SQUARE, (0, 10), 1)
    with pytest.raises(ValueError, match="until 12.*kernel_intensity"):
        replace(PLAIN, background=ps.space_time_intensity(events)).forecast(events, 12)
    lasting = replace(PLAIN, background=ps.kernel_intensity(events.spatial()))
    assert lasting.with_params(level=0.05).forecast(events, 12, 1).period == (10, 12)


def test_a_fit_that_puts_all_down_to_triggering_advises_a_varying_background():
    events = PLAIN.simulate(SQUARE, (0, 10), 1)
    fixed = {"branching_ratio": 0.9995, "scale": 0.1, "delay": 0.2}
    with pytest.warns(ps.PointstatWarning) as caught:
        ps.fit(PLAIN, events, "likelihood", fixed=fixed)
    assert any("space_time_intensity" in str(one.message) for one in caught)


def test_bad_marks_are_refused():
    events, bare = ETAS.simulate(BOX, (0, 1), 1), replace(ETAS, mark_law=None)
    with pytest.raises(ValueError, match="Pass mark_law"):
        bare.simulate(BOX, (0, 1))
    with pytest.raises(ValueError, match="no mark 'size'"):
        ps.fit(replace(bare, mark="size"), events)
    with pytest.raises(ValueError, match="outside mark_law"):
        replace(ETAS, mark_law=stats.uniform(3, 0.5)).log_likelihood(events)
    with pytest.raises(ValueError, match="mean is infinite"):
        replace(ETAS, mark_law=stats.expon(3, 1))
    with pytest.raises(ValueError, match="variance, which g needs"):
        replace(ETAS, mark_law=stats.expon(3, 0.5)).pair_correlation(0.1, 0.1)
    with pytest.raises(ValueError, match="Name the mark"):
        replace(PLAIN, width_effect=1)


@pytest.mark.parametrize("seed", [4, 7])
def test_a_kernel_wider_than_the_pilot_reaches_does_not_stick_at_a_ratio_of_1(seed):
    events = PLAIN.simulate(SQUARE, (0, 100), seed)
    fit = ps.fit(ps.SpaceTimeHawkes, events, "likelihood")
    assert fit.converged
    assert fit.log_likelihood > PLAIN.log_likelihood(events)
    assert fit.aic == pytest.approx(8 - 2 * fit.model.log_likelihood(events))


def test_a_constant_function_as_background_is_fitted_like_a_constant():
    events = PLAIN.simulate(SQUARE, (0, 100), 0)
    number, function = (
        ps.fit(start, events, "likelihood")
        for start in (PLAIN, replace(PLAIN, background=ones))
    )
    assert function.params.to_list() == pytest.approx(number.params.to_list(), rel=1e-3)
    assert "confined" not in function.summary() and function.model.extended


def test_a_varying_background_alone_is_confined_and_its_fit_says_so():
    model = replace(PLAIN, background=ones).with_params(level=3)
    events = model.simulate(SQUARE, (0, 300), 0)
    assert events == replace(model, confined=True).simulate(SQUARE, (0, 300), 0)
    fit = ps.fit(model, events)
    assert "confined: no event" in fit.summary()
    assert abs(fit.params["level"] - 3) < 3 * fit.params_se["level"]


def test_an_extended_background_has_unseen_parents_in_simulation_and_likelihood():
    flat = replace(PLAIN, background=ones, extended=True).with_params(level=30)
    assert_mean([len(flat.simulate(SQUARE, (0, 4), seed)) for seed in range(150)], 300)
    model = replace(flat, background=lambda x: 20 * np.exp(x[:, 0]))
    patterns = [model.simulate(SQUARE, (0, 8), seed) for seed in range(25)]
    # ∫λ up to the last event has the mean of the count.
    assert_mean([model.residuals(one).mean() for one in patterns], 1)


def test_scoring_ends_where_the_usual_search_does(monkeypatch):
    model = ps.SpaceTimeHawkes(3, 0.5, ps.kernels.Gaussian(0.03), 0.2)
    events, found = model.simulate(ps.Box((0, 1), (0, 1)), (0, 60), 0), []

    def recorded(space):
        found.append(by_scoring(space))

    monkeypatch.setattr("pointstat.inference.search.estimation.by_scoring", recorded)
    usual = ps.fit(model.with_params(scale=0.06, delay=1), events, "likelihood")
    assert found[-1].model.params == pytest.approx(usual.base.params, rel=1e-3)


def test_a_likelihood_takes_a_background_in_place_of_a_trend():
    model = ps.SpaceTimeHawkes(3, 0.5, ps.kernels.Gaussian(0.03), 0.2)
    events = model.simulate(ps.Box((0, 1), (0, 1)), (0, 30), 0)
    with pytest.raises(ValueError, match="varying background in its place"):
        ps.fit(model, events, "likelihood", trend="x")
    varying = ps.SpaceTimeHawkes(ps.space_time_intensity(events), 0.5, model.kernel, 1)
    assert ps.fit(varying, events, "likelihood").converged
