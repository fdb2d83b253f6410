"""Measure the bias of z when the intensity, and g, are estimated from the pattern.

Run as ``python benchmarks/z_bias.py [replicates]``. Each entry is the mean of the
estimate over the true z, less 1, with its standard error, in per cent.
"""

import sys

import numpy as np

import pointstat as ps

DISTANCES = np.array([0.02, 0.04, 0.08, 0.16])
MODELS = {
    "Poisson(300)": ps.Poisson(300),
    "Thomas(60, 5, 0.03)": ps.Thomas(60, 5, 0.03),
}
SIDES = (0.6, 1, 3)


def study(model: ps.Model, side: float, replicates: int) -> dict[str, np.ndarray]:
    """Return the estimates over the truth, one row a pattern, for each method."""
    ways = {
        "nothing": {"pair_correlation": model, "intensity": model.intensity()},
        "intensity": {"pair_correlation": model},
        "intensity and g": {},
    }
    window, rng = ps.Box((0, side), (0, side)), np.random.default_rng(1)
    patterns = [model.simulate(window, rng) for _ in range(replicates)]
    return {
        name: np.array(
            [ps.z_function(one, DISTANCES, **given).values for one in patterns]
        )
        / model.z_function(DISTANCES)
        for name, given in ways.items()
    }


def main(replicates: int = 1000) -> None:
    """Print a Markdown table. Larger windows get fewer replicates."""
    columns = ["model", "points", "estimated", *(f"t = {t}" for t in DISTANCES)]
    print("|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")
    for label, model in MODELS.items():
        for side in SIDES:
            for name, ratios in study(model, side, int(replicates / side**2)).items():
                bias = 100 * (ratios.mean(axis=0) - 1)
                error = 100 * ratios.std(axis=0, ddof=1) / np.sqrt(len(ratios))
                cells = [
                    f"{b:+.1f} ± {e:.1f}" for b, e in zip(bias, error, strict=True)
                ]
                points = f"{model.intensity() * side**2:.0f}"
                print("|", " | ".join([label, points, name, *cells]), "|")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
