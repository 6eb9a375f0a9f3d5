import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_motion.core.numerics import fixed

states = st.integers(-fixed.STATE_MAX, fixed.STATE_MAX)


@given(states, st.integers(1, 4095))
def test_decay_rounds_towards_zero(value, rate):
    assert fixed.decay(value, rate) == math.trunc(value * (4096 - rate) / 4096)


@given(states, st.integers(40, 4095))
def test_every_value_comes_to_rest(value, rate):
    for _ in range(fixed.ticks_to_rest(rate)):
        value = fixed.decay(value, rate)
    assert value == 0


@given(st.integers(0, 2**62 - 1))
def test_root(value):
    assert fixed.root(value) == math.isqrt(value)


@pytest.mark.parametrize("value", [-700, -1, 0, 3, 256, 1000])
def test_random_rounding_is_seeded_and_unbiased(value):
    def sample(seed):
        state = fixed.random_state(seed)
        return [fixed.round_randomly(value, 8, state) for _ in range(4000)]

    assert sample(1) == sample(1)
    assert set(sample(1)) == {math.floor(value / 256), math.ceil(value / 256)}
    assert np.mean(sample(2)) == pytest.approx(value / 256, abs=0.025)


def test_settings_stay_within_their_widths():
    assert [fixed.to_decay(tau_us, 1000) for tau_us in (1, 10_000, 10**9)] == [4095, 390, 1]
    assert [fixed.saturate(value) for value in (-(2**40), 5, 2**23)] == [1 - 2**23, 5, 2**23 - 1]
