"""What models in space, and in space and time, have in common."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Mapping
from types import FunctionType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.checks import check_positive
from pointstat.common.parameters import Parametrised, declarations
from pointstat.common.protocols import NumberOrArray
from pointstat.common.random import Seed
from pointstat.models.base.intensity_matching import match_intensity

Function = TypeVar("Function", bound=Callable[..., object])


class Guess(NamedTuple):
    """A rough description of a pattern, from which a fit can start.

    Attributes
    ----------
    intensity : float
        Points per unit of volume.
    scale : float
        The distance over which points are correlated.
    strength : float
        About g(0) − 1.
    dim : int
        The number of coordinates.
    """

    intensity: float
    scale: float
    strength: float
    dim: int

    @property
    def cluster_intensity(self) -> float:
        """The intensity of Gaussian clusters that have this scale and strength."""
        return 1 / (self.strength * (4 * np.pi * self.scale**2) ** (self.dim / 2))


def optional(method: Function) -> Function:
    """Mark a method that only refuses, until a subclass defines it."""
    vars(method)["is_optional"] = True
    return method


class Process(Parametrised):
    """A point process with parameters: all that a fit or an envelope relies on.

    It must be able to simulate. Any theory, even its intensity, is optional, and
    `offers` says what there is. Subclass `Model` or `SpaceTimeModel`.

    Examples
    --------
    >>> import pointstat as ps
    >>> issubclass(ps.Thomas, ps.Process), issubclass(ps.AmbitCox, ps.Process)
    (True, True)
    >>> ps.Hawkes.offers("pair_correlation"), ps.Hawkes.offers("j_function")
    (True, False)
    """

    if TYPE_CHECKING:

        @property
        def dim(self) -> int:
            """The number of coordinates in space."""

    else:
        dim = 2

    # Why no method can fit the class, if that is so.
    _never_fitted: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A method in place of a property would count as true, whatever it returns.
        for name in ("dim", "is_stationary", "is_cox", "length_scale", "time_scale"):
            if isinstance(vars(cls).get(name), FunctionType):
                raise TypeError(f"{cls.__name__}.{name} needs @property above it.")

    @classmethod
    def offers(cls, name: str) -> bool:
        """Say whether the class has this method, other than to refuse it."""
        method = getattr(cls, name, None)
        return method is not None and not getattr(method, "is_optional", False)

    @optional
    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return the mean number of points per unit of volume.

        Without `points` it is a number, if it is the same everywhere.
        """
        raise NotImplementedError(
            f"{type(self).__name__} has no formula for its intensity. Count the points "
            "of its simulations, or define intensity()."
        )

    def simulate_like(self, pattern: Any, rng: Seed = None) -> Any:
        """Draw a pattern of the same kind as `pattern`, observed in the same way."""
        raise NotImplementedError

    @property
    def is_stationary(self) -> bool:
        """Whether the model is the same everywhere."""
        return True

    @property
    def length_scale(self) -> float:
        """A distance typical of g: by default the first parameter that is a length."""
        found = self._parameters.values()
        return next((p.value for p in found if p.declared.unit == "length"), 1.0)

    def in_dimension(self, dim: int) -> Self:
        """Return the model for windows of this dimension, if it is made for them."""
        if dim != self.dim:
            raise ValueError(
                f"{self!r} is {self.dim}-D, but the window is {dim}-D. Pass dim={dim} "
                "to the model, or to its kernel, covariance or ambit set."
            )
        return self

    def with_intensity(self, intensity: float, fixed: Collection[str] = ()) -> Self:
        """Return the model with one parameter, not in `fixed`, set for an intensity."""
        return match_intensity(self, check_positive("intensity", intensity), fixed)

    @classmethod
    def start(cls, guess: Guess) -> Self:
        """Return a model that roughly matches `guess`, for a fit to start from."""
        by_unit = {"length": guess.scale, "density": guess.cluster_intensity}
        arguments: dict[str, Any] = {}
        for name, declared in declarations(cls).items():
            if name == "dim":
                arguments[name] = guess.dim
            elif declared is not None and declared.fitted:
                options = (by_unit.get(declared.unit, 1.0), declared.lower + 1)
                middle = (declared.lower + declared.upper) / 2
                arguments[name] = next(filter(declared.allows, options), middle)
            elif cls.__dataclass_fields__[name].default is dataclasses.MISSING:
                raise TypeError(
                    f"{cls.__name__} needs its {name} chosen: pass an instance, whose "
                    "values are then the start."
                )
        return cls(**arguments)

    def _ceilings(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return the upper bounds that depend on other parameters, at these values."""
        return {}

    @property
    def _facts(self) -> dict[str, str]:
        """What the summary of a fit should say of the model, beside its parameters."""
        return {}

    @property
    def _core_parameter(self) -> str | None:
        """The parameter that no pair's distance is within, which a fit reads off."""
        return None

    @property
    def _core(self) -> float:
        """The value of that parameter, or 0."""
        name = self._core_parameter
        return 0.0 if name is None else self._parameters[name].value

    def _for_fitting(self) -> Self:
        """Return the same model, with all that a fit can estimate among `params`."""
        return self

    def _also_held(self, fixed: Collection[str]) -> tuple[str, ...]:
        """Name what is not in `params`, yet binds a fit that holds these."""
        return ()

    @property
    def _redundant(self) -> tuple[str, ...]:
        """The parameters that only repeat others, which a fit therefore holds."""
        return ()
