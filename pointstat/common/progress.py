"""Progress bars for long work."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

_SECONDS_BEFORE_SHOWING = 1.0


class Progress(Protocol):
    """What work can tell a progress bar."""

    def update(self, n: int, /) -> object:
        """Report that `n` more steps are done."""


class _Silent:
    def update(self, n: int, /) -> None:
        """Show nothing."""


def someone_is_watching() -> bool:
    """Say whether messages go to a terminal or a notebook."""
    if "ipykernel" in sys.modules:
        return True
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def progress_bar(total: int, label: str, *, show: bool = True) -> Iterator[Progress]:
    """Show a bar after the first second, on a terminal or in a notebook only."""
    if not (show and someone_is_watching()):
        yield _Silent()
        return
    from tqdm import tqdm

    with tqdm(
        total=total, desc=label, leave=False, delay=_SECONDS_BEFORE_SHOWING
    ) as bar:
        yield bar
