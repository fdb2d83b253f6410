"""Time replicates on threads, on loky and on a local Dask cluster, and their overhead.

    python benchmarks/scale_out.py

Two processes should give at least 1.6 times one. The workers are warm, each time is
the better of two runs, and every backend must give the same numbers.
"""

import pickle
import time
import warnings
from collections.abc import Callable
from functools import partial
from unittest import mock

import numpy as np
from distributed import Client
from joblib import Parallel, delayed, parallel_config

import pointstat as ps
from pointstat.common import parcels, replicates

BACKENDS = ("threading", "loky", "dask")
_TASKS = 400


def jobs() -> dict[str, Callable[[], np.ndarray]]:
    """Return jobs of a few seconds: in a polygon, in Python, and with large data."""
    trees = ps.datasets.load("urkiola").with_marks(None)
    thomas = ps.fit(ps.Thomas, ps.datasets.load("redwood"))
    square = ps.Box((0, 1), (0, 1))
    large = ps.PointPattern(square.sample(100_000, 1), square)
    k = partial(ps.k_function, correction="translation")
    return {
        "translation K of `urkiola`, 1,499 simulations": lambda: (
            ps.envelope(trees, k, n_sim=1499, rng=1).central
        ),
        "1,999 refits to `redwood`": lambda: thomas.conf_int(
            n_sim=1999, rng=1
        ).to_numpy(),
        "L of 100,000 points, 199 simulations": lambda: (
            ps.envelope(large, r=np.linspace(0, 0.02, 513), n_sim=199, rng=1).central
        ),
    }


def timed(work: Callable[[], object], **config: object) -> tuple[float, object]:
    """Return the better of two times under a joblib configuration, and the answer."""
    times = []
    with parallel_config(**config):
        for _ in range(2):
            began = time.perf_counter()
            answer = work()
            times.append(time.perf_counter() - began)
    return min(times), answer


def bytes_sent(work: Callable[[], object]) -> tuple[int, int]:
    """Return the size of what each worker gets once, and of a replicate's result."""
    with (
        mock.patch.object(parcels, "posted", wraps=parcels.posted) as posted,
        parallel_config(backend="loky", n_jobs=2),
    ):
        work()
    job = posted.call_args.args[0]
    results = [len(pickle.dumps(job.run(range(count)))) for count in (1, 2)]
    return len(parcels.packed(job)), results[1] - results[0]


def overheads() -> None:
    """Print the cost of an empty job and of an empty task, and a task's size."""
    parcel = parcels.Parcel("pointstat-" + 32 * "0", None)
    task = pickle.dumps(delayed(replicates._run_posted)(parcel, range(1000, 2000)))
    print(f"\nA task is {len(task)} bytes.\n\n| backend | a job, ms | a task, ms |")
    for backend in BACKENDS[1:]:
        empty = partial(replicates.run_replicates, np.random.Generator.random, 5, 1)
        job = timed(partial(empty, None, ""), backend=backend, n_jobs=2)[0]
        tasks = timed(
            lambda: Parallel(batch_size=1)(delayed(abs)(k) for k in range(_TASKS)),
            backend=backend,
            n_jobs=2,
        )[0]
        print(f"| {backend} | {1e3 * job:.0f} | {1e3 * tasks / _TASKS:.1f} |")


def main() -> None:
    """Print the table of gains, and then that of overheads."""
    warnings.simplefilter("ignore", ps.PointstatWarning)
    print(f"| job | one, s | {' | '.join(BACKENDS)} | once a worker | a result |")
    for name, work in jobs().items():
        once, each = bytes_sent(work)
        alone, expected = timed(work, n_jobs=1)
        gains = []
        for backend in BACKENDS:
            seconds, answer = timed(work, backend=backend, n_jobs=2)
            np.testing.assert_array_equal(answer, expected)
            gains.append(f"{alone / seconds:.2f}×")
        sizes = f"{once / 1e3:,.0f} kB | {each / 1e3:.2g} kB"
        print(f"| {name} | {alone:.1f} | {' | '.join(gains)} | {sizes} |", flush=True)
    overheads()


if __name__ == "__main__":
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None):
        main()
