"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a loop so that it releases the GIL and is kept on disk.

    Division follows numpy's rules, since a test for zero stops a loop from
    using vector instructions. The cache notices a change in the function's own
    file only: after editing a callee elsewhere, delete the caller's ``.nbi``.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the package nor the user's cache folder can be written to.
        return cast(Function, numba.njit(**options)(function))
