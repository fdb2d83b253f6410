import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from pointstat.neighbours.bins import add_to_bins, make_bins
from pointstat.neighbours.cells import sorted_with_order
from pointstat.neighbours.nearest import nearest_distances
from pointstat.neighbours.pairs import PairSearch


@st.composite
def clouds(draw):
    """Even, clustered, thin or gridded points in one to three dimensions."""
    rng, dim = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(1, 3))
    points = rng.random((draw(st.sampled_from([2, 30, 900])), dim))
    shape = draw(st.sampled_from(["even", "clustered", "thin", "gridded"]))
    if shape == "clustered":
        points[1:] *= 1e-3
    if shape == "thin":
        points[:, draw(st.integers(0, dim - 1))] *= 1e3
    return points.round(1) if shape == "gridded" else points


@pytest.mark.parametrize("ordered", [False, True])
@given(clouds(), st.sampled_from([0.0007, 0.051, 0.33, 5.01]))
def test_pair_search_finds_what_a_double_loop_does(ordered, points, reach):
    search = PairSearch(points, reach, ordered)
    found = np.zeros((len(points), len(points)))
    distances = cdist(points, points)
    for task in search.tasks():
        for first, second, distance in search.batches(*task):
            rows = search.order[first], search.order[second]
            np.add.at(found, rows, 1)
            np.testing.assert_allclose(distance, distances[rows])
    expected = (distances <= reach) & ~np.eye(len(points), dtype=bool)
    assert ((found if ordered else found + found.T) == expected).all()


@pytest.mark.parametrize("ordered", [False, True])
def test_buffers_hold_a_point_with_more_neighbours_than_a_batch(ordered):
    rng = np.random.default_rng(0)
    points = np.vstack([0.5 + 1e-4 * rng.random((60_000, 2)), rng.random((60_000, 2))])
    search = PairSearch(points, 0.01, ordered)
    row = int(np.argmax(search.order < 60_000))
    near = np.flatnonzero(cdist(search.points[[row]], search.points)[0] <= 0.01)
    (pairs,) = search.batches(row, row + 1)
    expected = near[near != row] if ordered else near[near > row]
    assert len(expected) > 59_000
    np.testing.assert_array_equal(np.sort(pairs.second), expected)


@pytest.mark.parametrize("largest", [50, 2**53 - 1, 2**53, 2**62])
def test_keys_are_sorted_whether_or_not_their_rows_fit_beside_them(largest):
    keys = np.append(np.random.default_rng(0).integers(largest, size=999), largest)
    ordered, order = sorted_with_order(keys.copy())
    assert (order == keys.argsort(kind="stable")).all()
    assert (ordered == np.sort(keys)).all()


@given(clouds())
def test_nearest_distances_are_those_of_a_double_loop(points):
    locations = np.random.default_rng(0).normal(size=(50, points.shape[1]))
    own = cdist(points, points) + np.diag(np.full(len(points), np.inf))
    np.testing.assert_allclose(nearest_distances(points), own.min(axis=1))
    np.testing.assert_allclose(
        nearest_distances(points, locations), cdist(locations, points).min(axis=1)
    )


@given(
    st.floats(0, 50), st.floats(1e-3, 10), st.integers(1, 600), st.sampled_from([1, 2])
)
def test_bins_are_those_of_a_binary_search(start, span, count, power):
    edges = start + span * np.linspace(0, 1, count) ** power
    spread = np.random.default_rng(0).uniform(0, 1.1 * (start + span), 500)
    touching = [edges, np.nextafter(edges, np.inf), np.nextafter(edges, 0)]
    for values in (np.append(spread, np.inf), np.concatenate(touching)):
        totals = np.zeros(count + 1)
        add_to_bins(make_bins(edges), values, np.ones(len(values)), totals)
        expected = np.bincount(np.searchsorted(edges, values), minlength=count + 1)
        assert (totals == expected).all()
