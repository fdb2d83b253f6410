"""Pictures for a page: drawn once, cropped, and labelled in a plain unit."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator
from PIL import Image

from pointstat.plotting.style import with_unit

DPI = 140
# In inches: left, below, right and above. A key goes on the right.
_MARGINS = np.array([1.3, 1.2, 2.0, 0.6])
_PADDING = 6
_POWERS = (1, -1, -2, -3)


def cropped_png(
    draw: Callable[[Any], object], size: tuple[float, float], projection: str | None
) -> tuple[bytes, tuple[int, int]]:
    """Draw on axes of this size in inches, and return the image and its pixels.

    A layout engine and a tight box would each draw the figure again. Wide margins that
    are then cut away take a third of the time.
    """
    margins = _MARGINS
    for _ in range(3):
        whole = size + margins[:2] + margins[2:]
        figure = Figure(tuple(whole), DPI, facecolor="white")
        figure.set_layout_engine("none")
        canvas = FigureCanvasAgg(figure)
        place = (*margins[:2] / whole, *size / whole)
        draw(figure.add_axes(place, projection=projection))
        canvas.draw()
        pixels = np.asarray(canvas.buffer_rgba())
        ink = pixels.view(np.uint32)[..., 0] != 0xFFFFFFFF
        rows, columns = np.flatnonzero(ink.any(axis=1)), np.flatnonzero(ink.any(axis=0))
        ends = np.array([rows[[0, -1]], columns[[0, -1]]]) + [-_PADDING, _PADDING]
        if ends.min() >= 0 and (ends[:, 1] <= ink.shape).all():
            break
        # A long label ran off the edge.
        margins = 2 * margins
    image = Image.fromarray(pixels[tuple(slice(*pair) for pair in ends.clip(0))])
    stream = io.BytesIO()
    image.convert("RGB").save(stream, "png", compress_level=3)
    return stream.getvalue(), image.size


def convert_axes(figure: Figure, unit: str, factor: float, plain: str) -> None:
    """Relabel each axis that is in a `unit` such as '9 m', which is 9 of 'm'."""
    for axes in figure.axes + [one for ax in figure.axes for one in ax.child_axes]:
        for axis in filter(None, (getattr(axes, f"{n}axis", None) for n in "xyz")):
            for power in _POWERS:
                label, suffix = axis.get_label_text(), with_unit("", unit, power)
                if label.endswith(suffix):
                    axis.label.set_text(with_unit(label[: -len(suffix)], plain, power))
                    _multiply_ticks(axis, factor**power)


def _multiply_ticks(axis: Axis, factor: float) -> None:
    axis.set_major_locator(_Multiplied(axis.get_major_locator(), factor))
    axis.set_major_formatter(FuncFormatter(lambda x, _: _tick_text(x * factor)))
    axis.set_minor_locator(_Multiplied(axis.get_minor_locator(), factor))


def _tick_text(value: float) -> str:
    return f"{value:.8g}".replace("-", "−")


class _Multiplied(Locator):
    """Ticks that are round numbers once they are multiplied by a factor."""

    def __init__(self, locator: Locator, factor: float) -> None:
        self._locator, self._factor = locator, factor

    def __call__(self) -> Any:
        assert self.axis is not None
        low, high = self._factor * np.asarray(self.axis.get_view_interval())
        if (fixed := getattr(self._locator, "locs", None)) is not None:
            return np.asarray(fixed)
        return np.asarray(self._locator.tick_values(low, high)) / self._factor
