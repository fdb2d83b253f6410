"""What every Gibbs model shares: its conditional intensity, and simulation from it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.checks import as_points, check_count, check_positive
from pointstat.common.errors import warn
from pointstat.common.messages import Code, Message
from pointstat.common.random import Seed, as_generator
from pointstat.fields.realisations.bounded import check_function, nonnegative
from pointstat.geometry.grids.location_functions import LocationFunction
from pointstat.geometry.grids.raster import Raster
from pointstat.geometry.windows.window import Window, check_window
from pointstat.models.base.model import MOST_POINTS, Model
from pointstat.models.base.process import Guess, optional
from pointstat.models.base.samples import Sample, observe
from pointstat.models.gibbs.chain import MOST_SWEEPS, Chain
from pointstat.models.gibbs.domain import Domain
from pointstat.models.gibbs.exact import exact_sample
from pointstat.models.gibbs.interaction import (
    PAIRS,
    Interaction,
    Rule,
    make_interaction,
)
from pointstat.models.gibbs.neighbourhoods import (
    TYPE,
    as_sites,
    evaluate_interaction,
    hiding,
)
from pointstat.numerics.spheres import ball_radius, ball_volume
from pointstat.patterns.pattern import PointPattern, check_pattern

if TYPE_CHECKING:
    import pandas as pd

_TABLE_STEPS = 1024
# Coupling fails once activity × excluded volume nears e, and is slow well before.
_MOST_COUPLED_LOAD = 1.5
# The coupling keeps about 20 lifetimes of history, at 150 bytes a point.
_MOST_COUPLED_POINTS = 2e5


class GibbsModel(Model):
    r"""A process defined by how likely a point is at u, given all the others.

    Your own pair potential declares an ``activity``, and defines `reach` and
    `pair_interaction`. It inherits simulation and fitting.

    .. math:: \lambda(u \mid x) = \text{activity}(u) \prod_i \phi(|u - x_i|)

    φ is held on 1,024 equal steps up to the reach. There is no formula for the
    intensity or for g: estimate them with `expected`.

    References
    ----------
    Møller, J. and Waagepetersen, R. P. (2004). *Statistical Inference and Simulation
    for Spatial Point Processes*, chapters 6, 7 and 11. Chapman and Hall/CRC.

    Examples
    --------
    >>> import pointstat as ps
    >>> class Ramp(ps.GibbsModel):
    ...     activity: float = ps.parameter(unit="density", may_vary=True)
    ...     radius: float = ps.parameter(unit="length")
    ...     reach = property(lambda self: self.radius)
    ...     def pair_interaction(self, r):
    ...         return r / self.radius
    >>> pair = ps.PointPattern([[0.5, 0.5], [0.9, 0.9]], ps.Box((0, 1), (0, 1)))
    >>> Ramp(100, 0.1).conditional_intensity([0.5, 0.55], pair).round()
    array([50.])
    """

    dim: int = field(default=2, kw_only=True)
    # The reach, and the distance at which pairs interact, as multiples of a radius.
    _reach_in_radii: ClassVar[float] = 1
    _range_in_radii: ClassVar[float] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        for activity in self._activities.values():
            check_function(activity, "activity")
            if isinstance(activity, Raster):
                self.__dict__["dim"] = activity.box.dim

    @property
    def reach(self) -> float:
        """The distance beyond which a point has no effect on λ."""
        raise NotImplementedError(f"{type(self).__name__} must define reach.")

    @optional
    def pair_interaction(self, r: FloatArray) -> ArrayLike:
        """Return the factor φ that a neighbour at each distance puts on λ."""
        raise NotImplementedError(f"{type(self).__name__} has no pair_interaction().")

    def conditional_intensity(
        self, u: ArrayLike | PointPattern, pattern: PointPattern
    ) -> FloatArray:
        """Return λ(u | pattern) at each location. A point is not its own neighbour.

        For a model with types, `u` is a pattern whose marks give them. No
        allowance is made for points outside the window.
        """
        from scipy.spatial import KDTree

        model = self.in_dimension(check_pattern(pattern).dim)
        places = u.points if isinstance(u, PointPattern) else as_points(u, model.dim)
        if not np.isfinite(places).all():
            raise ValueError("Every location in u must be finite.")
        types, tolerance = model._type_codes(u), pattern.window.tolerance
        everything = np.vstack([places, pattern.window.bounds.T])
        corner = everything.min(axis=0) - tolerance
        gaps, nearest = KDTree(pattern.points).query(places)
        itself = np.where(gaps <= tolerance, nearest, -1)
        logs, _ = evaluate_interaction(
            model._interaction.with_tolerance(tolerance),
            np.ptp(everything, axis=0) + 2 * model.reach,
            as_sites(pattern.points - corner, model._type_codes(pattern)),
            as_sites(places - corner, types),
            hiding(itself),
        )
        rates = [nonnegative(a, places, "activity") for a in model._activities.values()]
        return np.array(rates)[types, np.arange(len(places))] * np.exp(logs)

    def simulate(
        self,
        window: Window,
        rng: Seed = None,
        *,
        max_points: float = MOST_POINTS,
        confined: bool = False,
        sweeps: int | None = None,
    ) -> PointPattern:
        """Draw a pattern: exactly if the interaction is weak, and else by a chain.

        The chain of births, deaths and moves runs until it has replaced its points
        about a dozen times, and warns if it cannot. An activity that varies is held
        on about 65,000 pixels, or on a raster's own.

        Parameters
        ----------
        window : Window
            Where to observe the process.
        rng : int or numpy.random.Generator, optional
            The seed or the source of randomness.
        max_points : float
            Refuse, before allocating, if more points than this are expected.
        confined : bool
            Whether the process lives in the window alone, and so crowds its edge if
            it repels. By default it goes on outside, and the edge has no effect.
        sweeps : int, optional
            Run the chain for this many steps a point, with no check.

        Returns
        -------
        PointPattern
        """
        model = self._ready_for(window, max_points)
        sweeps = None if sweeps is None else check_count("sweeps", sweeps)
        points, marks = model._sample(window, as_generator(rng), confined, sweeps)
        return observe(points, window, marks)

    def sample_with_marks(self, window: Window, rng: np.random.Generator) -> Sample:
        """Draw the points in a window and about it, with any types."""
        return self.in_dimension(window.dim)._sample(window, rng, False, None)

    def count_bound(self, window: Window) -> float:
        """Return about the number of points that a simulation holds."""
        model = self.in_dimension(check_window(window).dim)
        return model._rough_count(model._domain(window, False))

    @property
    def is_stationary(self) -> bool:
        """Whether the activity is a number."""
        return not any(map(callable, self._activities.values()))

    def in_dimension(self, dim: int) -> Self:
        """Return the model for windows of this dimension."""
        if any(isinstance(one, Raster) for one in self._activities.values()):
            return super().in_dimension(dim)
        return self if dim == self.dim else replace(self, dim=dim)

    @classmethod
    def start(cls, guess: Guess) -> Self:
        """Return a model with the guess's intensity as its activity."""
        return super().start(guess).with_params(activity=guess.intensity)

    @classmethod
    def _start_for(cls, guess: Guess, patterns: Sequence[PointPattern]) -> Self:
        """Return a start that has the types of the data, if the family has types."""
        return cls.start(guess)

    @property
    def _activities(self) -> dict[str, LocationFunction]:
        """The activity of each type, by the name of its parameter."""
        if "activity" not in self.__dataclass_fields__:
            raise TypeError(f"{type(self).__name__} must declare an activity.")
        return {"activity": vars(self)["activity"]}

    @property
    def _factors(self) -> tuple[str, ...]:
        """The parameters γ in whose logarithms log λ is linear, as `steps` has them."""
        return ()

    @property
    def _may_attract(self) -> bool:
        """Whether the process exists when one of the `_factors` is above 1."""
        return True

    @property
    def _core_name(self) -> str | None:
        """The parameter that is the least distance between points, if any is."""
        return None

    @cached_property
    def _interaction(self) -> Interaction:
        reach = check_positive("reach", self.reach)
        radii = reach * np.arange(1, _TABLE_STEPS + 1) / _TABLE_STEPS
        values = np.asarray(self.pair_interaction(radii - radii[0] / 2), dtype=float)
        if values.shape != radii.shape or not ((values >= 0) & (values < np.inf)).all():
            raise ValueError(
                f"pair_interaction of {self!r} must give one finite number, "
                "at least 0, for each distance."
            )
        if values[0] > 0 and values.max() > 1:
            raise ValueError(
                f"pair_interaction of {self!r} exceeds 1, so it must be 0 near "
                "distance 0, or points could pile up without limit. Add a hard core."
            )
        return make_interaction(Rule(PAIRS, reach, 0, 0), radii, values)

    def _type_codes(self, pattern: object) -> IntArray | int:
        """Return the place of each point's type among `_activities`."""
        return 0

    def _marks(self, codes: IntArray) -> pd.DataFrame | None:
        return None

    def _domain(self, window: Window, confined: bool) -> Domain:
        key: Hashable = ("domain", window, confined)
        rates = list(self._activities.values())
        return self._remember(key, lambda: Domain(window, rates, self.reach, confined))

    @cached_property
    def _excluded_volume(self) -> float:
        """Return ∫|1 − φ| about one point, for the types that interact most."""
        types, volume = len(self._activities), float(ball_volume(self.reach, self.dim))
        radii = ball_radius((np.arange(128) + 0.5) / 128 * volume, self.dim)
        sides = np.full(self.dim, 4 * self.reach)
        sites = as_sites(np.tile(radii, types)[:, None], np.arange(types).repeat(128))
        centres = (as_sites(np.zeros((1, 1)), one) for one in range(types))
        logs = [
            evaluate_interaction(self._interaction, sides, c, sites)[0] for c in centres
        ]
        return volume * float(
            np.abs(np.expm1(logs)).reshape(-1, 128).mean(axis=1).max()
        )

    def _rough_count(self, domain: Domain) -> float:
        """Solve ρ = β exp(−bρ), the mean-field equation, for a model that repels."""
        load = domain.mass / domain.sides.prod() * self._excluded_volume
        if load == 0 or not self._interaction.repels:
            return domain.mass
        # No more than a few points fit in each excluded volume.
        return float(domain.mass * min(special.lambertw(load).real, 5) / load)

    def _couples(self, domain: Domain) -> bool:
        """Say whether coupling from the past will finish soon."""
        bound = math.exp(self._interaction.log_bound)
        return (
            bound * domain.peak * self._excluded_volume <= _MOST_COUPLED_LOAD
            and bound * domain.mass <= _MOST_COUPLED_POINTS
        )

    def _sample(
        self,
        window: Window,
        rng: np.random.Generator,
        confined: bool,
        sweeps: int | None,
    ) -> Sample:
        domain = self._domain(window, confined)
        sites = None if domain.mass else np.empty((0, TYPE + 1))
        if sites is None and sweeps is None and self._couples(domain):
            sites = exact_sample(self._interaction, domain, rng)
        if sites is None:
            sites = self._chain(domain, rng, sweeps).points
        return domain.located(sites), self._marks(sites[:, TYPE].astype(int))

    def _chain(
        self, domain: Domain, rng: np.random.Generator, sweeps: int | None = None
    ) -> Chain:
        chain, count = Chain(self._interaction, domain, rng), self._rough_count(domain)
        if sweeps is not None:
            chain.run(sweeps * (count + 10))
        elif not chain.settle(count):
            longer = Code(
                f" Compare it with simulate(window, sweeps={10 * MOST_SWEEPS}).", ""
            )
            warn(
                Message(
                    f"The simulation of {self!r} had not forgotten its start after "
                    f"{MOST_SWEEPS:,} steps a point, as when points are packed nearly "
                    "solid or attract strongly. It may have too few points.",
                    longer,
                )
            )
        return chain
