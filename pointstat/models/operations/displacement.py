"""Models whose points each take an independent step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import field
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import (
    as_distances,
    as_points,
    check_count,
    check_memory,
)
from pointstat.common.parameters import parameter
from pointstat.common.protocols import NumberOrArray
from pointstat.fields.kernels.base import Kernel
from pointstat.fields.realisations.base import Field
from pointstat.geometry.windows.box import Box
from pointstat.geometry.windows.window import Window
from pointstat.models.base.cox import CoxModel
from pointstat.models.base.local_scale import LocalScale
from pointstat.models.base.model import Model, constant_intensity, needs_points
from pointstat.models.base.samples import Sample, joined, sample_inside
from pointstat.models.operations.derived import ModelWrapper
from pointstat.models.operations.smoothed_field import sample_smoothed_field
from pointstat.models.operations.split_excess import SplitExcess
from pointstat.numerics.lattice_rule import (
    ROUGH_NODES,
    integrate_about,
    node_density,
    offsets_from,
)
from pointstat.numerics.radial import RadialFunction, radial_fourier
from pointstat.patterns.operations import check_steps

_BYTES_PER_COORDINATE = 40
_ROUGH_PAIRS = 8
_NEGLIGIBLE = 1e-14


class Displaced(ModelWrapper):
    r"""A model whose points each take a step: ``model.displace(kernel)``.

    .. math::

        \rho = \rho_0 * k, \qquad
        f(\omega) = \rho + (f_0(\omega) - \rho)\, |\hat k(\omega)|^2

    Parameters
    ----------
    model : Model
        The model before the steps. If it varies with location it must be defined
        beyond the window too, since points arrive from there.
    kernel : Kernel
        The density of a step.
    tolerance : float
        At most this share of the points comes from beyond the margin that is
        simulated. They are drawn as independent points, so the intensity is exact.
        With a light tail the share is below 1e-6, and with a finite reach it is 0.
    nodes : int
        The quadrature nodes for the theory of a model that varies with location.
        The default gives about 1e-3 for the intensity and 1e-2 for g − 1 and for
        covariances of counts.

    References
    ----------
    Møller, J. (2005). *Properties of spatial Cox process models*. Aalborg University.
    Section 2.2.

    Examples
    --------
    >>> import pointstat as ps
    >>> sharp = ps.Thomas(25, 4, 0.05)
    >>> blurred = sharp.displace(ps.kernels.Uniform(0.1))
    >>> blurred.intensity(), blurred.pair_correlation([0]).round(2)
    (100.0, array([1.61]))
    """

    kernel: Kernel
    tolerance: float = parameter(0, 1, default=1e-3, kw_only=True, fitted=False)
    nodes: int = field(default=4096, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_steps(self.kernel)
        check_count("nodes", self.nodes, ROUGH_NODES)
        self._settle_dimension(self.kernel, self.kernel.dim)

    @property
    def is_stationary(self) -> bool:
        """Whether the model is the same everywhere."""
        return self.model.is_stationary

    @property
    def length_scale(self) -> float:
        """A distance typical of g."""
        return max(self.model.length_scale, self.kernel.length_scale)

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return the inner model's intensity, smoothed by the kernel."""
        if self.is_stationary:
            return constant_intensity(self.model.intensity(), points, self.dim)
        if points is None:
            raise needs_points(self)
        places = as_points(points, self.dim)
        return smoothed(self.model.intensity, self.kernel, places, self.nodes)

    def bartlett_spectrum(self, k: ArrayLike) -> FloatArray:
        """Return the spectrum at each angular wavenumber."""
        self._require_stationary("bartlett_spectrum")
        excess = self.model.bartlett_spectrum(k) - self.intensity()
        return self.intensity() + excess * np.abs(self.kernel.fourier(k)) ** 2

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return g, to about 1e-5 of its peak, or 1e-3 if it falls as a power."""
        self._require_distance_only(self.is_stationary)
        if self.intensity() == 0:
            return self.model.pair_correlation(r)
        r = as_distances(r)
        return 1 + self._split.far(r) + self._inverse(r) / (2 * np.pi) ** self.dim

    def pair_correlation_between(self, u: ArrayLike, v: ArrayLike) -> FloatArray:
        """Return g between each location in `u` and its partner in `v`."""
        if self.is_stationary:
            return super().pair_correlation_between(u, v)
        return self._between_from_covariance(u, v)

    def sample_points(self, window: Window, rng: np.random.Generator) -> FloatArray:
        """Draw the inner model with a margin, and move its points."""
        return self.sample_with_marks(window, rng)[0]

    def sample_with_marks(self, window: Window, rng: np.random.Generator) -> Sample:
        """Draw the points, which keep their marks."""
        box = window.bounding_box
        share, margin = self._margin
        surround = box.padded(margin)
        expected = self.model.count_bound(surround)
        check_margin(expected, self.dim)
        origins, marks = sample_inside(self.model, surround, rng)
        near = origins + self.kernel._steps(len(origins), rng)
        intensity, typical = self.model.intensity, expected / surround.volume
        if not self.model.offers("intensity"):
            typical = len(origins) / surround.volume
            intensity = partial(constant_intensity, typical, dim=self.dim)
        far = distant_arrivals(intensity, typical, self.kernel, share, box, rng)
        # The few that come from beyond the margin take the marks of random others.
        borrowed = None
        if marks is not None and len(marks) and len(far):
            borrowed = marks.take(rng.integers(len(marks), size=len(far)))
        return joined([(near, marks), (far, borrowed)]) if len(far) else (near, marks)

    @property
    def _is_packing(self) -> bool:
        return self.model._is_packing

    def _sample_scaled(
        self, box: Box, scale: LocalScale, rng: np.random.Generator
    ) -> FloatArray:
        surround = box.padded(self._margin[1] * scale.widest)
        check_margin(self.model.count_bound(surround) * scale.crowding.bound, self.dim)
        origins = self.model._sample_scaled(surround, scale, rng)
        return origins + scale(origins)[:, None] * self.kernel._steps(len(origins), rng)

    @cached_property
    def _margin(self) -> tuple[float, float]:
        share = share_beyond_margin(self.kernel, self.tolerance)
        return share, float(self.kernel.tail_radius(share))

    @cached_property
    def _split(self) -> SplitExcess:
        return SplitExcess(self.model, self.kernel.length_scale)

    def _excess_spectrum(self, k: FloatArray) -> FloatArray:
        return self._split.near_spectrum(k) * np.abs(self.kernel.fourier(k)) ** 2

    @cached_property
    def _inverse(self) -> RadialFunction:
        return radial_fourier(self._excess_spectrum, self.dim, 1 / self.length_scale)

    def _rough_intensity(self, points: FloatArray) -> FloatArray:
        inner = self.model._rough_intensity
        return smoothed(inner, self.kernel, points, self.nodes, rough=True)

    def _covariance_density(
        self, u: FloatArray, v: FloatArray, rough: bool = False
    ) -> FloatArray:
        if self.is_stationary:
            return super()._covariance_density(u, v)
        from scipy.stats import qmc

        width = 2 * self.dim + 2
        if rough:
            draws = np.random.default_rng(0).random((_ROUGH_PAIRS, len(u), width))
            return np.mean([self._covariance_terms(u, v, one) for one in draws], axis=0)
        nodes = qmc.Sobol(width, seed=0).random_base2(self.nodes.bit_length() + 3)
        pairs = zip(u, v, strict=True)
        return np.array([self._covariance_terms(a, b, nodes).mean() for a, b in pairs])

    def _covariance_terms(
        self, u: FloatArray, v: FloatArray, uniforms: FloatArray
    ) -> FloatArray:
        """Return terms whose mean is ∬ k(u − x) k(v − y) C(x, y) dx dy.

        Each x has one y near v and one near x, since either k or C may be the
        narrower. They are weighted by the density of the mixture.
        """
        step, scale = float(self.kernel.tail_radius(0.5)), 2 * self.model.length_scale
        first, second = (
            offsets_from(half[:, :-1]) * np.where(half[:, -1:] < 0.5, 1, -1)
            for half in np.split(uniforms, 2, axis=1)
        )
        x, terms = u - step * first, np.zeros(len(uniforms))
        reaching = self.kernel(step * first) / node_density(step * first, step)
        for y in (v - step * second, x + scale * second):
            density = node_density(v - y, step) + node_density(y - x, scale)
            weights = reaching * self.kernel(v - y) / density
            used = weights > _NEGLIGIBLE
            inner = self.model._covariance_density(x[used], y[used], True)
            terms[used] += weights[used] * inner
        return terms


class DisplacedCox(Displaced, CoxModel):
    r"""A displaced Cox process.

    .. math:: \Lambda(u) = \int \Lambda_0(v)\, k(u - v)\, dv

    Parameters
    ----------
    model, kernel, tolerance, nodes
        As for `Displaced`.
    field_steps : float
        Only for `realise` and for products of fields. The integral is a sum on a
        grid with this many pixels to the kernel's median step or to the model's
        scale, whichever is shorter. The default gives the variance to about 2%.
    """

    model: CoxModel
    field_steps: float = parameter(default=4.0, kw_only=True, fitted=False)

    def sample_field(self, box: Box, rng: np.random.Generator) -> Field:
        """Draw the inner model's field, and smooth it."""
        finest = min(float(self.kernel.tail_radius(0.5)), self.model.length_scale)
        margin, spacing = self._margin[1], finest / self.field_steps
        return sample_smoothed_field(self.model, self.kernel, box, margin, spacing, rng)


def displaced(model: Model, kernel: Kernel) -> Model:
    """Return the general displacement, which is a Cox model if `model` is."""
    if isinstance(model, CoxModel):
        return DisplacedCox(model, kernel)
    return Displaced(model, kernel)


def smoothed(
    function: Callable[[FloatArray], FloatArray],
    kernel: Kernel,
    points: FloatArray,
    nodes: int,
    rough: bool = False,
) -> FloatArray:
    """Return the mean of a function at each point less a step of the kernel."""

    def integrand(rows: slice, offsets: FloatArray) -> FloatArray:
        density = kernel(offsets.reshape(-1, kernel.dim)) / kernel.mass
        origins = (points[rows, None] - offsets).reshape(-1, kernel.dim)
        # A function that grows would overflow where the kernel has long vanished.
        reached = density > _NEGLIGIBLE * density.max()
        density[reached] *= function(origins[reached])
        return np.where(reached, density, 0).reshape(offsets.shape[:2])

    scales = np.full(len(points), float(kernel.tail_radius(0.5)))
    return integrate_about(integrand, scales, kernel.dim, nodes, rough)


def share_beyond_margin(kernel: Kernel, tolerance: float) -> float:
    """Return the share of steps that a margin need not hold: less if that is cheap."""
    shares = tolerance * np.array([0, 1e-9, 1e-6, 1e-3, 1e-2, 1e-1, 1])
    shares = shares if kernel.reach < np.inf else shares[1:]
    radii = kernel.tail_radius(shares)
    return float(shares[np.argmax(radii <= 2.1 * radii[-1])])


def check_margin(expected: float, dim: int) -> None:
    """Refuse a margin with more points than memory holds."""
    check_memory(
        _BYTES_PER_COORDINATE * dim * expected,
        f"Drawing the {expected:.2g} points that may reach the window",
        "Use a kernel with a lighter tail, or a larger tolerance.",
    )


def distant_arrivals(
    intensity: Callable[[FloatArray], FloatArray],
    typical: float,
    kernel: Kernel,
    share: float,
    box: Box,
    rng: np.random.Generator,
) -> FloatArray:
    """Draw, as independent points, what arrives from beyond a margin about the box.

    The margin is the kernel's ``tail_radius(share)``. Where the intensity is above
    `typical` a proposal stands for several points, so that the mean count is exact.
    """
    count = rng.poisson(typical * share * box.volume)
    if count == 0:
        return np.empty((0, box.dim))
    points = box.sample(count, rng)
    origins = points - kernel.sample_tail(count, share, rng)
    distant = ~box.padded(float(kernel.tail_radius(share)))._contains(origins)
    copies = (intensity(origins[distant]) / typical + rng.random(distant.sum())) // 1
    further = box.sample(int(np.maximum(copies - 1, 0).sum()), rng)
    return np.concatenate([points[distant][copies > 0], further])
