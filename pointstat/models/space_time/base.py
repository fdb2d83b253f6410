"""What every model in space and time can do, and its pattern over a whole period."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import BoolArray, FloatArray, read_only
from pointstat.common.checks import as_distances, as_floats, as_points
from pointstat.common.random import Seed, as_generator
from pointstat.geometry.windows.sample_locations import spread_locations
from pointstat.geometry.windows.systems import check_same_system
from pointstat.geometry.windows.window import Window, check_window
from pointstat.models.base.model import MOST_POINTS, check_size
from pointstat.models.base.process import Guess, Process, optional
from pointstat.models.base.samples import Sample, selected
from pointstat.numerics.quadrature import cumulative_rule
from pointstat.numerics.spheres import ball_volume, sphere_surface
from pointstat.patterns.pattern import trusted_pattern
from pointstat.patterns.space_time import SpaceTimePattern, check_events, trusted_events
from pointstat.patterns.times import Clock, Period, check_period, read_times

if TYPE_CHECKING:
    from pointstat.models.space_time.cumulative import Locations
    from pointstat.models.space_time.realisation import EventField, SpaceTimeRealisation

_PROBES = 2**14


class SpaceTimeModel(Process):
    r"""A point process in space and time: its simulation and its theory.

    A subclass defines `sample_events` and, to be fitted, `intensity` and
    `pair_correlation`. It inherits fitting, envelopes, and

    .. math:: K(r, u) = \int_{|x| \le r} \int_{-u}^{u} g(x, v)\, dv\, dx

    References
    ----------
    Diggle, P. J. (2013). *Statistical Analysis of Spatial and Spatio-Temporal Point
    Patterns*, third edition. Chapman and Hall/CRC.

    Gabriel, E. and Diggle, P. J. (2009). Second-order analysis of inhomogeneous
    spatio-temporal point process data. *Statistica Neerlandica* 63, 43–51.

    Examples
    --------
    >>> import pointstat as ps
    >>> model = ps.SpaceTimeHawkes(3, 0.5, ps.kernels.Gaussian(0.1), delay=0.2)
    >>> isinstance(model, ps.SpaceTimeModel), model.intensity()
    (True, 6.0)
    """

    @property
    def time_scale(self) -> float:
        """A time lag typical of g: by default the first parameter that is a time."""
        found = self._parameters.values()
        return next((p.value for p in found if p.declared.unit == "time"), 1.0)

    @optional
    def intensity(
        self, points: ArrayLike | None = None, times: ArrayLike | None = None
    ) -> Any:
        """Return the mean number of events per unit of volume and of time."""
        raise NotImplementedError

    @optional
    def pair_correlation(self, r: ArrayLike, lag: ArrayLike) -> FloatArray:
        """Return g at distances and lags, which are broadcast against each other."""
        raise NotImplementedError

    def sample_events(
        self, window: Window, period: Period, rng: np.random.Generator
    ) -> FloatArray:
        """Draw events, with time as a last column. Any outside are discarded."""
        raise NotImplementedError

    def sample_with_marks(
        self, window: Window, period: Period, rng: np.random.Generator
    ) -> Sample:
        """Draw the events, and a DataFrame of their marks or else None."""
        return self.sample_events(window, period, rng), None

    def simulate(
        self,
        window: Window,
        period: Any,
        rng: Seed = None,
        *,
        time_unit: str | None = None,
        max_points: float = MOST_POINTS,
    ) -> SpaceTimePattern:
        """Draw a pattern, with its events in order of time.

        Parameters
        ----------
        window : Window
            Where to observe the process.
        period : pair of numbers or of dates
            When to observe it. With dates, the model's times are in `time_unit`.
        rng : int or numpy.random.Generator, optional
            The seed or the source of randomness.
        time_unit : str, optional
            As for `SpaceTimePattern`.
        max_points : float
            Refuse, before allocating, if more events than this are expected.

        Returns
        -------
        SpaceTimePattern
        """
        span, clock = read_period(period, time_unit)
        return as_pattern(
            self._observed(window, span, rng, max_points), window, span, clock
        )

    def simulate_like(
        self, pattern: SpaceTimePattern, rng: Seed = None
    ) -> SpaceTimePattern:
        """Draw a pattern with the window, period, units and rounding of `pattern`."""
        window = check_events(pattern).window
        events, marks = self._observed(window, pattern.period, rng, MOST_POINTS)
        return pattern._recorded_alike(events[:, :-1], events[:, -1], marks)

    def expected_count(self, window: Window, period: Period) -> float:
        """Return the mean number of events in a window during a period."""
        start, end = check_period(period)
        return float(self.intensity()) * window.volume * (end - start)

    def k_function(self, r: ArrayLike, lag: ArrayLike) -> FloatArray:
        """Return K at distances and lags, which are broadcast against each other.

        To compare with an estimate, pass ``k.r[:, None]`` and ``k.lags``.
        """
        r, lag = np.broadcast_arrays(as_distances(r), as_distances(lag, "lag"))
        if r.size == 0:
            return np.zeros(r.shape)
        radii, rows = np.unique(r, return_inverse=True)
        lags, columns = np.unique(lag, return_inverse=True)
        excess = self._excess_within(radii, lags)[rows, columns].reshape(r.shape)
        return 2 * lag * ball_volume(r, self.dim) + excess

    @property
    def is_cox(self) -> bool:
        """Whether the events are Poisson, given a random driving field."""
        return False

    def cumulative(self, period: Period) -> Locations:
        """Return the spatial model of all the events in a period: Cox if this is."""
        from pointstat.models.space_time.cumulative import Cumulative, Locations

        return (Cumulative if self.is_cox else Locations)(self, period)

    def __add__(self, other: SpaceTimeModel) -> SpaceTimeModel:
        """Return the union of the events of two independent processes."""
        from pointstat.models.space_time.operations import SummedEvents

        if not isinstance(other, SpaceTimeModel):
            return NotImplemented
        parts = [
            one.parts if isinstance(one, SummedEvents) else (one,)
            for one in (self, other)
        ]
        return SummedEvents(parts[0] + parts[1])

    def thin(self, p: Any) -> SpaceTimeModel:
        """Return the model whose events are each kept with probability `p`.

        `p` is a number, a `Raster`, or a function of ``(points)`` or of
        ``(points, times)``. It leaves g as it is.
        """
        from pointstat.models.space_time.operations import ScaledEvents

        return ScaledEvents(self, p, is_thinning=True)

    def with_trend(self, factor: Any) -> SpaceTimeModel:
        """Return the Cox model whose driving field is multiplied by `factor`.

        It is given as for `thin`, but may exceed 1. Simulation thins from 1.5 times
        the largest value seen, which can miss a very narrow peak.

        Examples
        --------
        >>> import pointstat as ps
        >>> model = ps.AmbitCox(ps.bases.Poisson(5, 200), ps.ambits.Cylinder(0.1, 0.5))
        >>> growing = model.with_trend(lambda points, times: 1 + times)
        >>> growing.intensity([(0, 0), (0, 0)], [0, 1]).round(1)
        array([15.7, 31.4])
        """
        from pointstat.models.space_time.operations import ScaledEvents

        return ScaledEvents(self, factor)

    def realise(
        self,
        window: Window,
        period: Any,
        rng: Seed = None,
        *,
        time_unit: str | None = None,
        max_points: float = MOST_POINTS,
    ) -> SpaceTimeRealisation:
        """Draw a Cox model's events with their driving field. See `simulate`."""
        from pointstat.models.space_time.realisation import SpaceTimeRealisation

        (span, clock), generator = read_period(period, time_unit), as_generator(rng)
        self._ready_for(window, span, max_points)
        field = self._sample_field(window, span, generator)
        events = field.sample_events(1.0, generator)
        sample = SpaceTimeRegion(window, span).in_order((events, None))
        jumps = field.centres, field.weights, field.approximation
        pattern = as_pattern(sample, window, span, clock)
        return SpaceTimeRealisation(pattern, *jumps, field, self.time_scale)

    @classmethod
    def start(cls, guess: Guess, lag: float = 1.0) -> Self:
        """Return a model that roughly matches `guess` and a typical time lag."""
        raise TypeError(f"Pass an instance of {cls.__name__}, to start the fit from.")

    def _sample_field(
        self, window: Window, period: Period, rng: np.random.Generator
    ) -> EventField:
        """Draw the driving field, if the model `is_cox`."""
        raise NotImplementedError(f"{self!r} has no driving field. Use simulate.")

    def _sample_boosted(
        self, window: Window, period: Period, boost: float, rng: np.random.Generator
    ) -> FloatArray:
        """Draw the events under `boost` times such a field."""
        return self._sample_field(window, period, rng).sample_events(boost, rng)

    def _integrated_intensity(self, window: Window, period: Period) -> float:
        region = SpaceTimeRegion(window, check_period(period))
        events = region.probes()
        return (
            float(self.intensity(events[:, :-1], events[:, -1]).mean()) * region.volume
        )

    def _ready_for(self, window: Window, period: Period, max_points: float) -> None:
        self.in_dimension(check_window(window).dim)
        check_same_system(window, self, "the model")
        check_size(self.count_bound(window, period), self.dim + 1, max_points)

    def _observed(
        self, window: Window, period: Period, rng: Seed, max_points: float
    ) -> Sample:
        self._ready_for(window, period, max_points)
        sample = self.sample_with_marks(window, period, as_generator(rng))
        return SpaceTimeRegion(window, period).in_order(sample)

    def count_bound(self, window: Window, period: Period) -> float:
        """Return about the most that `expected_count` can be, for the size guard."""
        return self.expected_count(window, period) if self.offers("intensity") else 0.0

    def _excess_on_grid(self, r: FloatArray, lags: FloatArray) -> FloatArray:
        """Return g − 1 at each of increasing distances and each of increasing lags."""
        return self.pair_correlation(r[:, None], lags) - 1

    def _excess_within(self, r: FloatArray, lags: FloatArray) -> FloatArray:
        radii, widths, rows = cumulative_rule(r, self.length_scale)
        moments, durations, columns = cumulative_rule(lags, self.time_scale)
        shells = sphere_surface(radii, self.dim) * widths
        cells = self._excess_on_grid(radii, moments) * np.outer(shells, 2 * durations)
        totals = np.pad(cells.cumsum(axis=0).cumsum(axis=1), (1, 0))
        return totals[np.ix_(rows, columns)]

    def _not_stationary(self, what: str, remedy: str) -> NoReturn:
        raise NotImplementedError(
            f"{self!r} is not the same everywhere, so it has no {what}. {remedy}"
        )


@dataclass(frozen=True)
class SpaceTimeRegion:
    """A window during a period. Its locations have time as a last column."""

    window: Window
    period: Period

    @property
    def volume(self) -> float:
        """The window's volume times the period's length."""
        return self.window.volume * (self.period[1] - self.period[0])

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draw uniform events."""
        places = self.window.sample(count, rng)
        return np.column_stack([places, rng.uniform(*self.period, count)])

    def poisson(self, intensity: float, rng: np.random.Generator) -> FloatArray:
        """Draw a Poisson process."""
        return self.sample(rng.poisson(intensity * self.volume), rng)

    def probes(self) -> FloatArray:
        """Return about 16,000 places and times that cover the region evenly."""
        places, (start, end) = probe_locations(self.window), self.period
        shares = np.arange(len(places)) * np.sqrt(2) % 1
        return np.column_stack([places, start + shares * (end - start)])

    def in_order(self, sample: Sample) -> Sample:
        """Keep the events that are in the region, in order of time."""
        events, marks = selected(sample, self._contains(sample[0]))
        order = np.argsort(events[:, -1])
        marks = None if marks is None else marks.take(order).reset_index(drop=True)
        return events[order], marks

    def _contains(self, events: FloatArray) -> BoolArray:
        inside = (events[:, -1] >= self.period[0]) & (events[:, -1] <= self.period[1])
        places = np.ascontiguousarray(events[inside, :-1])
        inside[inside] = self.window._contains(places)
        return inside


@lru_cache(maxsize=2)
def probe_locations(window: Window) -> FloatArray:
    """Cover a window. In a detailed polygon that takes as long as a simulation."""
    return read_only(spread_locations(window, _PROBES))


def read_period(period: Any, time_unit: str | None) -> tuple[Period, Clock]:
    """Return two numbers or two dates as numbers, with the clock that they are on."""
    if np.shape(period) != (2,):
        raise ValueError(f"period must be (start, end), not {period!r}.")
    return read_times(np.empty(0), np.asarray(period), time_unit, None)[1:]


def as_pattern(
    sample: Sample,
    window: Window,
    period: Period,
    clock: Clock,
    unit: str | None = None,
) -> SpaceTimePattern:
    """Wrap simulated events that lie in the window and the period."""
    events, marks = sample
    places = trusted_pattern(events[:, :-1], window, marks, unit)
    return trusted_events(places, events[:, -1], period, clock)


def as_events(
    points: ArrayLike | None, times: ArrayLike | None, dim: int
) -> FloatArray:
    """Join locations and their times, or one time for all, as a last column."""
    if points is None or times is None:
        raise ValueError("This model varies in space and time: pass points and times.")
    locations, moments = as_points(points, dim), as_floats("times", times)
    if moments.shape not in ((), (len(locations),)):
        raise ValueError(
            f"times must have one value for each of the {len(locations)} points, but "
            f"its shape is {moments.shape}."
        )
    events = np.column_stack([locations, np.broadcast_to(moments, len(locations))])
    if not np.isfinite(events).all():
        raise ValueError("points and times must all be finite.")
    return events


def as_lags(lag: ArrayLike) -> FloatArray:
    """Return the size of each lag, since g is the same forwards and backwards."""
    return as_distances(np.abs(as_floats("lag", lag)), "lag")
