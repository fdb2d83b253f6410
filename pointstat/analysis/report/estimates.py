"""A model's parameters as a table for readers, in the units that the words use."""

import numpy as np
import pandas as pd

import pointstat as ps
from pointstat.analysis.report.findings import captioned, plain_unit
from pointstat.analysis.report.records import estimates_table
from pointstat.common.parameters import Parameter
from pointstat.patterns.pattern import AXES

_HEADINGS = {
    "standard_error": "standard error",
    "lower": "lower 95%",
    "upper": "upper 95%",
}
_POWERS = ("", "²", "³")
_VOLUMES = ("length", "area", "volume")


def estimates_with_units(fit: ps.Fit, intervals: pd.DataFrame | None) -> pd.DataFrame:
    """Give lengths and densities in metres, if the pattern is in units of '9 m'.

    The trend's coefficients stay those of the pattern's own coordinates, and say so.
    """
    table = estimates_table(fit, intervals)
    if getattr(fit.trend, "splines", ()):
        # It means nothing without the spline's coefficients, which are not shown.
        table = table.drop(index="Intercept", errors="ignore")
    if "lower" in table and "standard_error" in table:
        table.loc[table["lower"].notna(), "standard_error"] = np.nan
    table = table.dropna(axis=1, how="all").copy()
    given, dim = fit.pattern.unit, fit.pattern.dim
    factor, unit = plain_unit(given)
    per = f"per {_volume(unit, dim)}"
    conversions = {
        "length": (factor, 0.0, unit),
        "density": (factor**-dim, 0.0, per),
        "log density": (1.0, -dim * np.log(factor), f"log of number {per}"),
    }
    units = {
        name: f"trend, per {given or 'unit'}" if name in AXES else "trend"
        for name in table.index.difference(fit.params.index)
    }
    for name, parameter in fit.base._parameters.items():
        times, plus, units[name] = conversions.get(
            _kind(fit.base, parameter), (1.0, 0.0, "")
        )
        table.loc[name] = table.loc[name] * times + plus
    labels = {name: f"{name} [{text}]" for name, text in units.items() if text}
    caption = "The model's parameters"
    if len(table) > len(fit.params):
        caption += f". The trend is the log of the number per {_volume(given, dim)}"
    return captioned(
        table.rename(labels).reset_index().rename(columns=_HEADINGS), caption
    )


def _volume(unit: str | None, dim: int) -> str:
    if not unit:
        return f"unit {_VOLUMES[dim - 1]}"
    return (f"({unit})" if " " in unit and dim > 1 else unit) + _POWERS[dim - 1]


def _kind(model: ps.Model, parameter: Parameter) -> str:
    """Name what it measures. Two plain numbers depend on the unit all the same."""
    declared, name = parameter.declared, parameter.path[-1]
    if declared.unit == "number" and declared.sets_intensity and name == "mean":
        return "log density"
    if isinstance(model, ps.Determinantal) and name == "variance":
        return "density"
    return declared.unit
