"""The distance between a model's summary and the data's."""

import numpy as np

from pointstat.common.arrays import FloatArray
from pointstat.models.model import Model
from pointstat.summaries.summary import Summary


class Contrast:
    """The mean of (K̂^q − K^q)² over r, relative to the mean of K̂^2q."""

    def __init__(self, estimate: Summary, q: float = 0.25) -> None:
        self.estimate, self.q = estimate, q
        known = np.isfinite(estimate.values)
        self._r, self._target = estimate.r[known], estimate.values[known] ** q
        self._size = float(np.linalg.norm(estimate.poisson[known] ** q))

    def residuals(self, model: Model) -> FloatArray:
        """Return the terms whose squares sum to the contrast."""
        return (model.k_function(self._r) ** self.q - self._target) / self._size

    def __call__(self, model: Model) -> float:
        """Return the contrast."""
        return float((self.residuals(model) ** 2).sum())
