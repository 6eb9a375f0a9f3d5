import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_motion.core.numerics.fixed import STATE_MAX, leak
from lava_motion.core.numerics.vector import (
    LANES,
    astype,
    bits,
    count_true,
    highest,
    load,
    store,
    total,
    where,
)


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


@numba.njit
def combined(a, b):
    out, x, y = np.empty((3, LANES), a.dtype), load(a, 1), load(b, 1)
    store(out[0], 0, min(max(abs(x) * 3 - y, -40), 90))
    store(out[1], 0, where(x >= y, -x, 7))
    store(out[2], 0, astype(astype(x, np.int32) >> 1, a.dtype))
    return out, bits(x < y), count_true(x != y), total(x), highest(y)


@pytest.mark.parametrize("dtype", [np.float32, np.int32])
@given(seed=st.integers(0, 99))
def test_lanes_compute_what_numpy_does(dtype, seed):
    a, b = (np.random.default_rng(seed).integers(-200, 200, (2, LANES + 1)) / 4).astype(dtype)
    out, *numbers = combined(a, b)
    x, y = a[1:], b[1:]
    expected = np.clip(abs(x) * 3 - y, -40, 90), np.where(x >= y, -x, 7), x.astype(int) >> 1
    np.testing.assert_array_equal(out, expected)
    assert numbers == [(x < y) @ 2 ** np.arange(LANES), np.sum(x != y), x.sum(), y.max()]
