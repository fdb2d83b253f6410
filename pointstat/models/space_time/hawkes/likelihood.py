"""The conditional intensity of a self-exciting model on given events.

Pairs within a distance and a lag are listed once, as places in two tables, so a
model costs one pass over them whatever its kernel and delay. For a stationary model,
parents that are not listed (unobserved ones, tied ones, and those beyond the limits)
count at their mean rate. For rounded times, lags follow the rounded law of the delay.

The mean rate of parents is the data's intensity, in the shape s of the background:
ρ(x, t) = n·s(x, t)/∫s. With p(x) the kernel's mass in the window and in reach, and
L(a) the share of delays that are listed at the age a of the period, they add
ν ρ(x, t) (1 − p(x) L(t − T₀)) to λ. That takes s to change little over a step and a
delay.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.checks import check_memory
from pointstat.common.compiled import compiled
from pointstat.common.errors import counted, first_rows, warn
from pointstat.models.hawkes.marks import between_knots, knots
from pointstat.models.space_time.background import Background
from pointstat.models.space_time.base import SpaceTimeRegion
from pointstat.models.space_time.hawkes.delays import Waiting
from pointstat.models.space_time.hawkes.exposure import Shape, Shells
from pointstat.neighbours.pairs import Pairs
from pointstat.neighbours.space_time import SpaceTimeSearch
from pointstat.patterns.space_time import SpaceTimePattern
from pointstat.patterns.times import centred_period, time_tolerance

if TYPE_CHECKING:
    from pointstat.models.space_time.hawkes.model import SpaceTimeHawkes

# Both tables are even in the logarithm, so they suit any scale below the limit, and
# a wider kernel is the same table read further down.
_OCTAVES, _NODES_PER_OCTAVE = 32, 256
_NODES = np.exp2(np.arange(-_OCTAVES * _NODES_PER_OCTAVE, 2) / _NODES_PER_OCTAVE)
_LEFT_OUT = (1e-6, 1e-5, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8)
_CANDIDATES_PER_EVENT, _FEWEST_CANDIDATES = 150, 5e6
_FEW_EVENTS = 2000
_BYTES_PER_PAIR = 32
_NEGLIGIBLE = 1e-13
_MOST_REMEMBERED = 48
MOST_LEFT_OUT = 0.05
_ONE_WIDTH = np.ones(1)


class Limits(NamedTuple):
    """The distance and the lag within which pairs are counted one by one."""

    reach: float
    lag: float


class Listed(NamedTuple):
    """Untied pairs: the rows of both events, and the pair's place in both tables.

    Those of ``parents[i]`` run from ``starts[i]`` to ``starts[i + 1]``, nearest first.
    """

    parents: IntArray
    starts: IntArray
    later: IntArray
    across: np.ndarray
    along: np.ndarray


class Observed(NamedTuple):
    """The events' marks, and where each lies among a few knots."""

    values: FloatArray
    knots: FloatArray
    below: IntArray
    above: FloatArray


def choose_limits(
    model: SpaceTimeHawkes, events: SpaceTimePattern, margin: float = 1.0
) -> Limits:
    """Leave out as few offspring as a cost linear in the number of events allows."""
    budget = max(_CANDIDATES_PER_EVENT * len(events), _FEWEST_CANDIDATES)
    is_trimmed = bool(model.width_effect) and len(events) > _FEW_EVENTS
    for share in _LEFT_OUT:
        # The last thousandth belongs to a few wide parents, but all would be paired.
        beyond = max(share, 1e-3) if is_trimmed else share
        reach = margin * float(model._child_kernel.tail_radius(beyond))
        lag = margin * float(model._waiting.longer_than(share))
        limits = Limits(min(reach, events.window.diameter), min(lag, events.duration))
        if _candidates(SpaceTimeSearch(events.points, events.times, *limits)) <= budget:
            break
    return limits


def triggering_of(model: SpaceTimeHawkes, events: SpaceTimePattern) -> Triggering:
    """List the pairs that one model needs, and warn if too many are left out."""
    triggering = Triggering(events, choose_limits(model, events))
    if (share := triggering.left_out(model)) > MOST_LEFT_OUT:
        warn(
            f"The kernel and the delay reach too many events: {share:.0%} of the "
            "offspring are too far from their parent to be paired with it."
        )
    return triggering


class Triggering:
    """Events reduced to what the likelihood of any self-exciting model needs."""

    def __init__(self, events: SpaceTimePattern, limits: Limits) -> None:
        self.events, self.limits, self.step = events, limits, events.time_step or 0.0
        self.period = centred_period(events.times, events.period, events.time_step)
        search = SpaceTimeSearch(events.points, events.times, *limits)
        expected = _candidates(search)
        job = f"Listing about {expected:.2g} pairs of events"
        check_memory(_BYTES_PER_PAIR * expected, job, "Use a smaller r_max or lag_max.")
        self.order, self.points, self.times = search.order, search.points, search.times
        self._pairs = [self._listed(pairs) for pairs in search.batches()]
        self._shells = Shells(self.points, events.window, limits.reach)
        self._shape: tuple[object, Shape] | None = None
        self._marks: dict[str | None, Observed] = {}
        self._recent: dict[Hashable, tuple[object, FloatArray]] = {}
        # The share of delays that are listed: in the time before each event, and after.
        spans = np.array([self.times - self.period[0], self.period[1] - self.times])
        longest = _whole_steps(spans.clip(0, limits.lag), self.step)
        self._shares = lru_cache(maxsize=8)(partial(_untied_within, longest, self.step))

    def rates(self, model: SpaceTimeHawkes) -> tuple[FloatArray, FloatArray]:
        """Return the background and the whole conditional intensity at each event."""
        background, total = self._rates(model)
        rows = np.argsort(self.order)
        return background[rows], total[rows]

    def log_likelihood(self, model: SpaceTimeHawkes) -> float:
        """Return Σ log λ at the events, less the integral of λ."""
        masses, end = self._masses(model), np.array(self.events.period[1:])
        offspring = self._offspring(model) @ self._shares(model._waiting)[1]
        unlisted = self._unlisted_by(model, masses, end, self.limits.lag, self.step)[0]
        return float(self.log_rates(model).sum() - offspring - unlisted)

    def log_rates(self, model: SpaceTimeHawkes) -> FloatArray:
        """Return log λ at each event, in the order of the search."""
        return np.log(self._rates(model)[1])

    def background_terms(self, model: SpaceTimeHawkes) -> tuple[float, float]:
        """Return Σ log of the background's shape at the events, and its integral."""
        shape = self._shape_of(model)
        logs = np.log(np.maximum(shape.values, 1e-300))
        return float(logs.sum()), float(shape.totals[-1])

    def residuals(self, model: SpaceTimeHawkes) -> FloatArray:
        """Return the integral of λ over the window between successive events."""
        if ties := len(self.times) - len(np.unique(self.times)):
            warn(
                f"The residual is 0 for {counted(ties, 'event')} at the time of an "
                "earlier one, so the residuals are not exponential. Judge their "
                "running sum instead."
            )
        order, masses = np.argsort(self.times), self._masses(model)
        times, sizes = self.times[order], self._offspring(model)[order]
        unlisted = self._unlisted_by(model, masses, times, self.events.duration, 0.0)
        totals = model._waiting.arrived(times, sizes) + unlisted
        return np.maximum(np.diff(totals, prepend=0), 0)

    def left_out(self, model: SpaceTimeHawkes) -> float:
        """Return the share of offspring that could be seen but lie past the limits."""
        reaches = [
            self.limits.reach,
            max(self.events.window.diameter, self.limits.reach),
        ]
        lags = np.array([self.limits.lag, max(self.events.duration, self.limits.lag)])
        listed, seen = model._child_kernel.mass_within(reaches) * (
            1 - model._waiting.survival(lags)
        )
        return float(1 - listed / seen) if seen > 0 else 0.0

    def _listed(self, pairs: Pairs) -> Listed:
        lags = self.times.take(pairs.second) - self.times.take(pairs.first)
        untied = np.abs(lags) > time_tolerance(self.events.period)
        earlier = np.where(lags > 0, pairs.first, pairs.second)[untied]
        later = np.where(lags > 0, pairs.second, pairs.first)[untied]
        across = _place(pairs.distance[untied] / self.limits.reach)
        along = _place(np.abs(lags[untied]) / self.limits.lag)
        order = np.argsort(earlier * float(len(_NODES)) + across)
        earlier = earlier[order]
        starts = np.flatnonzero(np.diff(earlier, prepend=-1, append=-1))
        runs = earlier[starts[:-1]], starts
        return Listed(*runs, later[order], across[order], along[order])

    def _triggered(self, model: SpaceTimeHawkes) -> FloatArray:
        """Return Σ w_j k(d/s_j)/s_j^dim · h(lag) over each event's listed parents j."""
        sizes = widths = np.ones(len(self.times))
        if model.mark is not None:
            marks = self._observed(model).values
            widths = model._marking.width(marks)
            sizes = model._marking.productivity(marks) / widths**model.dim
        narrowest = widths.min(initial=1.0)
        shifts = np.log2(widths / narrowest) * _NODES_PER_OCTAVE
        if not np.isfinite(shifts).all():
            raise ValueError(f"The marks give {model!r} widths of 0 or of infinity.")
        across = model.kernel.density(self.limits.reach / narrowest * _NODES)
        along = model._waiting.rounded_density(self.limits.lag * _NODES, self.step)
        triggered, last = np.zeros(len(self.times)), _last_node(across, model.dim)
        for pairs in self._pairs:
            _add_products(*pairs, sizes, shifts, last, across, along, triggered)
        return triggered

    def _rates(self, model: SpaceTimeHawkes) -> tuple[FloatArray, FloatArray]:
        shape = self._shape_of(model)
        triggered = self._remembered(self._triggered, model, model._waiting).copy()
        if not model.is_confined:
            inside = self._remembered(self._inside, model)
            unseen = np.maximum(1 - inside * self._shares(model._waiting)[0], 0)
            triggered += len(self.times) / shape.totals[-1] * shape.values * unseen
        background = model._level * shape.values
        total = background + model.branching_ratio * triggered
        if not (total > 0).all():
            rows = np.isin(np.arange(len(total)), self.order[~(total > 0)])
            raise ValueError(
                f"The model gives no chance to {counted(int(rows.sum()), 'event')} "
                f"({first_rows(rows)}): the background is 0 there, and no earlier "
                "event is in reach. Use a background that is positive everywhere."
            )
        return background, total

    def _unlisted_by(
        self,
        model: SpaceTimeHawkes,
        masses: FloatArray,
        times: FloatArray,
        lag: float,
        step: float,
    ) -> FloatArray:
        """Integrate the background, and the mean from unlisted parents, to `times`."""
        shape = self._shape_of(model)
        totals = np.interp(times, shape.moments, shape.totals)
        if model.is_confined:
            return model._level * totals
        waiting, longest = model._waiting, _whole_steps(np.array([0, lag]), step)
        untied, beyond = waiting.rounded_survival(longest, step)

        def listed_by(moments: FloatArray) -> FloatArray:
            # The integral of L(a) = untied − S(min(a, lag)) up to each age.
            ages = moments - shape.moments[0]
            capped = np.minimum(ages, longest[1])
            return (
                untied * ages - waiting.mean_capped(capped) - (ages - capped) * beyond
            )

        # The shape's integral over the window is constant between its moments, so
        # ∫ s L is linear there in the integral of L.
        clock = listed_by(shape.moments)
        rates = np.diff(shape.totals) / np.diff(shape.moments)
        running = np.append(0, np.cumsum(rates * np.diff(clock)))
        listed = np.interp(listed_by(times), clock, running) * (
            shape.mean_inside @ masses
        )
        mean_rate = model.branching_ratio * len(self.times) / shape.totals[-1]
        return np.asarray(model._level * totals + mean_rate * (totals - listed))

    def _remembered(
        self,
        part: Callable[[SpaceTimeHawkes], FloatArray],
        model: SpaceTimeHawkes,
        waiting: Waiting | None = None,
    ) -> FloatArray:
        """Return a part that depends only on the kernel, the marks and any `waiting`.

        Slopes and curvatures move one or two parameters, which leaves most parts alone.
        """
        effects = model.productivity_effect, model.width_effect
        marks = model.mark, id(model.mark_law), effects
        key = part.__name__, model.kernel, marks, waiting
        # The law is kept with the value, so that nothing else can take its id.
        entry = self._recent.pop(key, None) or (model.mark_law, part(model))
        self._recent[key] = entry
        if len(self._recent) > _MOST_REMEMBERED:
            del self._recent[next(iter(self._recent))]
        return entry[1]

    def _masses(self, model: SpaceTimeHawkes) -> FloatArray:
        """Return the share of all children that are in each shell about the parent."""
        return self._remembered(self._shell_masses, model)

    def _shell_masses(self, model: SpaceTimeHawkes) -> FloatArray:
        return self._shells.masses(model._child_kernel, _ONE_WIDTH)[0]

    def _inside(self, model: SpaceTimeHawkes) -> FloatArray:
        return self._shells.inside(self._masses(model))

    def _offspring(self, model: SpaceTimeHawkes) -> FloatArray:
        """Return each event's mean number of children in reach and in the window."""
        return model.branching_ratio * self._remembered(self._fertility, model)

    def _fertility(self, model: SpaceTimeHawkes) -> FloatArray:
        if model.mark is None:
            return self._remembered(self._inside, model)
        marks, marking = self._observed(model), model._marking
        table = self._shells.masses(model.kernel, marking.width(marks.knots))
        inside = self._shells.each_inside(table, marks.below, marks.above)
        return marking.productivity(marks.values) * inside

    def _observed(self, model: SpaceTimeHawkes) -> Observed:
        if model.mark not in self._marks:
            values = model._marks_of(self.events)[self.order]
            grid = knots(values if len(values) else np.zeros(1))
            self._marks[model.mark] = Observed(
                values, grid, *between_knots(values, grid)
            )
        return self._marks[model.mark]

    def _shape_of(self, model: SpaceTimeHawkes) -> Shape:
        varying = model.background if isinstance(model.background, Background) else None
        function = None if varying is None else varying.shape
        if self._shape is None or self._shape[0] is not function:
            region = SpaceTimeRegion(self.events.window, self.events.period)
            self._shape = function, Shape(varying, self._shells, self.times, region)
        return self._shape[1]


def _untied_within(lags: FloatArray, step: float, waiting: Waiting) -> FloatArray:
    survival = partial(waiting.rounded_survival, step=step)
    return survival(np.zeros(1)) - survival(lags)


def _whole_steps(lags: FloatArray, step: float) -> FloatArray:
    return step * np.floor(lags / step + 1e-9) if step else lags


def _candidates(search: SpaceTimeSearch) -> float:
    count = len(search.times)
    return float(search.candidate_counts()[1].mean()) * count if count else 0.0


def _place(shares: FloatArray) -> np.ndarray:
    """Return where shares of a limit lie among the nodes, as fractional indices."""
    octaves = np.log2(shares.clip(_NODES[0], 1)) + _OCTAVES
    return (octaves * _NODES_PER_OCTAVE).astype(np.float32)


def _last_node(across: FloatArray, dim: int) -> float:
    """Return the node beyond which a kernel has nothing that a sum would show."""
    # The nodes are even in log r, so each stands for a volume in proportion to r^dim.
    outer = (across * _NODES**dim)[::-1].cumsum()
    return float(len(outer) - outer.searchsorted(_NEGLIGIBLE * outer[-1]))


@compiled
def _add_products(
    parents: IntArray,
    starts: IntArray,
    later: IntArray,
    rows: np.ndarray,
    columns: np.ndarray,
    sizes: FloatArray,
    shifts: FloatArray,
    last: float,
    across: FloatArray,
    along: FloatArray,
    out: FloatArray,
) -> None:
    """Add to each later event the product of both tables, read linearly.

    Pairs are listed out to the reach of the widest parents, so most runs end early.
    """
    for run, parent in enumerate(parents):
        size, shift = sizes[parent], shifts[parent]
        # Unsigned indices spare the test for a negative one.
        for pair in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
            place = max(rows[pair] - shift, 0.0)
            if place > last:
                break
            row, column = np.uint32(place), np.uint32(columns[pair])
            near = across[row] + (place - row) * (across[row + 1] - across[row])
            step = along[column + 1] - along[column]
            soon = along[column] + (columns[pair] - column) * step
            out[np.uint32(later[pair])] += size * near * soon
