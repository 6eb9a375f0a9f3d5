import numpy as np
import pytest

from lava_motion.core.numerics.fixed import STATE_MAX, random_state
from lava_motion.layers.delay_motion import integer_learning as kernel
from lava_motion.layers.delay_motion.learning import gather_inputs, loss_gradient
from tests.integers import float_instructions


@pytest.mark.parametrize("largest", [1, 127])  # small weights often tie B with B'
def test_the_gradient_is_the_float_one(largest):
    rng = np.random.default_rng(0)
    weights = rng.integers(-largest, largest + 1, (5, 2, 9), np.int32)
    biases = rng.integers(-(2**17), 0, 5, np.int32)
    batch = rng.integers(0, 4, 200, np.uint8), rng.integers(50, 200, 40), np.arange(9) * 5
    labels = rng.integers(5, size=40)
    found = kernel.integer_loss_gradient(weights, biases, -6, *batch, labels)
    exact = loss_gradient(weights / 64, biases / 2**16, gather_inputs(*batch), labels)
    for own, wanted in zip(found, exact, strict=True):
        assert np.abs(wanted).max() > 0.05
        np.testing.assert_allclose(own / 4096 / 40, wanted, atol=3e-4)


def _descend(values, gradient, rate, updates):
    moments, random = np.zeros((2, len(values)), np.int32), random_state(0)
    ties = np.arange(len(gradient)) % len(values)
    for number in range(1, updates + 1):
        kernel.integer_adam_step(values, ties, gradient, moments, number, rate, random)
    return values, moments


def test_steps_far_below_one_add_up_and_tied_gradients_are_summed():
    gradient = np.array([500, -70_000, 9, 500, 0, -9])
    values, _ = _descend(np.zeros(3, np.int32), gradient, 2**16 // 10, 5000)
    assert values.tolist() == pytest.approx([-400, 400, 0], rel=0.15)


def test_values_and_moments_saturate():
    values, moments = _descend(np.zeros(2, np.int32), np.array([2**40, -(2**40)]), 2**32, 300)
    assert values.tolist() == [-STATE_MAX, STATE_MAX]
    assert np.abs(moments).max() == STATE_MAX


@pytest.mark.parametrize(("before", "after", "kept"), [(-8, -6, [100, -2]), (0, 0, [127, -8])])
def test_weights_are_brought_back_to_8_bits(before, after, kept):
    values = np.array([400, -8], np.int32)
    assert kernel.fit_weights(values, before, random_state(0)) == after
    assert values.tolist() == kept


def test_learning_uses_no_floats():
    test_the_gradient_is_the_float_one(127)
    values, _ = _descend(np.zeros(1, np.int32), np.array([1]), 1, 1)
    kernel.fit_weights(values, 0, random_state(0))
    for step in kernel.integer_loss_gradient, kernel.integer_adam_step, kernel.fit_weights:
        assert not float_instructions(step)
