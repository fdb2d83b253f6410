import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pointstat.common.random import Streams, entropy_for
from pointstat.numerics.streams import first_uniforms


@given(st.integers(0, 2**64), st.lists(st.integers(0, 10**7), min_size=1, max_size=5))
def test_the_numbers_are_those_of_numpys_own_generators(seed, numbers):
    streams = Streams(entropy_for(seed, 1), numbers)
    expected = [rng.random(200) for rng in streams]
    np.testing.assert_array_equal(first_uniforms(streams, 200), expected)
