"""Estimators on the line and in space, and spatstat's values beyond plain K."""

import numpy as np
import pytest

import pointstat as ps
from tests.summaries.test_reference import label, ramp
from tests.support import assert_mean, dataset, reference

WINDOWS = {
    "interval": ps.Box((3, 9)),
    "ball on the line": ps.Ball([-1], 2),
    "cuboid": ps.Box((0, 2), (1, 2.5), (-1, 0)),
    "ball": ps.Ball((1, 0, 2), 0.9),
}
UNIT_BALL = {1: 2, 3: 4 * np.pi / 3}


@pytest.mark.parametrize("case", reference("marks_and_space"), ids=label)
def test_estimator_gives_spatstats_values(case):
    """From spatstat.explore 3.0-6: Gcross, Finhom, Ginhom, Jinhom, markcorr and
    Ksector, and K3est in the data set's box.
    """
    pattern, options = dataset(case["data"]), dict(case["args"])
    if "intensity" in options:
        options["intensity"] = ramp(pattern)
    values = getattr(ps, case["function"])(pattern, case["r"], **options).values
    if pattern.dim == 3:
        # K3est divides by n², where its planar Kest and we divide by n(n − 1).
        values = values * (len(pattern) - 1) / len(pattern)
    np.testing.assert_allclose(values, case["values"], case["rtol"], case["atol"])


@pytest.mark.parametrize("correction", ["isotropic", "translation", "border"])
@pytest.mark.parametrize("window", WINDOWS.values(), ids=WINDOWS)
def test_k_l_and_g_are_unbiased_for_poisson_points(window, correction):
    r, model = (
        np.array([0.15, 0.3]) * window.sides.min(),
        ps.Poisson(250 / window.volume),
    )
    found = []
    for seed in range(120):
        pattern = model.simulate(window, seed)
        options = {"r": r, "correction": correction}
        k, radii = ps.k_function(pattern, **options), ps.l_function(pattern, **options)
        g = ps.pair_correlation(pattern, bandwidth=r[0] / 3, **options)
        ball = UNIT_BALL[window.dim] * r**window.dim
        found.append([k.values / ball, radii.values / r, g.values, k.poisson / ball])
    assert_mean(found, 1.0)


@pytest.mark.parametrize("correction", ["km", "border", "hanisch"])
@pytest.mark.parametrize("window", WINDOWS.values(), ids=WINDOWS)
def test_f_g_and_j_are_unbiased_for_poisson_points(window, correction):
    rate, held = 400 / window.volume, np.array([0.4, 1.0])
    r = (held / rate / UNIT_BALL[window.dim]) ** (1 / window.dim)
    options, found = {"r": r, "correction": correction}, []
    fine = {"resolution": 2000 if window.dim == 1 else 16}
    for seed in range(100):
        pattern = ps.Poisson(rate).simulate(window, seed)
        f, g = (
            ps.f_function(pattern, **options, **fine),
            ps.g_function(pattern, **options),
        )
        j = ps.j_function(pattern, **options, **fine)
        found.append([f.values, g.values, j.values])
    assert_mean(found, np.array([-np.expm1(-held), -np.expm1(-held), [1, 1]]))


def test_a_sector_needs_the_plane():
    with pytest.raises(ValueError, match="not a 3-D one"):
        ps.k_function(dataset("osteo"), sector=(0, 90))
