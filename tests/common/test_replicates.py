import os
import pickle
import platform
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from joblib import parallel_config

import pointstat as ps
from pointstat.common import replicates
from pointstat.common.parcels import packed
from pointstat.common.random import spawn_seeds
from pointstat.common.replicates import run_replicates
from pointstat.common.threads import made_in_turn, thread_count
from tests.support import HOLED, Traveller


def place(rng):
    time.sleep(0.002)
    return os.getpid(), threading.get_ident()


def test_streams_are_those_that_numpy_spawns():
    entropy = np.random.default_rng(5).integers(2**32, size=4, dtype=np.uint32)
    seeds = np.random.SeedSequence(entropy).spawn(130)
    expected = [np.random.default_rng(seed).random() for seed in seeds]
    assert run_replicates(lambda rng: rng.random(), 130, 5, 2, "draws") == expected
    assert [np.random.default_rng(s).random() for s in spawn_seeds(5, 130)] == expected


@pytest.mark.parametrize(
    "config",
    [{"n_jobs": 1}, {"backend": "loky", "n_jobs": 1}, {"backend": "sequential"}],
)
def test_one_job_in_the_configuration_means_this_thread(config):
    with parallel_config(**config):
        assert thread_count() == 1
        assert set(run_replicates(place, 12, 0, None, "runs")) == {place(None)}


def test_a_mere_preference_for_threads_sets_no_limit():
    usual = thread_count()
    with parallel_config(prefer="threads"):
        assert thread_count() == usual


def test_the_keyword_outranks_the_configuration():
    with parallel_config(n_jobs=1):
        assert len(set(run_replicates(place, 12, 0, 2, "runs"))) > 1


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_processes_get_the_work_once_and_give_the_same_numbers(backend, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.getcwd())
    traveller = Traveller()

    def work(rng):
        time.sleep(0.05 * (traveller.arrival is None))
        return rng.random(), os.getpid(), traveller.arrival

    with parallel_config(backend=backend, n_jobs=2):
        values, workers, arrivals = zip(
            *run_replicates(work, 49, 1, None, "runs"), strict=True
        )
    assert [*values] == run_replicates(lambda rng: rng.random(), 49, 1, 1, "runs")
    assert traveller.departures == 1
    assert len(set(arrivals)) == len(set(workers)) > 1


def test_workers_get_a_polygons_tables_but_a_pickle_does_not():
    HOLED.set_covariance([[0.1, 0.1]])
    sent, saved = pickle.loads(packed(HOLED)), pickle.loads(pickle.dumps(HOLED))
    assert sent == saved == HOLED
    assert ("_overlap_table" in vars(sent), "_overlap_table" in vars(saved)) == (
        True,
        False,
    )
    assert sent.set_covariance([[0.2, 0.1]]) == saved.set_covariance([[0.2, 0.1]])


def test_a_batch_that_warns_is_done_again_so_that_the_warnings_are_counted():
    def work(rng):
        if (value := rng.random()) < 0.3:
            replicates.warn("Low.")
        return value

    with pytest.warns(ps.PointstatWarning) as caught:
        found = run_replicates(
            work, 200, 0, 2, "draws", lambda rngs: [*map(work, rngs)]
        )
    low = sum(value < 0.3 for value in found)
    assert [str(each.message) for each in caught] == [f"In {low} of 200 draws: Low."]


@pytest.mark.parametrize(("cores", "together"), [(1.0, False), (1.8, True)])
def test_threads_take_turns_if_they_use_only_one_core(cores, together, monkeypatch):
    clock = [0.0]
    with monkeypatch.context() as patch:
        patch.setattr(time, "perf_counter", lambda: clock[0])
        patch.setattr(time, "process_time", lambda: cores * clock[0])
        turns, states = replicates._Turns(load=1), []
        for clock[0] in (0.01, 0.2, 0.5, 2):  # noqa: B020
            turns.lock()
            states.append(turns.together)
    assert states == [True, together, together, True]


def test_items_made_in_turn_all_come_in_order():
    assert list(made_in_turn(iter(range(50_000)))) == list(range(50_000))


def test_work_that_cannot_be_sent_says_what_to_do_and_that_works():
    lock = threading.Lock()
    with parallel_config(backend="loky"), pytest.raises(TypeError, match="on threads"):
        run_replicates(lambda rng: lock.locked(), 9, 0, 2, "runs")
    assert run_replicates(lambda rng: lock.locked(), 9, 0, 2, "runs") == [False] * 9


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="It is glibc's setting.")
def test_a_worker_told_to_return_memory_does_not_fault_it_in_for_every_batch():
    program = """
import resource, numpy as np
from pointstat.common.memory import keeping_freed_memory
def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(100):
        np.ones(100_000)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
plain = faults()
with keeping_freed_memory():
    print(plain, faults())
"""
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment)
    plain, kept = map(int, printed.split())
    assert kept < plain / 10
