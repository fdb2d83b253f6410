"""The one way in which loops are compiled."""

import hashlib
from collections.abc import Callable, Iterator, Set
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core import caching, event

Function = TypeVar("Function", bound=Callable[..., Any])


def _source_digest() -> str:
    """Return a digest of all the package's source."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class _PackageCache(caching.FunctionCache):
    """A cache that serves a loop only to the source that it was compiled from.

    numba looks at a loop's own file alone, but the machine code also holds the loops
    and constants that it takes from other files.
    """

    source = _source_digest()

    def _index_key(self, sig: object, codegen: object) -> tuple[object, ...]:
        return (*super()._index_key(sig, codegen), self.source)


def compiled(function: Function) -> Function:
    """Compile a loop so that it releases the GIL and is kept on disk.

    Division follows numpy's rules, since a test for zero stops a loop from
    using vector instructions.
    """
    loop = numba.njit(nogil=True, error_model="numpy")(function)
    # It is raised if neither the package nor the user's cache folder is writable.
    with suppress(RuntimeError):
        vars(loop)["_cache"] = _PackageCache(function)
    return cast(Function, loop)


def inlined(function: Function, fastmath: Set[str] = frozenset()) -> Function:
    """Mark a part of a compiled loop, to be compiled into each loop that calls it.

    A call that passes several arrays, and counts the references to each, can cost as
    much as a short body does. So the part counts none, and cannot make an array.
    """
    options = {"forceinline": True, "error_model": "numpy", "_nrt": False}
    register = extending.register_jitable(**options, fastmath=set(fastmath))
    return cast(Function, register(function))


def fused(function: Function) -> Function:
    """Mark an `inlined` part in which a × b + c may be one instruction."""
    return inlined(function, {"contract"})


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
