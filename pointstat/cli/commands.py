"""What each command does."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pointstat as ps
from pointstat.analysis.report import records
from pointstat.analysis.report.findings import Finding
from pointstat.cli import sources
from pointstat.cli.cohort import compare_groups
from pointstat.cli.maps import write_map
from pointstat.cli.neighbours import print_neighbours
from pointstat.cli.wording import flag_wording, tell
from pointstat.common.errors import collected_warnings
from pointstat.io.parsing.text import write_atomically
from pointstat.io.saving import table_as_csv

_REARRANGEMENTS = {name.lower(): name for name in ("RandomLabelling", "RandomShift")}
_PROGRESS = {
    "pattern": "testing for randomness",
    "randomness": "fitting and testing models",
    "fit": "tested the model",
    "marks": "tested the marks",
    "space_time": "tested the times",
}


def analyse(arguments: Namespace) -> None:
    """Tell of each step as it ends, write the report, and print what was found."""
    folder, wording = Path(arguments.out), flag_wording(arguments)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Name a folder with --out.")

    def show(finding: Finding) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        if arguments.format == "text" and finding.key in _PROGRESS:
            tell(_PROGRESS[finding.key])

    with collected_warnings() as notes:
        pattern = sources.load_pattern(arguments, with_times=True)
        covariates = sources.load_covariates(arguments, pattern.window)
        found = ps.analyse(
            pattern,
            by=arguments.by,
            trend=arguments.trend,
            covariates=covariates,
            rng=arguments.seed,
            on_finding=show,
        )
        title, all_notes = (
            Path(arguments.source).name,
            dict.fromkeys([*notes, *found.notes]),
        )
        found = replace(found, title=title, notes=tuple(all_notes))._reworded(wording)
        write_atomically(folder / "report.html", found.to_html())
    results = records.as_json(found.to_dict())
    write_atomically(folder / "results.json", results)
    for note in found.notes:
        tell(f"note: {note}")
    if arguments.format == "json":
        print(results, end="")
    else:
        print(found, end="\n\n")
        print(f"The report is {folder / 'report.html'}, with results.json beside it.")


def summary(arguments: Namespace) -> None:
    """Print a summary function."""
    estimator = sources.summary_function(arguments.function, arguments)
    pattern = sources.suited_to([arguments.function], sources.load_pattern(arguments))
    estimate = estimator(pattern)
    _print_table(estimate.to_frame(), arguments.format)


def fit(arguments: Namespace) -> None:
    """Print a fit, and save it on request."""
    model = sources.find_model(arguments.model)
    start = model.base if isinstance(model, ps.Fit) else model
    fitted = sources.fit_model(start, sources.load_pattern(arguments), arguments)
    intervals = fitted.conf_int(rng=arguments.seed) if arguments.intervals else None
    if arguments.save:
        ps.save(fitted, arguments.save)
    if arguments.format == "json":
        print(records.as_json(records.describe_fit(fitted, intervals)), end="")
    elif arguments.format == "csv":
        _print_table(records.estimates_table(fitted, intervals).reset_index(), "csv")
    else:
        print(fitted.summary(), *([] if intervals is None else [intervals]), sep="\n")


def test(arguments: Namespace) -> None:
    """Print a global envelope test."""
    pattern = sources.load_pattern(arguments)
    has_times = isinstance(pattern, ps.SpaceTimePattern)
    symbols = arguments.function or ["space-time-K" if has_times else "L"]
    summaries = [sources.summary_function(symbol, arguments) for symbol in symbols]
    pattern = sources.suited_to(symbols, pattern)
    result = ps.envelope(
        pattern,
        summaries,
        _null_model(pattern, arguments),
        n_sim=arguments.n_sim,
        alpha=arguments.alpha,
        kind=arguments.kind,
        rng=arguments.seed,
        two_stage=arguments.two_stage,
    )
    if arguments.format == "json":
        print(records.as_json(records.describe_test(result)), end="")
    elif arguments.format == "csv":
        _print_table(result.to_frame().assign(p_value=result.p_value), "csv")
    else:
        print(result)


def _null_model(pattern: object, arguments: Namespace) -> Any:
    name = arguments.model or ("Poisson" if arguments.trend else None)
    if name and name.lower() in _REARRANGEMENTS:
        model = _rearrangement(_REARRANGEMENTS[name.lower()], arguments)
    else:
        model = name and sources.find_model(name)
    if isinstance(model, type):
        return sources.fit_model(model, pattern, arguments)
    if arguments.trend or arguments.method or arguments.covariate or arguments.r_min:
        raise ValueError(
            "--trend, --covariate, --method and --r-min need a model that is to be "
            "fitted."
        )
    return model


def _rearrangement(name: str, arguments: Namespace) -> Any:
    sees_marks = arguments.between or "mark-correlation" in (arguments.function or ())
    if name == "RandomLabelling" and not sees_marks:
        raise ValueError(
            "RandomLabelling moves only the marks, which this function ignores. Name "
            "two types with --between, or pass --function mark-correlation."
        )
    return getattr(ps, name)(by=arguments.by)


def simulate(arguments: Namespace) -> None:
    """Print a simulated pattern."""
    model = sources.find_model(arguments.model)
    window = sources.planar_window(arguments)
    period, options = arguments.period, {"max_points": arguments.max_points}
    if isinstance(model, ps.Fit):
        window = window or model.pattern.window
        if isinstance(model.pattern, ps.SpaceTimePattern):
            period = period or _period_as_given(model.pattern)
            options["time_unit"] = model.pattern.time_unit
        model = model.model
    if window is None:
        raise ValueError("Say where to simulate with --window, as in 0,1,0,1.")
    model = _with_values(model, sources.as_numbers(arguments.values), window.dim)
    if isinstance(model, ps.Model) != (period is None):
        raise ValueError(
            "A space-time model needs --period, and other models take none."
        )
    where = (window,) if period is None else (window, period)
    pattern = model.simulate(*where, rng=arguments.seed, **options)
    _print_table(pattern.to_frame(), arguments.format)


def _period_as_given(events: ps.SpaceTimePattern) -> tuple[Any, ...]:
    if events.origin is None:
        return events.period
    return tuple(
        end.isoformat() for end in events._clock.dates(np.array(events.period))
    )


def _with_values(model: Any, values: dict[str, float], dim: int) -> Any:
    from pointstat.models.base.process import Guess

    if isinstance(model, type):
        model = model.start(Guess(1.0, 1.0, 1.0, dim))  # type: ignore[attr-defined]
        given = (*values, *model._redundant)
        if missing := [name for name in model.params if name not in given]:
            raise ValueError(f"Give {', '.join(missing)}, each as NAME=VALUE.")
    return model.with_params(**values)


def datasets(arguments: Namespace) -> None:
    """Print the catalogue, or one pattern."""
    if arguments.name is None:
        _print_table(ps.datasets.catalogue().reset_index(), arguments.format)
    else:
        _print_table(ps.datasets.load(arguments.name).to_frame(), arguments.format)


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    command.__name__: command
    for command in (analyse, summary, fit, test, simulate, datasets)
}
COMMANDS |= {"cohort": compare_groups}
COMMANDS |= {"map": write_map, "neighbours": print_neighbours}


def _print_table(table: pd.DataFrame, form: str) -> None:
    """Print a table as CSV, or as a JSON object of columns."""
    print(table_as_csv(table) if form == "csv" else records.as_json(table), end="")
