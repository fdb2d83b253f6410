"""Points that arrive in turn, and stay if there is room."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator
from dataclasses import field
from functools import cache, cached_property
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, optimize

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import as_distances
from pointstat.common.messages import Message, named
from pointstat.common.parameters import parameter
from pointstat.common.protocols import NumberOrArray
from pointstat.geometry.windows.box import Box
from pointstat.geometry.windows.window import Window, check_window
from pointstat.models.base.local_scale import LocalScale
from pointstat.models.base.model import constant_intensity
from pointstat.models.base.process import Guess
from pointstat.models.repulsive.hard_core import PoissonThinning, oldest_around
from pointstat.neighbours.nearest import nearest_distances

# Written by benchmarks/studies/sequential_table.py.
TABLE = Path(__file__).with_name("sequential_table.json")
# The share of space that balls of half the radius cover when no more will fit.
# The first is Rényi's parking constant; the others are from Zhang and Torquato (2013).
SATURATION = {1: 0.7475979, 2: 0.54707, 3: 0.38413}
# In radii. The edge's influence falls faster than exponentially, to 1e-3 at 4.
_MARGIN = 5
# In the widest of radii that vary, whose bound has a fifth to spare.
_SCALED_MARGIN = 3
_MOST_AT_ONCE = 2**19


class SequentialInhibition(PoissonThinning):
    r"""Random points that arrive in turn, and stay if none that stayed is too close.

    This is simple sequential inhibition, random sequential adsorption, and Matérn's
    third model. With V the volume of a ball of the radius, the intensity rises with
    the rate towards saturation:

    .. math:: \rho V < 1.495,\ 2.188 \text{ or } 3.073 \quad \text{for } d = 1, 2, 3

    That is over twice what `MaternHardCore` reaches in the plane. For a given intensity
    use ``with_intensity``, which refuses one beyond the limit. The intensity and g have
    no formula, and are read from a table of large simulations. On the line that
    intensity is within 0.3% of Rényi's exact one. Beyond ``rate`` × V = 128, g is held
    as it is there.

    Parameters
    ----------
    rate : float
        The mean number of arrivals per unit of volume.
    radius : float
        No two points are this close. A fit takes it from the closest pair of the n
        points, as their distance times n/(n + 1).
    dim : int
        The dimension of the theory. It simulates in a window of any dimension.

    References
    ----------
    Evans, J. W. (1993). Random and cooperative sequential adsorption. Reviews of Modern
    Physics 65, 1281-1329.

    Zhang, G. and Torquato, S. (2013). Precise algorithm to generate random sequential
    addition of hard hyperspheres at saturation. *Physical Review E* 88, 053312.

    Examples
    --------
    >>> import pointstat as ps
    >>> model = ps.SequentialInhibition(1, 0.05).with_intensity(200)
    >>> pattern = model.simulate(ps.Box((0, 1), (0, 1)), rng=1)
    >>> 185 < len(pattern) < 215, model.pair_correlation([0.04, 0.3])
    (True, array([0., 1.]))
    """

    rate: float = parameter(unit="density", sets_intensity=True)
    radius: float = parameter(unit="length")
    dim: int = field(default=2, kw_only=True)

    def intensity(self, points: ArrayLike | None = None) -> NumberOrArray:
        """Return the intensity of the points that stay."""
        value = _filling_at(self._progress, self.dim) / self._core_volume
        return constant_intensity(value, points, self.dim)

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """Return g, which is 0 up to the radius and taken as 1 beyond four radii."""
        r = as_distances(r)
        volumes, last = (r / self.radius) ** self.dim, self._excess_k.x[-1]
        slopes = np.where(volumes < last, self._excess_k(volumes.clip(1, last), 1), 0)
        return np.where(r > self.radius, 1 + slopes, 0.0)

    def count_bound(self, window: Window) -> float:
        """Return the mean number of arrivals that a simulation draws."""
        return self.rate * window.bounding_box.padded(_MARGIN * self.radius).volume

    def sample_points(self, window: Window, rng: np.random.Generator) -> FloatArray:
        """Let the points arrive, also in a margin."""
        box = window.bounding_box.padded(_MARGIN * self.radius)
        kept = np.empty((0, self.dim))
        for size in self._batches(box.volume, rng):
            kept = settled(kept, box.sample(size, rng), self.radius)
        return kept

    @property
    def _is_packing(self) -> bool:
        return True

    def _sample_scaled(
        self, box: Box, scale: LocalScale, rng: np.random.Generator
    ) -> FloatArray:
        box = box.padded(_SCALED_MARGIN * self.radius * scale.widest)
        volume, kept = box.volume * scale.crowding.bound, np.empty((0, self.dim))
        for size in self._batches(volume, rng):
            arrivals, scales = scale.arrivals(size, box, rng)
            kept = settled(kept, arrivals, self.radius * scales)
        return kept

    def _batches(self, volume: float, rng: np.random.Generator) -> Iterator[int]:
        """Split the arrivals into ever larger lots, since ever fewer find room."""
        waiting = int(rng.poisson(self.rate * volume))
        size = int(2 * volume / self._core_volume)
        while waiting:
            size = min(size, waiting, _MOST_AT_ONCE)
            yield size
            waiting, size = waiting - size, 3 * size

    def with_intensity(self, intensity: float, fixed: Collection[str] = ()) -> Self:
        """Solve for the rate, or refuse a packing beyond saturation."""
        if "rate" in fixed:
            return super().with_intensity(intensity, fixed)
        dim = self.dim
        filling = self._filling(intensity, 2**dim * SATURATION[dim], "a Gibbs model")
        progress = optimize.brentq(
            lambda x: _filling_at(x, dim) - filling, 0, 1, xtol=1e-300
        )
        arrivals = np.expm1(-dim * np.log1p(-progress))
        return self.with_params(rate=arrivals / self._core_volume)

    @classmethod
    def start(cls, guess: Guess) -> Self:
        """Return a model whose radius a fit then replaces."""
        return cls(guess.intensity, guess.scale, dim=guess.dim)

    def _ready_for(self, window: Window, max_points: float) -> Self:
        model = self.in_dimension(check_window(window).dim)
        arrivals, kept = model.count_bound(window), model.expected_count(window)
        if kept <= max_points < arrivals and model.rate > 10 * model.intensity():
            limit = 2**model.dim * SATURATION[model.dim] / model._core_volume
            raise ValueError(
                f"The intensity {model.intensity():.6g} is so near the packing limit, "
                f"{limit:.6g}, that {arrivals:.3g} points must arrive for {kept:.3g} "
                f"to stay, and at most {max_points:.3g} are drawn. Lower the intensity "
                "or the radius a little, or raise " + Message(named("max_points"), ".")
            )
        return super()._ready_for(window, max_points)

    @property
    def _progress(self) -> float:
        return float(_progress_after(self.rate * self._core_volume, self.dim))

    @cached_property
    def _excess_k(self) -> interpolate.CubicSpline:
        """K less the ball's volume, against that volume, both in units of V."""
        _, volumes, excess = _tables(self.dim)
        values = excess(min(self._progress, excess.x[-1]))
        return interpolate.CubicSpline(volumes, values, bc_type=("not-a-knot", (1, 0)))


def settled(
    kept: FloatArray, arrivals: FloatArray, radius: float | FloatArray
) -> FloatArray:
    """Add those of the arrivals, taken in their order, that find room.

    Each may need a `radius` of its own. One that has room and is the first within the
    widest radius stays, whatever the others do.
    """
    newest, radii = kept, np.broadcast_to(radius, len(arrivals))
    while (has_room := nearest_distances(newest, arrivals, 1) > radii).any():
        arrivals, radii = arrivals[has_room], radii[has_room]
        first = oldest_around(arrivals, -np.arange(float(len(radii))), radii.max())
        newest, arrivals, radii = arrivals[first], arrivals[~first], radii[~first]
        kept = np.vstack([kept, newest])
    return kept


def _progress_after(arrivals: ArrayLike, dim: int) -> FloatArray:
    """Return 1 − (1 + τ)^(−1/d), in which saturation is approached linearly."""
    return -np.expm1(-np.log1p(arrivals) / dim)


def _filling_at(progress: float, dim: int) -> float:
    """Return ρV."""
    return float(progress * _tables(dim)[0](progress))


@cache
def _tables(
    dim: int,
) -> tuple[interpolate.CubicSpline, FloatArray, interpolate.PchipInterpolator]:
    """Return ρV over the progress, and volumes with the excess of K at each."""
    table = json.loads(TABLE.read_text())
    rows, volumes = table[str(dim)], np.array(table["distances"]) ** dim
    progress = _progress_after(table["arrivals"], dim)
    # The first arrivals all stay, and have g = 1 beyond the radius.
    ratios = [dim, *(rows["filling"] / progress), 2**dim * SATURATION[dim]]
    excess = [np.full(len(volumes), -1.0), *rows["excess"]]
    return (
        interpolate.CubicSpline([0, *progress, 1], ratios),
        volumes,
        interpolate.PchipInterpolator([0, *progress], excess),
    )
