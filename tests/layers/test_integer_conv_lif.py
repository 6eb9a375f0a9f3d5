import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_motion import InputError, make_events
from lava_motion.core.numerics.fixed import STATE_MAX, round_randomly
from lava_motion.layers import ConvLIFLayer, ConvLIFParams, IntegerConvLIFLayer
from lava_motion.layers.conv_lif.integer_kernel import integer_conv_lif_step
from tests.helpers import cut_points, event_arrays, random_events, run_in_pieces
from tests.integers import float_instructions

SHAPE = (5, 4, 2)
PARAMS = ConvLIFParams(
    filters=3, kernel_size=3, threshold=3, a_ltp=0.1, a_ltd=0.03, homeostasis=0.02, t_thresh_us=4000
)


def reference(layer, events, ticks):
    """Every neuron on every tick. Returns the spikes, and the voltages and what was learned."""
    c, p, held = layer._arguments()[1], layer.params, lambda v: np.clip(v, -STATE_MAX, STATE_MAX)
    w, thresholds = layer.weights.astype(int), layer.thresholds.astype(int)
    random, r = layer.learned()["random"], p.kernel_size // 2
    v, feedback = np.zeros(layer.out_shape, int), np.zeros(layer.out_shape[:2], int)
    last, rises, spikes, relayed = {}, {}, [], feedback.copy()
    for tick in range(ticks):
        v = np.sign(v) * (np.abs(v) * (4096 - c.decay) // 4096) - feedback[..., None]
        feedback, relayed, touched = relayed, 0 * relayed, {}
        for _, ex, ey, channel in events[events["t"] // c.dt_us == tick].tolist():
            last[ex, ey, channel] = tick
            for y, x in np.ndindex(v.shape[1::-1]):
                if abs(ex - x) <= r >= abs(ey - y):
                    v[x, y] += w[:, ex - x + r, ey - y + r, channel] << c.shift
                    touched[x, y] = None
        v = held(v)
        for x, y in touched:
            since, low, peak = rises.get((x, y), (0, 0, 0))
            age, span = tick - since, c.rise_ticks
            rise = low + (peak - low) * age // span
            rise = rise if age < span else peak * max(2 * span - age, 0) // span
            while (margins := v[x, y] - 64 * thresholds - rise).max() > 0:
                f, squares = margins.argmax(), int(np.sum(np.maximum(v[x, y], 0) ** 2)) // p.filters
                scale = held(squares // c.unit) if c.unit else math.isqrt(squares)
                v[x, y] = held(v[x, y] - held(c.f_inst * scale >> 16))
                v[x, y, f], rises[x, y] = 0, (tick, rise, held(rise + (c.f_long * scale >> 16)))
                feedback[x, y] += c.feedback * (not c.interneuron)
                relayed[x, y] = c.feedback * c.interneuron
                spikes.append(((tick + 1) * c.dt_us - 1, x, y, f))
                if not layer.learning:
                    continue
                for dy, dx, channel in np.ndindex(w.shape[1:]):
                    recent = (
                        tick - last.get((x + dx - r, y + dy - r, channel), -(10**9)) < c.ltp_ticks
                    )
                    old = w[f, dx, dy, channel]
                    change = (255 - old) * c.a_ltp if recent else -old * c.a_ltd
                    w[f, dx, dy, channel] += round_randomly(change, 16, random)
                for g, old in enumerate(thresholds):
                    change = old * (c.raised if g == f else -c.lowered)
                    thresholds[g] += round_randomly(change, 30, random)
    return spikes, v, w, thresholds


@pytest.mark.parametrize("learning", [False, True])
@pytest.mark.parametrize(
    ("changes", "feedback", "lowered"),
    [
        ({}, 0, 0),
        ({"inhibition": "mean_square", "tau_us": 2500, "f_inst": 0.2}, 0, 0),
        ({"filters": 150, "f_inst": 0.1, "kernel_size": 1, "threshold": 2}, 0, 0),
        ({"filters": 20, "f_inst": 0, "f_long": 0}, 900, 0),
        ({"filters": 20}, 900, 3),
        ({"tau_us": 1200, "threshold": 1}, 30_000, 3),
    ],
)
def test_it_equals_stepping_every_neuron_on_every_tick(changes, feedback, lowered, learning):
    layer = IntegerConvLIFLayer(SHAPE, PARAMS.updated(changes), seed=4, learning=learning)
    layer.feedback[0], layer.lowered[0] = feedback, lowered
    bursts = [random_events(150, SHAPE, span_us=30_000, start_us=t) for t in (0, 70_000, 400_000)]
    events = np.concatenate(bursts)
    spikes, voltages, weights, thresholds = reference(layer, events, 440)
    assert len(spikes) > 30
    assert layer.step(events, 440_000).tolist() == spikes
    assert np.array_equal(layer.potentials, voltages)
    assert np.array_equal(layer.weights, weights) and np.array_equal(layer.thresholds, thresholds)


@given(event_arrays(SHAPE), cut_points, st.sampled_from([1, 700, 10**6]))
def test_chunking_changes_neither_spikes_nor_learning(events, cuts, dt_us):
    whole, cut = (IntegerConvLIFLayer(SHAPE, PARAMS, dt_us=dt_us, learning=True) for _ in range(2))
    assert np.array_equal(whole.run(events), run_in_pieces(cut, events, cuts))
    assert all(map(np.array_equal, whole.learned().values(), cut.learned().values()))


@pytest.mark.parametrize("count", [600, 300_000])
def test_extreme_input_saturates_and_never_wraps(count):
    layer = IntegerConvLIFLayer((1, 1), PARAMS.updated({"f_long": 0, "f_inst": 1e9}))
    layer.weights[...] = 255
    assert layer.step(make_events(np.zeros(count, int), 0, 0, 0), 1000).tolist() == [(999, 0, 0, 0)]
    assert layer.potentials.ravel().tolist() == [0, 0, 0]  # the limit, less as much inhibition
    assert layer._counts.tolist() == [3, 1]


def test_it_learns_what_the_float_layer_learns():
    params = PARAMS.updated({"filters": 1, "a_ltp": 0.002, "a_ltd": 0.001, "f_long": 0})
    events = make_events(np.arange(4000) * 1000, 0, 0, 1)
    layers = [kind((1, 1), params, learning=True) for kind in (ConvLIFLayer, IntegerConvLIFLayer)]
    counts = [len(layer.run(events)) for layer in layers]
    assert counts[1] == pytest.approx(counts[0], rel=0.1)
    assert np.abs(layers[1].weights / 255 - layers[0].weights).mean() < 0.03


def test_the_kernel_has_no_floats():
    IntegerConvLIFLayer(SHAPE, PARAMS).run(random_events(5, SHAPE))
    assert not float_instructions(integer_conv_lif_step)


def test_what_does_not_fit_the_widths_is_refused():
    with pytest.raises(InputError, match="17 bits"):
        IntegerConvLIFLayer(SHAPE, PARAMS.updated({"threshold": 1e6}))
    layer = IntegerConvLIFLayer(SHAPE, PARAMS)
    for name, value in [("weights", 256), ("weights", 0.5), ("thresholds", -1), ("weight_exp", 1)]:
        with pytest.raises(InputError, match=f"'{name}' must hold integers"):
            layer.load_learned(
                {**layer.learned(), name: np.full(layer.learned()[name].shape, value)}
            )
