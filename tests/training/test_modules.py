import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lava_motion import InputError
from lava_motion.layers import (
    GradedConvLayer,
    GradedConvParams,
    SpikingConvLayer,
    SpikingConvParams,
    SpikingDenseLayer,
    SpikingDenseParams,
)
from tests.spiking import TICKS, as_spikes, as_ticks, cases, random_layer, random_ticks

torch = pytest.importorskip("torch")
from lava_motion.training import LinearOutput, SpikingModule, SpikingStack, train  # noqa: E402


def spikes_of(layer, ticks):
    layer.reset()
    return as_ticks(layer.step(as_spikes(ticks, layer), TICKS * 1000), layer)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(cases)
def test_the_module_fires_as_the_float_layer(case):
    layer = random_layer(case[0] | {"bias_ticks": TICKS * bool(case[0]["bias_ticks"])}, case[1])
    module, ticks = SpikingModule(layer), random_ticks(layer, case[1])
    fired = module(torch.tensor(ticks[None]))[0].detach().numpy()
    np.testing.assert_array_equal(fired, spikes_of(layer, ticks))
    np.testing.assert_array_equal(fired, spikes_of(module.to_layer(), ticks))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(cases, st.sampled_from(["zero", "subtract"]))
def test_with_rounding_it_fires_as_the_integer_layer(case, reset):
    layer = random_layer(case[0] | {"reset": reset, "synaptic": False, "bias_ticks": 0}, case[1])
    module, ticks = SpikingModule(layer).eval(), random_ticks(layer, case[1])
    module.rounding = True
    fired = module(torch.tensor(ticks[None]))[0].detach().numpy()
    np.testing.assert_array_equal(fired, spikes_of(module.to_layer().quantized(), ticks))


@pytest.mark.parametrize("reset", ["zero", "subtract"])
def test_gradients_are_those_of_the_plain_loop(reset):
    params = SpikingConvParams(filters=3, max_delay=2, reset=reset, floor=-0.5)
    module = SpikingModule(SpikingConvLayer((6, 5), params))
    module.delay_width = 0.7
    ticks = torch.tensor(random_ticks(module.layer, 0)[None]).float().requires_grad_()
    probe = torch.randn(1, TICKS, 3, 5, 6, generator=torch.Generator().manual_seed(0))
    wanted = ticks, module.weights, module.delays, module.leaks, module.log_thresholds

    weights = (module.weights / module.log_thresholds.exp()[:, None]).view(3, 2, 3, 3)
    apart = torch.arange(3)[:, None, None] - module.delays
    shares = (-0.5 * (apart / 0.7) ** 2).softmax(0).view(3, 3, 2, 3, 3)
    v, total = 0, 0
    for n in range(TICKS):
        v = v * (1 - module.leaks)[:, None, None]
        for delay in range(min(n + 1, 3)):
            v = v + torch.conv2d(ticks[:, n - delay], weights * shares[delay], padding=1)
        v = v.clamp(min=-0.5)
        fired, smooth = (v >= 1).float(), (2.5 * (v - 1)).atan() / 2.5
        total = total + (smooth * probe[:, n]).sum()
        v = v * (1 - fired) if reset == "zero" else v - fired

    found = torch.autograd.grad((module(ticks) * probe).sum(), wanted)
    for one, expected in zip(found, torch.autograd.grad(total, wanted), strict=True):
        torch.testing.assert_close(one, expected, atol=1e-4, rtol=1e-3)


def test_a_linear_output_is_the_difference_of_its_pairs():
    hidden = GradedConvLayer((9, 8), GradedConvParams(filters=4, dilation=2, payloads=7))
    params = GradedConvParams(filters=5, payloads=255)
    last = GradedConvLayer(hidden.out_shape, params, in_payloads=7)
    stack = SpikingStack([hidden, LinearOutput(last, unpaired=1, gains=[1, 2, 3])])
    ticks = random_ticks(hidden, 0)
    values = stack(torch.tensor(ticks)).detach().numpy()  # each tick as a frame of a batch
    hidden, last = stack.to_layers()
    events = as_spikes(ticks, hidden)
    events["t"] -= events["t"] % 1000
    fired = as_ticks(last.run(hidden.run(events)), last)
    assert np.abs(values).max() > 2
    np.testing.assert_allclose(fired[:, 1::2] - fired[:, 2::2], values[:, 1:], atol=0.501)
    np.testing.assert_allclose(fired[:, 0], values[:, 0].clip(0), atol=0.501)


def orders(rng):
    """Two pixels fire 3 ticks apart. Which came first?"""
    while True:
        labels, ticks = rng.integers(0, 2, 16), np.zeros((16, 12, 1, 1, 2), np.uint8)
        starts = rng.integers(0, 4, 16)
        ticks[range(16), starts, 0, 0, labels] = ticks[range(16), starts + 3, 0, 0, 1 - labels] = 1
        yield ticks, labels


def order_accuracy(max_delay, steps):
    params = SpikingDenseParams(filters=32, leak="total", max_delay=max_delay)
    hidden = SpikingDenseLayer((2, 1, 1), params)
    last = SpikingDenseLayer(hidden.out_shape, SpikingDenseParams(filters=2, leak="total"))
    stack, batches = SpikingStack([hidden, last]), orders(np.random.default_rng(0))

    def loss(spikes, labels):
        return torch.nn.functional.cross_entropy(3 * spikes.sum((1, 3, 4)), labels)

    train(stack, batches, loss, steps, rate=0.05)
    hidden, last = (layer.quantized() for layer in stack.to_layers())
    right = []
    for ticks, label in zip(*next(batches), strict=True):
        counts = np.bincount(last.run(hidden.run(as_spikes(ticks, hidden)))["p"], minlength=2)
        right.append(counts[label] > counts[1 - label])
    return np.mean(right)


def test_delays_learn_an_order_that_no_network_without_them_can_tell():
    assert order_accuracy(4, 200) == 1
    assert order_accuracy(0, 50) < 0.8


def test_a_cost_makes_spikes_fewer_and_balance_sets_their_rate():
    stack = SpikingStack([SpikingConvLayer((8, 8))])
    ticks = torch.tensor(random_ticks(stack[0].layer, 0)[None])
    stack.balance(ticks, 0.1)
    assert stack(ticks).mean().item() == pytest.approx(0.1, abs=0.01)
    train(stack, itertools.repeat((ticks, 0)), lambda out, _: 0 * out.sum(), 99, spike_cost=1)
    assert stack(ticks).mean() < 0.05


def test_one_vanishing_threshold_does_not_round_the_other_filters_away():
    layer = SpikingConvLayer((8, 8, 2), SpikingConvParams(filters=8))
    layer.set("thresholds", [0.005] + [1] * 7)
    stack, counts = SpikingStack([layer]), np.ones((1, 2, 2, 8, 8), np.float32)
    train(stack, itertools.repeat((counts, 0)), lambda spikes, _: spikes.mean(), 2, rate=1e-5)
    np.testing.assert_allclose(stack.to_layers()[0].weights[1:], layer.weights[1:], atol=0.02)


def test_too_few_batches_are_refused():
    stack = SpikingStack([SpikingConvLayer((4, 4))])
    with pytest.raises(InputError, match="1 of 2 steps"):
        train(stack, [(np.ones((1, 2, 2, 4, 4), np.uint8), 0)], lambda out, _: out.mean(), 2)
