import pickle

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import pointstat as ps
from pointstat.models.repulsive.sequential import settled

WINDOW = ps.Box((0, 2), (0, 1))
DISCS = ps.SequentialInhibition(1500, 0.04)
BLURRED = DISCS.displace(ps.kernels.Gaussian(0.006))


def widening(u):
    return np.exp(0.5 * (u[:, 0] - 1))


def test_arrivals_with_radii_of_their_own_settle_as_in_a_plain_loop():
    rng = np.random.default_rng(0)
    arrivals, radii = rng.random((600, 2)), rng.uniform(0.01, 0.1, 600)
    kept = arrivals[:1]
    for point, radius in zip(arrivals[1:], radii[1:], strict=True):
        if cdist([point], kept).min() > radius:
            kept = np.vstack([kept, point])
    found = settled(arrivals[:1], arrivals[1:], radii[1:])
    assert sorted(map(tuple, found)) == sorted(map(tuple, kept))


@pytest.mark.parametrize("base", [DISCS, BLURRED])
def test_the_counts_in_strips_follow_the_intensity(base):
    model, rng = ps.Inhomogeneous(base, widening, "scaling"), np.random.default_rng(1)
    edges = np.linspace(0, 2, 5)
    draws = [model.simulate(WINDOW, rng).points[:, 0] for _ in range(100)]
    counts = np.array([np.histogram(x, edges)[0] for x in draws])
    expected = -base.intensity() * np.diff(np.exp(1 - edges))
    errors = counts.std(axis=0) / 10
    assert (4 * errors < 0.05 * expected).all()
    assert (np.abs(counts.mean(axis=0) - expected) < 4 * errors).all()
    assert model.expected_count(WINDOW) == pytest.approx(expected.sum(), rel=1e-3)


def test_the_least_spacing_is_the_local_radius():
    points = ps.Inhomogeneous(DISCS, widening, "scaling").simulate(WINDOW, 2).points
    gaps = np.sort(cdist(points, points))[:, 1] / (0.04 * widening(points))
    for half in points[:, 0] < 1, points[:, 0] > 1:
        assert 0.96 < gaps[half].min() < 1.03


def test_a_fit_recovers_the_radius_and_is_stored_whole(tmp_path):
    pattern = ps.Inhomogeneous(DISCS, widening, "scaling").simulate(WINDOW, 3)
    start = DISCS.with_params(radius=0.03)
    options = {"method": "simulation", "trend": "x", "kind": "scaling"}
    fit = ps.fit(start, pattern, **options)
    # The mean density is sinh(1) times that where f is 1.
    assert fit.base.radius == pytest.approx(0.04 / np.sinh(1) ** 0.5, rel=0.05)
    ps.save(fit, tmp_path / "fit.json")
    for again in ps.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit)):
        assert np.array_equal(again.simulate(4).points, fit.simulate(4).points)
    again = pickle.loads(pickle.dumps(fit.model))
    assert np.array_equal(again.simulate(WINDOW, 4).points, fit.simulate(4).points)


@pytest.mark.parametrize(
    ("base", "f", "kind"),
    [
        (DISCS, widening, "scaling"),
        (ps.Thomas(60, 5, 0.01), lambda u: widening(u) ** -2, "parents"),
    ],
)
def test_the_error_of_a_slope_that_does_not_thin_is_its_spread(base, f, kind):
    model, rng = ps.Inhomogeneous(base, f, kind), np.random.default_rng(5)
    patterns = [model.simulate(WINDOW, rng) for _ in range(200)]
    slopes = [ps.fit(ps.Poisson, one, trend="x").coef["x"] for one in patterns]
    fit = ps.fit(base, patterns[0], method="simulation", trend="x", kind=kind)
    assert fit.coef_se["x"] == pytest.approx(np.std(slopes), rel=0.25)


def test_what_has_no_formula_or_breaks_its_bound_is_refused():
    model = ps.Inhomogeneous(DISCS, widening, "scaling")
    with pytest.raises(NotImplementedError, match="ps.expected"):
        model.pair_correlation_between([0, 0], [0.1, 0])
    with pytest.raises(ValueError, match="above the bound"):
        ps.Inhomogeneous(DISCS, widening, "scaling", bound=1).simulate(WINDOW, 0)
    with pytest.raises(ValueError, match="SequentialInhibition"):
        ps.Inhomogeneous(ps.HardCore(100, 0.04), widening, "scaling")
    with pytest.raises(ValueError, match="above 0"):
        ps.Inhomogeneous(DISCS, lambda u: u[:, 0] - 0.5, "scaling").simulate(WINDOW, 0)


@pytest.mark.parametrize(
    ("model", "method", "advice"),
    [
        (BLURRED, None, "method='simulation'"),
        (ps.SequentialInhibition, "contrast", "an instance"),
        (ps.Strauss, None, "kind='thinning'"),
        (ps.Strauss, "moments", "kind='thinning'"),
    ],
)
def test_a_fit_that_cannot_scale_says_what_can(model, method, advice):
    with pytest.raises(ValueError, match=advice):
        ps.fit(model, DISCS.simulate(WINDOW, 0), method, trend="x", kind="scaling")


def test_a_radius_that_the_count_decides_has_the_error_of_the_count():
    rng, options = np.random.default_rng(6), {"method": "simulation", "fixed": ["rate"]}
    patterns = [DISCS.simulate(WINDOW, rng) for _ in range(100)]
    radii = [ps.fit(DISCS, one, **options).base.radius for one in patterns]
    error = ps.fit(DISCS, patterns[0], **options).params_se["radius"]
    assert error == pytest.approx(np.std(radii), rel=0.3)
