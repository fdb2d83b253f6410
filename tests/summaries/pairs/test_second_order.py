import tracemalloc

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import pointstat as ps
from pointstat.summaries.pairs.edge_corrections import EdgeCorrectedPairs
from tests.support import BOX, HOLED, PLANAR, assert_mean, uniform

R = np.array([0.05, 0.2, 0.21, 0.45])
CASES = [
    pytest.param(window, correction, id=f"{name}-{correction}")
    for name, window in PLANAR.items()
    for correction in ("isotropic", "translation", "border", "none")
] + [pytest.param(BOX, "periodic", id="box-periodic")]


def double_loop(pattern, correction):
    """Return the distance and the edge weight of each ordered pair."""
    window, points, count = pattern.window, pattern.points, len(pattern)
    offsets = points[None] - points[:, None]
    if correction == "periodic":
        offsets -= np.round(offsets / window.sides) * window.sides
    distance, shares = np.linalg.norm(offsets, axis=2), np.ones((count, count))
    for row in range(count):
        if correction == "isotropic":
            shares[row] = window.sphere_fraction(points[row], distance[row])
        if correction == "translation":
            shares[row] = window.set_covariance(offsets[row]) / window.volume
    return distance, (1 - np.eye(count)) / np.maximum(shares, 0.01)


def normalised(pattern, terms, correction, margin):
    if correction != "border":
        return terms.sum() * pattern.window.area / len(pattern) / (len(pattern) - 1)
    inner = pattern.window.boundary_distance(pattern.points) >= margin
    return terms[inner].sum(axis=1).mean() / pattern.intensity()


@pytest.mark.parametrize(("window", "correction"), CASES)
def test_k_and_g_equal_a_double_loop(window, correction):
    pattern, h = uniform(window, 250), 0.04
    distance, weight = double_loop(pattern, correction)
    k = [normalised(pattern, weight * (distance <= r), correction, r) for r in R]
    kernels = [0.75 / h * np.maximum(1 - ((r - distance) / h) ** 2, 0) for r in R]
    g = [
        normalised(pattern, weight * kernel, correction, r + h) / (2 * np.pi * r)
        for r, kernel in zip(R, kernels, strict=True)
    ]
    assert ps.k_function(pattern, R, correction=correction).values == pytest.approx(k)
    estimate = ps.pair_correlation(pattern, R, correction=correction, bandwidth=h)
    assert estimate.values == pytest.approx(g)


@pytest.mark.parametrize(
    ("window", "correction"), [case for case in CASES if "none" not in case.id]
)
def test_k_and_g_are_unbiased_for_uniform_points_down_to_zero(window, correction):
    patterns = [uniform(window, 400, seed) for seed in range(120)]
    k = [ps.k_function(one, R[:2], correction=correction).values for one in patterns]
    g = [
        ps.pair_correlation(one, [0, 0.03, 0.2], correction=correction, bandwidth=0.08)
        for one in patterns
    ]
    assert_mean(k, np.pi * R[:2] ** 2)
    assert_mean([one.values for one in g], 1.0)


SUMMARIES = {ps.k_function: 2, ps.pair_correlation: 0, ps.j_function: 0}


@given(
    st.sampled_from([0.0, -3.7, 6e5]),
    st.sampled_from([1e-3, 1.0, 2e6]),
    st.sampled_from(list(SUMMARIES)),
    st.sampled_from([HOLED.geometry, shapely.box(-0.5, -0.5, 0.5, 0.5)]),
)
def test_origin_unit_and_order_do_not_matter(shift, scale, summary, shape):
    pattern, r = uniform(ps.Polygon(shape), 80), R / 4

    def move(points):
        return (points + shift) * scale

    moved = ps.PointPattern(
        move(pattern.points[::-1]), ps.Polygon(shapely.transform(shape, move))
    )
    expected = summary(pattern, r).values * scale ** SUMMARIES[summary]
    assert summary(moved, r * scale).values == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("summary", SUMMARIES)
def test_threads_do_not_change_the_result_for_250_000_cells(summary):
    cells = uniform(BOX, 250_000)
    one, two = (summary(cells, r_max=0.008, n_jobs=n).values for n in (1, 2))
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize("step", [1, 0.1])
def test_distances_equal_to_grid_values_count_on_any_grid(step):
    lattice = np.indices((6, 6)).reshape(2, -1).T * step
    pattern = ps.PointPattern(lattice, ps.Box((0, 5 * step), (0, 5 * step)))
    for r, at in [(np.linspace(0, 2, 21), 10), ([0.3, 1, 1.7], 1), ([1], 0)]:
        k = ps.k_function(pattern, np.multiply(r, step), correction="none")
        assert k.values[at] == pytest.approx(25 * step**2 * 120 / (36 * 35))


def test_100_000_points_in_one_cluster_neither_overflow_nor_fill_memory():
    pattern = ps.PointPattern(ps.Ball((3, 0), 0.01).sample(100_000, 0), BOX)
    k = ps.k_function(pattern, [0.05, 0.1], correction="none")
    assert k.values == pytest.approx(BOX.area)
    # Tracing is slow. Even this part has 200 million pairs.
    tracemalloc.start()
    ps.k_function(pattern[:20_000], [0.05, 0.1], correction="none")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


def test_pairs_far_from_the_edge_skip_only_weights_of_one():
    strip = ps.Box((0, 10), (0, 1))
    pattern = ps.PointPattern(strip.sample(30_000, 0), strip)
    sweep = EdgeCorrectedPairs(pattern.points, strip, 0.06, "isotropic")
    for pairs in sweep.search.batches():
        forward, backward = (
            1 / strip.sphere_fraction(sweep.points[centres], pairs.distance)
            for centres in pairs[:2]
        )
        apart, joined = sweep._weigh(pairs, False), sweep._weigh(pairs, True)
        np.testing.assert_allclose(apart[3:], [forward, backward], rtol=1e-15)
        np.testing.assert_allclose(joined.forward, forward + backward, rtol=1e-15)


@pytest.mark.parametrize("count", [0, 1, 2])
@pytest.mark.parametrize("window", PLANAR.values(), ids=PLANAR)
def test_tiny_patterns_give_the_usual_type_with_nan_where_undefined(count, window):
    pattern = uniform(window, count)
    for summary in (ps.k_function, ps.l_function, ps.pair_correlation, ps.g_function):
        values = summary(pattern).values
        assert len(values) == 513
        assert np.isnan(values).all() == (count < 2)
    assert ps.f_function(pattern).values[0] == 0
    assert len(ps.j_function(pattern).values) == 513


def test_capped_weights_give_a_warning():
    corners = ps.PointPattern([(2, -1), (5, 1)], BOX)
    with pytest.warns(ps.PointstatWarning, match="capped"):
        assert ps.k_function(corners, [4], correction="translation").values == 600


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"r": [0.2, 0.1]}, "increasing"),
        ({"r": [-1, 1]}, "at least 0"),
        ({"r": [1], "r_max": 2}, "only one"),
        ({"correction": "ripley"}, "one of 'isotropic'"),
        ({"correction": "periodic"}, "needs a Box"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        ps.k_function(uniform(HOLED, 10), **options)


def test_a_hopeless_pair_count_is_refused_with_a_smaller_r_max():
    with pytest.raises(ValueError, match="pairs of points.*Try r_max"):
        ps.k_function(uniform(BOX, 1_000_000), r_max=3)
