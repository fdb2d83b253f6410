"""A periodogram, relative to that of a Poisson process or of simulations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from pointstat.common.arrays import BoolArray, FloatArray, lengths
from pointstat.plotting.style import ALERT, INK, PALETTE, axes_or_new, with_unit

_MOST_VECTOR_POINTS = 5000


def plot_periodogram(
    wave_vectors: FloatArray,
    curves: Mapping[str, FloatArray],
    outside: BoolArray | None,
    steps: FloatArray,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a map in the plane, and otherwise the values against the wavenumber.

    `curves` has the data's values, then those that they are compared with. Wave
    vectors that fill the lattice of `steps` are drawn as pixels.
    """
    (_, values), (compared, reference), *_ = curves.items()
    dim = wave_vectors.shape[1]
    if dim == 2:
        relative = values / np.where(reference > 0, reference, np.nan)
        ax = _map(wave_vectors, relative, compared, steps, unit, ax)
        if outside is not None:
            _ring(
                ax,
                np.vstack([wave_vectors[outside], -wave_vectors[outside]]),
                PALETTE[4],
            )
            ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False)
        return ax
    ax = axes_or_new(ax, (5.5, 3.9))
    many = len(values) > _MOST_VECTOR_POINTS
    k = lengths(wave_vectors)
    ax.scatter(k, values, 6, INK, linewidths=0, rasterized=many, label="data")
    order = np.argsort(k)
    ax.plot(k[order], reference[order], "--", color=PALETTE[0], label=compared)
    if outside is not None:
        _ring(ax, np.column_stack([k, values])[outside], ALERT)
    ax.set_xlabel(with_unit("wavenumber k", unit, -1))
    ax.set_ylabel(with_unit("f(k)", unit, -dim))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small")
    return ax


def _ring(ax: Axes, places: FloatArray, colour: str) -> None:
    style: dict[str, Any] = {"facecolors": "none", "edgecolors": colour, "lw": 1}
    ax.scatter(places[:, 0], places[:, 1], 24, label="outside the envelope", **style)


def _map(
    wave_vectors: FloatArray,
    relative: FloatArray,
    compared: str,
    steps: FloatArray,
    unit: str | None,
    ax: Axes | None,
) -> Axes:
    ax = axes_or_new(ax, (5.6, 4.4))
    vectors, relative = np.vstack([wave_vectors, -wave_vectors]), np.tile(relative, 2)
    top = float(np.nanmax(relative, initial=10))
    style: dict[str, Any] = {"cmap": "RdBu_r", "norm": LogNorm(1 / top, top, clip=True)}
    modes = np.rint(vectors / steps).astype(int)
    largest = modes.max(axis=0)
    fills = np.prod(2.0 * largest + 1) <= 3 * len(modes)
    if fills and np.allclose(modes, vectors / steps):
        image = np.full(2 * largest + 1, np.nan)
        image[tuple((modes + largest).T)] = relative
        x, y = (largest + 0.5) * steps
        shaded: Any = ax.imshow(image.T, origin="lower", extent=(-x, x, -y, y), **style)
    else:
        shaded = ax.scatter(vectors[:, 0], vectors[:, 1], 14, relative, **style)
    ax.set(aspect="equal", facecolor="0.85")
    ax.set_xlabel(with_unit("wavenumber along x", unit, -1))
    ax.set_ylabel(with_unit("wavenumber along y", unit, -1))
    ax.figure.colorbar(shaded, ax=ax, label=f"f(k): data / {compared}")
    return ax
