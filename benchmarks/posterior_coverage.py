"""How often the posterior's intervals hold the field that made the pattern.

Run ``python benchmarks/posterior_coverage.py [--replicates N]``. Each replicate draws
a field and a pattern, and finds the share of the pixels in the window whose true value
at the centre lies in its 50% and its 90% interval. The parameters are known.
"""

import argparse
import time
import warnings

import numpy as np
from scipy import stats

import pointstat as ps
from pointstat import bases, covariances, kernels

BOX = ps.Box((0, 1.5), (0, 1))
DISC = ps.Ball((0, 0), 0.7)
LEVELS = (0.5, 0.9)
RESOLUTION = 36


def slope(points: np.ndarray) -> np.ndarray:
    """Return a trend that rises along the first axis."""
    return np.exp(points[:, 0])


SMOOTH = ps.LogGaussianCox(4.2, covariances.Gaussian(1, 0.2))
THOMAS = ps.Thomas(20, 6, 0.07)
CASES = {
    "log Gaussian, exponential": (
        ps.LogGaussianCox(4.2, covariances.Exponential(1, 0.2), resolution=108),
        BOX,
    ),
    "log Gaussian, smooth, trend, disc": (ps.Inhomogeneous(SMOOTH, slope), DISC),
    "Thomas": (THOMAS, BOX),
    "Thomas, trend, disc": (ps.Inhomogeneous(THOMAS, slope), DISC),
    "Cauchy clusters": (ps.CauchyCluster(10, 10, 0.06), BOX),
    "Poisson-gamma": (ps.LevyCox(bases.Gamma(20, 0.2), kernels.Gaussian(0.07)), BOX),
    "gamma mixed Poisson": (ps.MixedPoisson(stats.gamma(4, scale=25)), BOX),
}

# Some chains are slow, and one random level is one trial a replicate, not one a pixel.
EFFORT = {
    "Thomas, trend, disc": 0.4,
    "Cauchy clusters": 0.3,
    "Poisson-gamma": 0.3,
    "gamma mixed Poisson": 20,
}


def replicate(model: ps.CoxModel, window: ps.Window, seed: int) -> list[float]:
    """Return the share covered at each level, and whether the chains converged."""
    rng = np.random.default_rng(seed)
    truth = model.realise(window, rng, resolution=RESOLUTION)
    with warnings.catch_warnings(action="ignore", category=ps.PointstatWarning):
        result = ps.posterior(
            model,
            truth.pattern,
            resolution=RESOLUTION,
            n_samples=500,
            n_chains=2,
            rng=rng,
        )
    places = truth.field.centres()
    places = places[window.contains(places)]
    # Far from every centre the truth is all but 0, below the field's floor.
    field, slack = truth.field(places), 1e-6 * model.intensity(places)
    shares = [
        np.mean((lower(places) - slack <= field) & (field <= upper(places)))
        for lower, upper in map(result.interval, LEVELS)
    ]
    return [*shares, result.converged]


def print_table(count: int, only: str = "") -> None:
    """Print the coverage, with standard errors, of cases whose names hold `only`."""
    print("| model | replicates | 50% | 90% | converged | CPU seconds each |")
    print("|---|---|---|---|---|---|")
    for name, (model, window) in CASES.items():
        if only not in name:
            continue
        runs = max(2, round(EFFORT.get(name, 1) * count))
        began = time.process_time()
        rows = 100 * np.array([replicate(model, window, seed) for seed in range(runs)])
        means, errors = rows.mean(axis=0), stats.sem(rows)
        cells = " | ".join(f"{means[at]:.1f} ± {errors[at]:.1f}" for at in (0, 1))
        seconds = (time.process_time() - began) / runs
        print(
            f"| {name} | {runs} | {cells} | {means[2]:.0f}% | {seconds:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=40)
    print_table(parser.parse_args().replicates)
