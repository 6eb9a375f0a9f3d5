import numpy as np

from lava_motion.core.numerics.fixed import ONE, exp_minus


def test_it_is_the_exponential_to_the_last_bit_and_never_rises():
    x = np.r_[np.arange(0, 17 * ONE, 37), 2**62]
    found = np.array([exp_minus(value) for value in x])
    assert np.abs(found - ONE * np.exp(-x / ONE)).max() < 0.7
    assert (found[0], found[-1]) == (ONE, 0)
    assert np.all(np.diff(found) <= 0)
