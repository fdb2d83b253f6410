"""Names for array types, and read-only arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]


def read_only(values: ArrayLike) -> FloatArray:
    """Return a float copy that cannot be written to."""
    array = np.array(values, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def lengths(vectors: FloatArray) -> FloatArray:
    """Return the Euclidean length of each vector along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


class Immutable:
    """An object whose attributes are set once, by its constructor."""

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.__dict__:
            raise AttributeError(
                f"A {type(self).__name__} is immutable: make a new one "
                f"instead of setting {name!r}."
            )
        object.__setattr__(self, name, value)
