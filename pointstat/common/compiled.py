"""The one way in which loops are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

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


class _FirstCompilation(event.Listener):
    def __init__(self, notify: Callable[[], object]) -> None:
        self.waiting = [notify]

    def on_start(self, _: event.Event) -> None:
        while self.waiting:
            self.waiting.pop()()

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def on_first_compilation(notify: Callable[[], object]) -> Iterator[None]:
    """Call `notify` once, if a loop has to be compiled rather than loaded."""
    with event.install_listener("numba:compile", _FirstCompilation(notify)):
        yield
