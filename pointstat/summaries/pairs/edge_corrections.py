"""Close pairs of a pattern, each with its weight for the edge."""

from collections.abc import Callable
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.checks import check_choice
from pointstat.common.compiled import compiled
from pointstat.common.errors import warn
from pointstat.geometry.windows.box_edges import SMALLEST_RADIUS
from pointstat.geometry.windows.window import Window
from pointstat.neighbours.pairs import Pairs, PairSearch

CORRECTIONS = ("isotropic", "translation", "border", "periodic", "none")
LARGEST_WEIGHT = 100.0
_BLOCK = 2048


class WeightedPairs(NamedTuple):
    """A batch of `Pairs` with edge weights.

    A row stands for two ordered pairs: `forward` is the weight with `first` as
    the centre, and `backward` with `second` as the centre. `backward` is 0 where
    that ordered pair has a row of its own. Both may be overwritten. If they were
    asked for `joined`, `forward` holds their sum and `backward` is empty.
    """

    first: IntArray
    second: IntArray
    distance: FloatArray
    forward: FloatArray
    backward: FloatArray


class EdgeCorrectedPairs:
    """The pairs at most `reach` apart, weighted by an edge correction.

    With ``"border"`` all weights are 1, each ordered pair has its own row, and
    the estimator leaves out centres by their `clearance`. With ``"periodic"``
    the points include shifted copies, which are never centres. `owners` is as for
    `PairSearch`, and does not go with that correction.

    Attributes
    ----------
    order : ndarray
        ``values[order]`` gives one value for each row of `points`.
    points : ndarray
        The points as `first` and `second` count them.
    valid_to : float
        The distance beyond which the correction gives no estimate.
    """

    def __init__(
        self,
        points: FloatArray,
        window: Window,
        reach: float,
        correction: str,
        ordered: bool = False,
        owners: IntArray | None = None,
    ) -> None:
        self.correction = check_choice("correction", correction, CORRECTIONS)
        self.window = window = window.as_box() or window
        self.valid_to, self._was_capped = np.inf, False
        originals, count = None, len(points)
        if correction == "periodic":
            self.valid_to = float(window.sides.min()) / 2
            reach = min(reach, self.valid_to)
            points, originals = _with_periodic_copies(points, window, reach)
        ordered |= correction == "border"
        ordered |= correction == "isotropic" and window._prefers_grouped_centres
        self.search = PairSearch(points, reach + window.tolerance, ordered, owners)
        self.points, self.order = self.search.points, self.search.order
        if originals is not None:
            self._is_centre = (self.order < count).astype(float)
            self.order = originals[self.order]

    @cached_property
    def clearance(self) -> FloatArray:
        """The distance from each of `points` to the edge."""
        return self.window._boundary_distance(self.points)

    def sum(
        self,
        add: Callable[[WeightedPairs, FloatArray], object],
        shape: int | tuple[int, ...],
        n_jobs: int | None = None,
        *,
        joined: bool = False,
    ) -> FloatArray:
        """Let ``add(pairs, out)`` add every batch to an array, and return the total."""
        self._prepare()
        total = self.search.sum(
            lambda pairs, out: add(self._weigh(pairs, joined), out), shape, n_jobs
        )
        if self._was_capped:
            warn(
                f"Some {self.correction} edge weights were capped at "
                f"{LARGEST_WEIGHT:.0f}, so the estimate is too low at the largest "
                "distances. Use a smaller r_max."
            )
        return total

    def _prepare(self) -> None:
        """Make what is cached now, rather than once in each thread."""
        if self.correction == "isotropic":
            _ = self.clearance
        elif self.correction == "translation":
            self.window._set_covariance(self.points[:0])

    def _weigh(self, pairs: Pairs, joined: bool = False) -> WeightedPairs:
        count, ends = len(pairs.first), 1 if self.search.ordered else 2
        # The forward weights, followed by any backward ones.
        weights = np.empty(count if joined else 2 * count)
        forward, backward = weights[:count], weights[count:]
        if self.correction == "translation":
            self.window._pair_overlaps(self.points, pairs.first, pairs.second, forward)
            if invert_with_cap(forward):
                self._was_capped = True
        elif self.correction == "periodic":
            self._is_centre.take(pairs.first, out=forward)
        else:
            forward.fill(ends if joined else 1)
            backward.fill(ends - 1)
            if self.correction == "isotropic":
                self._add_for_cut_circles(
                    pairs, forward, forward if joined else backward
                )
            return WeightedPairs(*pairs, forward, backward)
        reverse: FloatArray | float = 0.0 if ends == 1 else forward
        if ends == 2 and self.correction == "periodic":
            reverse = self._is_centre.take(pairs.second)
        if joined:
            forward += reverse
        else:
            backward[:] = reverse
        return WeightedPairs(*pairs, forward, backward)

    def _add_for_cut_circles(
        self, pairs: Pairs, forward: FloatArray, backward: FloatArray
    ) -> None:
        """Raise the weights from 1, in those parts of a batch that near the edge."""
        ends = [(pairs.first, forward), (pairs.second, backward)]
        for end, (centres, weights) in enumerate(
            ends[: 1 if self.search.ordered else 2]
        ):
            # The second point is at most one reach nearer to the edge than the first.
            depth = (1 + end) * self.search.reach
            depth += SMALLEST_RADIUS * self.window.tolerance
            start, stop = _next_shallow(self.clearance, pairs.first, depth, 0)
            while start < stop:
                shares, radii = np.empty(stop - start), pairs.distance[start:stop]
                self.window._sphere_fractions(
                    self.points, self.clearance, centres[start:stop], radii, shares
                )
                if _add_inverses(shares, weights[start:stop]):
                    self._was_capped = True
                start, stop = _next_shallow(self.clearance, pairs.first, depth, stop)


@compiled
def _next_shallow(
    clearance: FloatArray, first: IntArray, depth: float, start: int
) -> tuple[int, int]:
    """Return the next run of blocks with a `first` within `depth` of the edge."""
    stop = start
    while stop < len(first):
        end, shallow = min(stop + _BLOCK, len(first)), 0
        for row in range(np.uint64(first[stop]), np.uint64(first[end - 1] + 1)):
            shallow += clearance[row] <= depth
        if not shallow and start < stop:
            break
        start, stop = start if shallow else end, end
    return start, stop


@compiled
def _add_inverses(shares: FloatArray, weights: FloatArray) -> int:
    """Add 1/share − 1 to each weight, and count those that met the cap."""
    capped = 0
    for pair in range(len(shares)):
        capped += shares[pair] < 1 / LARGEST_WEIGHT
        weights[pair] += 1 / max(shares[pair], 1 / LARGEST_WEIGHT) - 1
    return capped


@compiled
def invert_with_cap(shares: FloatArray) -> int:
    """Turn shares into weights in place, and count those that met the cap."""
    capped = 0
    for pair in range(len(shares)):
        capped += shares[pair] < 1 / LARGEST_WEIGHT
        shares[pair] = 1 / max(shares[pair], 1 / LARGEST_WEIGHT)
    return capped


def _with_periodic_copies(
    points: FloatArray, window: Window, reach: float
) -> tuple[FloatArray, IntArray]:
    """Append the copies that are within `reach` of the box, and name each original."""
    box = window.as_box()
    if box is None:
        raise ValueError(
            f"The periodic correction needs a Box, whose opposite sides can be joined, "
            f"not {window!r}. Use 'isotropic' or 'translation'."
        )
    surround = box.padded(reach + box.tolerance)
    copies, originals = [points], [np.arange(len(points))]
    for shift in product((-1, 0, 1), repeat=box.dim):
        if any(shift):
            moved = points + box.sides * shift
            originals.append(np.flatnonzero(surround.contains(moved)))
            copies.append(moved[originals[-1]])
    return np.concatenate(copies), np.concatenate(originals)
