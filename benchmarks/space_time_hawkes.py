"""Bias and coverage of the space-time Hawkes likelihood where edges matter.

Usage: python benchmarks/space_time_hawkes.py [REPLICATES]

The window is 19 by 12 kernel scales, and the period 30 mean delays.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

import pointstat as ps

WINDOW, PERIOD = ps.Box((0, 1.5), (0, 1)), (0, 6)
OPEN = ps.SpaceTimeHawkes(25, 0.5, ps.kernels.Gaussian(0.08), 0.2)
CONFINED = replace(OPEN, confined=True)
STUDIES = {
    "stationary data and model": (OPEN, OPEN),
    "confined data and model": (CONFINED, CONFINED),
    "stationary data, confined model": (OPEN, CONFINED),
}


def study(
    truth: ps.SpaceTimeHawkes, start: ps.SpaceTimeHawkes, count: int
) -> pd.DataFrame:
    """Fit `start` to patterns from `truth`, and compare the estimates with it."""
    patterns = (truth.simulate(WINDOW, PERIOD, seed) for seed in range(count))
    fits = [ps.fit(start, events, "likelihood") for events in patterns]
    values = pd.Series(truth.params)
    errors = pd.DataFrame([fit.params - values for fit in fits], range(count))
    stated = pd.DataFrame([fit.params_se for fit in fits], range(count))
    return pd.DataFrame(
        {
            "bias, %": 100 * errors.mean() / values,
            "its error": 100 * errors.sem() / values,
            "spread / stated": errors.std() / np.sqrt((stated**2).mean()),
            "95% coverage": (errors.abs() < 1.96 * stated).mean(),
        }
    )


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 150
    for title, models in STUDIES.items():
        print(title, study(*models, replicates).round(2), sep="\n", flush=True)
