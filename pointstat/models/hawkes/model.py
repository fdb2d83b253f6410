"""Branching processes in which every point may have children nearby."""

from __future__ import annotations

import math
from dataclasses import field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import as_distances, as_points
from pointstat.common.parameters import Declaration, parameter
from pointstat.common.protocols import NumberOrArray
from pointstat.common.random import Seed, as_generator
from pointstat.fields.kernels import standard as kernels
from pointstat.fields.kernels.base import Kernel
from pointstat.geometry.windows.box import Box
from pointstat.geometry.windows.window import Window
from pointstat.models.base.model import MOST_POINTS, Model, constant_intensity
from pointstat.models.base.process import Guess
from pointstat.models.base.samples import Sample
from pointstat.models.hawkes import theory
from pointstat.models.hawkes.marks import (
    EFFECTS,
    Marking,
    Productivity,
    check_name,
    checked_law,
    mark_table,
)
from pointstat.models.hawkes.sampling import Branching, Families, pooled
from pointstat.models.operations.derived import Derived
from pointstat.models.operations.displacement import check_margin
from pointstat.models.operations.split_excess import SplitExcess
from pointstat.models.poisson import Poisson
from pointstat.numerics.radial import RadialFunction, radial_fourier, radial_integral
from pointstat.numerics.spheres import ball_volume
from pointstat.patterns.marks import as_marks
from pointstat.patterns.operations import check_steps
from pointstat.patterns.pattern import PointPattern, trusted_pattern

_GENEALOGY = ("generation", "parent", "family")
_PILOT_POINTS = 4096
_MOST_PILOT_STEPS = 4e6
_SHARES_BEYOND = np.array([1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 3e-3, 1e-3, 0])


class Hawkes(Derived):
    r"""Immigrants and all their descendants (Møller and Torrisi 2005).

    Each point has a Poisson number of children, with mean νZ, at steps of density
    φ. With immigrants of intensity μ and spectrum :math:`f_0`,

    .. math::

        \rho = \frac{\mu}{1 - \nu}, \qquad
        f(k) = \frac{f_0(k) + \rho\nu + \rho\nu^2 |\hat\varphi(k)|^2
        \operatorname{Var} Z}{|1 - \nu \hat\varphi(k)|^2}

    The term in Var Z, which the paper omits, arises because siblings share their
    parent's Z. The error of g − 1 and of K is about 1e-5, or 1e-3 if the
    immigrants' g falls as a power.

    In general each point has a mark M from `mark_law`, which makes its productivity
    :math:`Z \propto e^{\alpha M}` and stretches the steps to its children by
    :math:`e^{\gamma (M - EM)}`. With :math:`\hat\gamma = \nu Z \hat\varphi_M`,

    .. math::

        f(k) = \frac{f_0(k) + \rho\nu + \rho \operatorname{Var} \hat\gamma(k)}
        {|1 - E \hat\gamma(k)|^2}

    The error is then about 1e-3. A fit holds the marks' law and effects, and reads no
    marks; `SpaceTimeHawkes` fits them.

    Parameters
    ----------
    immigrants : float or Model
        The intensity of Poisson immigrants, or any stationary model.
    branching_ratio : float
        The mean number ν of children of a point, less than 1.
    kernel : Kernel
        The probability density φ. `kernels.Delay` gives the classical process in
        time.
    productivity : scipy.stats distribution, optional
        The law of Z, which is rescaled to mean 1. By default Z = 1.
    tolerance : float
        With Poisson immigrants the simulation is exact, and this has no effect.
        Otherwise immigrants so distant that their descendants are at most about
        this share of the points are drawn as Poisson. The intensity stays exact.
    mark : str, optional
        The name under which simulations return M, or else Z. With a `mark_law` it is
        ``"mark"`` by default.
    mark_law : scipy.stats distribution or array_like, optional
        The law of M, or values to draw it from. It takes the place of `productivity`.
    productivity_effect, width_effect : float, optional
        α and γ. By default the mark has no such effect.

    References
    ----------
    Møller, J. and Torrisi, G. L. (2005). Second order analysis for spatial Hawkes
    processes. Research report R-2005-20, Aalborg University.

    Hawkes, A. G. (1971). Spectra of some self-exciting and mutually exciting point
    processes. *Biometrika* 58, 83–90.

    Examples
    --------
    >>> import pointstat as ps
    >>> model = ps.Hawkes(0.05, 0.5, ps.kernels.Gaussian(1))
    >>> model.intensity(), model.k_function([1]).round(2)
    (0.1, array([10.22]))
    >>> pattern = model.simulate(ps.Box((0, 40), (0, 30)), rng=1, genealogy=True)
    >>> list(pattern.marks)
    ['generation', 'parent', 'family']
    >>> sized = ps.Hawkes(
    ...     0.05, 0.5, ps.kernels.Gaussian(1),
    ...     mark="size", mark_law=[0, 1], productivity_effect=1, width_effect=0.7,
    ... )
    >>> list(sized.simulate(ps.Box((0, 40), (0, 30)), rng=1).marks)
    ['size']
    """

    immigrants: Any = parameter(unit="density", sets_intensity=True, may_vary=True)
    branching_ratio: float = parameter(0, 1, closed="lower")
    kernel: Kernel
    productivity: Any = None
    tolerance: float = parameter(
        1e-5, 1, closed="lower", default=1e-3, kw_only=True, fitted=False
    )
    mark: str | None = field(default=None, kw_only=True)
    mark_law: Any = field(default=None, kw_only=True)
    productivity_effect: float | None = parameter(-math.inf, default=None, kw_only=True)
    width_effect: float | None = parameter(-math.inf, default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_steps(self.kernel)
        if not isinstance(self.immigrants, float):
            self.__dict__["immigrants"] = _checked_immigrants(
                self.immigrants, self.kernel
            )
        self._check_marks()

    def _checked(self, name: str, declared: Declaration) -> Any:
        if name in EFFECTS and getattr(self, name) is None:
            return None
        return super()._checked(name, declared)

    @property
    def _redundant(self) -> tuple[str, ...]:
        """Without the marks, their effects only repeat those of ν and the kernel."""
        return tuple(name for name in self.params if name.endswith(EFFECTS))

    def _check_marks(self) -> None:
        check_name(self.mark)
        self.__dict__["mark_law"] = checked_law(self.mark_law)
        if self.mark_law is not None:
            if self.productivity is not None:
                raise ValueError("Give productivity or mark_law, not both.")
            self.__dict__["mark"] = self.mark or "mark"
        elif (
            self.productivity_effect
            or self.width_effect
            or (self.mark and self._marks is None)
        ):
            raise ValueError(
                "A mark and its effects need mark_law, such as scipy.stats.norm(0, 1)."
            )
        if self.mark in _GENEALOGY:
            raise ValueError(f"The name {self.mark!r} is kept for the genealogy.")
        if self._marks is not None:
            self._marks.check()

    @classmethod
    def start(cls, guess: Guess) -> Self:
        """Return a model with Gaussian steps that roughly matches `guess`."""
        # A typical point has 1/(1 − ν)² − 1 relatives, some 2/(1 − ν) steps away.
        relatives = guess.intensity / guess.cluster_intensity
        ratio = float(np.clip(1 - (1 + relatives) ** -0.5, 0.05, 0.95))
        kernel = kernels.Gaussian(guess.scale * math.sqrt(2 - 2 * ratio), dim=guess.dim)
        return cls(guess.intensity * (1 - ratio), ratio, kernel)

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self.kernel.dim

    @property
    def length_scale(self) -> float:
        """The scale of the kernel."""
        return self.kernel.length_scale

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return the immigrants' intensity over 1 − ν."""
        value = self._roots.intensity() / (1 - self.branching_ratio)
        return constant_intensity(value, points, self.dim)

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return g at each distance."""
        r = as_distances(r)
        near = sum(weight * theory.both_ways(one, r) for weight, one in self._terms)
        roots = self._root_share**2 * self._roots._excess(r)
        return 1 + near / self.intensity() + roots + self._smooth_excess(r)

    def k_function(self, r: ArrayLike) -> FloatArray:
        """Return K at each distance."""
        r = as_distances(r)
        ball = ball_volume(r, self.dim)
        near = sum(weight * one._share_within(r) for weight, one in self._terms)
        roots = self._root_share**2 * (self._roots.k_function(r) - ball)
        rest = radial_integral(self._smooth_excess, r, self.dim, self.length_scale)
        return ball + near / self.intensity() + roots + rest

    def bartlett_spectrum(self, k: ArrayLike) -> FloatArray:
        """Return the spectrum at each angular wavenumber."""
        a = self.branching_ratio * self._child_kernel.fourier(k)
        spread = (
            self._sibling_spectrum(k) - abs(a) ** 2
            if self.width_effect
            else self._variance * abs(a) ** 2
        )
        born = self.intensity() * (self.branching_ratio + spread)
        return (self._roots.bartlett_spectrum(k) + born) / abs(1 - a) ** 2

    def simulate(
        self,
        window: Window,
        rng: Seed = None,
        *,
        max_points: float = MOST_POINTS,
        genealogy: bool = False,
    ) -> PointPattern:
        """Draw a pattern.

        Parameters
        ----------
        window, rng, max_points
            As for `Model.simulate`.
        genealogy : bool
            Add the marks ``generation`` (0 for an immigrant), ``parent`` (its row,
            or −1 if there is none in the window) and ``family`` (a number shared
            by the descendants of one immigrant). The points are the same.

        Returns
        -------
        PointPattern
        """
        self._ready_for(window, max_points)
        drawn = self._families(window, as_generator(rng))
        marks: dict[str, np.ndarray] = (
            {} if self.mark is None else {self.mark: drawn.marks}
        )
        if genealogy:
            family = np.unique(drawn.family, return_inverse=True)[1]
            columns = drawn.generation, drawn.parent, family
            marks |= dict(zip(_GENEALOGY, columns, strict=True))
        table = as_marks(marks or None, len(drawn.points))
        return trusted_pattern(drawn.points, window, table)

    def sample_points(self, window: Window, rng: np.random.Generator) -> FloatArray:
        """Draw the points, whatever the distance from which their families came."""
        return self._families(window, rng).points

    def sample_with_marks(self, window: Window, rng: np.random.Generator) -> Sample:
        """Draw the points, and their marks if those have a name."""
        drawn = self._families(window, rng)
        return drawn.points, mark_table(self.mark, drawn.marks)

    def _families(self, window: Window, rng: np.random.Generator) -> Families:
        box = window.bounding_box
        surround = self._remember(box, partial(self._surround, box))
        check_margin(self.intensity() * surround.volume, self.dim)
        roots = as_points(self._roots.sample_points(surround, rng), self.dim)
        near = self._branching.from_immigrants(roots[surround._contains(roots)], rng)
        far = self._branching.from_beyond(surround, box, self.intensity(), rng)
        drawn = pooled([near, *far]) if far else near
        return drawn.only(window._contains(drawn.points))

    def _surround(self, box: Box) -> Box:
        """Choose the margin from a pilot sample that is the same in every draw."""
        exact = isinstance(self._roots, Poisson)
        count = _PILOT_POINTS if exact else max(_PILOT_POINTS, 10 / self.tolerance)
        count = max(16, min(count, _MOST_PILOT_STEPS * self._root_share))
        check_margin(count / self._root_share, self.dim)
        offsets = self._branching.root_offsets(int(count), np.random.default_rng(0))
        offsets = np.abs(offsets)
        if not exact:
            return box.padded(
                float(np.quantile(offsets.max(axis=1), 1 - self.tolerance))
            )
        # Any margin is exact, so take the cheapest: a wider one has more points to
        # draw, and a narrower one more whole families to trace back.
        margins = np.quantile(offsets.max(axis=1), 1 - _SHARES_BEYOND)
        staying = 1 - np.clip((offsets - margins[:, None, None]) / box.sides, 0, 1)
        beyond = 1 - staying.prod(axis=2).mean(axis=1)
        family_size = 2 / self._root_share**2
        costs = (1 + 2 * margins[:, None] / box.sides).prod(
            axis=1
        ) + beyond * family_size
        return box.padded(float(margins[costs.argmin()]))

    @cached_property
    def _roots(self) -> Model:
        if isinstance(self.immigrants, Model):
            return self.immigrants
        return Poisson(self.immigrants, dim=self.dim)

    @cached_property
    def _branching(self) -> Branching:
        return Branching(self.branching_ratio, self.kernel._steps, self._marks)

    @cached_property
    def _marks(self) -> Marking | Productivity | None:
        if self.mark_law is not None:
            return self._marking
        law = self.productivity
        return None if law is None else Productivity(law, "productivity")

    @cached_property
    def _marking(self) -> Marking:
        effects = self.productivity_effect or 0.0, self.width_effect or 0.0
        return Marking(self.mark_law, *effects)

    @cached_property
    def _child_kernel(self) -> Kernel:
        return self._marking.child_kernel(self.kernel)

    @cached_property
    def _siblings(self) -> tuple[float, Kernel]:
        """The mean number of a point's ordered pairs of children, and their gap."""
        crowding, gap = self._marking.sibling_kernel(self.kernel)
        return self.branching_ratio**2 * crowding, gap

    def _sibling_spectrum(self, k: ArrayLike) -> FloatArray:
        pairs, gap = self._siblings
        return pairs * np.real(gap.fourier(k))

    @property
    def _root_share(self) -> float:
        return 1 - self.branching_ratio

    @property
    def _variance(self) -> float:
        """The variance of the productivity."""
        if isinstance(self._marks, Marking):
            return self._marks.sibling_kernel(self.kernel)[0] - 1
        return 0.0 if self._marks is None else self._marks.moment(2) - 1

    @cached_property
    def _terms(self) -> list[tuple[float, Kernel]]:
        if self.width_effect:
            return [(2 * self.branching_ratio, self._child_kernel), self._siblings]
        return theory.exact_terms(self.kernel, self.branching_ratio, self._variance)

    def _smooth_excess(self, r: FloatArray) -> FloatArray:
        """Return the part of g − 1 that the exact terms and the immigrants leave."""
        far = (1 - self._root_share**2) * self._split.far(r)
        return self._inverse(r) / (2 * np.pi) ** self.dim + far

    @cached_property
    def _split(self) -> SplitExcess:
        return SplitExcess(self._roots, self.length_scale / self._root_share**0.5)

    @cached_property
    def _inverse(self) -> RadialFunction:
        return radial_fourier(self._smooth_spectrum, self.dim, 1 / self.length_scale)

    def _smooth_spectrum(self, k: FloatArray) -> FloatArray:
        a = self.branching_ratio * self._child_kernel.fourier(k)
        if self.width_effect:
            values = theory.beyond_siblings(a, self._sibling_spectrum(k))
        else:
            values = theory.later_terms(a, len(self._terms), self._variance)
        values /= self.intensity()
        if isinstance(self._roots, Poisson):
            return values
        roots = self._root_share**2 * self._split.near_spectrum(k)
        return values + roots * theory.gain(a)


def _checked_immigrants(immigrants: object, kernel: Kernel) -> Model:
    if not isinstance(immigrants, Model):
        raise TypeError(
            f"immigrants must be a number or a stationary model, not {immigrants!r}."
        )
    if not immigrants.is_stationary or immigrants.intensity() <= 0:
        raise ValueError(
            f"immigrants must be stationary, with points, which {immigrants!r} is not. "
            "For a trend, use Inhomogeneous(Hawkes(...), f)."
        )
    try:
        return immigrants.in_dimension(kernel.dim)
    except ValueError:
        raise ValueError(
            f"{immigrants!r} is {immigrants.dim}-D, but {kernel!r} is {kernel.dim}-D. "
            "Give both the same dim."
        ) from None
