"""The pictures of a report. Each is a function of axes that can be pickled."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pointstat.analysis.report.findings import Picture
from pointstat.common.errors import collected_warnings
from pointstat.geometry.windows.window import Window
from pointstat.inference.envelopes.result import Envelope
from pointstat.inference.fitting.result import Fit
from pointstat.inference.trend.regression import Trend
from pointstat.patterns.pattern import PointPattern
from pointstat.summaries.base.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 20_000
_WIDE_RANGE = 40
_CAPTIONS = {
    "L": "L counts the pairs within each distance. Above the band there are more than "
    "{}, and below it fewer. It adds up, so it stays out beyond the cause.",
    "g": "g counts the pairs at each distance, so it shows the scale. Independent "
    "points give about 1, and any rounding makes it zigzag.",
    "G": "G is the share of points with a neighbour within each distance.",
    "F": "F is the share of the window within each distance of a point. Below the "
    "band the gaps are larger than {}.",
    "alignment": "How often two neighbours of a point lie in a straight line with it. "
    "Above the band that is more often than {}.",
    "peak": "The pattern is split into waves, grouped by their length. Above the band, "
    "one wave stands out from its group more than {}, as evenly spaced rows or a grid "
    "make it do. The rows may be several such waves apart.",
}


def map_picture(
    draw: Callable[[Axes], object], caption: str, window: Window, dim: int | None = None
) -> Picture:
    """Give a map the shape of its window."""
    dim = dim or window.dim
    if dim != 2:
        size = (3.9, 1.2) if dim == 1 else (4.2, 4.0)
        return Picture(draw, caption, size, "3d" if dim == 3 else None)
    return Picture(
        draw, caption, (3.6, 3.6 * min(window.sides[1] / window.sides[0], 1))
    )


def points_picture(pattern: PointPattern, by: str | None, caption: str) -> Picture:
    """Map the points: of very many, every so manyth."""
    step = _step_for(pattern)
    draw = partial(_draw_points, pattern, by, step)
    picture = map_picture(draw, _with_step(caption, step), pattern.window)
    return picture._replace(size=(1.15 * picture.size[0], 1.15 * picture.size[1]))


def _step_for(pattern: PointPattern) -> int:
    return -(-len(pattern) // _MOST_DRAWN)


def _with_step(caption: str, step: int) -> str:
    return caption + f" One in {step} is drawn." * (step > 1)


def _draw_points(pattern: PointPattern, by: str | None, step: int, ax: Axes) -> None:
    (pattern if by else pattern.with_marks(None))[::step].plot(ax, by=by)


def beside_simulations(
    fit: Fit, captions: list[str], rng: np.random.Generator
) -> list[Picture]:
    """Map the data, and a simulation for each caption, all alike and without axes."""
    window, step = fit.pattern.window, _step_for(fit.pattern)
    seeds = [None, *rng.integers(2**32, size=len(captions))]
    return [
        map_picture(
            partial(_draw_bare, fit, seed, step), _with_step(caption, step), window
        )._replace(paired=window.dim == 2)
        for seed, caption in zip(seeds, ["The data.", *captions], strict=True)
    ]


def _draw_bare(fit: Fit, seed: int | None, step: int, ax: Axes) -> None:
    # The simulations of the test have given any warning already.
    with collected_warnings():
        pattern = fit.pattern if seed is None else fit.simulate(seed)
    _draw_points(pattern, None, step, ax)
    if pattern.dim == 2:
        ax.set_axis_off()


def draw_trend(trend: Trend, window: Window, unit: str | None, ax: Axes) -> None:
    """Draw an intensity within its window."""
    from pointstat.plotting.style import with_unit

    grid, rates = trend.on_grid(window)
    grid.raster(rates).plot(ax, label=with_unit("density", unit, -window.dim))
    if window.dim == 2:
        window.plot(ax)
    if window.dim == 3:
        ax.set_title("the middle slice")
    if window.dim > 1:
        ax.set_ylabel(with_unit("y", unit))
    ax.set_xlabel(with_unit("x", unit))


def envelope_pictures(
    test: Envelope, names: Collection[str], reference: str
) -> list[Picture]:
    """Draw the curves with these names. `reference` ends 'there are more than'."""
    return [
        Picture(partial(_draw_envelope, part), _CAPTIONS[name].format(reference))
        for part in test.parts
        if (name := part.estimate.name) in names
    ]


def draw_untitled(plot: Callable[[Axes], object], ax: Axes) -> None:
    """Draw a test without its title, which the verdict gives in words."""
    plot(ax)
    ax.set_title("")


def _draw_envelope(part: Envelope, ax: Axes) -> None:
    from matplotlib.ticker import LogLocator, NullLocator

    from pointstat.plotting.style import with_unit

    name = part.estimate.name
    if name == "alignment":
        # It is one number, which is drawn out into a level line.
        lines = ("observed", "central", "lower", "upper")
        wide = {line: getattr(part, line).repeat(2) for line in lines}
        estimate = Summary(np.arange(2.0), wide["observed"], wide["central"], name)
        part = replace(part, estimate=estimate, **wide)
    draw_untitled(part.plot, ax)
    # Changing the ticks must not take back the room that was left for the legend.
    ax.set_autoscaley_on(False)
    if name == "alignment":
        ax.set(xticks=[], xlabel="", ylabel="share of neighbours in line")
    elif name == "peak":
        ax.set_xlabel(with_unit("length of the waves", part.estimate.unit))
        ax.set_ylabel("share of the strongest wave")
    elif (
        name == "g"
        and (highest := np.nanmax([part.observed, part.upper])) > _WIDE_RANGE
    ):
        # A tall peak would hide where g comes back to 1.
        ax.set_yscale("symlog", linthresh=1, linscale=0.5)
        ax.set_ylim(0, 3 * highest**1.2)
        ax.yaxis.set_major_formatter("{x:g}")
    if ax.get_yscale() == "linear":
        ax.locator_params(axis="y", nbins=5)
    if name == "peak" or (
        name in ("L", "g", "G") and part.r[-1] > _WIDE_RANGE * part.r[0]
    ):
        ax.set_xscale("log")
        is_wide = part.r[-1] > 5 * _WIDE_RANGE * part.r[0]
        ax.xaxis.set_major_locator(LogLocator(subs=(1,) if is_wide else (1, 3)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_locator(NullLocator())
    elif name != "alignment":
        ax.locator_params(axis="x", nbins=5)


def draw_curves(
    r: np.ndarray,
    curves: Mapping[str, np.ndarray],
    labels: tuple,
    ax: Axes,
    band: tuple | None = None,
) -> None:
    """Draw the data's curve beside others, given the fields of its labels and band."""
    from pointstat.plotting.curves import Band, CurveLabels, plot_curves

    plot_curves(r, curves, CurveLabels(*labels), Band(*band) if band else None, ax=ax)


def draw_matrix(
    ratios: pd.DataFrame, marked: pd.DataFrame, label: str, ax: Axes
) -> None:
    """Colour each pair of types by a ratio, with a dot where it is significant."""
    from matplotlib.colors import LogNorm

    from pointstat.plotting.style import literal

    # A pair of rare types may have no neighbours at all, which must not set the scale.
    limit = float(
        np.clip(np.abs(np.log(ratios.where(ratios > 0, 1))).max(axis=None), 0.4, 5)
    )
    norm = LogNorm(np.exp(-limit), np.exp(limit))
    image = ax.imshow(ratios.clip(1e-3), cmap="RdBu_r", norm=norm)
    # A pair with no ratio must not look like a ratio of 1, which is white.
    ax.set_facecolor("0.75")
    rows, columns = np.nonzero(marked.to_numpy())
    ax.scatter(columns, rows, 24, "black", edgecolors="white", linewidths=0.6)
    names = [literal(str(name)) for name in ratios.index]
    ax.set_xticks(range(len(names)), names, rotation=45, ha="right")
    ax.set_yticks(range(len(names)), names)
    ticks = [float(f"{tick:.2g}") for tick in np.exp(limit * np.array([-0.9, 0, 0.9]))]
    bar = ax.figure.colorbar(
        image, ax=ax, label=label, ticks=ticks, format="%g", extend="both"
    )
    bar.minorticks_off()
