import _thread
import os
import signal
import threading
import time
from functools import partial

import numpy as np
import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config

import pointstat as ps
from pointstat.common import parcels
from pointstat.common.replicates import run_replicates
from tests.support import BOX, Traveller, uniform

PATTERN = uniform(BOX, 200)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as one:
        yield one


def test_dask_gives_the_same_numbers_even_if_a_worker_is_lost(client, tmp_path):
    here = os.getpid()

    def fragile(pattern, r=None):
        """End one worker, once, part of the way in."""
        if os.getpid() != here and pattern.points[0, 0] > 4.8:
            try:
                (tmp_path / "lost").touch(exist_ok=False)
            except FileExistsError:
                pass
            else:
                os._exit(1)
        return ps.l_function(pattern, r)

    expected = ps.envelope(PATTERN, n_sim=199, rng=1)
    with parallel_config(backend="dask"):
        found = ps.envelope(PATTERN, fragile, n_sim=199, rng=1)
    assert (tmp_path / "lost").exists()
    assert found.p_value == expected.p_value
    assert found.to_frame().equals(expected.to_frame())


def test_dask_sends_the_work_once_a_worker_and_then_drops_it(client):
    traveller = Traveller()
    client.wait_for_workers(2)

    def work(rng):
        time.sleep(0.03)
        return os.getpid(), traveller.arrival

    with parallel_config(backend="dask"):
        workers, arrivals = zip(*run_replicates(work, 60, 1, None, "runs"), strict=True)
    assert traveller.departures == 1
    assert len(set(arrivals)) == len(set(workers)) > 1
    assert not any(client.run(lambda: len(parcels._delivered)).values())


def test_a_bootstrap_is_the_same_on_dask(client):
    fit = ps.fit(ps.Thomas, ps.Thomas(8, 6, 0.05).simulate(BOX, 0))
    expected = fit.conf_int(n_sim=39, rng=1)
    with parallel_config(backend="dask"):
        found = ps.fit(ps.Thomas, fit.pattern).conf_int(n_sim=39, rng=1)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_work_and_leaves_the_library_usable(n_jobs, request):
    # A shell starts a job in the background with this signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(partial(signal.signal, signal.SIGINT, handler))
    calls, lock = [], threading.Lock()

    def slow(pattern, r=None):
        with lock:
            calls.append(None)
            if len(calls) == 20:
                _thread.interrupt_main()
        time.sleep(0.01)
        return ps.l_function(pattern, r)

    with pytest.raises(KeyboardInterrupt):
        ps.envelope(PATTERN, slow, n_sim=9999, n_jobs=n_jobs)
    time.sleep(0.5)
    assert len(calls) < 1000
    assert ps.envelope(PATTERN, n_sim=19, n_jobs=n_jobs).p_value > 0


def test_warnings_of_simulations_are_counted_not_repeated():
    far = partial(ps.k_function, r=[3.6], correction="translation")
    with pytest.warns(ps.PointstatWarning) as caught:
        ps.envelope(uniform(BOX, 900), far, n_sim=19, rng=0)
    assert "In 19 of 19 simulations" in str(caught[-1].message)
    assert len(caught) == 2
