"""Time pointstat beside spatstat and pointpats, check the answers, print the table.

    python benchmarks/speed.py [JOB ...] [--alone]

It needs Rscript with spatstat, and pointpats, unless --alone is given. Each time is
the best of up to 15 warm runs. The exit status is 1 if any answers disagree.
"""

import argparse
import os
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from speed_jobs import JOBS, Job, load

import pointstat as ps

_RUNS, _SECONDS = 15, 6.0
_R_PROGRAM = """
suppressMessages(library(spatstat))
X <- {pattern}
r <- seq(0, {r_max}, length.out=513)
times <- c()
while (length(times) < {runs} && sum(times) < {seconds})
  times <- c(times, system.time(answer <- {code})[["elapsed"]])
cat(format(c(min(times), as.numeric(answer)), digits=15))
"""


def best_time(work: Callable[[], Any]) -> tuple[float, Any]:
    """Return the shortest of a few runs, and the answer."""
    times: list[float] = []
    while len(times) < _RUNS and sum(times) < _SECONDS:
        began = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - began)
    return min(times), answer


def time_ours(work: Callable[[], Any]) -> tuple[float, float, np.ndarray]:
    """Return the seconds on two threads and on one, and the answer."""
    work()
    seconds = []
    for threads in ("2", "1"):
        os.environ["NUMBA_NUM_THREADS"] = threads
        elapsed, answer = best_time(work)
        seconds.append(elapsed)
    del os.environ["NUMBA_NUM_THREADS"]
    return seconds[0], seconds[1], np.asarray(answer, dtype=float)


def time_spatstat(job: Job) -> tuple[float, np.ndarray]:
    """Run the job in R, on the same points."""
    with tempfile.TemporaryDirectory() as folder:
        pattern = f"unmark({job.data})"
        if job.data[0].isdigit():
            load(job.data).points.tofile(Path(folder) / "points")
            count = 2 * len(load(job.data))
            pattern = (
                f'{{v <- matrix(readBin("points", "double", {count}), 2); '
                "ppp(v[1, ], v[2, ], check=FALSE)}"
            )
        program = _R_PROGRAM.format(
            pattern=pattern,
            r_max=job.r_max,
            runs=_RUNS,
            seconds=_SECONDS,
            code=job.peer,
        )
        (Path(folder) / "job.R").write_text(program)
        printed = subprocess.check_output(["Rscript", "job.R"], cwd=folder, text=True)
    numbers = np.array(printed.replace("NA", "nan").split(), dtype=float)
    return numbers[0], numbers[1:]


def time_pointpats(job: Job) -> tuple[float, np.ndarray]:
    """Run uncorrected K in pointpats, and put it on our normalisation."""
    import pointpats

    points, r = load(job.data).points, np.linspace(0, job.r_max, 513)
    seconds, (_, values) = best_time(lambda: pointpats.k(points, support=r))
    return seconds, values / np.ptp(points, axis=0).prod()


def difference(job: Job, ours: np.ndarray, theirs: np.ndarray) -> float:
    """Return the largest relative difference between two answers."""
    size = np.abs(theirs) if job.each else np.nanmax(np.abs(theirs))
    return float(np.nanmax(np.abs(ours - theirs) / size))


def report(job: Job, alone: bool) -> bool:
    """Print a job's row, and say whether the answers agree."""
    pattern, r = load(job.data), np.linspace(0, job.r_max, 513)
    two, one, ours = time_ours(lambda: job.ours(pattern, r))
    if alone:
        print(f"| {job.label} | | {two:.3g} | {one:.3g} |", flush=True)
        return True
    peer, theirs = time_spatstat(job) if job.peer else time_pointpats(job)
    gap = None if job.tolerance is None else difference(job, ours, theirs)
    agree = gap is None or job.tolerance is None or gap <= job.tolerance
    cells = [job.label, *(f"{seconds:.3g}" for seconds in (peer, two, one))]
    cells += [f"{float(f'{peer / own:.2g}'):,g}×" for own in (two, one)]
    cells += [f"{job.target:g}×" if job.target else ""]
    cells += ["other statistic" if gap is None else f"{gap:.0e}" + " (!)" * (not agree)]
    print("| " + " | ".join(cells) + " |", flush=True)
    return agree


def main() -> int:
    """Run the chosen jobs."""
    jobs = JOBS | {
        "pointpats": Job(
            # With 1e4 points pointpats asks for 24 GB.
            "K uncorrected, 3,000 points, against pointpats",
            0,
            "3e3",
            0.25,
            lambda pattern, r: ps.k_function(pattern, r, correction="none").values,
            "",
            1e-3,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(jobs)}")
    parser.add_argument("--alone", action="store_true", help="leave out the peers")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ps.PointstatWarning)
    print("| job | peer, s | two threads, s | one thread, s ", end="")
    print("| ratio, two | ratio, one | target | answers differ by |")
    print("|---" * 8 + "|")
    agreed = [report(jobs[name], arguments.alone) for name in arguments.jobs or jobs]
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    raise SystemExit(main())
