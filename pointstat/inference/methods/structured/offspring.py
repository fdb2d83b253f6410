"""The moments of clusters whose centres follow a trend, by convolutions on a grid.

The trend m(c) = exp(β·z(c)) is the rate at which centres at c make offspring. With
k_c the kernel about c, at mass 1, and m relative to its mean over the window,

    λ(u) = ∫ m(c) k_c(u − c) dc,    Cov(u, v) ∝ ∫ m(c)^p k_c(u − c) k_c(v − c) dc.

The power p is 2 if m acts on the size of clusters, and 1 if on their number. Under
scaling k_c is m(c)^(−1/d) times as wide as k. Each centre is then shared between the
two nearest of a ladder of widths, and each width takes one convolution.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np
from scipy import fft, ndimage

from pointstat.common.arrays import FloatArray
from pointstat.common.messages import Keyword, Message
from pointstat.fields.kernels.window_mass import _cell_masses
from pointstat.geometry.grids.raster import Raster
from pointstat.geometry.grids.window_grid import LagMeans
from pointstat.geometry.windows.window import Window
from pointstat.inference.trend.regression import Trend, whitening
from pointstat.models.levy.levy_cox import LevyCox
from pointstat.models.levy.log_levy import LogLevyCox

Jumps = TypeVar("Jumps", LevyCox, LogLevyCox)

# In the logarithm of the width. Sharing then adds under 1% to a kernel's variance.
_RUNG = 0.125
_WIDEST_RATIO = 30.0
_TAIL = 1e-3
_RADII = 9
_MOST_STEPS, _MOST_HALVINGS, _SETTLED = 40, 12, 1e-4


class Sites:
    """A trend's columns on all the pixels of its grid.

    Centres lie beyond the window too, where covariates may be unknown, and a
    polynomial is not to be trusted. Each takes the nearest values in the window.
    """

    def __init__(self, trend: Trend, window: Window) -> None:
        self.grid = grid = trend.on_grid(window)[0]
        design = trend.design(grid.sites)
        nearest = ndimage.distance_transform_edt(
            ~grid.used, grid.spacing, return_distances=False, return_indices=True
        )
        rows = (grid.used.cumsum().reshape(grid.shape) - 1)[tuple(nearest)]
        self.transform = whitening(design, grid.volumes)
        self.matrix, self.offset = design.matrix[rows], design.offset[rows]
        self.volumes = grid.image(grid.volumes)

    @cached_property
    def columns(self) -> FloatArray:
        """The orthonormal columns, each as an image."""
        return np.moveaxis(self.matrix @ self.transform, -1, 0)

    def level(self, coefficients: FloatArray) -> tuple[float, FloatArray]:
        """Return the mean of the trend over the window, and the trend over that."""
        values = np.exp(self.matrix @ coefficients + self.offset)
        mean = float((values * self.volumes).sum() / self.volumes.sum())
        return mean, values / mean


class MeanPairs(Protocol):
    """The part of g that a search holds while it changes the stationary model."""

    def mean_g(self, model: Any, r: FloatArray) -> FloatArray:
        """Return the mean g of the window's pairs at each distance."""


class Response(Generic[Jumps]):
    """What one stationary model and one set of coefficients give."""

    def __init__(
        self, sites: Sites, coefficients: FloatArray, model: Jumps, kind: str
    ) -> None:
        self.model: Jumps = model
        self.sites, self.coefficients, self.kind = sites, coefficients, kind
        self.mean, self.level = sites.level(coefficients)
        if kind == "scaling":
            spread = np.ptp(np.log(self.level.clip(1e-300))) / model.dim
            _check_widths(math.exp(min(spread, 700)))

    @cached_property
    def intensity(self) -> FloatArray:
        """λ on each pixel."""
        raise NotImplementedError

    @cached_property
    def slopes(self) -> FloatArray:
        """The derivative of log λ by the coefficient of each orthonormal column."""
        raise NotImplementedError

    def pairs(self, r_max: float) -> MeanPairs:
        """Return what gives the mean g of the window's pairs."""
        raise NotImplementedError

    @staticmethod
    def sizes(model: Jumps) -> FloatArray:
        """Return the features of a model on which the shape of λ depends."""
        return np.array([model.kernel.tail_radius(0.5)])

    def moved(self, step: FloatArray) -> Self:
        """Return the same after a step in the orthonormal columns' coefficients."""
        coefficients = self.coefficients + self.sites.transform @ step
        return type(self)(self.sites, coefficients, self.model, self.kind)

    def as_trend(self) -> Trend:
        """Return λ in the form that pair tables and maps take."""
        shape = {"shape": Raster(self.intensity, self.sites.grid.box)}
        dim = self.model.dim
        return Trend("offset(log(shape))", dict(shape), {}, ("Intercept",), (0.0,), dim)

    @cached_property
    def information(self) -> FloatArray:
        """∫ h hᵀ λ over the window, where h are the `slopes`."""
        rows = self.slopes.reshape(len(self.slopes), -1)
        return (rows * (self.intensity * self.sites.volumes).ravel()) @ rows.T


@dataclass(frozen=True, eq=False)
class Ladder:
    """For each width s and each of `radii`, the factor on g₀(r/s) − 1."""

    widths: FloatArray
    radii: FloatArray
    shares: FloatArray

    def mean_g(self, model: LevyCox, r: FloatArray) -> FloatArray:
        """Return the mean g of the window's pairs at each distance."""
        terms = (
            np.interp(r, self.radii, shares) * model._excess(r / width)
            for width, shares in zip(self.widths, self.shares, strict=True)
        )
        return sum(terms, np.ones(r.shape))


class Offspring(Response[LevyCox]):
    """What one cluster model and one set of coefficients give."""

    def __init__(
        self, sites: Sites, coefficients: FloatArray, model: LevyCox, kind: str
    ) -> None:
        super().__init__(sites, coefficients, model, kind)
        self.kernel = kernel = model.kernel
        self.places = np.zeros(self.level.shape)
        if kind == "scaling":
            self.places = -np.log(self.level.clip(1e-300)) / (kernel.dim * _RUNG)
        self.rungs = np.arange(
            math.floor(self.places.min()), math.ceil(self.places.max()) + 1
        )
        self.widths = np.exp(_RUNG * self.rungs)
        grid = sites.grid
        reach = kernel.tail_radius(_TAIL) * self.widths[-1] / grid.spacing
        self.margin = np.minimum(np.ceil(reach) + 1, max(grid.shape)).astype(int)
        self._size = [
            fft.next_fast_len(int(n), real=True) for n in grid.shape + 2 * self.margin
        ]

    @cached_property
    def intensity(self) -> FloatArray:
        """λ on each pixel."""
        relative = self._spread([self.level * share for share in self._shares])
        # The floor is above the rounding errors of the transforms.
        return self.mean * np.maximum(relative, 1e-12 * relative.max())

    @cached_property
    def slopes(self) -> FloatArray:
        """The derivative of log λ by the coefficient of each orthonormal column."""
        rates = []
        for column in self.sites.columns:
            parts = [self.level * column * share for share in self._shares]
            if self.kind == "scaling":
                # A higher m, relative to its mean, also moves a centre down the ladder.
                change = column - np.average(
                    column, weights=self.level * self.sites.volumes
                )
                moved = self.level * change / (self.kernel.dim * _RUNG)
                below = np.floor(self.places).clip(None, self.rungs[-1] - 1)
                for part, rung in zip(parts, self.rungs, strict=True):
                    part += moved * ((below == rung) * 1.0 - (below == rung - 1))
            rates.append(self._spread(parts))
        return self.mean * np.array(rates) / self.intensity

    def clustering(self) -> FloatArray:
        """Return ∬ h(u) h(v)ᵀ Cov(u, v) over the window.

        It is κ₂ ∫ m^p H Hᵀ dc, where H(c) = ∫ h(u) k_c(u − c) du.
        """
        total = np.zeros(self.information.shape)
        pixel = self.sites.grid.spacing.prod()
        padded = (np.pad(h * self.sites.volumes, self._pads) for h in self.slopes)
        images = [fft.rfftn(image / pixel, self._size) for image in padded]
        power = 2 if self.kind == "cluster_size" else 1
        for share, stencil in zip(self._shares, self._stencils, strict=True):
            weights = np.pad(share * self.level**power, self._pads, "edge")
            reached = tuple(map(slice, weights.shape))
            rows = np.array(
                [
                    fft.irfftn(image * stencil.conj(), self._size)[reached].ravel()
                    for image in images
                ]
            )
            total += pixel * (rows * weights.ravel()) @ rows.T
        return self.model.basis.cumulant(2) * self.kernel.mass**2 * total

    def pairs(self, r_max: float) -> Ladder:
        """Return distances r, and for each width s the factor on g₀(r/s) − 1.

        The sum of those terms is ∬ Cov / ∬ λλ over the window's pairs at distance r.
        The centre of a pair is taken to lie as that of one of its points does, which
        is exact once summed over r. A cluster s times as wide has s^(−d) = m times
        the density of pairs.
        """
        grid, volumes = self.sites.grid, self.sites.volumes
        radii = np.linspace(0, r_max, _RADII)
        lags = LagMeans(grid, radii)
        window, rates = (
            lags.transform(one * volumes) for one in (1, self.intensity / self.mean)
        )
        weights = self.level ** (1 if self.kind == "parents" else 2)
        shares = [
            lags.between(lags.transform(volumes * self._back(spectrum)), window)
            for spectrum in self._spectra([weights * share for share in self._shares])
        ]
        total = lags.between(rates, rates).clip(1e-300)
        return Ladder(self.widths, radii, np.array(shares) / total)

    @cached_property
    def _shares(self) -> list[FloatArray]:
        return [np.maximum(1 - np.abs(self.places - rung), 0) for rung in self.rungs]

    @property
    def _pads(self) -> list[tuple[int, int]]:
        return [(count, count) for count in self.margin]

    @cached_property
    def _stencils(self) -> list[np.ndarray]:
        """The kernel's transform at each width: a wider one sees smaller pixels."""
        found = []
        for width in self.widths:
            masses = _cell_masses(
                self.kernel, self.sites.grid.spacing / width, self.margin
            )
            image = np.zeros(self._size)
            image[np.ix_(*(np.arange(-n, n + 1) for n in self.margin))] = masses
            found.append(fft.rfftn(image / masses.sum()))
        return found

    def _spectra(self, parts: list[FloatArray]) -> list[np.ndarray]:
        return [
            fft.rfftn(np.pad(part, self._pads, "edge"), self._size) * stencil
            for part, stencil in zip(parts, self._stencils, strict=True)
        ]

    def _back(self, spectrum: np.ndarray) -> FloatArray:
        inner = tuple(map(slice, self.margin, self.margin + self.sites.grid.shape))
        return fft.irfftn(spectrum, self._size)[inner]

    def _spread(self, parts: list[FloatArray]) -> FloatArray:
        """Convolve the part of each width with its kernel, and add them up."""
        return self._back(np.sum(self._spectra(parts), axis=0))


def most_likely(
    start: Response, counts: FloatArray, copies: int
) -> tuple[Response, bool]:
    """Maximise Σ log λ(x_i) − ∫λ by Fisher scoring, and say whether that settled.

    `counts` are the points in each pixel, in `copies` replicates together.
    """
    sites, best = start.sites, start

    def log_likelihood(one: Response) -> float:
        means = copies * one.intensity * sites.volumes
        return float((counts * np.log(one.intensity) - means).sum())

    for _ in range(_MOST_STEPS):
        residuals = counts - copies * best.intensity * sites.volumes
        score = best.slopes.reshape(len(best.slopes), -1) @ residuals.ravel()
        step = np.linalg.lstsq(copies * best.information, score)[0]
        # This is the squared length of the step, in Poisson standard errors.
        if step @ score < _SETTLED:
            return best, True
        step /= max(1.0, float(np.linalg.norm(step)))
        for halving in range(_MOST_HALVINGS):
            trial = best.moved(step / 2**halving)
            # Jumps that are too large have no intensity.
            with suppress(ValueError):
                if log_likelihood(trial) > log_likelihood(best):
                    break
        else:
            # The ladder of widths leaves slight kinks, at which no step gains.
            return best, bool(step @ score < 0.1)
        best = trial
    return best, False


def _check_widths(ratio: float) -> None:
    if ratio > _WIDEST_RATIO:
        raise ValueError(
            Message(
                f"Under scaling this trend makes some clusters {ratio:.3g} times as "
                f"wide as others, and the limit is {_WIDEST_RATIO:g}. Use a simpler "
                "trend, or ",
                Keyword("kind", "parents"),
                ".",
            )
        )
