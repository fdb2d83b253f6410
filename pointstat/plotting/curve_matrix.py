"""A matrix of small curves on one scale, for all pairs of types."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from pointstat.common.arrays import FloatArray
from pointstat.plotting.curves import Band, CurveLabels
from pointstat.plotting.style import (
    ALERT,
    BAND,
    INK,
    PALETTE,
    axes_or_new,
    literal,
    with_unit,
)

_FILLED = 0.88
_MOST_TYPES_WITH_ALL_TICKS = 8
_LINES = (
    {"color": INK, "linewidth": 1.0, "zorder": 3},
    {"color": PALETTE[0], "linewidth": 0.8, "linestyle": "--"},
)


class _Layout(NamedTuple):
    """Panels in unit cells of one axes, since hundreds of axes are slow to draw."""

    size: int
    r_max: float
    low: float
    high: float

    def across(self, r: FloatArray) -> FloatArray:
        return np.arange(self.size)[:, None] + _FILLED * r / self.r_max

    def up(self, values: FloatArray) -> FloatArray:
        shares = np.clip((values - self.low) / (self.high - self.low), 0, 1)
        return np.arange(self.size)[::-1, None, None] + _FILLED * shares


def plot_curve_matrix(
    r: FloatArray,
    curves: Mapping[str, FloatArray],
    types: Sequence[Hashable],
    labels: CurveLabels,
    band: Band | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw ``curve[i, j]`` in row i and column j, the data's curve first.

    At the shortest distances g can be so noisy that it would flatten the rest, so
    there a curve may leave its panel.
    """
    side = float(np.clip(2.5 + 0.9 * len(types), 5, 13))
    ax = axes_or_new(ax, (side, side))
    baseline = r if labels.name == "L" else np.zeros(len(r))
    curves = {name: values - baseline for name, values in curves.items()}
    limits = [] if band is None else [band.lower - baseline, band.upper - baseline]
    layout = _Layout(len(types), r[-1] or 1.0, *_scale([*curves.values(), *limits]))
    x = np.broadcast_to(layout.across(r), (len(types), len(types), len(r)))
    for place, (name, values) in enumerate(curves.items()):
        style = {**_LINES[place % 2], "marker": "o" if len(r) == 1 else ""}
        within = (values >= layout.low) & (values <= layout.high)
        y = np.where(within, layout.up(values), np.nan)
        ax.plot(_joined(x), _joined(y), label=literal(name), **style)  # type: ignore[arg-type]
    if band is not None:
        low, high = (_joined(layout.up(limit)) for limit in limits)
        ax.fill_between(_joined(x), low, high, color=BAND, lw=0, label=band.label)
        if band.outside is not None and band.outside.any():
            y = layout.up(next(iter(curves.values())))[band.outside]
            ax.scatter(x[band.outside], y, 3, ALERT, lw=0, zorder=4, label="outside")
    _frame_panels(ax, layout)
    _label_axes(ax, types, labels, title)
    return ax


def _scale(arrays: list[FloatArray]) -> tuple[float, float]:
    values = np.stack(arrays)
    steady = values[..., values.shape[-1] // 20 :]
    known, steady = values[np.isfinite(values)], steady[np.isfinite(steady)]
    if len(steady) == 0 or np.ptp(steady) == 0:
        return known.min(initial=0) - 1, known.max(initial=0) + 1
    spare = np.ptp(steady) / 4
    return max(known.min(), steady.min() - spare), min(
        known.max(), steady.max() + spare
    )


def _joined(values: FloatArray) -> FloatArray:
    """Make one line of all panels' curves, with a gap after each."""
    return np.pad(values, [(0, 0), (0, 0), (0, 1)], constant_values=np.nan).ravel()


def _frame_panels(ax: Axes, layout: _Layout) -> None:
    count = layout.size
    square = _FILLED * np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    panels = [square + corner for corner in np.ndindex(count, count)]
    ax.add_collection(PolyCollection(panels, facecolors="#f4f4f4", zorder=0))
    # A large matrix has room for the numbers on its corner panel only.
    shown = count if count <= _MOST_TYPES_WITH_ALL_TICKS else 1
    across, up = _ticks(0, layout.r_max, shown), _ticks(layout.low, layout.high, shown)
    names = [[f"{tick:g}" for tick in ticks] * shown for ticks in (across, up)]
    ax.set_xticks(layout.across(across)[:shown].ravel(), names[0])
    ax.set_yticks(layout.up(up)[count - shown :].ravel(), names[1])
    ax.tick_params(labelsize="x-small", length=2)
    ax.set(xlim=(-0.03, count - 0.09), ylim=(-0.03, count - 0.09))
    ax.spines[:].set_visible(False)


def _ticks(low: float, high: float, shown: int) -> FloatArray:
    ticks = np.asarray(MaxNLocator(3 if shown > 1 else 2).tick_values(low, high))
    return ticks[(ticks >= low) & (ticks <= high)]


def _label_axes(
    ax: Axes, types: Sequence[Hashable], labels: CurveLabels, title: str | None
) -> None:
    middles, names = np.arange(len(types)) + _FILLED / 2, [literal(t) for t in types]
    top, right = ax.secondary_xaxis("top"), ax.secondary_yaxis("right")
    crowded = len(types) > _MOST_TYPES_WITH_ALL_TICKS
    top.set_xticks(middles, names, rotation=90 * crowded)
    right.set_yticks(middles[::-1], names)
    top.set_xlabel("neighbours")
    right.set_ylabel("centres")
    for side in (top, right):
        side.tick_params(length=0, labelsize="small")
        side.spines[:].set_visible(False)
    up = f"{labels.name}(r)" + " − r" * (labels.name == "L")
    ax.set_xlabel(with_unit("distance r", labels.unit))
    ax.set_ylabel(with_unit(up, labels.unit, labels.length_power))
    if title:
        ax.set_title(literal(title), fontsize="medium")
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.6 / ax.figure.bbox.height * ax.figure.dpi),
        ncols=2 if len(types) < 5 else 4,
        frameon=False,
        fontsize="small",
    )
