"""Models of events that are made of others: sums, thinnings and trends."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import check_number
from pointstat.fields.realisations.base import Field
from pointstat.fields.realisations.bounded import Bounded
from pointstat.fields.realisations.derived import ScaledField, SummedField, _pooled
from pointstat.geometry.grids.location_functions import check_values
from pointstat.geometry.grids.raster import Raster
from pointstat.geometry.windows.window import Window
from pointstat.models.base.model import constant_intensity
from pointstat.models.base.samples import Sample, joined, selected
from pointstat.models.space_time.background import HEADROOM
from pointstat.models.space_time.base import SpaceTimeModel, SpaceTimeRegion, as_events
from pointstat.models.space_time.realisation import EventField
from pointstat.patterns.times import Period, evaluate_in_time


class _Made(SpaceTimeModel):
    """What a model takes over from those that it is made of."""

    @property
    def _parts(self) -> dict[tuple[str | int, ...], SpaceTimeModel]:
        """The inner models, by the path that leads to each."""
        raise NotImplementedError

    @property
    def dim(self) -> int:
        """The number of coordinates in space."""
        return next(iter(self._parts.values())).dim

    @property
    def length_scale(self) -> float:
        """The least of the parts' scales."""
        return min(part.length_scale for part in self._parts.values())

    @property
    def time_scale(self) -> float:
        """The least of the parts' scales."""
        return min(part.time_scale for part in self._parts.values())

    @property
    def is_cox(self) -> bool:
        """Whether every part has a driving field."""
        return all(part.is_cox for part in self._parts.values())

    @property
    def _redundant(self) -> tuple[str, ...]:
        paths = {
            (*path, *part._parameters[name].path)
            for path, part in self._parts.items()
            for name in part._redundant
        }
        return tuple(
            name for name, one in self._parameters.items() if one.path in paths
        )

    def sample_events(
        self, window: Window, period: Period, rng: np.random.Generator
    ) -> FloatArray:
        """Draw events, with time as a last column."""
        return self.sample_with_marks(window, period, rng)[0]


class SummedEvents(_Made):
    r"""The events of independent models together, as ``one + other`` gives them.

    .. math:: \rho = \sum_i \rho_i, \qquad g - 1 = \sum_i (\rho_i / \rho)^2 (g_i - 1)
    """

    parts: tuple[SpaceTimeModel, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if len({part.dim for part in self.parts}) != 1:
            raise ValueError(f"The models {self.parts!r} must have the same dim.")

    @property
    def _parts(self) -> dict[tuple[str | int, ...], SpaceTimeModel]:
        return {("parts", place): part for place, part in enumerate(self.parts)}

    @property
    def is_stationary(self) -> bool:
        """Whether every part is."""
        return all(part.is_stationary for part in self.parts)

    def intensity(
        self, points: ArrayLike | None = None, times: ArrayLike | None = None
    ) -> Any:
        """Return the sum of the parts' intensities."""
        return sum(part.intensity(points, times) for part in self.parts)

    def pair_correlation(self, r: ArrayLike, lag: ArrayLike) -> FloatArray:
        """Return g at distances and lags, which are broadcast against each other."""
        return 1 + self._pooled_excess(lambda part: part.pair_correlation(r, lag) - 1)

    def expected_count(self, window: Window, period: Period) -> float:
        """Return the sum of the parts' mean counts."""
        return sum(part.expected_count(window, period) for part in self.parts)

    def count_bound(self, window: Window, period: Period) -> float:
        """Return the sum of the parts' bounds."""
        return sum(part.count_bound(window, period) for part in self.parts)

    def sample_with_marks(
        self, window: Window, period: Period, rng: np.random.Generator
    ) -> Sample:
        """Draw each part. A mark that one of them lacks is missing there."""
        return joined(
            [one.sample_with_marks(window, period, rng) for one in self.parts]
        )

    def _sample_field(
        self, window: Window, period: Period, rng: np.random.Generator
    ) -> EventField:
        return _Summed([part._sample_field(window, period, rng) for part in self.parts])

    def _sample_boosted(
        self, window: Window, period: Period, boost: float, rng: np.random.Generator
    ) -> FloatArray:
        parts = (
            part._sample_boosted(window, period, boost, rng) for part in self.parts
        )
        return np.concatenate(list(parts))

    def _excess_on_grid(self, r: FloatArray, lags: FloatArray) -> FloatArray:
        return self._pooled_excess(lambda part: part._excess_on_grid(r, lags))

    def _excess_within(self, r: FloatArray, lags: FloatArray) -> FloatArray:
        return self._pooled_excess(lambda part: part._excess_within(r, lags))

    def _pooled_excess(self, of: Callable[[SpaceTimeModel], FloatArray]) -> FloatArray:
        if not self.is_stationary:
            self._not_stationary(
                "g of distance and lag", "Estimate it from simulations."
            )
        total = self.intensity()
        return np.sum(
            [(one.intensity() / total) ** 2 * of(one) for one in self.parts], 0
        )


class ScaledEvents(_Made):
    r"""A model whose intensity is multiplied by a factor: `thin` and `with_trend`.

    .. math:: \rho(x, t) = f(x, t)\, \rho_0(x, t), \qquad g = g_0

    A thinning keeps each event with the chance f. Otherwise f multiplies a driving
    field, and may exceed 1.
    """

    # Not "model": estimators take that attribute for the model inside a fit.
    source: SpaceTimeModel
    factor: Any
    is_thinning: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.is_thinning or self.source.is_cox):
            raise TypeError(
                f"{self.source!r} has no driving field for a trend to multiply. Use "
                "thin(p), or give a SpaceTimeHawkes a varying background."
            )
        if not callable(self.factor):
            name, limit = self._limits
            self.__dict__["factor"] = check_number(name, self.factor)
            if not 0 < self.factor <= limit:
                raise ValueError(
                    f"{name} must be in (0, {limit:g}], not {self.factor}."
                )

    @property
    def _limits(self) -> tuple[str, float]:
        return ("p", 1.0) if self.is_thinning else ("The trend", np.inf)

    @property
    def _parts(self) -> dict[tuple[str | int, ...], SpaceTimeModel]:
        return {("source",): self.source}

    @property
    def is_stationary(self) -> bool:
        """Whether the model is, and the factor is a number."""
        return self.source.is_stationary and not callable(self.factor)

    def intensity(
        self, points: ArrayLike | None = None, times: ArrayLike | None = None
    ) -> Any:
        """Return the factor times the model's intensity."""
        if self.is_stationary:
            value = self.factor * self.source.intensity()
            return constant_intensity(value, points, self.dim)
        factors = self._factor_at(as_events(points, times, self.dim))
        return factors * self.source.intensity(points, times)

    def pair_correlation(self, r: ArrayLike, lag: ArrayLike) -> FloatArray:
        """Return the model's g, which no factor changes."""
        return self.source.pair_correlation(r, lag)

    def expected_count(self, window: Window, period: Period) -> float:
        """Return the mean number of events; for a function, to about 0.1%."""
        if not callable(self.factor):
            return float(self.factor * self.source.expected_count(window, period))
        return self._integrated_intensity(window, period)

    def count_bound(self, window: Window, period: Period) -> float:
        """Return the mean number of events that are drawn before any is dropped."""
        boost = (
            1 if self.is_thinning else self._ceiling(SpaceTimeRegion(window, period))
        )
        return boost * self.source.count_bound(window, period)

    def sample_with_marks(
        self, window: Window, period: Period, rng: np.random.Generator
    ) -> Sample:
        """Draw more events than are needed, and thin them."""
        if not self.is_thinning:
            return self._sample_boosted(window, period, 1.0, rng), None
        sample = self.source.sample_with_marks(window, period, rng)
        sample = selected(sample, SpaceTimeRegion(window, period)._contains(sample[0]))
        return selected(sample, rng.random(len(sample[0])) < self._factor_at(sample[0]))

    def _sample_field(
        self, window: Window, period: Period, rng: np.random.Generator
    ) -> EventField:
        inner = self.source._sample_field(window, period, rng)
        return _Scaled(inner, self, SpaceTimeRegion(window, period))

    def _sample_boosted(
        self, window: Window, period: Period, boost: float, rng: np.random.Generator
    ) -> FloatArray:
        draw = partial(self.source._sample_boosted, window, period)
        return self._thinned(draw, SpaceTimeRegion(window, period), boost, rng)

    def _thinned(
        self,
        draw: Callable[[float, np.random.Generator], FloatArray],
        region: SpaceTimeRegion,
        boost: float,
        rng: np.random.Generator,
    ) -> FloatArray:
        """Thin from the factor's ceiling, and start again if that proves too low."""
        ceiling = self._ceiling(region)
        while ceiling > 0:
            events = draw(boost * ceiling, rng)
            events = events[region._contains(events)]
            factors = self._factor_at(events)
            if factors.max(initial=0) <= ceiling:
                return events[rng.random(len(events)) * ceiling < factors]
            ceiling = HEADROOM * float(factors.max())
        return np.empty((0, self.dim + 1))

    def _ceiling(self, region: SpaceTimeRegion) -> float:
        if not callable(self.factor):
            return float(self.factor)
        if isinstance(self.factor, Raster):
            return float(np.nanmax(self.factor.values))
        return min(HEADROOM * self._factor_at(region.probes()).max(), self._limits[1])

    def _factor_at(self, events: FloatArray) -> FloatArray:
        if len(events) == 0:
            return np.zeros(0)
        name, limit = self._limits
        values = evaluate_in_time(
            self.factor, events[:, :-1].copy(), events[:, -1], name
        )
        valid = np.isfinite(values) & (values >= 0) & (values <= limit)
        need = "in [0, 1]" if self.is_thinning else "finite and at least 0"
        return check_values(values, valid, events, f"{name} must be {need}")

    def _excess_on_grid(self, r: FloatArray, lags: FloatArray) -> FloatArray:
        return self.source._excess_on_grid(r, lags)


class _Summed(EventField):
    def __init__(self, parts: Sequence[EventField]) -> None:
        self.parts = parts
        inexact = dict.fromkeys(part.approximation for part in parts)
        inexact.pop(Field.approximation, None)
        self.approximation = " ".join(inexact) or Field.approximation
        self.centres = _pooled([part.centres for part in parts])
        self.weights = _pooled([part.weights for part in parts])

    def __call__(self, events: FloatArray) -> FloatArray:
        return np.sum([part(events) for part in self.parts], axis=0)

    def sample_events(self, boost: float, rng: np.random.Generator) -> FloatArray:
        return np.concatenate([part.sample_events(boost, rng) for part in self.parts])

    def over_period(self) -> Field:
        return SummedField([part.over_period() for part in self.parts])


class _Scaled(EventField):
    """A field times a model's factor. Its jumps are those before scaling."""

    def __init__(
        self, inner: EventField, model: ScaledEvents, region: SpaceTimeRegion
    ) -> None:
        self.inner, self.model, self.region = inner, model, region
        self.centres, self.weights = inner.centres, inner.weights
        self.approximation = inner.approximation

    def __call__(self, events: FloatArray) -> FloatArray:
        return self.inner(events) * self.model._factor_at(events)

    def sample_events(self, boost: float, rng: np.random.Generator) -> FloatArray:
        return self.model._thinned(self.inner.sample_events, self.region, boost, rng)

    def over_period(self) -> Field:
        # Only a stationary model has a cumulative one, so the factor is a number.
        factor = self.model.factor
        return ScaledField(self.inner.over_period(), Bounded(factor, factor, "factor"))
