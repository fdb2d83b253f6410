"""The Clark–Evans test, by the mean distance to the nearest neighbour."""

import math
from functools import partial

import numpy as np

from pointstat.common.checks import check_choice, check_count
from pointstat.common.errors import counted, warn
from pointstat.common.messages import (
    Keyword,
    Message,
)
from pointstat.common.random import Seed
from pointstat.common.replicates import run_replicates
from pointstat.geometry.windows.window import Window
from pointstat.inference.significance.classical import (
    RandomnessTest,
    check_request,
    sided_p_value,
    tails,
)
from pointstat.neighbours.nearest import nearest_distances
from pointstat.numerics.spheres import ball_radius
from pointstat.patterns.pattern import PointPattern

_CORRECTIONS = ("simulation", "donnelly", "none")
_SPACINGS_ACROSS = 2


def clark_evans_test(
    pattern: PointPattern,
    *,
    correction: str = "simulation",
    alternative: str = "two-sided",
    n_sim: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> RandomnessTest:
    r"""Test whether nearest neighbours are as far apart as uniform points' are.

    .. math:: R = \bar d \,/\, E \bar d

    :math:`\bar d` is the mean distance to the nearest neighbour. R is below 1 for
    clustered patterns and above 1 for regular ones (Clark and Evans 1954).

    Parameters
    ----------
    pattern : PointPattern
        The data.
    correction : {"simulation", "donnelly", "none"}
        How the edge enters the expected distance. Simulation: its mean, and the
        p-value, come from as many uniform points in the same window, of any shape or
        dimension; the error in R is that of one pattern over the root of `n_sim`.
        Donnelly (1978): formulas for a rectangle and a normal approximation, which
        is quick for large patterns. None: :math:`1/(2\sqrt\rho)` in the plane and a
        normal approximation; R is then too large, and regularity found too often.
    alternative : {"two-sided", "clustered", "regular"}
        Which departure to look for.
    n_sim : int
        The number of simulations.
    rng : int or numpy.random.Generator, optional
        The seed. It fixes the result for any `n_jobs`.
    n_jobs : int, optional
        The number of workers.

    Returns
    -------
    RandomnessTest
        With `statistic`, `p_value`, and the `observed` and `expected` distance.

    References
    ----------
    Clark, P. J. and Evans, F. C. (1954). Distance to nearest neighbor as a measure of
    spatial relationships in populations. Ecology 35, 445-453.

    Donnelly, K. P. (1978). Simulations to determine the variance and edge effect of
    total nearest neighbour distance. In I. Hodder (ed.), Simulation Studies in
    Archaeology, 91-95. Cambridge University Press.

    Examples
    --------
    >>> import pointstat as ps
    >>> test = ps.clark_evans_test(ps.datasets.load("redwood"), rng=1)
    >>> round(test.statistic, 1), test.p_value
    (0.6, 0.002)
    """
    from scipy.special import ndtr

    check_request(pattern, alternative)
    check_choice("correction", correction, _CORRECTIONS)
    n_sim = check_count("n_sim", n_sim)
    window, count = pattern.window, len(pattern)
    observed = float(nearest_distances(pattern.points, None, n_jobs).mean())
    if correction == "simulation":
        work = partial(_uniform_distance, window, count)
        simulated = np.array(run_replicates(work, n_sim, rng, n_jobs, "simulations"))
        expected = float(simulated.mean())
        clustered, regular = tails(observed, simulated)
        method = f"edge correction and p-value by {counted(n_sim, 'simulation')}"
    else:
        moments = _donnelly if correction == "donnelly" else _without_edges
        expected, spread = moments(window, count)
        clustered, regular = ndtr(np.array([1, -1]) * (observed - expected) / spread)
        method = "Donnelly's" if correction == "donnelly" else "no"
        method += " edge correction, normal approximation"
    return RandomnessTest(
        "Clark–Evans test",
        "R",
        observed / expected,
        sided_p_value(clustered, regular, alternative),
        alternative,
        "clustered" if observed < expected else "regular",
        method,
        observed,
        expected,
    )


def _uniform_distance(window: Window, count: int, rng: np.random.Generator) -> float:
    return float(nearest_distances(window.sample(count, rng)).mean())


def _without_edges(window: Window, count: int) -> tuple[float, float]:
    """Return the mean of a Poisson process's distance, and the error of a mean."""
    scale = float(ball_radius(window.volume / count, window.dim))
    first, second = (math.gamma(1 + order / window.dim) for order in (1, 2))
    return scale * first, scale * math.sqrt((second - first**2) / count)


def _donnelly(window: Window, count: int) -> tuple[float, float]:
    if window.dim != 2 or not window.as_box():
        raise ValueError(
            Message(
                f"Donnelly's correction is for rectangles, not {window!r}. Use ",
                Keyword("correction", "simulation"),
                ".",
            )
        )
    area, perimeter = window.volume, 2 * float(window.sides.sum())
    if window.sides.min() < _SPACINGS_ACROSS * math.sqrt(area / count):
        warn(
            Message(
                f"The window is under {_SPACINGS_ACROSS} spacings of the points "
                "across, where Donnelly's formulas are poor. Use ",
                Keyword("correction", "simulation"),
                ".",
            )
        )
    edge = (0.0514 + 0.0412 / math.sqrt(count)) * perimeter / count
    variance = 0.0703 * area / count**2 + 0.037 * perimeter * math.sqrt(area / count**5)
    return 0.5 * math.sqrt(area / count) + edge, math.sqrt(variance)
