import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lava_motion
from lava_motion import InputError
from lava_motion.layers import DelayMotionParams
from lava_motion.layers.delay_motion.integer_layer import IntegerDelayMotionLayer
from lava_motion.layers.delay_motion.kernel import delay_motion_steps
from tests.helpers import cut_points, event_arrays, random_events, run_in_pieces
from tests.integers import float_instructions

SHAPE, LIMIT = (9, 7, 2), 2**23 - 1
PATHS = "auto", "events", "dense"


def make(path="auto", bias=0):
    params = DelayMotionParams(
        directions=4, speeds_px_per_step=(0.5,), delays=3, kernel_size=3, path=path
    )
    layer, rng = IntegerDelayMotionLayer(SHAPE, params), np.random.default_rng(0)
    layer.weights[...] = rng.integers(-128, 128, layer.weights.shape)
    layer.biases[...] = bias + rng.integers(-40, 40, 4)
    layer.threshold[...] = bias + 100
    return layer


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("bias", [0, LIMIT - 300, 40 - LIMIT])
def test_logits_and_spikes_are_the_saturated_sums(path, bias):
    layer, events = make(path, bias), random_events(400, SHAPE, span_us=10_000)
    sums = np.zeros((2, 11, 9, 4, 12), int)
    for step, x, y, p in {(t // 1000, *rest) for t, *rest in events.tolist()}:
        for swap in 0, 1:
            kernels = layer.weights[:, p ^ swap].transpose(2, 3, 0, 1)
            sums[swap, x : x + 3, y : y + 3, :, step : step + 3] += kernels
    logits = (sums.max(axis=0)[1:-1, 1:-1] + layer.biases[:, None]).clip(-LIMIT, LIMIT)
    assert np.array_equal(layer.evidence(events, range(12)), logits)
    assert (layer.saturations > 0) == (bias != 0)
    expected = []
    for step, y, x in np.argwhere(layer.threshold < logits.max(axis=2).T):
        best = np.flatnonzero(logits[x, y, :, step] == logits[x, y, :, step].max())
        expected.append((step * 1000 + 999, x, y, best[-(step % 2)]))
    assert expected
    assert layer.run(events).tolist() == expected


@given(events=event_arrays(SHAPE), cuts=cut_points, path=st.sampled_from(PATHS))
def test_neither_path_nor_chunking_changes_a_spike(events, cuts, path):
    assert np.array_equal(run_in_pieces(make(path), events, cuts), make().run(events))


def test_rounding_uses_the_top_bit_and_keeps_the_logits():
    exact, events = lava_motion.load("motion").layer_for(SHAPE), random_events(300, SHAPE)
    twin = IntegerDelayMotionLayer.from_float(exact)
    assert 64 <= np.abs(twin.weights).max() <= 127
    logits = twin.evidence(events, range(50)) * 2.0 ** twin.weight_exp[0]
    np.testing.assert_allclose(logits, exact.evidence(events, range(50)), atol=0.12)
    assert IntegerDelayMotionLayer.from_float(exact, dt_us=70).params.dt_us == 70
    exact.weights *= 1000
    with pytest.raises(InputError, match="cannot be quantized"):
        IntegerDelayMotionLayer.from_float(exact)


def test_the_kernel_uses_no_floats_when_compiled_for_integers():
    make().run(random_events(5, SHAPE))
    assert not float_instructions(delay_motion_steps)
