"""Objects described by named parameters with bounds: ingredients and models."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import cache, cached_property, lru_cache
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self, dataclass_transform

import numpy as np

from pointstat.common.arrays import Immutable
from pointstat.common.checks import check_choice, check_dimension, check_number

UNITS = ("number", "length", "density", "time")


class Declaration(NamedTuple):
    """What `parameter` was told."""

    lower: float
    upper: float
    closed: str
    unit: str
    sets_intensity: bool
    may_vary: bool
    fitted: bool
    step: float | None = None
    several: bool = False

    def allows(self, value: float) -> bool:
        """Say whether a number is within the bounds."""
        if value == self.lower:
            return self.closed in ("lower", "both")
        if value == self.upper:
            return self.closed in ("upper", "both")
        return self.lower < value < self.upper

    def interval(self) -> str:
        """Write the bounds, as in ``[0, 1)``."""
        left = "[" if self.allows(self.lower) else "("
        right = "]" if self.allows(self.upper) else ")"
        return f"{left}{self.lower:g}, {self.upper:g}{right}"


def parameter(
    lower: float = 0.0,
    upper: float = math.inf,
    *,
    closed: str = "neither",
    unit: str = "number",
    default: Any = dataclasses.MISSING,
    kw_only: bool = False,
    sets_intensity: bool = False,
    may_vary: bool = False,
    fitted: bool = True,
    step: float | None = None,
    several: bool = False,
) -> Any:
    """Declare a parameter of your own kernel, covariance, basis or model.

    Parameters
    ----------
    lower, upper : float
        The bounds. A value outside them is refused on construction.
    closed : {"neither", "lower", "upper", "both"}
        Which bounds are themselves allowed.
    unit : {"number", "length", "density", "time"}
        What the value measures. A density is per unit of volume. Fitting uses this
        to find starts in the data's own units.
    default : float, optional
        The value if none is given.
    kw_only : bool
        Whether it must be given by name.
    sets_intensity : bool
        Whether fitting may solve for this parameter to match the data's intensity.
    may_vary : bool
        Whether a function of location or a `Raster` is accepted too.
    fitted : bool
        False for a setting that is checked, but left out of ``params``.
    step : float, optional
        A fit gives the best multiple of this. Other values can still be set or fixed.
    several : bool
        Whether it is a sequence or a mapping of such numbers. ``params`` calls them
        ``name_1``, ``name_2`` and so on, or ``name_key``.

    Examples
    --------
    >>> import numpy as np
    >>> import pointstat as ps
    >>> class Cone(ps.kernels.Kernel):
    ...     radius: float = ps.parameter(unit="length")
    ...     def profile(self, r):
    ...         return np.maximum(1 - r / self.radius, 0)
    >>> Cone(2).params
    {'radius': 2.0}
    """
    check_choice("closed", closed, ("neither", "lower", "upper", "both"))
    check_choice("unit", unit, UNITS)
    declared = Declaration(
        lower, upper, closed, unit, sets_intensity, may_vary, fitted, step, several
    )
    return dataclasses.field(
        default=default, kw_only=kw_only, metadata={"declared": declared}
    )


class Parameter(NamedTuple):
    """A numeric parameter, and the fields, places and keys that lead to it."""

    value: float
    declared: Declaration
    path: tuple[str | int, ...]


@dataclass_transform(eq_default=False, field_specifiers=(parameter, dataclasses.field))
class Parametrised(Immutable):
    """An immutable object whose annotated attributes are its arguments.

    Subclasses become dataclasses. An attribute may hold another such object, or a
    tuple of them, whose parameters then count as this one's.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclasses.dataclass(
            cls, init="__init__" not in vars(cls), eq=False, repr=False
        )

    def __post_init__(self) -> None:
        values = self.__dict__
        for name, declared in declarations(type(self)).items():
            # A fit makes thousands of models, so the usual case takes no call.
            value = values.get(name)
            if declared is None:
                if name == "dim" and not (type(value) is int and 1 <= value <= 3):
                    values[name] = check_dimension(getattr(self, name))
            elif (
                type(value) is not float
                or declared.several
                or not declared.lower < value < declared.upper
            ):
                values[name] = self._checked(name, declared)

    def _checked(self, name: str, declared: Declaration) -> Any:
        value = getattr(self, name)
        if not declared.several:
            return self._checked_value(name, value, declared)
        if not isinstance(value, Mapping | list | tuple | np.ndarray):
            raise TypeError(f"{name} must hold several numbers, not {value!r}.")
        checked = {
            key: self._checked_value(label, value[key], declared)
            for key, label in entry_names(name, value).items()
        }
        return checked if isinstance(value, Mapping) else tuple(checked.values())

    def _checked_value(self, name: str, value: Any, declared: Declaration) -> Any:
        if declared.may_vary and (callable(value) or isinstance(value, Parametrised)):
            return value
        number = check_number(name, value)
        if not declared.allows(number):
            raise ValueError(
                f"{name} of {type(self).__name__} must be in {declared.interval()}, "
                f"not {value}."
            )
        return number

    @property
    def params(self) -> dict[str, float]:
        """The numeric parameters by name, prefixed only where two names clash."""
        return {name: found.value for name, found in self._parameters.items()}

    def with_params(self, **values: float) -> Self:
        """Return a copy with other values for some of `params`."""
        known = self._parameters
        if unknown := [name for name in values if name not in known]:
            raise ValueError(
                f"{type(self).__name__} has no parameter {unknown[0]!r}. "
                f"Its parameters are {list(known)}."
            )
        return _replaced(self, {known[name].path: values[name] for name in values})

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:
        found = list(_walk(self, (), ()))
        names = _short_names(tuple(labels for labels, _ in found))
        return dict(zip(names, (entry for _, entry in found), strict=True))

    def _argument_values(self) -> dict[str, Any]:
        """Return what the constructor needs to make this object again."""
        return {name: getattr(self, name) for name in declarations(type(self))}

    def __getstate__(self) -> dict[str, object]:
        # Cached tables are large and quick to make again.
        cls = type(self)
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(cls, name, None), cached_property)
        }

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Parametrised) or type(other) is not type(self):
            return NotImplemented
        return _same(self._argument_values(), other._argument_values())

    def __hash__(self) -> int:
        return hash((type(self).__qualname__, *self.params.values()))

    def __repr__(self) -> str:
        fields = sorted(dataclasses.fields(self), key=lambda field: bool(field.kw_only))
        shown = [
            f"{field.name}={_written(getattr(self, field.name))}"
            for field in fields
            if field.init and not _same(getattr(self, field.name), field.default)
        ]
        return f"{type(self).__name__}({', '.join(shown)})"


@cache
def _arguments(cls: Any) -> dict[str, Declaration | None]:
    fields = [field for field in dataclasses.fields(cls) if field.init]
    return {field.name: field.metadata.get("declared") for field in fields}


def declarations(cls: Any) -> Mapping[str, Declaration | None]:
    """Return a class's arguments, with the declaration of those that have one."""
    return _arguments(cls)


def _walk(
    owner: Parametrised, labels: tuple[str, ...], path: tuple[str | int, ...]
) -> Iterator[tuple[tuple[str, ...], Parameter]]:
    for name, declared in declarations(type(owner)).items():
        value = getattr(owner, name)
        if isinstance(value, Parametrised):
            yield from _walk(value, (*labels, name), (*path, name))
        elif declared is not None and declared.several:
            for key, label in entry_names(name, value).items():
                if declared.fitted and isinstance(value[key], Real):
                    entry = Parameter(value[key], declared, (*path, name, key))
                    yield (*labels, label), entry
        elif isinstance(value, tuple):
            for place, label in _part_labels(value).items():
                yield from _walk(value[place], (*labels, label), (*path, name, place))
        elif (
            declared is not None and declared.fitted and isinstance(value, float | Real)
        ):
            yield (*labels, name), Parameter(float(value), declared, (*path, name))


def entry_names(name: str, entries: Any) -> dict[Any, str]:
    """Name the numbers of a sequence by their place, and of a mapping by their key."""
    if not isinstance(entries, Mapping):
        return {place: f"{name}_{place + 1}" for place in range(len(entries))}
    return {
        key: "_".join(map(str, (name, *(key if isinstance(key, tuple) else [key]))))
        for key in entries
    }


def _part_labels(parts: tuple[Any, ...]) -> dict[int, str]:
    """Call each part after its class, with a number where two share one."""
    kinds = {
        place: type(part).__name__.lower()
        for place, part in enumerate(parts)
        if isinstance(part, Parametrised)
    }
    counts = Counter(kinds.values())
    return {
        place: kind if counts[kind] == 1 else f"{kind}{place + 1}"
        for place, kind in kinds.items()
    }


@lru_cache(maxsize=256)
def _short_names(all_labels: tuple[tuple[str, ...], ...]) -> list[str]:
    """Keep, before each name, only the labels that tell it from its namesakes."""
    namesakes = defaultdict(list)
    for labels in all_labels:
        namesakes[labels[-1]].append(set(labels[:-1]))
    names = []
    for *owners, name in all_labels:
        shared = set.intersection(*namesakes[name])
        names.append("_".join([*(one for one in owners if one not in shared), name]))
    repeats = Counter(names)
    return [
        name if repeats[name] == 1 else "_".join(labels)
        for name, labels in zip(names, all_labels, strict=True)
    ]


def _replaced(owner: Any, changes: Mapping[tuple[Any, ...], float]) -> Any:
    if () in changes:
        return changes[()]
    grouped: dict[Any, dict[tuple[Any, ...], float]] = {}
    for path, value in changes.items():
        grouped.setdefault(path[0], {})[path[1:]] = value
    if isinstance(owner, tuple):
        return tuple(
            _replaced(part, grouped[place]) if place in grouped else part
            for place, part in enumerate(owner)
        )
    if isinstance(owner, Mapping):
        return {**owner, **{key: inner[()] for key, inner in grouped.items()}}
    arguments = owner._argument_values()
    for name, inner in grouped.items():
        arguments[name] = _replaced(arguments[name], inner)
    return type(owner)(**arguments)


def _is_distribution(value: object) -> bool:
    return hasattr(value, "dist") and hasattr(value, "kwds")


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(_same(one[k], other[k]) for k in one)
    if _is_distribution(one) and _is_distribution(other):
        # scipy's frozen distributions compare by identity.
        return type(one.dist) is type(other.dist) and all(
            _same(getattr(one, part, None), getattr(other, part, None))
            and _same(getattr(one.dist, part, None), getattr(other.dist, part, None))
            for part in ("args", "kwds", "xk", "pk")
        )
    return bool(one == other)


def _written(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {_written(v)}" for k, v in value.items()) + "}"
    if isinstance(value, tuple) and all(isinstance(one, float) for one in value):
        return f"({', '.join(map(_written, value))}{',' * (len(value) == 1)})"
    if isinstance(value, np.ndarray):
        return f"<array of shape {value.shape}>"
    if _is_distribution(value):
        named = [f"{name}={number}" for name, number in value.kwds.items()]
        return f"{value.dist.name}({', '.join([*map(str, value.args), *named])})"
    return getattr(value, "__name__", None) or repr(value)
