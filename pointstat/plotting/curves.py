"""Curves of a summary function, with bands."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pointstat.common.arrays import BoolArray, FloatArray
from pointstat.plotting.style import (
    ALERT,
    BAND,
    INK,
    PALETTE,
    axes_or_new,
    literal,
    with_unit,
)

_ARGUMENTS = {"r": ("distance r", 1), "t": ("distance t", 1), "k": ("wavenumber k", -1)}
_LINES = (
    {"color": INK, "linewidth": 1.5, "zorder": 3},
    {"color": PALETTE[0], "linewidth": 1.3, "linestyle": "--"},
    {"color": PALETTE[2], "linewidth": 1.3, "linestyle": ":"},
    {"color": PALETTE[3], "linewidth": 1.3, "linestyle": "-."},
)


class CurveLabels(NamedTuple):
    """What the axes of a curve stand for."""

    name: str = "T"
    argument: str = "r"
    unit: str | None = None
    length_power: int = 0


class Band(NamedTuple):
    """A shaded region, and where the first curve is to be marked as outside it."""

    lower: FloatArray
    upper: FloatArray
    label: str
    outside: BoolArray | None = None


def plot_curves(
    r: FloatArray,
    curves: Mapping[str, FloatArray],
    labels: CurveLabels,
    band: Band | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the data's curve, which comes first, and those it is compared with.

    L is drawn as L(r) − r, since its departures from r are too small to see.
    """
    ax = axes_or_new(ax, (5.5, 3.9))
    baseline = r if labels.name == "L" else np.zeros(len(r))
    for place, (name, values) in enumerate(curves.items()):
        marker = "o" if len(r) == 1 else None
        line = _LINES[place % len(_LINES)]
        ax.plot(r, values - baseline, label=literal(name), marker=marker, **line)  # type: ignore[arg-type]
    if band is not None:
        low, high = band.lower - baseline, band.upper - baseline
        ax.fill_between(r, low, high, color=BAND, linewidth=0, label=band.label)
        if band.outside is not None and band.outside.any():
            heights = (next(iter(curves.values())) - baseline)[band.outside]
            ax.scatter(r[band.outside], heights, 7, ALERT, zorder=4, label="outside")
    _label_axes(ax, labels, title)
    return ax


def _label_axes(ax: Axes, labels: CurveLabels, title: str | None) -> None:
    across, power = _ARGUMENTS.get(labels.argument, (labels.argument, 0))
    up = f"{literal(labels.name)}({labels.argument})" + " − r" * (labels.name == "L")
    ax.set_xlabel(with_unit(across, labels.unit, power))
    ax.set_ylabel(with_unit(up, labels.unit, labels.length_power))
    if title:
        ax.set_title(literal(title), fontsize="medium")
    ax.margins(x=0)
    ax.spines[["top", "right"]].set_visible(False)
    # Room above the curves keeps the legend off them, on anyone's axes.
    sharing = ax.get_shared_y_axes().get_siblings(ax)
    low = min(one.dataLim.y0 for one in sharing)
    high = max(one.dataLim.y1 for one in sharing)
    if np.isfinite(high - low) and high > low:
        ax.set_ylim(top=high + 0.22 * (high - low), auto=None)
    ax.legend(frameon=False, fontsize="small", loc="upper right", ncols=2)
