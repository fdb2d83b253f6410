"""What one step of an analysis has to say, and the words that it uses."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy.ndimage import binary_closing

import pointstat as ps
from pointstat.common.arrays import BoolArray, FloatArray
from pointstat.common.messages import Wording, reworded

LEVEL = 0.05


class Picture(NamedTuple):
    """A function that draws on axes, with its caption.

    `size` is that of the axes, in inches. Whatever is slow is left to `draw`, which
    runs only if the report is asked for. Pictures that are `paired` stay side by side
    even on a phone.
    """

    draw: Callable[[Any], object]
    caption: str
    size: tuple[float, float] = (3.9, 3.0)
    projection: str | None = None
    paired: bool = False


@dataclass(frozen=True)
class Finding:
    """A plain sentence or two, and the evidence. `results` go under `key` in JSON.

    `brief` is its clause in the lead, with no p-value, model's name or jargon.
    """

    key: str
    title: str
    verdict: str
    results: dict[str, Any] = field(default_factory=dict)
    explanation: str = ""
    pictures: Sequence[Picture] = ()
    tables: Sequence[pd.DataFrame] = ()
    code: str = ""
    brief: str = ""

    def reworded(self, wording: Wording) -> "Finding":
        """Return it with its advice in another interface's terms."""
        verdict = reworded(self.verdict, wording)
        explanation = reworded(self.explanation, wording)
        return replace(self, verdict=verdict, explanation=explanation)


def captioned(table: pd.DataFrame, caption: str) -> pd.DataFrame:
    """Return a table that the page gives a heading."""
    table = table.copy()
    table.attrs["caption"] = caption
    return table


def passes(test: ps.Envelope) -> bool:
    """Say whether a test leaves its hypothesis standing."""
    return (test.p_value or 1) > LEVEL


def outwardness(test: ps.Envelope) -> FloatArray:
    """Return how far the data lie from the mean: ±1 at the edges of the band."""
    gap = test.observed - test.central
    room = np.where(gap > 0, test.upper - test.central, test.central - test.lower)
    with np.errstate(all="ignore"):
        return np.nan_to_num(gap / np.abs(room), posinf=1e6, neginf=-1e6)


def simulations_for(count: int, most: int) -> int:
    """Allow fewer simulations for a larger pattern, but never under 99."""
    return min(most, 499 if count <= 1000 else 199 if count <= 5000 else 99)


def ranges_of(r: FloatArray, where: BoolArray) -> list[tuple[float, float]]:
    """Return the first and last distance of each run, joining runs that nearly meet."""
    where = where | binary_closing(where, np.ones(1 + len(r) // 30))
    changes = np.flatnonzero(np.diff(where, prepend=False, append=False))
    return [(r[start], r[stop - 1]) for start, stop in changes.reshape(-1, 2)]


def at_distances(
    ranges: list[tuple[float, float]], unit: str | None, limit: float = np.inf
) -> str:
    """Write the one range that covers these, as in 'at distances from 2 to 5 m'.

    A range that ends at `limit`, the longest distance examined, may well go further.
    """
    start, end = ranges[0][0], ranges[-1][1]
    low, high = length(start, unit, 2), length(end, unit, 2)
    if low == high:
        return f"at distances near {high}" + " and perhaps beyond" * bool(end >= limit)
    low = number(plain_unit(unit)[0] * start, 2)
    return f"at distances from {low} to {'at least ' * bool(end >= limit)}{high}"


def relative(ratio: float) -> str:
    """Write a ratio of counts, as in '12% fewer'."""
    if ratio >= 2:
        return f"{number(min(ratio, 1000), 2)} times more"
    return f"{abs(ratio - 1):.0%} {'more' if ratio > 1 else 'fewer'}"


def number(value: float, digits: int = 3) -> str:
    """Write a few significant digits, with no exponent unless it is extreme."""
    return f"{float(f'{value:.{digits}g}'):,.10g}"


def length(value: float, unit: str | None, digits: int = 3) -> str:
    """Write a length with its unit: in metres, if that is '9 m'."""
    factor, name = plain_unit(unit)
    return f"{number(factor * value, digits)} {name}".rstrip()


class Simulated(Protocol):
    """A Monte Carlo test."""

    @property
    def p_value(self) -> float | None:
        """Its p-value."""

    @property
    def n_sim(self) -> int:
        """The number of its simulations."""


def p_text(test: Simulated) -> str:
    """Write a p-value; the least that the simulations allow is a bound."""
    is_least = (test.p_value or 1) * (test.n_sim + 1) < 1.5
    return f"p {'≤' if is_least else '='} {test.p_value:.2g}"


def plain_unit(unit: str | None) -> tuple[float, str]:
    """Split a unit such as '9 m' into a factor and a name."""
    if scaled := re.fullmatch(r"(\d+\.?\d*) (\D.*)", unit or ""):
        return float(scaled[1]), scaled[2]
    return 1.0, unit or ""
