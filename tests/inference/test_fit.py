import pytest

import pointstat as ps
from tests.support import BOX, dataset, reference, uniform

CASES = [
    case
    for case in reference("fits")
    if (case["model"], case["method"]) == ("Thomas", "contrast")
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["data"])
def test_fit_gives_spatstats_values(case):
    pattern = dataset(case["data"])
    fit = ps.fit(getattr(ps, case["model"]), pattern, case["method"], case["r_max"])
    assert fit.converged
    assert fit.model.intensity() == pytest.approx(pattern.intensity())
    for name, value in case["params"].items():
        assert fit.params[name] == pytest.approx(value, rel=case["rtol"])


@pytest.mark.parametrize("unit", [1e-6, 1e5])
def test_fit_does_not_depend_on_the_unit(unit):
    trees = dataset("redwood")
    scaled = ps.PointPattern(trees.points * unit, ps.Box(*trees.window.bounds * unit))
    expected = ps.fit(ps.Thomas, trees).params * [unit**-2, 1, unit]
    assert list(ps.fit(ps.Thomas, scaled).params) == pytest.approx(
        list(expected), rel=1e-4
    )


@pytest.mark.parametrize("name", ["cells", "japanesepines", "swedishpines"])
def test_a_cluster_model_says_when_there_is_no_clustering(name):
    with pytest.warns(ps.PointstatWarning, match="no clustering"):
        assert not ps.fit(ps.Thomas, dataset(name)).converged


@pytest.mark.parametrize("count", [0, 1, 2])
def test_a_fit_says_when_there_are_too_few_points(count):
    with pytest.raises(ValueError, match="too few"):
        ps.fit(ps.Thomas, uniform(BOX, count))
