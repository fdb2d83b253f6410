"""The validation study: do the estimates, intervals and tests do as they claim?

    python benchmarks/validation.py [TABLE ...] [--replicates N] [--only TEXT]

It prints the tables of docs/validation.md. Each row has its own seeds, so it is the
same whichever others are run. Cheap rows take a multiple of N replicates, and dear
ones a share. After ± comes the Monte Carlo standard error.
"""

import argparse
import sys
import time
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import posterior_coverage
import validation_cases as cases
from scipy import stats

import pointstat as ps


class Study(NamedTuple):
    """How many replicates to run, and of which rows."""

    replicates: int
    only: str

    def row(
        self,
        labels: list[str],
        effort: float,
        trial: Callable[[np.random.Generator], Any],
        cells: Callable[[np.ndarray], list[str]],
    ) -> None:
        """Run and print one row. Rows with the same first label share patterns."""
        if self.only not in " ".join(labels):
            return
        count, began = max(2, round(effort * self.replicates)), time.process_time()
        seeds = np.random.SeedSequence(zlib.crc32(labels[0].encode())).spawn(count)
        results = np.array([trial(np.random.default_rng(seed)) for seed in seeds])
        print_cells([*labels, str(count), *cells(results.astype(float))])
        print(f"{time.process_time() - began:.0f} s", file=sys.stderr)


def print_cells(cells: list[str]) -> None:
    """Print one line of a table."""
    print("| " + " | ".join(cells) + " |", flush=True)


def print_header(*names: str) -> None:
    """Print the head of a table."""
    print_cells(list(names))
    print("|---" * len(names) + "|")


def shares(outcomes: np.ndarray) -> list[str]:
    """Write how often each column is true, in per cent."""
    means = outcomes.reshape(len(outcomes), -1).mean(axis=0)
    errors = np.sqrt(means * (1 - means) / len(outcomes))
    pairs = zip(100 * means, 100 * errors, strict=True)
    return [f"{mean:.1f} ± {error:.1f}" for mean, error in pairs]


def bias_and_rmse(results: np.ndarray) -> list[str]:
    """Write the share that converged, and the errors of those fits in per cent."""
    cells = [f"{100 * results[:, 0].mean():.0f}"]
    for errors in 100 * results[results[:, 0] == 1, 1:].T:
        rmse = np.sqrt(np.mean(errors**2))
        cells.append(f"{errors.mean():+.0f} ± {stats.sem(errors):.0f}")
        cells.append(f"{rmse:.0f} ± {stats.sem(errors**2) / (2 * rmse):.0f}")
    return cells


def accuracy(study: Study) -> None:
    """Print the bias and the root mean squared error of the log estimates."""
    errors = ("strength: bias", "RMSE", "scale: bias", "RMSE")
    print_header("model", "method", "patterns", "converged", *errors)
    for name, method, effort in cases.ACCURACY:
        trial = partial(cases.estimation_errors, cases.FAMILIES[name], method)
        study.row([name, method], effort, trial, bias_and_rmse)


def scales(study: Study) -> None:
    """Print how often two scales are trusted, and their errors in all fits."""

    def cells(rows: np.ndarray) -> list[str]:
        every = np.column_stack([np.ones(len(rows)), rows[:, 1:3]])
        worst = np.abs(rows[rows[:, 0] == 1, 1:3]).max(initial=0)
        errors = bias_and_rmse(every)[1:]
        return [*errors, *shares(rows[:, [0, 3]]), f"{np.exp(worst):.1f}"]

    errors = ("short: bias", "RMSE", "long: bias", "RMSE")
    ends = ("both trusted", "converged after advice", "worst trusted factor")
    print_header("model", "side", "patterns", *errors, *ends)
    for name, truth in cases.TWO_SCALES.items():
        for side, effort in (2, 0.1), (5, 0.05):
            trial = partial(cases.scale_errors, truth, side)
            study.row([name, str(side)], effort, trial, cells)


def intervals(study: Study) -> None:
    """Print how often the bootstrap's 95% intervals hold the truth."""
    print_header("model", "method", "patterns", "strength", "scale")
    for name, method, effort in cases.INTERVALS:
        trial = partial(cases.covered, cases.FAMILIES[name], method)
        study.row([name, method], effort, trial, shares)


def trends(study: Study) -> None:
    """Print how often the 95% intervals of a slope hold the truth."""
    print_header("model", "patterns", "`coef_se`", "`coef_se_poisson`")
    for name in cases.TRENDS:
        study.row([name], 2, partial(cases.slope_covered, cases.FAMILIES[name]), shares)


def tests(study: Study) -> None:
    """Print how often each test rejects at 5%."""
    print_header("data", "test", "hypothesis", "patterns", "rejected")
    for name, test, holds, effort in cases.REJECTIONS:
        trial = partial(cases.rejects, cases.MODELS[name], cases.TESTS[test])
        study.row([name, test, str(holds).lower()], effort, trial, shares)


def choices(study: Study) -> None:
    """Print how often a fit finds clusters, and `compare` the true family."""
    print_header("data", "question", "patterns", "yes")
    for name, question, effort in cases.CHOICES:
        trial = partial(cases.QUESTIONS[question], cases.MODELS[name])
        study.row([name, question], effort, trial, shares)


def posterior(study: Study) -> None:
    """Print how often the posterior's intervals hold the field."""
    posterior_coverage.print_table(max(2, study.replicates // 5), study.only)


def main() -> None:
    """Print the chosen tables."""
    every = (accuracy, scales, intervals, trends, tests, choices, posterior)
    tables = {table.__name__: table for table in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}")
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--only", default="", help="text that a row's labels hold")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"there is no table {unknown.pop()!r}")
    warnings.simplefilter("ignore", ps.PointstatWarning)
    for name in arguments.tables or tables:
        print(f"\n## {name.capitalize()}\n")
        tables[name](Study(arguments.replicates, arguments.only))


if __name__ == "__main__":
    main()
