"""The quadrat test, by the counts in tiles."""

from functools import partial

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.checks import check_count
from pointstat.common.errors import counted, warn
from pointstat.common.messages import (
    Keyword,
    Message,
)
from pointstat.common.random import Seed, as_generator
from pointstat.common.replicates import run_replicates
from pointstat.geometry.grids.quadrats import divide, quadrat_shape
from pointstat.geometry.grids.tiles import GridTiles, Tiles
from pointstat.inference.covariates.null import NullModel
from pointstat.inference.fitting.result import Fit
from pointstat.inference.significance.classical import (
    RandomnessTest,
    check_request,
    sided_p_value,
    tails,
)
from pointstat.inference.significance.quadrats import (
    TileShares,
    TilesLike,
    as_tiles,
    count_in,
    is_grid_shape,
)
from pointstat.models.base.model import Model
from pointstat.patterns.pattern import PointPattern

_POINTS_PER_QUADRAT = 10
_MOST_DEFAULT_QUADRATS = 25
_SIMULATIONS = 199
_SLIVER = 0.25
_COUNTS_PER_DRAW = 1_000_000


def quadrat_test(
    pattern: PointPattern,
    quadrats: TilesLike | None = None,
    *,
    model: Fit | Model | None = None,
    alternative: str = "two-sided",
    join_slivers: bool = True,
    n_sim: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> RandomnessTest:
    r"""Test whether the counts in quadrats vary as those of a model do.

    .. math:: X^2 = \sum_j \frac{(n_j - e_j)^2}{e_j}, \qquad
        e_j = n \int_{Q_j} \lambda \Big/ \int_W \lambda

    Each quadrat is cut to the window. Clustering or a trend makes X² large, and
    regularity makes it small. A point on a line belongs to the lower quadrat.

    Parameters
    ----------
    pattern : PointPattern
        The data.
    quadrats : int, one int an axis, Tiles or polygons, optional
        The number along the longest side, or along each. By default they are nearly
        square, and about 25 in all, or fewer so that each expects 10 points. Or any
        tiles that `quadrat_counts` takes, if they were chosen without the points.
    model : Fit or model, optional
        The null hypothesis: by default independent uniform points. A fitted trend
        costs its degrees of freedom. A model that is not Poisson is simulated, 199
        times by default, and a trend is fitted again to each simulation.
    alternative : {"two-sided", "clustered", "regular"}
        Which departure to look for.
    join_slivers : bool
        Join each piece of a grid that is under a quarter of the largest to another.
    n_sim : int, optional
        Take the p-value from this many simulations, which is right for any counts.
        By default it is from the χ² distribution, with a warning if a quadrat
        expects under 1 point, or a fifth of them under 5.
    rng : int or numpy.random.Generator, optional
        The seed of the simulations.
    n_jobs : int, optional
        The number of workers that simulate a model.

    Returns
    -------
    RandomnessTest
        With `statistic`, `p_value`, and the `observed` and `expected` counts.

    References
    ----------
    Greig-Smith, P. (1952). The use of random and contiguous quadrats in the study of
    the structure of plant communities. Annals of Botany 16, 293-316.

    Baddeley, A., Rubak, E. and Turner, R. (2015). Spatial Point Patterns: Methodology
    and Applications with R. Chapman and Hall/CRC.

    Examples
    --------
    >>> import pointstat as ps
    >>> ps.quadrat_test(ps.datasets.load("swedishpines"), (3, 2))
    Quadrat test: X² = 2.268 (on the regular side), p = 0.378 (two-sided)
    6 quadrats, χ² with 5 degrees of freedom
    """
    from scipy.special import chdtr, chdtrc

    check_request(pattern, alternative)
    null = NullModel(model)
    tiles, n_joined = _tiles(pattern, quadrats, join_slivers)
    used, shares = tiles.volumes > 0, TileShares(tiles, null, len(pattern))
    if (count := int(used.sum())) < 2:
        raise ValueError(f"quadrats={quadrats!r} gives only one quadrat. Use more.")
    observed = count_in(tiles, pattern, warns=True)
    if observed.sum() < 2:
        raise ValueError("The tiles hold under 2 points: there are too few to test.")
    expected = observed.sum() * shares.of(pattern)
    statistic = float(_pearson(observed, expected))
    df = count - (model.trend.df if isinstance(model, Fit) and model.trend else 1)
    if n_sim is None and null.is_poisson:
        _check_approximation(expected[used], df)
        regular, clustered = chdtr(df, statistic), chdtrc(df, statistic)
        method = f"χ² with {df:g} degree{'s' * (df != 1)} of freedom"
    else:
        n_sim = _SIMULATIONS if n_sim is None else check_count("n_sim", n_sim)
        if null.is_poisson and null.is_uniform:
            simulated = _simulated_pearson(expected[used], n_sim, rng)
        else:
            work = partial(_model_pearson, shares, pattern)
            simulated = np.array(
                run_replicates(work, n_sim, rng, n_jobs, "simulations")
            )
        regular, clustered = tails(statistic, simulated)
        method = counted(n_sim, "simulation")
    joined = f" ({counted(n_joined, 'sliver')} joined)" if n_joined else ""
    return RandomnessTest(
        "Quadrat test" + f" of {null}" * (model is not None),
        "X²",
        statistic,
        sided_p_value(clustered, regular, alternative),
        alternative,
        "clustered" if clustered < regular else "regular",
        f"{count:,} quadrats{joined}, {method}",
        observed,
        expected,
        df,
    )


def _tiles(
    pattern: PointPattern, quadrats: TilesLike | None, join_slivers: bool
) -> tuple[Tiles, int]:
    """Return the tiles, and the number of a grid's slivers that were joined."""
    if quadrats is not None and not is_grid_shape(quadrats):
        return as_tiles(quadrats, pattern), 0
    wanted = np.clip(len(pattern) / _POINTS_PER_QUADRAT, 2, _MOST_DEFAULT_QUADRATS)
    shape = quadrat_shape("quadrats", quadrats, pattern.window, wanted)  # type: ignore[arg-type]
    grid = divide(pattern.window, shape, _SLIVER if join_slivers else 0.0)
    return GridTiles(grid), grid.n_joined


def _pearson(counts: IntArray, expected: FloatArray) -> FloatArray:
    """Return X². A tile that expects nothing adds 0 if it is empty, and else ∞."""
    nothing = np.where(counts > 0, np.inf, 0.0)
    terms = np.divide((counts - expected) ** 2, expected, nothing, where=expected > 0)
    return terms.sum(axis=-1)


def _model_pearson(
    shares: TileShares, pattern: PointPattern, rng: np.random.Generator
) -> float:
    drawn = shares.null.simulate(pattern, rng)
    counts = count_in(shares.tiles, drawn)
    return float(_pearson(counts, counts.sum() * shares.of(drawn)))


def _simulated_pearson(expected: FloatArray, n_sim: int, rng: Seed) -> FloatArray:
    generator, total = as_generator(rng), expected.sum()
    step = max(_COUNTS_PER_DRAW // len(expected), 1)
    draws = (
        generator.multinomial(round(total), expected / total, min(step, n_sim - done))
        for done in range(0, n_sim, step)
    )
    return np.concatenate([_pearson(counts, expected) for counts in draws])


def _check_approximation(expected: FloatArray, df: float) -> None:
    if df < 1:
        raise ValueError(
            f"The trend has {len(expected) - df:.3g} degrees of freedom, which leaves "
            f"none of the {len(expected)} quadrats' to test it. Use more quadrats."
        )
    few = expected < 5 - 1e-9
    if expected.min() < 1 - 1e-9 or few.mean() > 0.2:
        warn(
            Message(
                f"{few.sum()} of the {len(expected)} quadrats expect under 5 points, "
                f"and one expects {expected.min():.2g}, so the χ² approximation is "
                "poor. Use ",
                Keyword("n_sim", 9999),
                ", or fewer quadrats.",
            )
        )
