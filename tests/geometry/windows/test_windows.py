import pickle

import numpy as np
import pytest
import shapely

import pointstat as ps
from pointstat.geometry.windows.overlay import as_geometry
from tests.support import DISC, HOLED, ISLANDS, PLANAR, dataset

SOLIDS = {
    "interval": ps.Box((1, 4)),
    "cuboid": ps.Box((0, 2), (1, 2), (-1, 0.5)),
    "ball": ps.Ball((0, 1, 2), 1.2),
}
WINDOWS = PLANAR | SOLIDS


@pytest.mark.parametrize("window", WINDOWS.values(), ids=WINDOWS)
def test_sphere_fractions_match_counting_directions(window):
    rng = np.random.default_rng(0)
    centres, radii = window.sample(25, rng), rng.uniform(0, 2, 25)
    directions = rng.normal(size=(40_000, window.dim))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    counted = [
        window.contains(centre + radius * directions).mean()
        for centre, radius in zip(centres, radii, strict=True)
    ]
    assert window.sphere_fraction(centres, radii) == pytest.approx(counted, abs=0.01)


@pytest.mark.parametrize("window", [HOLED, ISLANDS, dataset("clmfires").window])
def test_circle_fractions_in_polygons_match_clipping_a_fine_circle(window):
    rng = np.random.default_rng(1)
    centres, radii = window.sample(20, rng), rng.uniform(0, window.diameter / 3, 20)
    circles = shapely.boundary(
        shapely.buffer(shapely.points(centres), radii, quad_segs=2048)
    )
    clipped = shapely.length(circles & window.geometry) / shapely.length(circles)
    assert window.sphere_fraction(centres, radii) == pytest.approx(clipped, abs=1e-5)


STRIP = ps.Polygon([(0, 0), (100, 100), (100, 101), (0, 1)])


@pytest.mark.parametrize(
    "window",
    [*PLANAR.values(), STRIP, dataset("urkiola").window, dataset("gordon").window],
)
def test_set_covariance_matches_exact_overlay(window):
    rng, shape = np.random.default_rng(2), as_geometry(window)
    offsets = (window.sample(100, rng) - window.sample(100, rng)) / 3
    moved = [shapely.affinity.translate(shape, *offset) for offset in offsets]
    exact = shapely.area(shapely.intersection(shape, moved))
    assert window.set_covariance(offsets) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("window", [HOLED, ISLANDS, dataset("clmfires").window])
def test_containment_and_boundary_distance_match_shapely(window):
    points = window.bounding_box.padded(0.3).sample(2000, 0)
    inside = shapely.intersects_xy(window.geometry, *points.T)
    distance = shapely.distance(window.geometry.boundary, shapely.points(points))
    assert (window.contains(points) == inside).all()
    assert window.boundary_distance(points) == pytest.approx(distance)


@pytest.mark.parametrize("window", WINDOWS.values(), ids=WINDOWS)
def test_eroded_volume_matches_sampling(window):
    depths = window.boundary_distance(window.sample(200_000, 0))
    shares = [(depths >= r).mean() for r in (0, 0.1, 0.3)]
    eroded = window.eroded_volume([0, 0.1, 0.3]) / window.volume
    assert eroded == pytest.approx(shares, abs=0.005)


SQUARE = [(0, 0), (4, 0), (4, 4), (0, 4)]
HOLE = [(1, 1), (2, 1), (2, 2), (1, 2)]


@pytest.mark.parametrize(
    "window", [ps.Box((0, 4), (0, 4)), ps.Polygon(SQUARE), ps.Polygon(SQUARE, [HOLE])]
)
def test_points_on_edges_and_corners_are_inside_with_weights_2_and_4(window):
    points = [(0, 2), (2, 4), (0, 0), (4, 4)]
    assert window.contains(points).all()
    for radius in (0, 0.1):
        assert 1 / window.sphere_fraction(points, radius) == pytest.approx([2, 2, 4, 4])


def test_a_point_on_a_slanted_edge_or_a_circle_is_inside():
    triangle = ps.Polygon([(0, 0), (0.3, 0), (0, 0.3)])
    assert triangle.sphere_fraction([(0.1, 0.2)], 0.01) == pytest.approx(0.5)
    assert DISC.contains(DISC.rings()[0]).all()


def test_winding_does_not_matter():
    forms = {ps.Polygon(SQUARE[::a], [HOLE[::b]]) for a in (1, -1) for b in (1, -1)}
    assert [window.area for window in forms] == [15]


def test_self_crossing_outline_is_refused_with_the_place():
    with pytest.raises(ValueError, match=r"crosses .* at \(1, 1\)"):
        ps.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])


@pytest.mark.parametrize("method", ["box", "convex"])
def test_a_guessed_window_holds_every_point_and_warns(method):
    points = np.random.default_rng(0).normal(size=(500, 2)) * 0.1 + [6e5, 5e6]
    with pytest.warns(ps.PointstatWarning, match="guessed"):
        assert ps.guess_window(points, method).contains(points).all()


def test_a_mask_becomes_the_union_of_its_pixels():
    values = np.random.default_rng(0).random((12, 7)) < 0.6
    mask = ps.Raster(values, ps.Box((1, 4), (2, 3)))
    window, points = ps.Polygon.from_mask(mask), mask.box.sample(2000, 0)
    assert window.area == pytest.approx(mask.integral())
    assert (window.contains(points) == mask(points)).all()


def test_a_raster_is_indexed_as_histogramdd():
    box = ps.Box((0, 3), (1, 2))
    point = np.array([[2.5, 1.1]])
    counts, _ = np.histogramdd(point, (3, 4), box.bounds)
    assert ps.Raster(counts, box)(point) == 1


@pytest.mark.parametrize("window", WINDOWS.values(), ids=WINDOWS)
def test_windows_pickle_and_are_immutable(window):
    assert pickle.loads(pickle.dumps(window)) == window
    with pytest.raises(AttributeError, match="immutable"):
        window.volume = 1


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ps.Box((1, 0), (0, 1)), "low < high"),
        (lambda: ps.Box(0, 1, 0, 1), "pairs"),
        (lambda: ps.Ball((0, 0), -1), "greater than 0"),
        (lambda: ps.Polygon([(0, 0), (1, np.nan), (1, 1)]), "row 1"),
        (lambda: ps.Polygon(shapely.LineString(SQUARE)), "LineString"),
    ],
)
def test_bad_windows_are_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize("name", ["clmfires", "gordon", "urkiola"])
def test_the_map_of_cells_changes_no_answer_of_contains(name):
    window = ps.datasets.load(name).window
    rng, vertices = np.random.default_rng(0), np.vstack(window.rings())
    near = rng.normal(vertices.repeat(5, 0), window.diameter / 500)
    points = np.vstack([window.bounding_box.padded(1).sample(50_000, rng), near])
    expected = shapely.contains_xy(window.geometry, *points.T)
    assert (window.contains(points) == expected).all()
    assert "_cover" in vars(window)
    assert window.contains(vertices).all()
    assert not window.contains([[np.nan, vertices[0, 1]], [np.inf, np.inf]]).any()
