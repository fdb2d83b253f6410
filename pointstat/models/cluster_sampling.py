"""Exact simulation of clusters in a box, with no guard margin.

Centres within a margin of the box are drawn directly. Each point that a more
distant centre puts in the box proposes its whole cluster, which is kept with
probability 1/(its points in the box). The margin changes the cost, never the law.
"""

import numpy as np

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import check_memory
from pointstat.fields.basis import Basis
from pointstat.fields.kernel import Kernel
from pointstat.geometry.box import Box

_TAILS = np.array([1, 0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-4, 1e-5])
_BYTES_A_COORDINATE = 32


def sample_cluster_points(
    basis: Basis, kernel: Kernel, box: Box, rng: np.random.Generator
) -> FloatArray:
    """Draw all offspring in the box, and some outside it."""
    jump_mean = basis.cumulant(1) - basis.drift
    if jump_mean * kernel.mass <= 0:
        return np.empty((0, box.dim))
    tail, surround = _cheapest_margin(basis, kernel, box, jump_mean)
    _, sizes = basis.sample_clusters(surround.volume, kernel.mass, rng)
    near = kernel._steps(int(sizes.sum()), rng)
    near += surround.sample(len(sizes), rng).repeat(sizes, axis=0)
    proposals = rng.poisson(kernel.mass * jump_mean * box.volume * tail)
    if proposals == 0:
        return near
    points = box.sample(proposals, rng)
    centres = points - kernel.sample_tail(proposals, tail, rng)
    distant = ~surround._contains(centres)
    far = _kept_clusters(basis, kernel, box, points[distant], centres[distant], rng)
    return np.concatenate([near, far])


def _cheapest_margin(
    basis: Basis, kernel: Kernel, box: Box, jump_mean: float
) -> tuple[float, Box]:
    """Return the share of steps longer than the margin, and the box with it."""
    margins = kernel.tail_radius(_TAILS)
    siblings = kernel.mass * basis.cumulant(2) / jump_mean
    costs = (box.sides + 2 * margins[:, None]).prod(axis=1)
    costs += box.volume * _TAILS * (4 + siblings)
    best = int(costs.argmin())
    steps = kernel.mass * jump_mean * costs[best]
    check_memory(
        _BYTES_A_COORDINATE * box.dim * steps,
        f"Drawing the {steps:.2g} offspring of clusters that reach the window",
        "Use smaller clusters or a smaller window.",
    )
    return float(_TAILS[best]), box.padded(margins[best])


def _kept_clusters(
    basis: Basis,
    kernel: Kernel,
    box: Box,
    points: FloatArray,
    centres: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    counts = rng.poisson(kernel.mass * basis.sample_size_biased(len(points), rng))
    family = np.arange(len(points)).repeat(counts)
    siblings = centres[family] + kernel._steps(len(family), rng)
    inside = box._contains(siblings)
    sizes = 1 + np.bincount(family[inside], minlength=len(points))
    kept = rng.random(len(points)) * sizes < 1
    return np.concatenate([points[kept], siblings[inside & kept[family]]])
