import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pointstat as ps
from tests.support import dataset

BOX = ps.Box((0, 4), (0, 2))


@pytest.mark.parametrize(
    ("bad", "cause"), [(9, "outside"), (np.nan, "missing"), (np.inf, "infinite")]
)
def test_bad_points_are_refused_with_their_rows_and_dropped_only_on_request(bad, cause):
    points, marks = [(1, 1), (bad, 1), (2, 1), (1, bad)], list("abcd")
    with pytest.raises(ValueError, match=f"2 points .*{cause}.*rows 1, 3"):
        ps.PointPattern(points, BOX)
    with pytest.warns(ps.PointstatWarning, match="Dropped 2 points"):
        kept = ps.PointPattern(points, BOX, marks, drop_invalid=True)
    assert kept.marks["mark"].tolist() == ["a", "c"]


def test_repeated_locations_are_kept_with_one_warning():
    with pytest.warns(ps.PointstatWarning, match="2 points at the location") as caught:
        pattern = ps.PointPattern([(1, 1), (2, 1), (1, 1), (1, 1)], BOX)
        ps.k_function(pattern[:3])
    assert (len(pattern), len(caught)) == (4, 1)


def test_marks_go_by_position_not_by_index():
    marks = pd.DataFrame({"size": [1, 2]}, index=[7, 3])
    pattern = ps.PointPattern([(1, 1), (2, 1)], BOX, marks)
    assert pattern.to_frame().to_numpy().tolist() == [[1, 1, 1], [2, 1, 2]]
    with pytest.raises(ValueError, match="3 rows for 2 points"):
        pattern.with_marks([1, 2, 3])


def test_a_pattern_does_not_share_its_input_and_cannot_be_changed():
    points = np.array([[1.0, 1.0]])
    pattern = pickle.loads(pickle.dumps(ps.PointPattern(points, BOX, {"a": [1]})))
    points[0] = 0
    marks = pattern.marks
    marks["a"] = 5
    assert pattern.to_frame().to_numpy().tolist() == [[1, 1, 1]]
    with pytest.raises(ValueError, match="read-only"):
        pattern.points[0] = 0


def test_split_keeps_the_window_and_crop_keeps_what_both_cover():
    wood, part = dataset("urkiola"), ps.Box((0, 100), (0, 200))
    types = wood.split()
    assert {name: len(one) for name, one in types.items()} == {"birch": 886, "oak": 359}
    assert types["oak"].window == wood.window
    cropped = wood.crop(part)
    assert len(cropped) == (wood.points[:, 0] <= 100).sum()
    assert cropped.window.area < min(wood.window.area, part.area)


@pytest.mark.parametrize("sides", [(1000, 2), (100, 50, 20)])
def test_a_short_side_of_a_map_has_few_labels(sides):
    window = ps.Box(*[(0, side) for side in sides])
    ax = Figure().add_subplot(projection="3d" if len(sides) == 3 else None)
    ps.PointPattern(np.ones((1, len(sides))), window).plot(ax=ax)
    assert len((ax.zaxis if len(sides) == 3 else ax.yaxis).get_ticklocs()) <= 3
