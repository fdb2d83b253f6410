"""The spatial pattern that a model of events leaves over a whole period."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import as_distances
from pointstat.common.protocols import NumberOrArray
from pointstat.fields.realisations.base import Field
from pointstat.geometry.windows.box import Box
from pointstat.geometry.windows.window import Window
from pointstat.models.base.cox import CoxModel
from pointstat.models.base.model import Model, constant_intensity
from pointstat.models.base.samples import Sample
from pointstat.models.space_time.base import SpaceTimeModel
from pointstat.numerics.quadrature import cumulative_rule
from pointstat.patterns.times import Period, check_period


class Locations(Model):
    r"""The locations of a space-time model's events over a period of length T.

    .. math::

        \rho^C = \rho T, \qquad
        g^C(r) = 1 + \frac{2}{T^2} \int_0^T (T - u)\, (g(r, u) - 1)\, du

    A fit holds the model's durations, such as the depth of an ambit set.

    Parameters
    ----------
    model : SpaceTimeModel
        A stationary model.
    period : pair of numbers
        The start and the end.
    """

    model: SpaceTimeModel
    period: Period

    def __post_init__(self) -> None:
        super().__post_init__()
        self.__dict__["period"] = check_period(self.period)
        if not self.model.is_stationary:
            remedy = "Use model.simulate(window, period).spatial()."
            self.model._not_stationary("cumulative model", remedy)

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self.model.dim

    @property
    def length_scale(self) -> float:
        """A distance typical of g."""
        return self.model.length_scale

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return the events per unit of volume over the whole period."""
        value = self.model.intensity() * (self.period[1] - self.period[0])
        return constant_intensity(value, points, self.dim)

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return g at each distance."""
        r, span = as_distances(r), self.period[1] - self.period[0]
        radii, rows = np.unique(r, return_inverse=True)
        lags, durations, _ = cumulative_rule(np.array([span]), self.model.time_scale)
        shares = 2 * durations * (span - lags) / span**2
        excess = self.model._excess_on_grid(radii, lags) @ shares
        return 1 + excess[rows].reshape(r.shape)

    def sample_points(self, window: Window, rng: np.random.Generator) -> FloatArray:
        """Draw the events of the period, and leave out their times."""
        return self.sample_with_marks(window, rng)[0]

    def sample_with_marks(self, window: Window, rng: np.random.Generator) -> Sample:
        """Draw the same, with any marks."""
        events, marks = self.model._observed(window, self.period, rng, np.inf)
        return events[:, :-1], marks

    @property
    def _redundant(self) -> tuple[str, ...]:
        """Without the times, a longer duration passes for a higher rate."""
        found = self._parameters.items()
        times = (name for name, one in found if one.declared.unit == "time")
        return (*self.model._redundant, *times)

    def __repr__(self) -> str:
        # In full, since six digits may not tell the ends of a period apart.
        return f"{type(self).__name__}(model={self.model!r}, period={self.period})"


class Cumulative(Locations, CoxModel):
    r"""The locations of a Cox model's events, which are again a Cox process.

    .. math:: \Lambda^C(x) = \int_{T_0}^{T_1} \Lambda(x, t)\, dt

    For an `AmbitCox` this is driven by the same basis, with the weight integrated over
    time (§3.1 of the reference). The field reads that from a table of 512 distances.

    References
    ----------
    Prokešová, M., Hellmund, G. and Jensen, E. B. V. (2006). On spatio-temporal Lévy
    based Cox processes. Research report 475, Department of Mathematical Sciences,
    University of Aarhus.
    """

    def sample_field(self, box: Box, rng: np.random.Generator) -> Field:
        """Draw the field in space and time, and integrate it over the period."""
        return self.model._sample_field(box, self.period, rng).over_period()
