"""The moments of exp(Y), where Y is a Lévy basis smoothed by a kernel."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from pointstat.common.arrays import FloatArray, lengths
from pointstat.fields.bases.base import Basis
from pointstat.fields.kernels.base import Kernel
from pointstat.fields.kernels.overlap_integrals import (
    overlap_integral,
    pair_overlap,
    single_integral,
)
from pointstat.numerics.radial import RadialFunction

_LARGEST_LOG = math.log(np.finfo(float).max)


class LogMoments:
    """Integrals of K(v) = log E exp(v L) over shifted copies of the kernel.

    The drift and the Gaussian part have closed forms, so only the jumps need
    quadrature, whose nodes `refine` multiplies. A `stride` thins the table of log g.
    """

    def __init__(
        self, basis: Basis, kernel: Kernel, refine: int = 1, stride: int = 1
    ) -> None:
        self.stride = stride
        self.basis, self.kernel, self.refine = basis, kernel, refine
        self.has_jumps = basis.jump_rate > 0 and kernel.mass != 0

    @cached_property
    def peaks(self) -> tuple[float, ...]:
        """The kernel's value that is furthest from 0, then that of the other sign."""
        return kernel_peaks(self.kernel)

    def exists(self, order: int) -> bool:
        """Say whether the jumps leave E exp(order · Y) finite."""
        return all(
            moment_exists(self.basis, self.jump_cumulant, order * peak)
            for peak in self.peaks
        )

    def require(self, order: int) -> None:
        """Refuse a moment that does not exist."""
        if not self.exists(order):
            raise missing_moment(self.basis, self.kernel, order)
        if not np.isfinite(self.gaussian_covariance(np.zeros(1))).all():
            raise ValueError(
                "A Gaussian part needs a kernel whose square has a finite integral, "
                f"and that of {self.kernel!r} has none. Use a smoother kernel."
            )

    def jump_cumulant(self, v: FloatArray) -> FloatArray:
        """Return the jumps' part of K(v), which may have overflowed."""
        with np.errstate(over="ignore", invalid="ignore"):
            return -self.basis._jump_exponent(-v)

    def gaussian_covariance(self, r: FloatArray) -> FloatArray:
        """Return the covariance of the Gaussian part of Y."""
        variance = self.basis.gaussian_variance
        return variance * self.kernel.self_convolution(r) if variance else 0 * r

    @cached_property
    def log_mean(self) -> float:
        """log E exp(Y)."""
        self.require(1)
        # ∫K(k) = drift ∫k + variance ∫k²/2 + the jumps' part.
        steady = self.basis.drift * self.kernel._integral
        steady += float(self.gaussian_covariance(np.zeros(1))[0]) / 2
        if not self.has_jumps:
            return steady
        with np.errstate(invalid="ignore"):
            return steady + single_integral(self.jump_cumulant, self.kernel)

    def log_pair(self, r: FloatArray) -> FloatArray:
        """Return log g at each distance."""
        self.require(2)
        # log g = ∫ K(k_u + k_v) − K(k_u) − K(k_v), where k_u is the kernel about u.
        return self.gaussian_covariance(r) + self._jump_pair(r)

    def log_excess(self, points: FloatArray) -> float:
        """Return the log of the product density over that of independent points."""
        self.require(max(len(points), 1))
        first, second = np.triu_indices(len(points), 1)
        r = lengths(points[first] - points[second])
        if len(points) < 3 or not self.has_jumps:
            return float(self.log_pair(r).sum()) if len(r) else 0.0
        refine = self.refine * {1: 2, 2: 8, 3: 4}[self.kernel.dim]
        with np.errstate(invalid="ignore"):
            jumps = overlap_integral(self.interaction, self.kernel, points, refine)
        return float(self.gaussian_covariance(r).sum() + jumps)

    def log_triangles(self, corners: FloatArray) -> FloatArray:
        """Return log ρ⁽³⁾/(ρ³ g g g), in which only the jumps are left."""
        self.require(3)
        if not self.has_jumps:
            return np.zeros(corners.shape[:-2])
        with np.errstate(invalid="ignore"):
            return overlap_integral(self._third, self.kernel, corners, self.refine)

    def interaction(self, *values: FloatArray) -> FloatArray:
        """Return K of the sum of the values, less the sum of their K."""
        cumulant = self._quick_cumulant(len(values))
        return cumulant(sum(values[1:], values[0])) - sum(map(cumulant, values))

    def _third(self, u: FloatArray, v: FloatArray, w: FloatArray) -> FloatArray:
        # The third difference of K. It is 0 for a quadratic, and so for the drift and
        # the Gaussian part, and wherever one of the three kernels is 0.
        cumulant, both = self._quick_cumulant(3), u + v
        pairs = cumulant(both) + cumulant(u + w) + cumulant(v + w)
        return cumulant(both + w) - pairs + cumulant(u) + cumulant(v) + cumulant(w)

    def _quick_cumulant(self, order: int) -> RadialFunction:
        """Return `jump_cumulant` for sums of `order` values of the kernel."""
        if order not in self._tables:
            slow = any(map(_needs_quadrature, self.basis.parts))
            tops = [order * peak for peak in self.peaks]
            self._tables[order] = on_each_side(self.jump_cumulant, tops, slow)
        return self._tables[order]

    @cached_property
    def _tables(self) -> dict[int, RadialFunction]:
        return {}

    @cached_property
    def _jump_pair(self) -> RadialFunction:
        """The jumps' part of log g, as a spline through about 150 distances."""
        from scipy.interpolate import CubicSpline

        if not self.has_jumps:
            return np.zeros_like
        kernel, r = self.kernel, _pair_nodes(self.kernel, self.refine)
        r = r[(len(r) - 1) % self.stride :: self.stride]
        with np.errstate(invalid="ignore"):
            table = pair_overlap(self.interaction, kernel, r, self.refine)
        checked_exp(table, "g")
        spline = CubicSpline(np.log(r), table)
        # Far out, rounding would swamp log g, which falls as the kernel does there.
        tail = table[-1] / kernel.density(r[-1] / 2) if kernel.reach == math.inf else 0

        def read(x: FloatArray) -> FloatArray:
            values = np.array(spline(np.log(np.clip(x, r[0], r[-1]))))
            far = x >= r[-1]
            values[far] = tail * kernel.density(x[far] / 2)
            return values

        return read


def kernel_peak(kernel: Kernel) -> float:
    """Return the value furthest from 0, which need not be at the centre."""
    radii = np.append(0, kernel.tail_radius(np.linspace(0, 1, 257)[1:-1]))
    values = kernel.density(radii)
    if (best := int(np.abs(values).argmax())) == 0:
        return float(values[0])
    low, high = radii[[min(best + 1, len(radii) - 1), max(best - 1, 1)]]
    values = np.append(values, kernel.density(np.linspace(low, high, 257)))
    return float(values[np.abs(values).argmax()])


def kernel_peaks(kernel: Kernel) -> tuple[float, ...]:
    """Return the value furthest from 0, and then the furthest of the other sign."""
    peak = kernel_peak(kernel)
    if not kernel.changes_sign:
        return (peak,)
    values = kernel.density(kernel.tail_radius(np.linspace(0, 1, 4097)[1:-1]))
    other = float(values.min() if peak > 0 else values.max())
    return (peak, other) if peak * other < 0 else (peak,)


def moment_exists(basis: Basis, cumulant: RadialFunction, top: float) -> bool:
    """Say whether E exp(v L) is finite up to `top`; at infinity, whether bounded."""
    if math.isfinite(top):
        return basis.exponential_moment_exists(top)
    # Under a pole K(k) is integrable if K stays bounded above, as when every jump
    # lowers the field.
    huge = math.copysign(1e100, top)
    exists = basis.exponential_moment_exists(huge)
    return exists and bool(cumulant(np.array([huge]))[0] <= 0)


def missing_moment(basis: Basis, kernel: Kernel, order: int) -> ValueError:
    """Return the error that names the condition for a moment."""
    name = {1: "The intensity", 2: "g", 3: "The third moment, and so z,"}.get(
        order, f"The product density at {order} points"
    )
    tops = [order * peak for peak in kernel_peaks(kernel)]
    top = tops[0]
    if len(tops) > 1 and math.isfinite(top) and basis.exponential_moment_exists(top):
        top = tops[1]
    if not math.isfinite(top):
        return ValueError(
            f"{name} needs a bounded kernel if any jump raises the field, but "
            f"{kernel!r} is infinite at 0. Use a bounded one, or only jumps that lower "
            "the field."
        )
    return ValueError(
        f"{name} does not exist: it needs E exp(v L) < ∞ at v = {order} × max k = "
        f"{top:.6g}, which fails for {basis!r}. In the generalised gamma family that "
        f"is {order} × max k < theta. Lower the kernel with .with_height(), or use "
        "smaller jumps."
    )


def checked_exp(logs: FloatArray | float, name: str) -> FloatArray:
    """Return the exponential, unless it is beyond floating point."""
    if not np.all(np.less(logs, _LARGEST_LOG)):
        raise ValueError(
            f"{name} is too large to compute: its logarithm is {np.max(logs):.3g}. A "
            "jump x multiplies the intensity by exp(x k), and a narrow kernel of mass "
            "1 is very high. Set its height with .with_height(1), or lower the mean."
        )
    return np.asarray(np.exp(logs))


def tabulated(cumulant: RadialFunction, top: float, slow: bool) -> RadialFunction:
    """Return K for values from 0 to `top`: by a spline, to 1e-9, if it is `slow`."""
    from scipy.interpolate import CubicSpline

    if not slow or not 0 < abs(top) < math.inf:
        # At the limit of existence, rounding must not carry a value past it.
        return lambda v: cumulant(np.clip(v, min(top, 0), max(top, 0)))
    # K(v)/v is smooth and keeps its relative accuracy in the kernel's tail. Nodes crowd
    # at both ends, since K may be about to diverge at `top`.
    shares = np.sin(np.linspace(0, np.pi / 2, 513)[1:]) ** 2
    slopes = cumulant(top * shares) / (top * shares)
    if not np.isfinite(slopes).all():
        return cumulant
    spline: Callable[[FloatArray], FloatArray] = CubicSpline(shares, slopes)
    return lambda v: v * spline(v / top)


def on_each_side(
    cumulant: RadialFunction, tops: Sequence[float], slow: bool
) -> RadialFunction:
    """Return `tabulated` K, with a table for each sign that the kernel takes."""
    tables = [tabulated(cumulant, top, slow) for top in tops]
    if len(tops) == 1:
        return tables[0]
    # K(0) = 0, so each table adds nothing on the other's side.
    sides = [np.maximum if top > 0 else np.minimum for top in tops]
    return lambda v: tables[0](sides[0](v, 0)) + tables[1](sides[1](v, 0))


def _needs_quadrature(basis: Basis) -> bool:
    if hasattr(basis, "source"):
        return _needs_quadrature(basis.source)
    has_formula = type(basis)._jump_exponent is not Basis._jump_exponent
    return not has_formula and len(basis._measure.sizes) > 4


def _pair_nodes(kernel: Kernel, refine: int) -> FloatArray:
    """Return distances that crowd where log g bends."""
    middle = float(kernel.tail_radius(0.5))
    if kernel.reach < math.inf:
        # log g has kinks where two copies' edges cross a centre or part: at one reach
        # and at two.
        rising = np.sin(np.linspace(0, np.pi / 2, 48 * refine + 1)[1:]) ** 2
        outer = kernel.reach * np.append(rising, 1 + rising)
        outer = outer[outer > middle / 4]
    else:
        shares = special.expit(np.arange(1, -18, -0.2 / refine))
        outer = 2 * kernel.tail_radius(shares)
        resolved = np.abs(kernel.density(outer / 2) / kernel.density(middle)) > 1e-8
        outer = outer[resolved]
    # Towards 0 the nodes thin out over 24 octaves, which follows a cusp or a pole.
    octaves = np.linspace(math.sqrt(24), 0.4, 56 * refine) ** 2
    return np.append(outer[0] * np.exp2(-octaves), outer)
