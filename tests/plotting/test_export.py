import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from pointstat.plotting.export import convert_axes, cropped_png
from pointstat.plotting.style import with_unit


@pytest.mark.parametrize("name", ["oak", "Quercus " * 8])
def test_a_picture_is_cropped_with_nothing_cut_off(name):
    def draw(ax):
        ax.plot([0, 1], label=name)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))

    data, size = cropped_png(draw, (2, 1), None)
    ink = np.asarray(Image.open(io.BytesIO(data))).min(axis=2) < 255
    assert ink.shape == size[::-1]
    for used in ink.any(axis=0), ink.any(axis=1):
        assert not used[[0, -1]].any() and used[:10].any() and used[-10:].any()


def test_axes_in_a_scaled_unit_are_relabelled_in_the_plain_one():
    ax = Figure().add_subplot(xlim=(0, 1), ylim=(0, 810))
    ax.set(xlabel=with_unit("x", "9 m"), ylabel=with_unit("density", "9 m", -2))
    convert_axes(ax.figure, "9 m", 9, "m")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x [m]", "density [m⁻²]")
    for axis, factor in (ax.xaxis, 9), (ax.yaxis, 1 / 81):
        shown = [int(label.get_text()) for label in axis.get_ticklabels()]
        assert shown == pytest.approx(factor * axis.get_ticklocs())
