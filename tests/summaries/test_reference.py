import numpy as np
import pytest

import pointstat as ps
from tests.support import dataset, reference


def ramp(pattern):
    low, high = pattern.window.bounds[0]
    return lambda at: pattern.intensity() * (0.5 + (at[:, 0] - low) / (high - low))


def label(case):
    return "-".join(map(str, [case["data"], case["function"], *case["args"].values()]))


def estimate_for(case):
    pattern, options = dataset(case["data"]), dict(case["args"])
    if "intensity" in options:
        options["intensity"] = ramp(pattern)
    return getattr(ps, case["function"])(pattern, case["r"], **options)


@pytest.mark.filterwarnings("ignore:Some .* edge weights were capped")
@pytest.mark.parametrize("case", reference("estimators"), ids=label)
def test_estimator_gives_spatstats_values(case):
    np.testing.assert_allclose(
        estimate_for(case).values, case["values"], case["rtol"], case["atol"]
    )
