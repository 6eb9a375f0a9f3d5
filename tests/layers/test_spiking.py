import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lava_motion import InputError, make_events
from lava_motion.core.events import FOREVER_US, join
from lava_motion.layers import SpikingConvLayer, SpikingConvParams
from tests.spiking import TICKS, as_spikes, as_ticks, cases, random_layer, random_ticks


def synaptic_input(layer, ticks):
    """(ticks, filters, height, width), one synapse at a time."""
    p, (_, _, stride, dilation, padding) = layer.params, layer.geometry
    count, channels, height, width = ticks.shape
    height, width = height // p.pool, width // p.pool
    ticks = ticks[..., : height * p.pool, : width * p.pool]
    ticks = ticks.reshape(count, channels, height, p.pool, width, p.pool).sum((3, 5))
    ticks = np.pad(ticks, [(p.max_delay, 0), (0, 0), (padding,) * 2, (padding,) * 2])
    out = np.zeros((count, p.filters, layer.out_shape.height, layer.out_shape.width))
    for f, c, r, k in np.ndindex(layer.weights.shape):
        seen = ticks[p.max_delay - layer.delays[f, c, r, k] :, c, r * dilation :, k * dilation :]
        seen = seen[:count, ::stride, ::stride][:, : out.shape[2], : out.shape[3]]
        out[:, f] += float(layer.weights[f, c, r, k]) * seen
    return out


def reference(layer, ticks):
    """The equations, for every neuron in every tick. Returns payloads and the last potentials."""
    p, whole = layer.params, layer.precision == "fixed_pt"
    fine = 64 if whole else 1
    threshold, leak, current_leak, bias = (
        layer.get(name).astype(float)[:, None, None]
        for name in ("thresholds", "leaks", "current_leaks", "bias")
    )

    def leaked(values, share):
        return np.trunc(values * (4096 - share) / 4096) if whole else values * (1 - share)

    u = v = latest = 0
    out = []
    for n, inputs in enumerate(synaptic_input(layer, ticks)):
        latest = n if ticks[n].any() else latest
        biased = p.leak == "total" or n < latest + p.bias_ticks
        u = leaked(u, current_leak) + (inputs + bias * biased) * fine
        v = leaked(v, leak) + u
        v = v if p.floor is None else np.maximum(v, p.floor * threshold * fine)
        out.append(np.clip((np.ceil(v / 64) if whole else v) // threshold, 0, p.payloads))
        drop = threshold * fine
        if p.reset == "subtract_later" and p.leak != "total":
            drop = np.round(drop / (1 - leak / 4096)) if whole else drop / (1 - leak)
        v = v * (out[-1] == 0) if p.reset == "zero" else v - out[-1] * drop
    return np.array(out), v * (p.leak != "total")


@settings(max_examples=60, deadline=None, derandomize=True)
@given(cases, st.booleans())
def test_the_kernel_follows_the_equations(case, integers):
    layer = random_layer(*case)
    layer = layer.quantized() if integers else layer
    ticks = random_ticks(layer, case[1])
    expected, potentials = reference(layer, ticks)
    spikes = layer.step(as_spikes(ticks, layer), TICKS * 1000)
    np.testing.assert_array_equal(as_ticks(spikes, layer), expected)
    np.testing.assert_allclose(layer.get("v").T, potentials, atol=0 if integers else 1e-4)
    assert np.all(spikes["t"] % 1000 == 999)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(cases, st.lists(st.integers(0, TICKS * 1000), max_size=6))
def test_chunks_and_copies_change_nothing(case, cuts):
    layer = random_layer(*case)
    events = as_spikes(random_ticks(layer, case[1]), layer)
    whole, pieces = layer.run(events), []
    for start, end in itertools.pairwise([0, *sorted(cuts), FOREVER_US]):
        pieces.append(layer.step(events[(events["t"] >= start) & (events["t"] < end)], end))
        layer = pickle.loads(pickle.dumps(layer))
    assert join(pieces).tolist() == whole.tolist()


def one_neuron(weight, **settings):
    layer = SpikingConvLayer((1, 1, 1), SpikingConvParams(filters=1, kernel_px=1, **settings))
    layer.set("weights", weight)
    return layer


@pytest.mark.timeout(60)
@pytest.mark.parametrize("integers", [False, True])
@pytest.mark.parametrize(("leak", "spikes"), [("none", 1), ("learned", 0)])
def test_years_of_silence_cost_nothing(leak, spikes, integers):
    layer = one_neuron(0.6, leak=leak, max_delay=2)
    layer = layer.quantized() if integers else layer
    assert len(layer.run(make_events([-(10**15), 10**15], 0, 0, 0))) == spikes


def test_charge_above_the_threshold_fires_in_later_ticks():
    layer = one_neuron(3.5, leak="none", reset="subtract")
    assert layer.run(make_events(0, 0, 0, 0))["t"].tolist() == [999, 1999, 2999]


def test_a_potential_that_is_set_fires():
    layer = one_neuron(0, leak="none")
    layer.step(make_events(0, 0, 0, 0), 5000)
    layer.set("v", 1.5)
    assert layer.step(make_events([], [], [], []), FOREVER_US)["t"].tolist() == [5999]


def test_the_same_weights_serve_a_larger_sensor():
    layer = SpikingConvLayer((12, 12), SpikingConvParams(max_delay=2, stride=2))
    events = as_spikes(random_ticks(layer, 0), layer)
    spikes = layer.resized((641, 480)).run(events)
    inside = spikes[(spikes["x"] < 6) & (spikes["y"] < 6)]
    assert len(inside) > 0
    assert inside.tolist() == layer.run(events).tolist()


def test_synaptic_operations_are_counted_for_each_input():
    layer = SpikingConvLayer((7, 6, 1), SpikingConvParams(filters=2, stride=2, pool=2))
    layer.set("weights", 1)
    for x, y in np.ndindex(7, 6):
        assert layer._stock().reach()[x, y, 0] == len(layer.run(make_events(0, x, y, 0)))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("delays", 1, "from 0 to 0"),
        ("thresholds", 0, "above 0"),
        ("leaks", 1.5, "from 0 to 1"),
        ("current_leaks", 0.5, "from 1 to 1"),
        ("bias", 0.1, "bias_ticks"),
    ],
)
def test_values_that_the_settings_rule_out_are_refused(name, value, message):
    with pytest.raises(InputError, match=message):
        one_neuron(1).set(name, value)
