"""From the words of a command line to patterns, covariates and models."""

import inspect
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import pointstat as ps
from pointstat.cli.arguments import FUNCTIONS, MODELS

_READING = (
    *("columns", "unit", "crs", "project", "drop_invalid", "time", "period"),
    *("time_unit", "date_format", "encoding", "decimal", "layer"),
)
_ESTIMATING = ("r_max", "correction", "between", "by")


def is_bundled(source: str) -> bool:
    """Say whether a source names a bundled pattern. A file of that name comes first."""
    return not Path(source).is_file() and source in ps.datasets.catalogue().index


def load_pattern(arguments: Namespace) -> Any:
    """Read the source as the flags say."""
    source = arguments.source
    options = {name: getattr(arguments, name) for name in _READING}
    if is_bundled(source):
        return _load_bundled(source, arguments.window, options)
    if not Path(source).expanduser().exists():
        raise FileNotFoundError(
            f"There is no file or bundled pattern {source}. 'pointstat datasets' lists "
            "the bundled ones."
        )
    return ps.read(source, arguments.window, **options)


def _load_bundled(name: str, window: str | None, options: dict[str, Any]) -> Any:
    timed = options.pop("time") is not None
    if given := [flag for flag, value in options.items() if value]:
        raise ValueError(f"{given[0]}= is for reading a file, and {name} is bundled.")
    pattern = ps.datasets.load(name, times=True) if timed else ps.datasets.load(name)
    return pattern if window is None else pattern.crop(ps.read_window(window))


def load_covariates(arguments: Namespace, window: ps.Window) -> dict[str, ps.Raster]:
    """Return a bundled pattern's covariates and those that the flags name."""
    found = (
        ps.datasets.covariates(arguments.source) if is_bundled(arguments.source) else {}
    )
    for name, path in arguments.covariate:
        found[name] = ps.read_raster(path)
        systems = {found[name].box.crs, window.crs} - {None}
        if len(systems) > 1:
            raise ValueError(
                f"{path} is in {found[name].box.crs}, but the points are in "
                f"{window.crs}. Pass project='{found[name].box.crs}'."
            )
    return found


def summary_function(symbol: str, arguments: Namespace) -> Any:
    """Return the estimator with the flags' options bound."""
    function = getattr(ps, FUNCTIONS[symbol])
    options = {name: getattr(arguments, name) for name in _ESTIMATING}
    options = {name: value for name, value in options.items() if value is not None}
    accepted = inspect.signature(function).parameters
    if unknown := [name for name in options if name not in accepted]:
        raise ValueError(f"The function {symbol} takes no {unknown[0]}=.")
    return partial(function, **options)


def find_model(name: str) -> Any:
    """Return the model class of this name, or the model or fit in this file."""
    if Path(name).is_file():
        return ps.load(name)
    known = {model.lower(): model for model in MODELS}
    if name.lower() not in known:
        raise ValueError(f"{name} is no saved file, and none of {', '.join(MODELS)}.")
    return getattr(ps, known[name.lower()])


def as_numbers(assignments: list[tuple[str, str]]) -> dict[str, float]:
    """Turn NAME=VALUE pairs into parameters."""
    numbers = {}
    for name, value in assignments:
        try:
            numbers[name] = float(value)
        except ValueError:
            raise ValueError(f"{name} must be a number, not {value!r}.") from None
    return numbers


def fit_model(model: Any, pattern: Any, arguments: Namespace) -> ps.Fit:
    """Fit a class or an instance as the flags say."""
    if arguments.covariate and not arguments.trend:
        raise ValueError("Say how the covariates enter the model with trend=.")
    options: dict[str, Any] = {"method": arguments.method} if arguments.method else {}
    if arguments.trend:
        covariates = load_covariates(arguments, pattern.window)
        options |= {"trend": arguments.trend, "covariates": covariates}
    if arguments.command == "fit":
        options |= {"r_max": arguments.r_max, "fixed": as_numbers(arguments.fixed)}
    return ps.fit(model, pattern, **options)
