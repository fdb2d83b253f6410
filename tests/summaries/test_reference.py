import numpy as np
import pytest

import pointstat as ps
from tests.support import dataset, reference


def ramp(pattern):
    low, high = pattern.window.bounds[0]
    return lambda at: pattern.intensity() * (0.5 + (at[:, 0] - low) / (high - low))


def label(case):
    return "-".join(map(str, [case["data"], case["function"], *case["args"].values()]))


@pytest.mark.filterwarnings("ignore:Some .* edge weights were capped")
@pytest.mark.parametrize("case", reference("estimators"), ids=label)
def test_estimator_gives_spatstats_values(case):
    pattern, options = dataset(case["data"]), dict(case["args"])
    if "intensity" in options:
        options["intensity"] = ramp(pattern)
    estimate = getattr(ps, case["function"])(pattern, case["r"], **options)
    np.testing.assert_allclose(
        estimate.values, case["values"], rtol=case["rtol"], atol=case["atol"]
    )
