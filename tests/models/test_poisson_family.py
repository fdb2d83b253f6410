import numpy as np
import pytest
from scipy import stats

import pointstat as ps
from tests.support import BOX, DISC, HOLED, assert_mean

LEFT, RIGHT = ps.Box((2, 4), (-1, 1)), ps.Box((3.5, 5), (-1, 0))


def ramp(points):
    return 20 * points[:, 0] ** 2


def test_figure_1_of_the_cox_paper():
    window = ps.Box((0, 1), (0, 0.7))
    level = 150 * 10.6 / (1 - np.exp(-7.42))
    model = ps.Poisson(lambda u: level * np.exp(-10.6 * u[:, 1]))
    assert model.expected_count(window) == pytest.approx(150, rel=1e-3)
    heights = np.concatenate(
        [model.simulate(window, s).points[:, 1] for s in range(60)]
    )
    assert len(heights) == pytest.approx(9000, abs=4 * 9000**0.5)
    assert (
        stats.kstest(heights, stats.truncexpon(7.42, scale=1 / 10.6).cdf).pvalue > 1e-3
    )


@pytest.mark.parametrize("window", [DISC, HOLED, ps.Box((0, 3)), ps.Ball((1, 1, 1), 1)])
def test_one_varying_rate_serves_every_window(window):
    model = ps.Poisson(ramp)
    mean = ramp(window.sample(400_000, 0)).mean() * window.volume
    assert model.expected_count(window) == pytest.approx(mean, rel=0.01)
    assert_mean([len(model.simulate(window, seed)) for seed in range(120)], mean)
    assert model.void_probability(window) == np.exp(-model.count_variance(window))


def test_a_raster_is_integrated_exactly_over_a_box_that_cuts_its_pixels():
    model = ps.Poisson(ps.Raster([[10, 20], [30, 400]], ps.Box((0, 6), (-2, 2))))
    assert model.expected_count(BOX) == pytest.approx(890)
    assert_mean([len(model.simulate(BOX, seed)) for seed in range(30)], 890)


def test_a_narrow_peak_is_found():
    def peak(points):
        return 50 / (2e-4 * np.pi) * np.exp(-((points - (3.1, 0.2)) ** 2).sum(1) / 2e-4)

    model = ps.Poisson(peak)
    assert model._bounded_rate(BOX).bound >= peak(np.array([[3.1, 0.2]]))[0]


def test_a_bound_is_never_exceeded_silently():
    with pytest.raises(ValueError, match="above the bound 100.*bound="):
        ps.Poisson(ramp, bound=100).simulate(BOX, 1)


def test_a_rate_that_is_missing_or_negative_in_the_window_is_refused():
    with pytest.raises(ValueError, match=r"rate is missing at 33\.\d%"):
        ps.Poisson(ps.Raster([[5]], LEFT)).simulate(BOX)
    with pytest.raises(ValueError, match="at least 0"):
        ps.Poisson(lambda u: u[:, 1]).simulate(BOX)
    with pytest.raises(ValueError, match="at least 0"):
        ps.Poisson(ps.Raster([[-1]], BOX))
    with pytest.raises(ValueError, match=r"intensity\(points\)"):
        ps.Poisson(ramp).intensity()


def test_poisson_stays_poisson():
    kernel, places = ps.kernels.Gaussian(0.1), np.array([[3.0, 0], [4, 0.5]])
    assert ps.Poisson(3) + ps.Poisson(4) == ps.Poisson(7)
    assert ps.Poisson(8).thin(0.25).displace(kernel) == ps.Poisson(2)
    model = (ps.Poisson(ramp).displace(kernel) + ps.Poisson(5)).thin(
        lambda u: u[:, 0] / 5
    )
    assert isinstance(model, ps.Poisson)
    rates = (ramp(places) + 20 * 0.01 + 5) * places[:, 0] / 5
    assert model.intensity(places) == pytest.approx(rates, rel=1e-5)
    mean = 5**4 - 2**4
    mean = 2 * mean + 5.2 * 21 / 5
    assert model.expected_count(BOX) == pytest.approx(mean, rel=5e-3)
    assert_mean([len(model.simulate(BOX, seed)) for seed in range(30)], mean)


def test_counts_covary_through_the_overlap_only():
    assert ps.Poisson(8).count_covariance(LEFT, RIGHT) == 4
    assert ps.Poisson(8).count_covariance(LEFT, ps.Box((4, 5), (0, 1))) == 0
    lens = 2 * np.pi / 3 - 3**0.5 / 2
    discs = ps.Ball((0, 0), 1), ps.Ball((1, 0), 1)
    assert ps.Poisson(8).count_covariance(*discs) == pytest.approx(8 * lens, rel=1e-3)


def test_a_gamma_rate_gives_negative_binomial_counts():
    model, law = (
        ps.MixedPoisson(stats.gamma(2.5, scale=0.4)),
        stats.nbinom(2.5, 1 / 3.4),
    )
    counts = np.array([len(model.simulate(BOX, seed)) for seed in range(2500)])
    assert_mean(counts[:, None] <= [4, 8], law.cdf([4, 8]), 0.1)
    assert model.void_probability(BOX) == pytest.approx(law.pmf(0), rel=1e-8)
    assert model.count_variance(BOX) == pytest.approx(law.var())
    assert model.count_covariance(LEFT, RIGHT) == pytest.approx(4 * 1.5 * 0.4 + 0.5)
    general = ps.Model.count_covariance(model, LEFT, RIGHT)
    assert general == pytest.approx(2.9, rel=1e-3)


@pytest.mark.parametrize("shape", [0.1, 2.5, 400])
def test_spacing_functions_of_a_gamma_rate(shape):
    model, r = (
        ps.MixedPoisson(stats.gamma(shape, scale=3 / shape)),
        np.linspace(0, 2, 9),
    )
    j = 1 / (1 + 3 / shape * np.pi * r**2)
    assert model.j_function(r) == pytest.approx(j, rel=1e-7)
    assert model.f_function(r) == pytest.approx(1 - j**shape, abs=1e-8)
    assert model.g_function(r) == pytest.approx(1 - j ** (shape + 1), abs=1e-8)
    assert model.z_function(0.1) == pytest.approx(
        (1 + 2 / shape) / (1 + 1 / shape) ** 2
    )


def test_a_discrete_rate():
    law = stats.rv_discrete(values=([0, 0.5, 4], [0.2, 0.3, 0.5]))
    model = ps.MixedPoisson(law)
    void = 0.2 + 0.3 * np.exp(-3) + 0.5 * np.exp(-24)
    assert model.void_probability(BOX) == pytest.approx(void)
    assert model.product_density(np.zeros((3, 2))) == pytest.approx(32.0375)
    assert_mean([len(model.simulate(BOX, seed)) for seed in range(1500)], 12.9, 0.1)


def test_mixed_poisson_stays_in_its_family():
    model = ps.MixedPoisson(stats.lognorm(0.5, scale=9))
    assert model.displace(ps.kernels.Cauchy(1)) == model
    assert model.thin(0.25) == ps.MixedPoisson(model.distribution, factor=0.25)
    both = model + model
    assert both.pair_correlation(7) == pytest.approx((1 + np.exp(0.25)) / 2)


def test_a_law_that_cannot_be_a_rate_is_refused():
    with pytest.raises(ValueError, match="never be negative"):
        ps.MixedPoisson(stats.norm(5))
    with pytest.raises(TypeError, match="with its parameters"):
        ps.MixedPoisson(stats.gamma)
    with pytest.raises(ValueError, match="order 2"):
        ps.MixedPoisson(stats.pareto(1.5)).pair_correlation(1)
    with pytest.raises(ValueError, match="order 3"):
        ps.MixedPoisson(stats.pareto(2.5)).z_function(1)


@pytest.mark.parametrize(
    "law", [stats.randint(0, 100), stats.poisson(3), stats.lognorm(1), stats.pareto(6)]
)
def test_moments_that_exist_are_given(law):
    density = ps.MixedPoisson(law).product_density(np.zeros((3, 2)))
    assert density == pytest.approx(law.moment(3))


def test_a_raster_that_was_masked_to_the_window_goes_on_to_its_edge():
    window = ps.Polygon([(0, 0), (3, 0.4), (1, 2)])
    full = ps.Raster(np.full((12, 8), 400.0), window.bounding_box)
    inside = window.contains(full.centres()).reshape(12, 8)
    model = ps.Poisson(ps.Raster(np.where(inside, 400, np.nan), full.box))
    mean = 400 * window.volume
    assert model.expected_count(window) == pytest.approx(mean)
    assert_mean([len(model.simulate(window, seed)) for seed in range(30)], mean)
    pattern = model.realise(window, 0).pattern
    assert model.log_likelihood(pattern) == pytest.approx(
        len(pattern) * np.log(400) - mean
    )
    with pytest.raises(ValueError, match="rate is missing"):
        model.simulate(full.box)
