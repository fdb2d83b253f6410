"""Which model explains the pattern."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pointstat as ps
from pointstat.cli import output
from pointstat.cli.findings import Finding, Picture, number
from pointstat.cli.randomness import affordable_correction, affordable_reach
from pointstat.common.errors import collected_warnings, warn

_MOST_POINTS = 12_000
_CANDIDATES = ("Thomas", "MaternCluster", "CauchyCluster", "LogGaussianCox")
_REFITS_TO_RANK, _REFITS_FOR_INTERVALS = 10, 99


def candidate_fits(pattern: ps.PointPattern, trend: dict[str, Any]) -> list[ps.Fit]:
    """Fit each candidate; with a trend, Poisson comes last."""
    pattern = _affordable_part(pattern)
    # A Gaussian field in three dimensions is too slow to simulate hundreds of times.
    names = [
        *_CANDIDATES[: 3 if pattern.dim == 3 else None],
        *["Poisson"] * bool(trend),
    ]
    options: dict[str, Any] = {"r_max": affordable_reach(pattern)} | trend
    options |= affordable_correction(pattern)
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
    intervals = best.conf_int(n_sim=_REFITS_FOR_INTERVALS, rng=rng)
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
    scores = ranking[["difference", "difference_error"]]
    rows = scores.set_axis(["score (0 is best)", "its error"], axis=1)
    failed = {output.model_name(fit): fit.problems[0] for fit in fits if fit.problems}
    if failed:
        rows = pd.concat([rows, pd.Series(failed, name="not ranked, since").to_frame()])
    return rows.rename_axis("model").reset_index()


def _close_rivals(ranking: pd.DataFrame) -> str:
    """Name those within the noise, or within the cost of one more parameter."""
    best = ranking.iloc[0]
    cost = best["penalty"] / len(best["fit"].params)
    margins = np.maximum(2 * ranking["difference_error"], cost).iloc[1:]
    close = list(margins.index[ranking["difference"].iloc[1:] < margins])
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
