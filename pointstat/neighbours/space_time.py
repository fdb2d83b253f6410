"""The search for pairs that are close in both space and time."""

import math
from collections.abc import Iterator

import numpy as np

from pointstat.common.arrays import FloatArray
from pointstat.common.compiled import compiled
from pointstat.neighbours.pairs import Pairs, PairSearch

# With longer lags, searching in time too would rule out too few pairs to pay.
_SHORT_LAG = 0.15


class SpaceTimeSearch(PairSearch):
    """The pairs at most `reach` apart in space and `lag` apart in time.

    Time is scaled to be one more axis, where there is room for one, and the ball
    about that cylinder is searched. A pair's `distance` is that in space.

    Attributes
    ----------
    times : ndarray
        The times of the sorted points.
    """

    def __init__(
        self,
        points: FloatArray,
        times: FloatArray,
        reach: float,
        lag: float,
        ordered: bool = False,
    ) -> None:
        span = float(np.ptp(times)) if len(times) else 0.0
        if points.shape[1] < 3 and lag < _SHORT_LAG * span:
            height = 0.7 * reach
            # The floor keeps the rounding of scaled times well within the margin.
            axis = (times - times.min()) * (height / max(lag, 1e-6 * span))
            ball = math.hypot(reach, height) * (1 + 1e-6)
            super().__init__(np.column_stack([points, axis]), ball, ordered)
        else:
            super().__init__(points, reach, ordered)
        self.points = points.take(self.order, axis=0)
        self.times = times.take(self.order)
        self._limits = float(reach), float(lag)

    def batches(self, start: int = 0, stop: int | None = None) -> Iterator[Pairs]:
        """Yield the pairs whose `first` is in ``range(start, stop)``."""
        for pairs in super().batches(start, stop):
            if kept := _keep_close(pairs, self.points, self.times, *self._limits):
                yield Pairs(*(column[:kept] for column in pairs))  # type: ignore[arg-type]


@compiled
def _keep_close(
    pairs: Pairs, points: FloatArray, times: FloatArray, reach: float, lag: float
) -> int:
    """Move the pairs within both limits to the front, and count them."""
    first, second, distance = pairs
    kept = 0
    for pair in range(len(first)):
        one, other, squared = first[pair], second[pair], 0.0
        for axis in range(points.shape[1]):
            squared += (points[one, axis] - points[other, axis]) ** 2
        first[kept], second[kept], distance[kept] = one, other, squared
        kept += (squared <= reach * reach) & (abs(times[one] - times[other]) <= lag)
    for pair in range(kept):
        distance[pair] = math.sqrt(distance[pair])
    return kept
