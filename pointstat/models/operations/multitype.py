"""Independent Poisson processes, one for each type."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import field, replace

import numpy as np

from pointstat.common.checks import as_points
from pointstat.fields.kernels.base import Kernel
from pointstat.geometry.grids.location_functions import LocationFunction
from pointstat.geometry.windows.window import Window
from pointstat.models.base.model import Model
from pointstat.models.base.samples import Sample
from pointstat.models.operations.superposition import Superposition


class MultitypePoisson(Superposition):
    """What `Poisson.multitype` makes: a superposition that marks each part's points."""

    types: tuple[Hashable, ...]
    by: str = field(default="type", kw_only=True)

    def sample_with_marks(self, window: Window, rng: np.random.Generator) -> Sample:
        """Draw each type. One that has no point stays among the categories."""
        import pandas as pd

        drawn = [
            as_points(one.sample_points(window, rng), self.dim) for one in self.parts
        ]
        codes = np.repeat(np.arange(len(drawn)), list(map(len, drawn)))
        marks = pd.DataFrame(
            {self.by: pd.Categorical.from_codes(codes, list(self.types))}
        )
        return np.concatenate(drawn), marks

    def thin(self, p: LocationFunction) -> Model:
        """Thin each type."""
        return replace(self, parts=tuple(part.thin(p) for part in self.parts))

    def displace(self, kernel: Kernel) -> Model:
        """Displace each type."""
        return replace(self, parts=tuple(part.displace(kernel) for part in self.parts))

    def _amplified(self, factor: float) -> Model:
        return replace(self, parts=tuple(one._amplified(factor) for one in self.parts))
