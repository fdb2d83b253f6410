import sys

import numpy as np
import pytest

import pointstat as ps
from tests.support import BOX, DISC, HOLED, assert_mean, uniform


def numbered(window, count):
    return uniform(window, count).with_marks({"row": np.arange(count)})


@pytest.mark.parametrize(
    "p",
    [
        0.3,
        lambda points: (points[:, 0] - 2) / 3,
        ps.Raster([[0.2], [0.9]], BOX),
        np.linspace(0, 1, 500),
    ],
)
def test_thinning_keeps_each_point_with_its_probability_and_its_marks(p):
    pattern = numbered(BOX, 500)
    chances = p(pattern.points) if callable(p) else np.broadcast_to(p, 500)
    kept = [pattern.thin(p, seed) for seed in range(100)]
    left = pattern.points[:, 0] < 3.5
    counts = [(len(one), (one.points[:, 0] < 3.5).sum()) for one in kept]
    assert_mean(counts, np.array([chances.sum(), chances[left].sum()]), 0.07)
    assert np.array_equal(pattern.points[kept[0].marks["row"]], kept[0].points)


@pytest.mark.parametrize(
    "p",
    [
        1.5,
        -0.1,
        np.nan,
        lambda u: u[:, 0],
        [0.5],
        ps.Raster([[1]], ps.Box((2, 3), (0, 1))),
    ],
)
def test_what_is_no_probability_is_refused(p):
    with pytest.raises(ValueError, match="p must"):
        uniform(BOX, 50).thin(p)


def test_points_that_leave_are_dropped_with_a_warning_unless_asked():
    pattern, kernel = numbered(HOLED, 4000), ps.kernels.Gaussian(0.01)
    with pytest.warns(ps.PointstatWarning, match="left the window"):
        moved = pattern.displace(kernel, 1)
    assert moved == pattern.displace(kernel, 1, edge="drop")
    assert len(moved) < 4000
    steps = moved.points - pattern.points[moved.marks["row"]]
    assert steps.std() == pytest.approx(0.01, rel=0.04)


@pytest.mark.parametrize(("window", "edge"), [(BOX, "wrap"), (HOLED, "redraw")])
def test_wrapping_and_redrawing_keep_every_point_inside(window, edge):
    moved = uniform(window, 300).displace(ps.kernels.Gaussian(0.5), 1, edge=edge)
    assert len(moved) == 300
    assert window.contains(moved.points).all()


def test_displacement_refuses_what_it_cannot_do():
    pattern = uniform(DISC, 5)
    with pytest.raises(ValueError, match="needs a Box"):
        pattern.displace(ps.kernels.Gaussian(0.1), edge="wrap")
    with pytest.raises(ValueError, match="dim=2"):
        pattern.displace(ps.kernels.Gaussian(0.1, dim=1))
    with pytest.raises(ValueError, match="mass"):
        pattern.displace(ps.kernels.Gaussian(0.1, mass=2))
    with pytest.raises(TypeError, match="ps.kernels"):
        pattern.displace(0.1)


def test_superposition_pools_points_and_marks():
    first, second = numbered(BOX, 3), ps.PointPattern([(3, 0)], BOX, unit="m")
    both = ps.superpose(first, second, labels=["a", "b"])
    assert np.array_equal(both.points, np.vstack([first.points, second.points]))
    assert both.marks["row"].isna().tolist() == [False, False, False, True]
    assert {name: len(one) for name, one in both.split().items()} == {"a": 3, "b": 1}
    assert both.unit == "m"


def test_superposition_refuses_patterns_that_do_not_belong_together():
    metres = ps.PointPattern([(3, 0)], BOX, unit="m")
    with pytest.raises(ValueError, match="share a window"):
        ps.superpose(metres, uniform(DISC, 2))
    with pytest.raises(ValueError, match="share a unit"):
        ps.superpose(metres, ps.PointPattern([(4, 0)], BOX, unit="km"))
    with pytest.warns(ps.PointstatWarning, match="earlier one"):
        assert len(ps.superpose(metres, metres)) == 2


def test_the_notebook_view_is_short_and_escaped():
    page = uniform(BOX, 9).with_marks({"<b>": ["<script>"] * 9})._repr_html_()
    assert "<script>" not in page
    assert "<b>" not in page
    assert page.count("&lt;script&gt;") == 5
    assert "4 more points" in page


def test_a_geodataframe_has_the_marks_and_the_crs(monkeypatch):
    pattern = numbered(BOX.with_crs("EPSG:32633"), 4)
    frame = pattern.to_geodataframe()
    assert frame.crs.to_epsg() == 32633
    assert np.array_equal(frame.get_coordinates(), pattern.points)
    assert frame["row"].tolist() == [0, 1, 2, 3]
    monkeypatch.setitem(sys.modules, "geopandas", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[geo\]"'):
        pattern.to_geodataframe()
