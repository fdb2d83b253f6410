"""Events that trigger further events nearby and soon after."""

from __future__ import annotations

import math
from dataclasses import field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import as_distances
from pointstat.common.parameters import Declaration, parameter
from pointstat.common.random import Seed, as_generator
from pointstat.fields.kernels.base import Kernel
from pointstat.fields.kernels.standard import Delay, Gaussian
from pointstat.geometry.windows.window import Window
from pointstat.models.base.model import MOST_POINTS, constant_intensity
from pointstat.models.base.process import Guess
from pointstat.models.base.samples import Sample
from pointstat.models.hawkes.marks import (
    EFFECTS,
    Marking,
    check_name,
    checked_law,
    mark_table,
    observed_marks,
)
from pointstat.models.space_time.background import Background
from pointstat.models.space_time.base import SpaceTimeModel, as_lags
from pointstat.models.space_time.hawkes.delays import Waiting
from pointstat.models.space_time.hawkes.forecast import forecast
from pointstat.models.space_time.hawkes.likelihood import triggering_of
from pointstat.models.space_time.hawkes.sampling import sample_families
from pointstat.models.space_time.hawkes.theory import Relatives
from pointstat.patterns.space_time import SpaceTimePattern, check_events
from pointstat.patterns.times import Period


class SpaceTimeHawkes(SpaceTimeModel):
    r"""The self-exciting process: each event raises the rate nearby, for a while.

    .. math::

        \lambda(x, t) = \mu(x, t) + \nu \sum_{t_j < t} k(x - x_j)\, h(t - t_j)

    The delay has the density :math:`h(u) = e^{-u/c}/c`, or Omori's power law
    :math:`h(u) = (p - 1)(1 + u/c)^{-p}/c`. Events with the same time do not trigger
    each other. ``fit(..., method="likelihood")`` maximises `log_likelihood`, and
    gives standard errors.

    With a `mark` m, an event has :math:`\nu e^{\alpha m} / E e^{\alpha M}` children on
    average, and its kernel is :math:`e^{\gamma (m - EM)}` times as wide. With
    magnitudes and Omori's law this is the ETAS model (Ogata 1998).

    Parameters
    ----------
    background : number, function or Raster
        The rate μ of untriggered events, per unit of volume and of time. A function
        takes ``(points)`` or ``(points, times)``. It is multiplied by a parameter
        ``level``, at first 1, so a fit needs only its shape.
    branching_ratio : float
        The mean number ν of events that one event triggers directly, below 1.
    kernel : Kernel
        The density k of the step from an event to one that it triggers.
    delay : float
        The time c: the mean of an exponential delay. A `kernels.Delay` will do too.
    exponent : float, optional
        The power p, above 1. Without it the delay is exponential.
    confined : bool
        By default, events also happen around the window and before the period,
        unseen, and the process is stationary. If confined, there are none: it starts
        empty, and offspring that fall outside are lost.
    extended : bool
        A varying background is known only in the window and the period, so it is
        confined unless this is true. Then it goes on beyond them, with its value at
        the nearest place and time within. Given neither keyword, a fit allows for
        unseen events, unless the confined model is the likelier by a factor of e.
    mark : str, optional
        The name of a numerical mark, which the likelihood reads and simulations
        return. Its effects are exponential, so take the logarithm of a size.
    mark_law : scipy.stats distribution or array_like, optional
        The law of the mark M, or values to draw it from. By default the data's marks.
    productivity_effect : float, optional
        α. With a mark it is a parameter, at first 0.
    width_effect : float, optional
        γ. Without it all events have the same kernel.

    Notes
    -----
    Given the class alone, `fit` takes a constant background, a Gaussian kernel and an
    exponential delay. Simulation is exact, except that a background function is
    thinned from 1.5 times the largest value seen, which can miss a very narrow peak.

    References
    ----------
    Ogata, Y. (1988). Statistical models for earthquake occurrences and residual
    analysis for point processes. *Journal of the American Statistical Association* 83,
    9–27.

    Ogata, Y. (1998). Space-time point-process models for earthquake occurrences.
    *Annals of the Institute of Statistical Mathematics* 50, 379–402.

    Zhuang, J., Ogata, Y. and Vere-Jones, D. (2002). Stochastic declustering of
    space-time earthquake occurrences. *Journal of the American Statistical
    Association* 97, 369–380.

    Examples
    --------
    >>> import pointstat as ps
    >>> model = ps.SpaceTimeHawkes(5, 0.5, ps.kernels.Gaussian(0.05), delay=0.2)
    >>> model.intensity()
    10.0
    >>> events = model.simulate(ps.Box((0, 3), (0, 2)), (0, 50), rng=1)
    >>> float(model.background_probability(events).mean().round(1))
    0.5
    >>> float(model.residuals(events).mean().round(1))
    1.0
    """

    background: Any = parameter(unit="density", sets_intensity=True, may_vary=True)
    branching_ratio: float = parameter(0, 1, closed="lower")
    kernel: Kernel = field()
    delay: float = parameter(unit="time")
    exponent: float | None = parameter(1, default=None)
    confined: bool = field(default=False, kw_only=True)
    extended: bool = field(default=False, kw_only=True)
    mark: str | None = field(default=None, kw_only=True)
    mark_law: Any = field(default=None, kw_only=True)
    productivity_effect: float | None = parameter(-math.inf, default=None, kw_only=True)
    width_effect: float | None = parameter(-math.inf, default=None, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.delay, Delay) and self.delay.mass == 1:
            self.__dict__["delay"] = self.delay.mean
        if callable(self.background):
            self.__dict__["background"] = Background(self.background)
        super().__post_init__()
        if not isinstance(self.kernel, Kernel) or not self.kernel.is_symmetric:
            raise TypeError(
                f"kernel must be a kernel in space, such as ps.kernels.Gaussian(0.1), "
                f"not {self.kernel!r}."
            )
        self.kernel._require_one_sign()
        if self.kernel.mass != 1:
            raise ValueError(
                f"kernel must have mass 1, not {self.kernel.mass:g}: branching_ratio "
                "sets the number of offspring."
            )
        if self.confined and self.extended:
            raise ValueError("A model cannot be both confined and extended.")
        self._check_marks()

    def _check_marks(self) -> None:
        check_name(self.mark)
        self.__dict__["mark_law"] = checked_law(self.mark_law)
        if self.mark is not None:
            self.__dict__["productivity_effect"] = self.productivity_effect or 0.0
            if self.mark_law is not None:
                self._marking.check()
        elif any(getattr(self, name) is not None for name in ("mark_law", *EFFECTS)):
            raise ValueError("Name the mark that has these effects: mark='magnitude'.")

    def _checked(self, name: str, declared: Declaration) -> Any:
        if name in ("exponent", *EFFECTS) and getattr(self, name) is None:
            return None
        return super()._checked(name, declared)

    @property
    def dim(self) -> int:
        """The number of coordinates in space."""
        return self.kernel.dim

    @property
    def length_scale(self) -> float:
        """The scale of the kernel."""
        return self.kernel.length_scale

    @property
    def time_scale(self) -> float:
        """The scale of the delay."""
        return self.delay

    @property
    def is_confined(self) -> bool:
        """Whether events happen only in the window and the period."""
        return self.confined or (self._varies and not self.extended)

    @property
    def is_stationary(self) -> bool:
        """Whether the model is the same everywhere and always, so not confined."""
        return not (self.confined or self._varies)

    def intensity(
        self, points: ArrayLike | None = None, times: ArrayLike | None = None
    ) -> Any:
        """Return the mean rate μ/(1 − ν).

        A confined model falls short of it near the edge and the start, so it has no
        value at `points`. A varying background has a mean μ only once it is fitted.
        """
        rate = self.background
        if isinstance(rate, Background):
            rate = None if rate.mean is None else rate.level * rate.mean
        if points is not None or rate is None:
            self._check_stationary("formula for the intensity")
        return constant_intensity(rate / (1 - self.branching_ratio), points, self.dim)

    def pair_correlation(self, r: ArrayLike, lag: ArrayLike) -> FloatArray:
        r"""Return g at distances and lags, which are broadcast against each other.

        .. math::

            g(r, u) = 1 + \frac{1}{\rho} \sum_{m + n \ge 1} \nu^{m+n}\,
            k^{*(m+n)}(r)\, (h^{*m} * \check h^{*n})(u)

        The terms are pairs m and n generations below their last common ancestor. The
        error is about 1e-4 of the peak, or 1e-3 with a width effect. With a mark, the
        two steps from that ancestor share its productivity and its width.
        """
        r, lag = as_distances(r), as_lags(lag)
        self._check_stationary("formula for g")
        return np.asarray(1 + Relatives(self)(r, lag) / self.intensity())

    def sample_events(
        self, window: Window, period: Period, rng: np.random.Generator
    ) -> FloatArray:
        """Draw whole families, whatever the reach of the kernel and the delay."""
        return self.sample_with_marks(window, period, rng)[0]

    def sample_with_marks(
        self, window: Window, period: Period, rng: np.random.Generator
    ) -> Sample:
        """Draw the events, and their marks if the model has one."""
        families = sample_families(self, window, period, rng)
        return families.points, mark_table(self.mark, families.marks)

    def simulate_like(
        self, pattern: SpaceTimePattern, rng: Seed = None
    ) -> SpaceTimePattern:
        """Draw a pattern observed like `pattern`, which lends any missing mark law."""
        return SpaceTimeModel.simulate_like(self._for(pattern), pattern, rng)

    def forecast(
        self,
        pattern: SpaceTimePattern,
        end: Any,
        rng: Seed = None,
        *,
        max_points: float = MOST_POINTS,
    ) -> SpaceTimePattern:
        """Draw what follows a catalogue, given its events.

        They go on triggering, and so do unseen events unless the model is confined.
        Many draws give the chance of any outcome, if the parameters are right.

        Parameters
        ----------
        pattern : SpaceTimePattern
            The catalogue. The forecast starts at the end of its period.
        end : number or date
            When the forecast ends. A varying background must be known until then.
        rng, max_points
            As for `simulate`.

        Returns
        -------
        SpaceTimePattern
            The new events, on the catalogue's clock. Their times are not rounded.
        """
        return forecast(self._for(pattern), pattern, end, as_generator(rng), max_points)

    def log_likelihood(self, pattern: SpaceTimePattern) -> float:
        r"""Return the log-likelihood of the events.

        .. math:: \sum_i \log \lambda(x_i, t_i) - \int_{T_0}^{T_1} \int_W \lambda

        The integral counts only the part of each kernel that is in the window, to about
        1e-3 of the part outside. For a model that is not confined, λ includes the mean
        effect of unseen events around the window and before the period, taken to have
        the data's intensity, in the shape of the background. Without that, their
        offspring would pass for background. The marks' own density is left out.

        For times rounded to a `time_step`, h is the law of the lag between rounded
        times. Tied offspring are left out of the integral as they are out of the sum.

        Pairs count out to where a millionth of the kernel and of the delay is left,
        or a thousandth of a kernel whose width has a mark, beyond 2,000 events.
        If that means more than 5 million pairs and 150 an event, the limits shrink,
        with a warning once 5% of the offspring are beyond them.
        """
        model = self._for(pattern)
        return triggering_of(model, pattern).log_likelihood(model)

    def background_probability(self, pattern: SpaceTimePattern) -> FloatArray:
        """Return, for each event, the chance μ/λ that no other event triggered it."""
        model = self._for(pattern)
        background, total = triggering_of(model, pattern).rates(model)
        return background / total

    def decluster(
        self, pattern: SpaceTimePattern, rng: Seed = None
    ) -> SpaceTimePattern:
        """Keep each event with its `background_probability` (Zhuang et al. 2002).

        If the model is right, what remains is a Poisson process at the background rate.
        """
        chances = self.background_probability(pattern)
        return pattern[as_generator(rng).random(len(pattern)) < chances]

    def residuals(self, pattern: SpaceTimePattern) -> FloatArray:
        """Return the integral of λ over the window between successive events.

        They are in order of time, starting from the beginning of the period. If the
        model is right they are independent and exponential with mean 1, and their
        running sums are a Poisson process of rate 1 (Ogata 1988). Tied times give 0.
        """
        model = self._for(pattern)
        return triggering_of(model, pattern).residuals(model)

    @classmethod
    def start(cls, guess: Guess, lag: float = 1.0) -> Self:
        """Return a start for a fit, with a Gaussian kernel and exponential delay."""
        kernel = Gaussian(guess.scale, dim=guess.dim)
        return cls(guess.intensity / 2, 0.5, kernel, lag)

    @property
    def _waiting(self) -> Waiting:
        return Waiting(self.delay, self.exponent)

    @property
    def _varies(self) -> bool:
        return isinstance(self.background, Background)

    @property
    def _level(self) -> float:
        """What multiplies the background's shape, which for a constant is 1."""
        return float(self.background.level if self._varies else self.background)

    @property
    def _facts(self) -> dict[str, str]:
        if self.is_confined:
            return {
                "Edges": "confined: no event happens beyond the window and the period"
            }
        return {
            "Edges": "unseen events beyond the window and the period are allowed for"
        }

    @cached_property
    def _marking(self) -> Marking:
        if self.mark_law is None:
            raise ValueError(
                f"This needs the law of the mark {self.mark!r}. Pass mark_law: a scipy "
                "distribution, or marks to draw from."
            )
        effects = self.productivity_effect or 0.0, self.width_effect or 0.0
        return Marking(self.mark_law, *effects)

    @cached_property
    def _child_kernel(self) -> Kernel:
        """The density of the step to a child, whatever the parent's mark."""
        if self.mark is None:
            return self.kernel
        return self._marking.child_kernel(self.kernel)

    def _marks_of(self, pattern: SpaceTimePattern) -> FloatArray:
        if self.mark is None:
            return np.zeros(len(pattern))
        return observed_marks(pattern.spatial()._marks, self.mark, self.mark_law)

    def _for(self, *patterns: SpaceTimePattern) -> Self:
        """Return the model for these events: with their marks, if it has no law."""
        self.in_dimension(check_events(patterns[0]).dim)
        if self.mark is None or self.mark_law is not None:
            return self
        return replace(
            self, mark_law=np.concatenate(list(map(self._marks_of, patterns)))
        )

    def count_bound(self, window: Window, period: Period) -> float:
        """Return the mean count if every offspring stayed in the window."""
        rate = self.background
        if isinstance(rate, Background):
            rate = rate.probe(window, period).mean()
        founders = rate * window.volume * (period[1] - period[0])
        return float(founders / (1 - self.branching_ratio))

    def _check_stationary(self, what: str) -> None:
        if not self.is_stationary:
            self._not_stationary(what, "Estimate it from simulations.")
