"""The library's warning, and wording that messages share."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from numpy.typing import ArrayLike

# The warnings module keeps its state per process, so threads cannot use it
# to hold back their own warnings.
_held_back: ContextVar[list[str] | None] = ContextVar("held_back", default=None)


class PointstatWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it.

    Examples
    --------
    >>> import warnings
    >>> import pointstat as ps
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", ps.PointstatWarning)
    ...     cases = ps.datasets.load("chorley")
    """


def warn(message: str) -> None:
    """Issue a `PointstatWarning` that points at the caller of the library."""
    held_back = _held_back.get()
    if held_back is not None:
        held_back.append(message)
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("pointstat."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, PointstatWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Put this thread's warnings in a list instead of issuing them."""
    messages: list[str] = []
    token = _held_back.set(messages)
    try:
        yield messages
    finally:
        _held_back.reset(token)


def first_rows(mask: ArrayLike, limit: int = 5) -> str:
    """Name the first rows where `mask` holds, counting from 0."""
    rows = np.flatnonzero(mask)
    listed = ", ".join(str(row) for row in rows[:limit])
    more = ", ..." if len(rows) > limit else ""
    return f"row{'s' if len(rows) > 1 else ''} {listed}{more}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in '1 point' or '1,200 points'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def position(point: ArrayLike) -> str:
    """Write a location with enough digits to find it in a file."""
    return "(" + ", ".join(f"{value:.10g}" for value in np.ravel(point)) + ")"
