"""Higher moments, empty space and log shot noise, where a trend acts on centres."""

import numpy as np
import pytest

import pointstat as ps
from tests.models.cases.varying import JUMPS, PATCHES, waves
from tests.support import assert_mean

every_kind = pytest.mark.parametrize("kind", ["parents", "cluster_size", "scaling"])
STEP = 2e-4
CENTRES = np.arange(-1, 3, STEP)
PLACES = np.array([1.0, 1.05, 1.13])


def on_the_line(kind, scale):
    """Return the rate of centres, and each one's weighted kernel at `PLACES`."""
    f = waves(CENTRES[:, None])
    width = scale * (f if kind == "scaling" else 1)
    rate = {"parents": f, "cluster_size": 1, "scaling": 1 / f}[kind]
    kernels = np.exp(-(((PLACES[:, None] - CENTRES) / width) ** 2) / 2) / width
    return rate, kernels / np.sqrt(2 * np.pi) * (f if kind == "cluster_size" else 1)


@every_kind
def test_third_product_density_is_a_sum_over_partitions(kind):
    model = ps.Inhomogeneous(ps.Thomas(8, 3, 0.05, dim=1), waves, kind)
    rate, kernels = on_the_line(kind, 0.05)

    def c(*rows):
        return 8 * STEP * (rate * (3 * kernels[list(rows)]).prod(axis=0)).sum()

    pairs = c(0, 1) * c(2) + c(0, 2) * c(1) + c(1, 2) * c(0)
    expected = c(0) * c(1) * c(2) + pairs + c(0, 1, 2)
    assert model.product_density(PLACES) == pytest.approx(expected, rel=1e-4)


@every_kind
def test_log_shot_noise_has_the_moments_of_its_exponential_formula(kind):
    base = ps.LogLevyCox(JUMPS, ps.kernels.Gaussian(0.05, mass=0.1, dim=1), 3)
    model, (rate, kernels) = (
        ps.Inhomogeneous(base, waves, kind),
        on_the_line(kind, 0.05),
    )
    for count in 1, 2, 3:
        v = 0.1 * kernels[:count].sum(axis=0)
        cumulant = 6 * (0.4 * np.expm1(0.5 * v) + 0.6 * np.expm1(-0.6 * v))
        expected = np.exp(3 * count + STEP * (rate * cumulant).sum())
        assert model.product_density(PLACES[:count]) == pytest.approx(expected, 1e-4)


@every_kind
def test_planar_log_shot_noise_simulates_its_intensity(kind):
    base = ps.LogLevyCox(ps.bases.Poisson(20, -1), ps.kernels.Cubic(0.2, mass=0.05), 5)
    model = ps.Inhomogeneous(base, waves, kind, nodes=1024)
    box, rng = ps.Box((0, 0.4), (0, 3)), np.random.default_rng(0)
    across = np.column_stack([np.arange(0.01, 0.4, 0.02), np.ones(20)])
    counts = [len(model.sample_points(box, rng)) for _ in range(400)]
    assert_mean(counts, model.intensity(across).mean() * box.volume)


@every_kind
def test_void_probability_is_an_integral_over_centres(kind):
    from scipy.stats import norm

    model = ps.Inhomogeneous(ps.Thomas(25, 3, 0.05), waves, kind)
    x, y = np.meshgrid(*[np.arange(-0.5, 0.8, 0.005)] * 2)
    f = waves(x.reshape(-1, 1)).reshape(x.shape)
    width = 0.05 * (f if kind == "scaling" else 1)
    mass = norm.cdf((0.3 - x) / width) - norm.cdf(-x / width)
    mass *= norm.cdf((0.2 - y) / width) - norm.cdf(-y / width)
    rate = {"parents": f, "cluster_size": 1, "scaling": f**-2}[kind]
    size = 3 * (f if kind == "cluster_size" else 1)
    log = 25 * 0.005**2 * (rate * np.expm1(-size * mass)).sum()
    found = model.void_probability(ps.Box((0, 0.3), (0, 0.2)))
    assert np.log(found) == pytest.approx(log, rel=3e-3)


def test_a_log_field_needs_finitely_many_jumps_and_nothing_else():
    for basis in ps.bases.Gamma(5, 9), JUMPS + ps.bases.Gaussian(0, 1):
        with pytest.raises(ValueError, match="finitely many jumps"):
            ps.Inhomogeneous(
                ps.LogLevyCox(basis, ps.kernels.Cubic(1)), waves, "parents"
            )


@pytest.mark.parametrize("kind", ["parents", "cluster_size", "scaling", "thinning"])
def test_log_shot_noise_leaves_a_window_empty_as_often_as_it_says(kind):
    model, window = ps.Inhomogeneous(PATCHES, waves, kind), ps.Box((0, 0.03))
    found = model.void_probability(window, n_sim=150, n_nodes=64)
    rng = np.random.default_rng(1)
    drawn = (model.sample_points(window, rng) for _ in range(250))
    empty = np.array([not window.contains(points).any() for points in drawn])
    error = np.hypot(found.standard_error, empty.std() / 250**0.5)
    assert abs(found - empty.mean()) < 4 * error and found.grid_error < 1e-3


def test_void_probability_under_wide_patches_is_a_poisson_mixture():
    from scipy.stats import poisson

    # A Poisson number of patches cover the whole of so small a window.
    disc = ps.kernels.Uniform(1e3, dim=1).with_height(1)
    model, counts = ps.LogLevyCox(ps.bases.Poisson(1e-3, -0.7), disc, 1), np.arange(40)
    expected = poisson.pmf(counts, 2) @ np.exp(-np.exp(1 - 0.7 * counts))
    found = model.void_probability(ps.Box((0, 1)), n_nodes=64)
    assert abs(found - expected) < 4 * found.standard_error < 0.035
    with pytest.warns(ps.PointstatWarning, match="carry this void probability"):
        model.void_probability(ps.Box((0, 500)), n_sim=40, n_nodes=64)
