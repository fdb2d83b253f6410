from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pointstat as ps
from pointstat.neighbours.pairs import MOST_IN_A_STACK, PairSearch
from pointstat.summaries.replicates import batches
from tests.support import BOX, HOLED, uniform

pytestmark = pytest.mark.filterwarnings("ignore::pointstat.PointstatWarning")

L_G_J = [ps.l_function, ps.pair_correlation, partial(ps.j_function, resolution=20)]
SUMMARIES = {
    "L, g and J": L_G_J,
    "corrections": [
        partial(ps.k_function, correction="translation"),
        partial(ps.l_function, correction="none", r_max=0.3),
        partial(ps.pair_correlation, bandwidth=0.05),
    ],
    "spacings alone": [partial(ps.f_function, resolution=16), ps.g_function],
    **{
        f"G {name}": [ps.k_function, partial(ps.g_function, correction=name, r_max=0.2)]
        for name in ("km", "border", "hanisch", "none")
    },
}
WINDOWS = {
    "box": BOX,
    "polygon": HOLED,
    "line": ps.Box((3, 9)),
    "cuboid": ps.Box((0, 2), (0, 1), (1, 3)),
    "disc": ps.Ball((1, 2), 1.5),
}


def both_ways(pattern, summaries, model=None, n_sim=19):
    own = [lambda p, r=None, f=f: f(p) if r is None else f(p, r) for f in summaries]
    return [
        ps.envelope(pattern, chosen, model, n_sim=n_sim, rng=3)
        for chosen in (summaries, own)
    ]


def assert_same(batched, plain):
    assert (batched.p_value, batched.notes) == (plain.p_value, plain.notes)
    for name in ("central", "lower", "upper"):
        np.testing.assert_array_equal(getattr(batched, name), getattr(plain, name))


@pytest.mark.parametrize("name", SUMMARIES)
def test_a_seed_gives_the_same_bits_batched_or_not(name):
    model = ps.Thomas(15 / BOX.volume, 5, 0.1)
    assert_same(*both_ways(uniform(BOX, 60), SUMMARIES[name], model))


@pytest.mark.parametrize("name", WINDOWS)
def test_and_in_any_window(name):
    assert_same(*both_ways(uniform(WINDOWS[name], 50), L_G_J))


def test_simulations_with_no_pair_are_drawn_again_alike():
    model = ps.Poisson(2.5 / BOX.volume)
    batched, plain = both_ways(uniform(BOX, 4), [ps.l_function], model, 99)
    assert "drawn again" in batched.notes[0]
    assert_same(batched, plain)


def test_patterns_on_either_side_of_the_stack_limit_agree():
    model = ps.Poisson(MOST_IN_A_STACK / BOX.volume)
    pattern = uniform(BOX, MOST_IN_A_STACK)
    assert_same(*both_ways(pattern, [ps.l_function], model))
    batched, plain = both_ways(pattern, L_G_J, model)
    assert batched.p_value == plain.p_value
    np.testing.assert_allclose(batched.central, plain.central, rtol=1e-12)


def test_l_g_and_j_of_many_simulations_share_a_few_searches(monkeypatch):
    searches, nearest = [], []
    sweep, search = batches.EdgeCorrectedPairs, batches.nearest_distances
    monkeypatch.setattr(
        batches,
        "EdgeCorrectedPairs",
        lambda *a, **k: searches.append(a) or sweep(*a, **k),
    )
    monkeypatch.setattr(
        batches, "nearest_distances", lambda *a: nearest.append(len(a)) or search(*a)
    )
    pattern = uniform(BOX, 200)
    plains = [batches.as_plain(f, f(pattern)) for f in L_G_J]
    curves = batches.Batch(plains, BOX).curves([pattern.points] * 30)
    assert len(curves) == 30
    assert len(searches) == 1
    # Only F's locations, the second argument, need a search of their own.
    assert nearest == [2] * 30


@pytest.mark.parametrize(
    "keywords", [{"correction": "border"}, {"intensity": 5.0}, {"sector": (0, 90)}]
)
def test_other_options_take_the_general_path(keywords):
    summary = partial(ps.l_function, **keywords)
    assert batches.as_plain(summary, summary(uniform(BOX, 30))) is None


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(0, 60), min_size=1, max_size=6),
    st.floats(0.01, 3),
    st.integers(1, 3),
    st.booleans(),
)
def test_a_stack_has_the_pairs_of_a_double_loop(counts, reach, dim, ordered):
    owners = np.arange(len(counts)).repeat(counts)
    points = np.random.default_rng(0).random((len(owners), dim)).round(2)
    search = PairSearch(points, reach + 1e-9, ordered, owners)
    found = [
        pair if ordered else sorted(pair)
        for pairs in search.batches()
        for pair in search.order[np.column_stack(pairs[:2])].tolist()
    ]
    is_pair = np.linalg.norm(points[:, None] - points, axis=-1) <= reach + 1e-9
    is_pair &= (owners[:, None] == owners) & ~np.eye(len(owners), dtype=bool)
    assert (
        sorted(found) == np.argwhere(is_pair if ordered else np.triu(is_pair)).tolist()
    )
