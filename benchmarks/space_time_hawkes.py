"""The cost of the space-time Hawkes likelihood, and its bias and coverage.

Usage: python benchmarks/space_time_hawkes.py [REPLICATES]

For the bias, edges matter: the window is 19 by 12 kernel scales, and the period 30
mean delays.
"""

import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import pointstat as ps

WINDOW, PERIOD = ps.Box((0, 1.5), (0, 1)), (0, 6)
OPEN = ps.SpaceTimeHawkes(25, 0.5, ps.kernels.Gaussian(0.08), 0.2)
CONFINED = replace(OPEN, confined=True)
STUDIES = {
    "stationary data and model": (OPEN, OPEN),
    "confined data and model": (CONFINED, CONFINED),
    "stationary data, confined model": (OPEN, CONFINED),
    "times rounded to a tenth of the delay": (OPEN, OPEN, 0.02),
    "times rounded to half the delay": (OPEN, OPEN, 0.1),
}


def cost() -> pd.DataFrame:
    """Return the CPU seconds for a fit with its standard errors, once compiled."""
    window, seconds = ps.Box((0, 10), (0, 10)), {}
    models = {
        "exponential": ps.SpaceTimeHawkes(5, 0.5, ps.kernels.Gaussian(0.05), 0.2),
        "power law": ps.SpaceTimeHawkes(5, 0.5, ps.kernels.Gaussian(0.05), 0.2, 2.5),
    }
    for name, model in models.items():
        start = model.with_params(branching_ratio=0.3, scale=0.1, delay=0.5)
        ps.fit(start, model.simulate(window, (0, 5), 0), "likelihood")
        for count in (10_000, 100_000, 400_000):
            events = model.simulate(window, (0, count / 1000), 1)
            began = time.process_time()
            _ = ps.fit(start, events, "likelihood").params_se
            seconds[name, count] = time.process_time() - began
    return pd.Series(seconds).unstack()


def etas_cost() -> float:
    """Return the same for about 10,000 earthquakes, with all seven parameters free."""
    marks = {"mark": "magnitude", "productivity_effect": 1.5, "width_effect": 0.5}
    law, kernel = stats.truncexpon(5 * 2.3, 3, 1 / 2.3), ps.kernels.Gaussian(1.5)
    model = ps.SpaceTimeHawkes(2e-5, 0.65, kernel, 0.01, 1.2, mark_law=law, **marks)
    events = model.simulate(ps.Box((0, 300), (0, 200)), (0, 3000), 1)
    start = model.with_params(
        scale=5, delay=0.1, exponent=1.5, productivity_effect=0, width_effect=0
    )
    with warnings.catch_warnings(action="ignore", category=ps.PointstatWarning):
        ps.fit(start, events[:300])
    began = time.process_time()
    _ = ps.fit(start, events).params_se
    return time.process_time() - began


def rounded(events: ps.SpaceTimePattern, step: float) -> ps.SpaceTimePattern:
    """Round the times down to multiples of `step`, unless that is 0."""
    times = np.floor(events.times / step) * step if step else events.times
    return ps.SpaceTimePattern(events.points, times, WINDOW, PERIOD)


def study(
    count: int, truth: ps.SpaceTimeHawkes, start: ps.SpaceTimeHawkes, step: float = 0
) -> pd.DataFrame:
    """Fit `start` to patterns from `truth`, and compare the estimates with it."""
    patterns = (truth.simulate(WINDOW, PERIOD, seed) for seed in range(count))
    with warnings.catch_warnings(action="ignore", category=ps.PointstatWarning):
        fits = [ps.fit(start, rounded(one, step), "likelihood") for one in patterns]
    values = pd.Series(truth.params)
    errors = pd.DataFrame([fit.params - values for fit in fits], range(count))
    stated = pd.DataFrame([fit.params_se for fit in fits], range(count))
    return pd.DataFrame(
        {
            "bias, %": 100 * errors.mean() / values,
            "its error": 100 * errors.sem() / values,
            "spread / stated": errors.std() / np.sqrt((stated**2).mean()),
            "95% coverage": (errors.abs() < 1.96 * stated).mean(),
            "share that warn": np.mean([not fit.converged for fit in fits]),
        }
    )


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 150
    print("CPU seconds, by number of events", cost().round(1), sep="\n", flush=True)
    print(f"ETAS, 10,000 events: {etas_cost():.1f}", flush=True)
    for title, models in STUDIES.items():
        print(
            title, study(replicates, *models).round(2).to_string(), sep="\n", flush=True
        )
