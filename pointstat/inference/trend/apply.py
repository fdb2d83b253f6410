"""The model that a stationary one and a fitted trend make together."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from pointstat.fields.realisations.bounded import HEADROOM, find_peak, positive_part
from pointstat.geometry.grids.raster import Raster
from pointstat.inference.trend.regression import Trend
from pointstat.models.base.cox import CoxModel
from pointstat.models.base.model import Model
from pointstat.models.base.process import Process
from pointstat.models.inhomogeneous.model import Inhomogeneous
from pointstat.models.poisson import Poisson
from pointstat.patterns.pattern import PointPattern


def base_intensity(
    model: Process | type[Process],
    trend: Trend,
    patterns: Sequence[PointPattern],
    kind: str | None = None,
) -> float:
    """Return the intensity of the stationary model that the trend then multiplies.

    A driving field can be multiplied by more than 1, so it has the mean intensity, as
    has a model that is scaled. Other models are thinned, and have the trend's peak.
    """
    family = model if isinstance(model, type) else type(model)
    if kind == "scaling" or issubclass(family, CoxModel):
        return sum(map(len, patterns)) / sum(
            pattern.window.volume for pattern in patterns
        )
    return 1.001 * _peak(trend, patterns)


def with_trend(base: Model, trend: Trend, patterns: Sequence[PointPattern]) -> Model:
    """Return `base` with the trend as its intensity, and the same g."""
    level = base.intensity()
    # A search for the bound could miss one bright pixel, which the trend's grid has.
    bound = HEADROOM * _peak(trend, patterns) if _has_fine_raster(trend) else None
    if isinstance(base, Poisson):
        return Poisson(trend, dim=base.dim, bound=bound)
    factor = trend.divided_by(level)
    return Inhomogeneous(base, factor, "thinning", bound=bound and bound / level)


def _has_fine_raster(trend: Trend) -> bool:
    rasters = (one for one in trend.covariates.values() if isinstance(one, Raster))
    return any(raster.values.size > 2**12 for raster in rasters)


def _peak(trend: Trend, patterns: Sequence[PointPattern]) -> float:
    values = partial(positive_part, trend, name="The trend")
    return max(
        max(find_peak(values, window), trend.on_grid(window)[1].max())
        for window in {pattern.window for pattern in patterns}
    )
