"""Trends that act on clusters or jumps, stretched models, and the test of isotropy.

    python benchmarks/studies/structured_fits.py [TABLE ...] [--replicates N]

It prints those tables of docs/validation.md. After ± comes the Monte Carlo standard
error, and errors of estimates are in per cent.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator

import pointstat as ps

sys.path.insert(0, str(Path(__file__).parents[1]))
from validation import Study, bias_and_rmse, print_header, shares

BOX = ps.Box((0, 2), (0, 1))
BENT = ps.Polygon(
    [(0, 0), (3, 0), (3, 0.5), (0.6, 0.6), (0.5, 1.6), (0, 1.6)],
    holes=[[(1, 0.2), (1.4, 0.2), (1.2, 0.4)]],
)
THOMAS = ps.Thomas(50, 5, 0.02)
FIELD = ps.LogGaussianCox(5, ps.covariances.Exponential(1, 0.05))
DISC = ps.kernels.Uniform(0.04).with_height(1)
PATCHES = ps.LogLevyCox(ps.bases.Poisson(400, 0.35), DISC).with_intensity(800)
KINDS = ("parents", "cluster_size", "scaling")
SLOPE, LOG_SLOPE, R_MAX = 0.8, 0.4, 0.12


def wave(points: np.ndarray) -> np.ndarray:
    """Return a covariate with two periods across the box."""
    return np.sin(2 * np.pi * points[:, 0])


def varying(kind: str, model: ps.Model = THOMAS, slope: float = SLOPE) -> ps.Model:
    """Return a model whose level follows exp(slope × wave), over its mean."""
    power = -0.5 if kind == "scaling" else 1
    return ps.Inhomogeneous(
        model, lambda u: (np.exp(slope * wave(u)) / np.i0(slope)) ** power, kind
    )


def fit_kind(model: ps.Model, kind: str, rng: Generator) -> ps.Fit:
    """Simulate a model, and fit a trend of some kind."""
    options = {"r_max": R_MAX, "trend": "wave", "covariates": {"wave": wave}}
    return ps.fit(ps.Thomas, model.simulate(BOX, rng), "palm", kind=kind, **options)


def fit_stretch(model: ps.Model, rng: Generator) -> ps.Fit:
    """Simulate a stretched model, and fit it from no stretch."""
    return ps.fit(model.model.stretched(1, 0), model.simulate(BOX, rng), r_max=R_MAX)


def kinds(study: Study) -> None:
    """Print the errors of each kind of trend, fitted as itself and as a thinning."""

    def trial(model: ps.Model, kind: str, rng: Generator) -> list[float]:
        fit = fit_kind(model, kind, rng)
        logs = [np.log(fit.params[name] / THOMAS.params[name]) for name in names]
        miss = fit.coef["wave"] - SLOPE
        covered = abs(miss) < 1.96 * fit.coef_se["wave"]
        return [fit.converged, *logs, miss / SLOPE, covered]

    names = ("parent_intensity", "scale")
    errors = ("parents: bias", "RMSE", "scale: bias", "RMSE", "slope: bias", "RMSE")
    print_header("data", "fitted as", "patterns", "converged", *errors, "slope covered")
    for kind in KINDS:
        for fitted in (kind, "thinning"):
            study.row(
                [kind, fitted],
                1,
                partial(trial, varying(kind), fitted),
                lambda rows: bias_and_rmse(rows[:, :-1]) + shares(rows[:, -1]),
            )


def jumps(study: Study) -> None:
    """Print the errors of each kind of trend in log shot noise."""
    start = PATCHES.with_params(rate=200, radius=0.06)
    options = {"r_max": R_MAX, "trend": "wave", "covariates": {"wave": wave}}

    def trial(model: ps.Model, rng: Generator) -> list[float]:
        pattern = model.simulate(BOX, rng)
        fit = ps.fit(
            start, pattern, fixed="jump", kind=model.kind, resolution=64, **options
        )
        logs = [np.log(fit.params[n] / PATCHES.params[n]) for n in ("rate", "radius")]
        miss = fit.coef["wave"] - LOG_SLOPE
        covered = abs(miss) < 1.96 * fit.coef_se["wave"]
        return [fit.converged, *logs, miss / LOG_SLOPE, covered]

    errors = ("rate: bias", "RMSE", "radius: bias", "RMSE", "slope: bias", "RMSE")
    print_header("kind", "patterns", "converged", *errors, "slope covered")
    for kind in KINDS:
        study.row(
            [kind],
            0.1,
            partial(trial, varying(kind, PATCHES, LOG_SLOPE)),
            lambda rows: bias_and_rmse(rows[:, :-1]) + shares(rows[:, -1]),
        )


def stretches(study: Study) -> None:
    """Print the errors of the ratio, of the angle in degrees, and of the scale."""

    def trial(model: ps.Model, rng: Generator) -> list[float]:
        fit = fit_stretch(model, rng)
        ratio, scale = (fit.params[n] / model.params[n] for n in ("ratio", "scale"))
        turn = (np.degrees(fit.params["angle"] - model.angle) + 90) % 180 - 90
        return [fit.converged, np.log(ratio), turn / 100, np.log(scale)]

    errors = ("ratio: bias", "RMSE", "angle, °: bias", "RMSE", "scale: bias", "RMSE")
    print_header("data", "patterns", "converged", *errors)
    for name, model, ratio in (
        ("Thomas", THOMAS, 1.5),
        ("Thomas", THOMAS, 3),
        ("log Gaussian", FIELD, 3),
    ):
        work = partial(trial, model.stretched(ratio, 0.5))
        study.row([f"{name}, ratio {ratio}"], 1, work, bias_and_rmse)


def intervals(study: Study) -> None:
    """Print how often 95% intervals from 19 refits hold the truth."""

    def trial(
        fitter: Callable[[Generator], ps.Fit], truth: dict[str, float], rng: Generator
    ) -> list[float]:
        table = fitter(rng).conf_int(n_sim=19, rng=rng, n_jobs=1)
        return [table["lower"][n] <= x <= table["upper"][n] for n, x in truth.items()]

    print_header("data", "parameters", "patterns", "first", "second")
    parents = partial(fit_kind, varying("parents"), "parents")
    stretched = partial(fit_stretch, THOMAS.stretched(3, 0.5))
    for name, fitter, truth in (
        ("parents", parents, {"parent_intensity": 50, "scale": 0.02}),
        ("Thomas, ratio 3", stretched, {"ratio": 3, "angle": 0.5}),
    ):
        work = partial(trial, fitter, truth)
        study.row([name, ", ".join(truth)], 0.15, work, shares)


def isotropy(study: Study) -> None:
    """Print how often `isotropy_test` rejects at 5%, with its default range."""

    def trial(model: ps.Model, window: ps.Window, rng: Generator) -> bool:
        test = ps.isotropy_test(model.simulate(window, rng), n_sim=199, rng=rng)
        return test.p_value <= 0.05

    slope = ps.Poisson(lambda u: 60 * np.exp(1.5 * u[:, 0]))
    print_header("data", "isotropic", "patterns", "rejected")
    for name, model, window, effort in (
        ("Poisson, 60 points", ps.Poisson(30), BOX, 5),
        ("Poisson, bent window", ps.Poisson(250), BENT, 5),
        ("Poisson, 20 times as dense at one end", slope, BOX, 5),
        ("Thomas", THOMAS, BOX, 5),
        ("Thomas, bent window", THOMAS, BENT, 5),
        ("Thomas, 20 clusters of scale 0.08", ps.Thomas(10, 25, 0.08), BOX, 5),
        ("log Gaussian", FIELD, BOX, 5),
        ("Thomas, ratio 1.25", THOMAS.stretched(1.25, 0.5), BOX, 1),
        ("Thomas, ratio 1.5", THOMAS.stretched(1.5, 0.5), BOX, 1),
        ("log Gaussian, ratio 3", FIELD.stretched(3, 0.5), BOX, 1),
    ):
        labels = [name, "no" if "ratio" in name else "yes"]
        study.row(labels, effort, partial(trial, model, window), shares)


def main() -> None:
    """Print the chosen tables."""
    every = (isotropy, kinds, jumps, stretches, intervals)
    tables = {one.__name__: one for one in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}")
    parser.add_argument("--replicates", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ps.PointstatWarning)
    for name in arguments.tables or tables:
        print(f"\n## {name.capitalize()}\n")
        tables[name](Study(arguments.replicates, ""))


if __name__ == "__main__":
    main()
