"""Validators whose errors show the value and the remedy."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.memory import free_memory
from pointstat.common.messages import (
    Message,
    named,
)

_ALWAYS_AFFORDABLE = 2**28
MOST_REPLICATES = 1_000_000
# An argument has one name throughout the library, and so one limit.
_LARGEST_COUNTS = dict.fromkeys(("n_sim", "n_refit", "n_chains"), MOST_REPLICATES)
# A Gauss rule of n nodes comes from an n × n matrix.
_LARGEST_COUNTS["nodes"] = 5_000


def check_number(name: str, value: object) -> float:
    """Return `value` as a float, if it is a finite number."""
    # A fit builds thousands of models, and the test for Real is slow.
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(Message(named(name), f" must be a number, not {value!r}."))
    if not math.isfinite(value):
        raise ValueError(Message(named(name), f" must be finite, not {value}."))
    return float(value)


def check_positive(name: str, value: object) -> float:
    """Return `value` as a float, if it is finite and above zero."""
    number = check_number(name, value)
    if number <= 0:
        raise ValueError(Message(named(name), f" must be greater than 0, not {value}."))
    return number


def check_probability(name: str, value: object) -> float:
    """Return `value` as a float, if it is strictly between 0 and 1."""
    number = check_number(name, value)
    if not 0 < number < 1:
        raise ValueError(
            Message(named(name), f" must be between 0 and 1, not {value}.")
        )
    return number


def check_count(name: str, value: object, minimum: int = 1) -> int:
    """Return `value` as an int, if it is a whole number from `minimum` to its limit."""
    maximum = _LARGEST_COUNTS.get(name, math.inf)
    if type(value) is int and minimum <= value <= maximum:
        return value
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(
            Message(named(name), f" must be a whole number, not {value!r}.")
        )
    if int(value) < minimum:
        raise ValueError(
            Message(named(name), f" must be at least {minimum}, not {value}.")
        )
    if int(value) > maximum:
        raise ValueError(
            Message(
                named(name),
                f" is {int(value):,}, and the limit is {maximum:,}, which bounds the "
                "time and the memory. Use fewer.",
            )
        )
    return int(value)


def check_dimension(dim: object) -> int:
    """Return `dim`, if it is 1, 2 or 3."""
    count = check_count("dim", dim)
    if count > 3:
        raise ValueError(f"dim must be 1, 2 or 3, not {dim}.")
    return count


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value`, if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise ValueError(
            Message(named(name), f" must be one of {listed}, not {value!r}.")
        )
    return value


def as_floats(name: str, values: ArrayLike) -> FloatArray:
    """Return `values` as a float array, with masked entries as NaN."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(np.float64), np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of numbers: {error}.") from None


def as_points(points: ArrayLike, dim: int, name: str = "points") -> FloatArray:
    """Return locations as an ``(n, dim)`` array.

    A flat array is a list of positions on the line, and otherwise one location.
    """
    # numpy would take seconds to find that a pattern is a sequence of patterns.
    if hasattr(points, "points") and hasattr(points, "window"):
        raise TypeError(f"{name} must be an array. Of a pattern, pass its .points.")
    array = as_floats(name, points)
    if array.ndim <= 1 and (dim == 1 or array.size in (0, dim)):
        return array.reshape(-1, dim)
    if array.ndim == 2 and array.shape[1] == dim:
        return array
    transposed = array.ndim == 2 and array.shape[0] == dim
    raise ValueError(
        f"{name} must have one row a point and {dim} column(s), but the shape is "
        f"{array.shape}." + (" Transpose the array." if transposed else "")
    )


def as_distances(r: ArrayLike, name: str = "r") -> FloatArray:
    """Return distances of any shape, if none is negative or missing."""
    array = as_floats(name, r)
    # argmin and argmax stop at a NaN, and take a third of the time of min and max.
    if array.size and not (
        array.item(array.argmin()) >= 0 and array.item(array.argmax()) < np.inf
    ):
        bad = array[~(np.isfinite(array) & (array >= 0))].flat[0]
        raise ValueError(f"{name} must be finite and at least 0, but it holds {bad}.")
    return array


def as_grid(r: ArrayLike, name: str = "r") -> FloatArray:
    """Return a copy of distances, if they are flat and strictly increasing."""
    grid = np.array(as_distances(r, name), ndmin=1)
    if grid.ndim != 1 or grid.size == 0:
        raise ValueError(f"{name} must be a flat array, not of shape {grid.shape}.")
    rising = grid[1:] > grid[:-1]
    if not rising.all():
        at = int(np.argmin(rising))
        raise ValueError(
            f"{name} must be increasing, but {grid[at]:g} is followed by "
            f"{grid[at + 1]:g}. Pass numpy.unique({name})."
        )
    return grid


def check_memory(n_bytes: float, job: str, remedy: str) -> None:
    """Refuse a job that needs more memory than is free, before it allocates."""
    if n_bytes <= _ALWAYS_AFFORDABLE:
        return
    free, which = free_memory()
    if n_bytes > free:
        raise ValueError(
            f"{job} needs about {n_bytes / 1e9:,.1f} GB of memory, and the limit "
            f"is the {free / 1e9:,.1f} GB {which}. " + remedy
        )
