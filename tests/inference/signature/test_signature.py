import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import pointstat as ps
from pointstat.inference.signature.curves import Signature
from pointstat.inference.signature.exposure import Exposure
from pointstat.inference.signature.recording import Recording
from tests.support import BOX, HOLED, assert_mean, dataset, uniform

EDGES = np.array([0, 0.1, 0.2, 0.4])


@pytest.mark.parametrize(
    ("name", "step"), [("redwood", 0.02), ("chorley", 0.1), ("amacrine", 0)]
)
def test_the_rounding_step_is_found_despite_a_point_off_the_grid(name, step):
    assert Recording.of(dataset(name)).steps == pytest.approx([step, step])


def test_simulations_are_rounded_and_lose_the_datas_share_of_repeats():
    recording = Recording.of(dataset("chorley"))
    rng = np.random.default_rng(0)
    points = recording.locations(dataset("chorley").window.sample(1036, rng), rng)
    assert len(points) == len(np.unique(points, axis=0)) == 706
    assert points == pytest.approx(points.round(1))


@pytest.mark.parametrize("trend", [None, "x + y"])
def test_independent_points_have_the_expected_pairs(trend):
    model = ps.Poisson(lambda u: 15 * np.exp(0.6 * u[:, 0] * bool(trend)))
    rng = np.random.default_rng(0)
    fitted = ps.fit(ps.Poisson, model.simulate(HOLED, rng), trend=trend)
    exposure, ratios = Exposure(HOLED, EDGES, fitted.trend, 100), []
    for _ in range(400):
        points = fitted.simulate(rng).points
        ratios.append(
            np.histogram(pdist(points), EDGES)[0] / exposure.pairs(points, False)
        )
    assert_mean(ratios, 1)


@given(st.floats(-1e5, 1e5), st.floats(1e-3, 1e3))
def test_scores_do_not_depend_on_the_origin_the_unit_or_the_order(shift, scale):
    pattern = uniform(BOX, 80)
    moved = ps.PointPattern(
        scale * (pattern.points[::-1] + shift), ps.Box(*(scale * (BOX.bounds + shift)))
    )
    scores = [Signature(one, None).of_data(whole=True) for one in (pattern, moved)]
    assert scores[1] == pytest.approx(scores[0], rel=1e-4, abs=1e-4)


def test_a_fit_by_simulation_recovers_parameters_with_errors_of_the_right_size():
    truth = ps.Thomas(25, 6, 0.03)
    fit = ps.fit(ps.Thomas(12, 12, 0.05), truth.simulate(BOX, 1), "simulation")
    errors = fit.params_se / fit.params
    assert (abs(np.log(fit.params / list(truth.params.values()))) < 3 * errors).all()
    assert ((errors > 0.02) & (errors < 0.25)).all()
    with pytest.raises(ValueError, match="refines a start"):
        ps.fit(ps.Thomas, fit.pattern, "simulation")
