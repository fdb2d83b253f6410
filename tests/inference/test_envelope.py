from functools import partial

import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats

import pointstat as ps
from tests.support import BOX, dataset, uniform


@pytest.mark.parametrize(
    "kind", ["erl", "area", "max_deviation", "integrated_deviation"]
)
def test_p_values_are_uniform_under_the_null(kind):
    r, rng = np.linspace(0.1, 0.5, 12), np.random.default_rng(0)
    p_values = [
        ps.envelope(uniform(BOX, 40, rng), r=r, n_sim=19, kind=kind, rng=rng).p_value
        for _ in range(200)
    ]
    counts = np.bincount((np.round(np.array(p_values) * 20).astype(int) - 1) // 4)
    assert stats.chisquare(counts).pvalue > 1e-3


def test_a_seed_fixes_the_result_for_any_workers_and_simulations_differ():
    run = partial(ps.envelope, uniform(BOX, 3000), n_sim=19)
    first = run(rng=1, n_jobs=1)
    assert (first.upper[1:] > first.lower[1:]).all()
    np.testing.assert_array_equal(first.upper, run(rng=1, n_jobs=2).upper)
    with parallel_config(backend="loky"):
        np.testing.assert_array_equal(first.upper, run(rng=1, n_jobs=2).upper)
    assert (first.upper != run(rng=2).upper).any()


def test_the_null_for_one_type_has_that_types_count_and_window():
    oaks, seen = dataset("urkiola").split()["oak"], set()

    def summary(pattern, r=None):
        seen.add((len(pattern), pattern.window))
        return ps.g_function(pattern, r)

    ps.envelope(oaks, summary, n_sim=19, rng=0)
    assert seen == {(359, dataset("urkiola").window)}


@pytest.mark.parametrize(
    "summary",
    [
        partial(ps.k_function, r_max=0.2),
        lambda pattern: ps.k_function(pattern, r_max=0.2),
        lambda pattern, r: ps.k_function(pattern, r, r_max=0.2),
        lambda pattern, **options: ps.k_function(pattern, r_max=0.2, **options),
    ],
)
def test_options_of_a_summary_can_be_bound_in_any_usual_way(summary):
    test = ps.envelope(dataset("redwood"), summary, n_sim=19, rng=0)
    assert (test.r[-1], test.p_value) == (0.2, 0.05)


def test_a_test_of_a_fit_says_that_it_is_conservative():
    trees = dataset("redwood")
    test = ps.envelope(trees, ps.j_function, ps.fit(ps.Thomas, trees), n_sim=39, rng=0)
    assert "conservative" in repr(test)


def test_simulations_without_enough_points_are_drawn_again_and_counted():
    test = ps.envelope(uniform(BOX, 3), model=ps.Poisson(0.4), n_sim=39, rng=0)
    assert "drawn again" in repr(test)


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match="too few"):
        ps.envelope(uniform(BOX, 1))
    with pytest.raises(TypeError, match="ps.fit"):
        ps.envelope(uniform(BOX, 9), model=ps.Thomas)


def test_progress_is_silent_off_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr("pointstat.common.progress._SECONDS_BEFORE_SHOWING", 0)
    ps.envelope(uniform(BOX, 9), n_sim=19)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr("pointstat.common.progress.someone_is_watching", lambda: True)
    ps.envelope(uniform(BOX, 9), n_sim=19)
    assert "simulations" in capsys.readouterr().err
