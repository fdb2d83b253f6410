"""The whole of `analyse`, on patterns whose truth is known.

    python benchmarks/studies/analyse.py STUDY REPLICATES [CASE ...]

The studies are random, candidates and others.
"""

import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

import numpy as np

import pointstat as ps
from pointstat.analysis.report.findings import Finding

WINDOW = ps.Box((0, 2), (0, 1))
Maker = Callable[[np.random.Generator], ps.PointPattern]


def simulating(model: ps.Model) -> Maker:
    """Return what draws the model in the window."""
    return lambda rng: model.simulate(WINDOW, rng)


def within(points: np.ndarray) -> ps.PointPattern:
    """Keep the points in the window."""
    return ps.PointPattern(points[WINDOW.contains(points)], WINDOW)


def lines(rng: np.random.Generator) -> ps.PointPattern:
    """Scatter points along a dozen random lines."""
    through, angles = WINDOW.sample(12, rng), rng.uniform(0, np.pi, 12)
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    points = through[:, None] + rng.uniform(-2.3, 2.3, (12, 75, 1)) * ways[:, None]
    return within(rng.normal(points.reshape(-1, 2), 0.004))


def lattice(rng: np.random.Generator) -> ps.PointPattern:
    """Jitter a square lattice by a fifth of its spacing."""
    sites = (np.indices((26, 14)).reshape(2, -1).T - rng.random(2) - 0.5) * 0.09
    return within(rng.normal(sites, 0.018))


def stripes(rng: np.random.Generator) -> ps.PointPattern:
    """Keep random points in four to eight bands, at a random angle."""
    points, angle = WINDOW.sample(500, rng), rng.uniform(0, np.pi)
    across = points @ [np.cos(angle), np.sin(angle)] * rng.uniform(3, 6) + rng.random()
    return within(points[across % 1 < 0.5])


def slope(u: np.ndarray) -> np.ndarray:
    """Rise sevenfold from west to east, with the mean 1."""
    return np.exp(u[:, 0]) / 3.19


def hill(u: np.ndarray) -> np.ndarray:
    """Peak in the middle."""
    return 40 + 400 * np.exp(-((u - [1, 0.5]) ** 2).sum(axis=1) / 0.18)


THOMAS = ps.Thomas(20, 6, 0.03)
GAUSSIAN = ps.kernels.Gaussian(0.025)
SHIFT = ps.kernels.Gaussian(0.004)
PACKED = ps.SequentialInhibition(2000, 0.055).displace(SHIFT)
RANDOM = {
    "even": ps.Poisson(120),
    "on a slope": ps.Inhomogeneous(ps.Poisson(120), slope),
    "on a hill": ps.Poisson(hill),
}
CLUSTERED = {
    "Thomas": THOMAS,
    "Thomas on a slope": ps.Inhomogeneous(THOMAS, slope),
    "gamma Lévy": ps.LevyCox(ps.bases.Gamma(25, 0.2), GAUSSIAN),
    "log Gaussian": ps.LogGaussianCox(4.1, ps.covariances.Exponential(1.5, 0.06)),
    "Hawkes": ps.Hawkes(50, 0.6, GAUSSIAN),
    "Thomas with a hard core": ps.Thomas(20, 9, 0.035).inhibit(0.015),
    "Thomas with a soft core": ps.Thomas(10, 25, 0.05).inhibit(0.02).displace(SHIFT),
}
REGULAR = {
    "Strauss": ps.Strauss(250, 0.25, 0.06),
    "Strauss on a hill": ps.Strauss(lambda u: 2 * hill(u), 0.25, 0.03),
    "scaled packing": ps.Inhomogeneous(PACKED, lambda u: slope(u) ** -0.5, "scaling"),
    "hard core": ps.HardCore(200, 0.045),
    "determinantal": ps.Determinantal(ps.covariances.Gaussian(110, 0.05)),
}
STUDIES: dict[str, dict[str, tuple[Maker, set[str]]]] = {
    "random": {name: (simulating(m), {"random"}) for name, m in RANDOM.items()},
    "candidates": {
        **{n: (simulating(m), {"clustered", "mixed"}) for n, m in CLUSTERED.items()},
        **{n: (simulating(m), {"regular"}) for n, m in REGULAR.items()},
    },
    "others": {make.__name__: (make, set()) for make in (lines, lattice, stripes)},
}


def outcome(pattern: ps.PointPattern, last: str, seed: int) -> dict[str, dict]:
    """Return the results of the steps up to the one called `last`."""
    results = {}

    def keep(finding: Finding) -> None:
        results[finding.key] = finding.results
        if finding.key == last:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        ps.analyse(pattern, rng=seed, on_finding=keep)
    return results


def main(study: str, replicates: int, names: list[str]) -> None:
    """Print the share of each case's patterns that ended well."""
    print("| truth | patterns | right kind | adequate | both |\n" + "|---" * 5 + "|")
    for name in names or STUDIES[study]:
        (make, kinds), counts = STUDIES[study][name], Counter[str]()
        for seed in range(replicates):
            pattern = make(np.random.default_rng([seed, 1]))
            found = outcome(pattern, "randomness" if study == "random" else "fit", seed)
            is_right = found["randomness"]["arrangement"] in kinds
            fits = found.get("fit", {}).get("fits", False)
            counts.update(right=is_right, fits=fits, both=is_right and fits)
        shares = [
            f"{counts[key] / replicates:.0%}" for key in ("right", "fits", "both")
        ]
        print(f"| {name} | {replicates} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3:])
