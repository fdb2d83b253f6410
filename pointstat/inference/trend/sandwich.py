"""The covariance of a trend's coefficients under clustering (Waagepetersen 2007)."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from pointstat.common.arrays import FloatArray
from pointstat.geometry.grids.window_grid import LagMeans, WindowGrid
from pointstat.geometry.windows.window import Window
from pointstat.inference.trend.regression import Trend, whitening
from pointstat.models.base.model import Model
from pointstat.numerics.spheres import ball_volume, shell_middles

_SHELLS = 200


def coefficient_covariances(
    trend: Trend, model: Model, windows: Sequence[Window], thins: bool = True
) -> tuple[FloatArray, FloatArray]:
    """Return A⁻¹, which holds for Poisson data, and A⁻¹(A + B)A⁻¹.

    With x the columns, A = ∫ x xᵀ λ and B = ∬ x(u) x(v)ᵀ λ(u) λ(v) (g(u − v) − 1).
    Each shell of B has its exact share of K, so clusters may be finer than pixels.
    Unless the trend `thins`, a point has as many extra neighbours wherever it is, and
    λ(u) λ(v) becomes ρ √(λ(u) λ(v)), for the model's intensity ρ.

    Splines add their penalty S to A. They also add S to the middle, times the mean
    factor by which clustering raises the variance. This is the Bayesian covariance,
    which allows for the bias of smoothing.
    """
    copies = Counter(windows)
    grids, rates = zip(*(trend.on_grid(window) for window in copies), strict=True)
    masses = [grid.volumes * rate for grid, rate in zip(grids, rates, strict=True)]
    whole = trend.design(np.vstack([grid.sites for grid in grids]))
    transform = whitening(whole, np.concatenate([grid.volumes for grid in grids]))
    blocks = np.split(whole.matrix @ transform, np.cumsum(list(map(len, masses)))[:-1])
    information, excess = np.zeros((2, *transform.shape))
    for times, grid, mass, rows in zip(
        copies.values(), grids, masses, blocks, strict=True
    ):
        information += times * (rows.T * mass) @ rows
        paired = mass if thins else np.sqrt(mass * grid.volumes * model.intensity())
        excess += times * excess_covariance(grid, rows.T * paired, model)
    penalty = (transform.T * trend.penalty) @ transform
    inverse = np.linalg.inv(information + penalty)
    dispersion = 1 + np.sum(inverse * excess) / np.sum(inverse * information)
    bread, middle = transform @ inverse, information + excess + dispersion * penalty
    return bread @ transform.T, bread @ middle @ bread.T


def excess_covariance(
    grid: WindowGrid, weighted: FloatArray, model: Model
) -> FloatArray:
    """Return B, given the rows x λ times the volume of each site."""
    dim = grid.window.dim
    edges = grid.window.diameter * np.linspace(0, 1, _SHELLS + 1) ** 3
    shells = np.diff(model.k_function(edges) - ball_volume(edges, dim))
    used = np.abs(shells) > 1e-9 * np.abs(shells).max()
    if not used.any():
        return np.zeros((len(weighted), len(weighted)))
    lags = LagMeans(grid, shell_middles(edges, dim)[used])
    spread = lags.convolution(shells[used])
    return np.array([weighted @ spread(grid.image(row))[grid.used] for row in weighted])
