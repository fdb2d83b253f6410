"""Which model explains the pattern, whether it fits, and whether it is stationary."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pointstat as ps
from pointstat.cli import output
from pointstat.cli.findings import (
    LEVEL,
    Finding,
    Picture,
    at_distances,
    length,
    number,
    ranges_of,
    simulations_for,
)
from pointstat.cli.randomness import affordable_reach, quick_j
from pointstat.common.errors import collected_warnings, warn
from pointstat.geometry.locations import spread_locations

_MOST_POINTS = 12_000
_CANDIDATES = ("Thomas", "MaternCluster", "CauchyCluster", "LogGaussianCox")
_CELLS_A_SIDE = {1: 8, 2: 3, 3: 2}
_UNEVEN_RATIO = 2.0
_REFITS_TO_RANK = 10


def candidate_fits(pattern: ps.PointPattern, trend: dict[str, Any]) -> list[ps.Fit]:
    """Fit each candidate; with a trend, Poisson comes last."""
    pattern = _affordable_part(pattern)
    # A Gaussian field in three dimensions is too slow to simulate hundreds of times.
    names = [
        *_CANDIDATES[: 3 if pattern.dim == 3 else None],
        *["Poisson"] * bool(trend),
    ]
    options: dict[str, Any] = {"r_max": affordable_reach(pattern)} | trend
    with collected_warnings():
        return [ps.fit(getattr(ps, name), pattern, **options) for name in names]


def _affordable_part(pattern: ps.PointPattern) -> ps.PointPattern:
    """Crop a large pattern to a box about the point nearest its middle."""
    if len(pattern) <= _MOST_POINTS:
        return pattern
    offsets = (
        pattern.points - np.median(pattern.points, axis=0)
    ) / pattern.window.sides
    middle = pattern.points[np.abs(offsets).max(axis=1).argmin()]
    spans = (np.abs(pattern.points - middle) / pattern.window.sides).max(axis=1)
    half = np.partition(spans, _MOST_POINTS)[_MOST_POINTS] * pattern.window.sides
    part = pattern.crop(ps.Box(*zip(middle - half, middle + half, strict=True)))
    warn(
        f"To save time, models were fitted to the {len(part):,} points in the middle "
        "of the window. 'pointstat fit' uses them all."
    )
    return part


def best_model(fits: list[ps.Fit], rng: np.random.Generator) -> tuple[Finding, Any]:
    """Report the best of the fits that converged, with intervals."""
    trusted = {output.model_name(fit): fit for fit in fits if fit.converged}
    if not trusted:
        verdict = f"No cluster model can be trusted. {fits[0].problems[0]}"
        return Finding("model", "Which model?", verdict), None
    with collected_warnings():
        ranking = ps.compare(trusted, n_sim=_REFITS_TO_RANK, rng=rng)
    best, table = ranking["fit"].iloc[0], _candidates_table(ranking, fits)
    intervals = best.conf_int(n_sim=simulations_for(len(best.pattern), 199), rng=rng)
    estimates = output.estimates_table(best, intervals)
    results = output.describe_fit(best, intervals) | {"candidates": table}
    explanation = (
        f"Each candidate was fitted by {best.title}, and ranked by how well it then "
        "predicts the pairs. Close scores mean that the data do not choose between "
        "them. The 95% intervals come from refitting simulations of the best."
    )
    pictures = [Picture(best.plot, "The data beside the fitted model.")]
    if best.trend is not None:
        draw = partial(best.predict().plot, label="intensity")
        pictures.append(Picture(draw, "The fitted trend."))
    verdict, tables = (
        _estimates_in_words(best, estimates) + _close_rivals(ranking),
        [table, estimates.reset_index()],
    )
    finding = Finding(
        "model", "Which model?", verdict, results, explanation, pictures, tables
    )
    return finding, best


def _candidates_table(ranking: pd.DataFrame, fits: list[ps.Fit]) -> pd.DataFrame:
    scores = ranking[["difference", "penalty_error"]]
    rows = scores.set_axis(["score (0 is best)", "its error"], axis=1)
    failed = {output.model_name(fit): fit.problems[0] for fit in fits if fit.problems}
    if failed:
        rows = pd.concat([rows, pd.Series(failed, name="not ranked, since").to_frame()])
    return rows.rename_axis("model").reset_index()


def _close_rivals(ranking: pd.DataFrame) -> str:
    errors = np.hypot(ranking["penalty_error"], ranking["penalty_error"].iloc[0])
    close = list(ranking.index[ranking["difference"] < 2 * errors])[1:]
    return f" About as good: {', '.join(close)}." if close else ""


def _estimates_in_words(fit: ps.Fit, estimates: pd.DataFrame) -> str:
    def listed(names: Any) -> str:
        return ", ".join(
            f"{name} {number(row.estimate)} ({number(row.lower)} to "
            f"{number(row.upper)})"
            for name, row in estimates.loc[list(names)].iterrows()
        )

    verdict = (
        f"The best model, with 95% intervals, is {output.model_name(fit)}: "
        f"{listed(fit.params.index)}."
    )
    if fit.trend is not None and len(fit.coef) > 1:
        verdict += f" The slopes of the log intensity are {listed(fit.coef.index[1:])}."
    return verdict


def goodness_of_fit(
    fit: ps.Fit, whole: ps.PointPattern, rng: np.random.Generator
) -> Finding:
    """Test the fit by J, which it did not use."""
    pattern = whole.with_marks(None).crop(fit.pattern.window)
    n_sim = simulations_for(len(pattern), 199)
    test = ps.envelope(
        pattern, quick_j(pattern), fit, n_sim=n_sim, alpha=LEVEL, rng=rng
    )
    basis = (
        f"Judged by J, which the fit did not use (p = {test.p_value:.2g}), the model"
    )
    outside = ranges_of(test.r, test.above | test.below)
    fits = (test.p_value or 1) > LEVEL
    verdict = f"{basis} fits; this test is lenient."
    if not fits:
        where = (
            f": it is wrong {at_distances(outside, pattern.unit)}" if outside else ""
        )
        verdict = f"{basis} does not fit{where}."
    explanation = (
        "J depends on more than the pairs that the model was fitted to. Since the "
        "model has seen these data, the test is conservative: a rejection is firm, but "
        "a pass proves little."
    )
    picture = Picture(test.plot, f"J among {n_sim} simulations of the fitted model.")
    results = {"fits": fits} | output.describe_test(test)
    return Finding("fit", "Does it fit?", verdict, results, explanation, [picture])


def evenness(
    pattern: ps.PointPattern, fit: Any, rng: np.random.Generator
) -> Finding | None:
    """Warn if large parts of the window differ more than a stationary model explains.

    A cluster model can mimic any trend with clusters as wide as the window, so it
    counts as an explanation only if its correlation has died out within a part.
    """
    window, bare = pattern.window, pattern.with_marks(None)
    shares = _cell_counts(spread_locations(window, 20_000), window)
    used = shares >= 0.25 * shares.max()
    densities = (_cell_counts(pattern.points, window) / np.maximum(shares, 1))[used]
    if densities.max() <= _UNEVEN_RATIO * densities.min():
        return None
    reach = window.sides.min() / 4
    is_local = fit is not None and fit.base.pair_correlation([reach])[0] < 1.1
    model = fit.base if is_local else None
    spread = partial(_spread_of_cells, shares, used)
    test = ps.envelope(bare, spread, model, n_sim=99, alpha=0.02, rng=rng)
    if not test.above.any():
        return None
    relative = densities / densities.mean()
    ratio = f"{relative.min():.2g} to {relative.max():.2g}"
    verdict = (
        f"Warning: the intensity is too uneven for a stationary model ({ratio} times "
        "its mean, in large parts of the window), and a trend looks like clustering. "
        "Add "
        '--covariate NAME=FILE, or --trend "x + y".'
    )
    bandwidth = window.volume ** (1 / window.dim) / 8
    draw = partial(ps.kernel_intensity(bare, bandwidth).plot, label="intensity")
    picture = Picture(
        draw, f"The intensity, smoothed over {length(bandwidth, pattern.unit)}."
    )
    explanation = (
        "The counts in large parts of the window were compared with simulations."
    )
    results = {"p_value": test.p_value}
    return Finding(
        "uneven", "Is the intensity even?", verdict, results, explanation, [picture]
    )


def _cell_counts(points: np.ndarray, window: ps.Window) -> np.ndarray:
    cells = _CELLS_A_SIDE[window.dim]
    return np.histogramdd(points, cells, window.bounds.tolist())[0].ravel()


def _spread_of_cells(
    shares: np.ndarray, used: np.ndarray, pattern: ps.PointPattern
) -> ps.Summary:
    """Return Pearson's statistic over the number of points."""
    counts, expected = _cell_counts(pattern.points, pattern.window)[used], shares[used]
    found, expected = counts / max(counts.sum(), 1), expected / expected.sum()
    value = ((found - expected) ** 2 / expected).sum(keepdims=True)
    return ps.Summary(np.zeros(1), value, np.zeros(1), "spread")
