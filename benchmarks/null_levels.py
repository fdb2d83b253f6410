"""How often the tests for trends and types reject a true null hypothesis at 5%.

Run ``python benchmarks/null_levels.py [number of patterns]``.
"""

import sys
from functools import partial

import numpy as np

import pointstat as ps

WINDOW = ps.Box((0, 2), (0, 1))
R = np.linspace(0.01, 0.25, 25)


def uneven(rng: np.random.Generator) -> ps.PointPattern:
    """Draw about 200 independent points, four times as dense on the right."""
    points = WINDOW.sample(rng.poisson(320), rng)
    kept = rng.random(len(points)) < 0.25 + 0.375 * points[:, 0]
    return ps.PointPattern(points[kept], WINDOW)


def trend_test(rng: np.random.Generator, *, again: bool) -> ps.Envelope:
    """Test for clustering beyond a kernel estimate of the trend."""
    pattern = uneven(rng)
    estimate = ps.kernel_intensity(pattern, resolution=48)
    intensity = estimate if again else ps.Raster(estimate.values, estimate.box)
    summary = partial(ps.l_function, intensity=intensity)
    return ps.envelope(pattern, summary, ps.Poisson(estimate), R, 19, rng=rng)


def type_test(rng: np.random.Generator, scale: float, null: object) -> ps.Envelope:
    """Test two independent clustered types."""
    parts = [ps.Thomas(10, 5, scale).simulate(WINDOW, rng).points for _ in "ab"]
    types = np.repeat(["a", "b"], [len(part) for part in parts])
    pattern = ps.PointPattern(np.concatenate(parts), WINDOW, types)
    summary = partial(ps.l_function, between=("a", "b"))
    return ps.envelope(pattern, summary, null, R, 19, rng=rng)


TESTS = {
    "trend, estimated again": partial(trend_test, again=True),
    "trend, estimate held fixed": partial(trend_test, again=False),
    "shifts, clusters of 0.02": partial(type_test, scale=0.02, null=ps.RandomShift()),
    "shifts, clusters of 0.1": partial(type_test, scale=0.1, null=ps.RandomShift()),
}

if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    for name, test in TESTS.items():
        generator = np.random.default_rng(0)
        share = np.mean([test(generator).p_value <= 0.05 for _ in range(count)])
        print(f"{name:30} {share:.3f} ± {np.sqrt(share * (1 - share) / count):.3f}")
