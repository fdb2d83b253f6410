"""A fitted trend as a function of one covariate, with partial residuals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import check_number, check_probability
from pointstat.geometry.windows.sample_locations import even_offsets
from pointstat.inference.covariates.curve import (
    CURVE_SIZE,
    CovariateCurve,
    CurveWords,
    chosen_bandwidth,
    smoothed_ratio,
)
from pointstat.inference.trend import design
from pointstat.inference.trend.design import Columns
from pointstat.inference.trend.formulas import names_in
from pointstat.inference.trend.regression import Trend

if TYPE_CHECKING:
    from pointstat.inference.fitting.result import Fit

_SAMPLE = 512


def effect(
    fit: Fit,
    name: str,
    at: Mapping[str, object] | None,
    alpha: float,
    bandwidth: float | None,
) -> CovariateCurve:
    """Return the curve of `Fit.effect`."""
    trend, held = _checked_trend(fit, name, at or {}), dict(at or {})
    grids = [trend.on_grid(pattern.window)[0] for pattern in fit.patterns]
    sites = np.vstack([grid.sites for grid in grids])
    volumes = np.concatenate([grid.volumes for grid in grids])
    columns = design.columns_at(trend.formula, trend.covariates, sites)
    points = np.vstack([pattern.points for pattern in fit.patterns])
    at_points = design.columns_at(trend.formula, trend.covariates, points)[name]
    masses = volumes * fit._intensity_map(sites)
    if (categories := _categories(trend, name)) is not None:
        z, width = np.array(categories, columns[name].dtype), None
        ratio = np.array(
            [(at_points == one).sum() / masses[columns[name] == one].sum() for one in z]
        )
    else:
        levels, places = np.unique(columns[name], return_inverse=True)
        z = np.linspace(levels[0], levels[-1], CURVE_SIZE)
        width = chosen_bandwidth(bandwidth, at_points, levels)
        ratio = smoothed_ratio(
            z, at_points, levels, np.bincount(places, masses).astype(float), width
        )[0]
    for other, value in held.items():
        columns[other] = _held_column(columns[other], other, value)
    rows = _mean_rows(trend, columns, volumes, name, z)
    logs, rows = rows @ (*trend.coefficients, 1.0), rows[:, :-1]
    if np.isnan(logs).all():
        raise ValueError(f"The trend has no value at {held}.")
    size = len(trend.names)
    covariance = fit._method.coefficient_covariances(fit)[1][:size, :size]
    errors = np.sqrt(np.maximum(np.sum(rows @ covariance * rows, axis=1), 0))
    margin = -special.ndtri(check_probability("alpha", alpha) / 2) * errors
    words = CurveWords(
        "fitted",
        f"{100 * (1 - alpha):g}% band",
        "partial residuals",
        "intensity" if fit.base.offers("intensity") else "activity",
        fit.patterns[0].unit,
        -trend.dim,
    )
    with np.errstate(over="ignore"):
        values, lower, upper = np.exp([logs, logs - margin, logs + margin])
    shown = z if categories is None else np.array(categories, object)
    return CovariateCurve(
        shown, values, lower, upper, values * ratio, name, words, width
    )


def _checked_trend(fit: Fit, name: str, at: Mapping[str, object]) -> Trend:
    known = [] if fit.trend is None else names_in(fit.trend.formula)
    if unknown := [one for one in (name, *at) if one not in known]:
        raise ValueError(
            f"{unknown[0]!r} is not among the trend's covariates, {known}. To see "
            "whether it belongs there, use ps.intensity_by_covariate(pattern, "
            "covariate, fit)."
        )
    if not fit._method.trend_is_rate:
        raise ValueError(
            "This trend acts inside the exponential, so its curve is not that of the "
            "intensity. Use fit.predict() for the intensity, or ps.intensity_by_"
            "covariate(pattern, covariate, fit) for what it leaves unexplained."
        )
    if name in at:
        raise ValueError(f"at holds the other covariates, and cannot hold {name!r}.")
    assert fit.trend is not None
    return fit.trend


def _categories(trend: Trend, name: str) -> tuple[object, ...] | None:
    """Return the covariate's categories, if it is used as such."""
    labels = (
        factor.label
        for factor in design.factors_in(trend.formula)
        if getattr(factor.tree, "id", None) == name and factor.label in trend.levels
    )
    return next((trend.levels[label] for label in labels), None)


def _held_column(column: np.ndarray, name: str, value: object) -> np.ndarray:
    if column.dtype.kind == "f":
        value = check_number(f"at[{name!r}]", value)
    return np.full(len(column), value, column.dtype)


def _mean_rows(
    trend: Trend, columns: Columns, volumes: FloatArray, name: str, z: np.ndarray
) -> FloatArray:
    """Average the columns and the offset over the window, with `name` at each z."""

    def rows_of(table: Columns) -> FloatArray:
        found = design.make_design(
            trend.formula, trend.levels, table, len(table[name]), trend.splines
        )
        return np.column_stack([found.matrix, found.offset])

    def exact_mean(value: object) -> FloatArray:
        table = columns | {name: np.full(len(volumes), value, z.dtype)}
        return np.average(rows_of(table), axis=0, weights=volumes)

    if len(z) < CURVE_SIZE:
        return np.array([exact_mean(value) for value in z])
    # Use a sample of the sites, and correct it by its errors at both ends. That is
    # exact for every column but an interaction that is not linear in z.
    shares = even_offsets(_SAMPLE, 1)[:, 0]
    chosen = np.searchsorted(np.cumsum(volumes), shares * volumes.sum())
    sample = {key: np.tile(column[chosen], len(z)) for key, column in columns.items()}
    rough = rows_of(sample | {name: np.repeat(z, _SAMPLE)})
    rough = rough.reshape(len(z), _SAMPLE, -1).mean(axis=1)
    first, last = exact_mean(z[0]) - rough[0], exact_mean(z[-1]) - rough[-1]
    return rough + np.linspace(first, last, len(z))
