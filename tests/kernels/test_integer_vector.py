import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lava_motion.core.numerics.fixed import STATE_MAX, leak


@numba.njit
def leaked(v, lanes, ticks, rate):
    leak(v, 0, lanes, ticks, rate, 2**31)
    return v


@given(
    st.sampled_from([16, 80, 128]),
    st.sampled_from([9, 2**16 - 1, 2**16, STATE_MAX]),
    st.sampled_from([0, 1, 78, 4095, 4096]),
    st.integers(0, 20),
)
def test_leak_is_the_plain_decay_on_both_sides_of_16_bits(lanes, largest, rate, ticks):
    v = np.random.default_rng(ticks).integers(-largest, largest, 144)
    v[:2] = largest, -largest
    expected = v.copy()
    for _ in range(ticks):
        expected[:lanes] = np.sign(v[:lanes]) * (np.abs(expected[:lanes]) * (4096 - rate) // 4096)
    np.testing.assert_array_equal(leaked(v.astype(np.int32), lanes, ticks, rate), expected)
