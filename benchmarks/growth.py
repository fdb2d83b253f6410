"""Measure growth with the number of points, memory, reading, and waiting times.

python benchmarks/growth.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from speed import best_time

import pointstat as ps

SQUARE = ps.Box((0, 1), (0, 1))
_NEIGHBOURS = 100
_TEN_MILLION = """
import resource, pointstat as ps
square = ps.Box((0, 1), (0, 1))
ps.k_function(ps.PointPattern(square.sample(10**7, 1), square), r_max=0.0018)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""


def row(what: str, value: str, target: str) -> None:
    """Print a row of the table."""
    print(f"| {what} | {value} | {target} |", flush=True)


def k_cost(pattern: ps.PointPattern, r_max: float) -> tuple[float, float]:
    """Return the seconds for isotropic K, and its number of pairs."""
    plain = ps.k_function(pattern, [r_max], correction="none").values[0]
    pairs = plain * len(pattern) * (len(pattern) - 1) / pattern.window.volume / 2
    return best_time(lambda: ps.k_function(pattern, r_max=r_max))[0], pairs


def uniform(window: ps.Window, count: int) -> ps.PointPattern:
    """Return uniform points."""
    return ps.PointPattern(window.sample(count, 1), window)


def growth() -> None:
    """Time K at a fixed number of neighbours, and by the pair on awkward data."""
    costs = [
        k_cost(uniform(SQUARE, count), (_NEIGHBOURS / np.pi / count) ** 0.5)
        for count in (10**4, 10**5, 10**6, 10**7)
    ]
    for power in (5, 6, 7):
        factor = costs[power - 4][0] / costs[power - 5][0]
        row(f"K, 1e{power} against 1e{power - 1} points", f"{factor:.1f}×", "12×")
    even = costs[2][0] / costs[2][1]
    row("K, time a pair, 1e6 uniform points", f"{1e9 * even:.1f} ns", "4 ns")
    awkward = {
        "in 100 tight clusters": (ps.Thomas(100, 1e4, 0.002).simulate(SQUARE, 1), 4e-4),
        "in a 2,500 × 1 strip": (uniform(ps.Box((0, 50), (0, 0.02)), 10**6), 0.005),
    }
    for name, (pattern, r_max) in awkward.items():
        seconds, pairs = k_cost(pattern, r_max)
        row(f"the same {name}", f"{seconds / pairs / even:.2f}×", "2×")
    peak = float(subprocess.check_output([sys.executable, "-c", _TEN_MILLION]))
    row("peak memory for K of 1e7 points", f"{peak:.2f} GB", "1.5 GB")


def single_jobs(folder: Path) -> None:
    """Time jobs for which there is no peer in the other table."""
    million = uniform(SQUARE, 10**6)
    types = np.random.default_rng(1).choice(list("abcdefghijklmnopqrst"), len(million))
    slide = million.with_marks(types)[:250_000]
    covariance = ps.covariances.Exponential(1, 0.05)
    field = ps.LogGaussianCox(7, covariance, resolution=512)
    fires = ps.datasets.load("clmfires", times=True)
    thomas = ps.fit(ps.Thomas, ps.datasets.load("redwood"))
    jobs = {
        "`conf_int` of a Thomas fit to `redwood`": (lambda: thomas.conf_int(rng=1), ""),
        "Bartlett spectrum, 1e6 points": (lambda: ps.bartlett_spectrum(million), "1 s"),
        "K of all pairs of 20 types, 250,000 points": (
            lambda: ps.all_type_pairs(slide),
            "",
        ),
        "LGCP on 512 × 512 pixels": (lambda: field.simulate(SQUARE, 1), "0.15 s"),
        "space-time K, `clmfires`": (lambda: ps.space_time_k(fires), "1 s"),
    }
    for name, (work, target) in jobs.items():
        work()
        row(name, f"{best_time(work)[0]:.2g} s", target)
    ps.save(million.with_marks(types), folder / "million.csv")
    ours = best_time(lambda: ps.read(folder / "million.csv", SQUARE))[0]
    theirs = best_time(lambda: pd.read_csv(folder / "million.csv"))[0]
    row(
        "`read` of 1e6 rows against `pandas.read_csv`",
        f"{ours / theirs:.1f}×",
        "about 1×",
    )


def waiting(folder: Path) -> None:
    """Time whole commands, the first of them with an empty cache of compiled code."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}

    def seconds(*words: str) -> str:
        began = time.perf_counter()
        options = {"env": environment, "cwd": folder, "capture_output": True}
        subprocess.run([sys.executable, *words], check=True, **options)
        return f"{time.perf_counter() - began:.2g} s"

    analyse = ("-m", "pointstat", "analyse", "--seed", "1")
    row("`import pointstat`", seconds("-c", "import pointstat"), "1 s")
    row("`pointstat --help`", seconds("-m", "pointstat", "--help"), "")
    row("the first `pointstat analyse redwood`", seconds(*analyse, "redwood"), "30 s")
    row("a later one", seconds(*analyse, "redwood"), "6 s")
    cells = ps.Thomas(1e4, 10, 0.002).simulate(SQUARE, 1)
    ps.save(
        cells.with_marks(np.resize(list("abcde"), len(cells))), folder / "cells.csv"
    )
    large = seconds(*analyse, "cells.csv", "--window", "0,1,0,1")
    row("`analyse`, 100,000 clustered points of 5 types", large, "about 60 s")


if __name__ == "__main__":
    print("| measure | value | target |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        growth()
        single_jobs(Path(scratch))
        waiting(Path(scratch))
