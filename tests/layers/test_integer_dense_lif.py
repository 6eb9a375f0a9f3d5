import collections

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_motion import InputError, make_events
from lava_motion.layers.dense_lif.integer_layer import IntegerDenseLIFLayer
from lava_motion.layers.dense_lif.kernel import dense_lif_step
from lava_motion.layers.dense_lif.layer import DenseLIFLayer, DenseLIFParams
from tests.helpers import cut_points, event_arrays, random_events, run_in_pieces
from tests.integers import float_instructions

SHAPE = (5, 4, 2)
SMALL = DenseLIFParams(window=(3, 2), outputs=6, delays_us=(0, 900, 2100), threshold_mv=3)


def reference(layer, events):
    """Every tick of 500 µs, for a frozen layer with SMALL's times and a refractory time of 2 ms."""
    p, arriving, spikes = layer.params, collections.defaultdict(list), []
    for t, x, y, _ in events.tolist():
        for k, delay in enumerate((0, 2, 4)):
            arriving[t // 500 + delay].append(((x // 3, y // 2), (x % 3, y % 2, k)))
    v, ready = np.zeros((2, 2, 2, p.outputs), int)
    for tick in range(max(arriving) + 1):
        v = np.sign(v) * (np.abs(v) * 3190 // 4096)
        for tile, synapse in arriving[tick]:
            added = layer.weights[(..., *synapse)].astype(int) << 6 + int(layer.weight_exp[0])
            v[tile] += added * (tick >= ready[tile]) if p.block_input else added
        for tile in {tile for tile, _ in arriving[tick]}:
            excess = (v[tile] - 64 * layer.thresholds) * (tick >= ready[tile])
            firing = [n for n in np.argsort(-excess, kind="stable") if excess[n] > 0]
            for n in firing[: 1 if p.one_winner else None]:
                ready[tile] = np.maximum(ready[tile], tick + 3 + (np.arange(p.outputs) == n))
                v[tile][n] = 0
                spikes.append((tick * 500 + 499, *tile, n))
    return sorted(spikes)


@pytest.mark.parametrize("outputs", [6, 150])
@pytest.mark.parametrize("one_winner", [True, False])
@pytest.mark.parametrize("block_input", [True, False])
def test_spikes_are_those_of_a_clock_driven_reference(outputs, one_winner, block_input):
    changes = {"outputs": outputs, "one_winner": one_winner, "block_input": block_input}
    params = SMALL.updated({"refractory_us": 2000, **changes})
    layer, events = IntegerDenseLIFLayer(SHAPE, params, dt_us=500), random_events(500, SHAPE)
    events["t"][250:] += 100_000  # long enough to come to rest
    expected = reference(layer, events)
    assert len(expected) > 50
    assert sorted(layer.run(events).tolist()) == expected


@pytest.mark.parametrize("norm_mv", [0, 6])
def test_learning_is_the_float_rule_rounded_without_bias(norm_mv):
    changes = {"outputs": 400, "one_winner": False, "threshold_mv": 0.1, "weight_norm_mv": norm_mv}
    params = SMALL.updated({**changes, "delays_us": [0], "threshold_fall_per_s": 1})
    twin = IntegerDenseLIFLayer(SHAPE, params, dt_us=1, learning=True)
    exact, threshold_mv = DenseLIFLayer(SHAPE, params, learning=True), twin.weight_mv / 16
    # A mean, for the scaling to take away.
    twin.weights[...] = np.minimum(twin.weights.astype(int) + 10, twin.plasticity[1] // 128)
    exact.weights[...] = twin.weights * twin.weight_mv
    exact.plasticity[...] = twin.plasticity * twin.weight_mv / 128
    exact.thresholds[...] = twin.thresholds * threshold_mv
    events, before = make_events([7, 7], [0, 2], [0, 1], 0), twin.weights.copy()
    assert np.array_equal(twin.run(events), exact.run(events))
    assert np.mean(twin.weights != before) > 0.3
    errors = twin.weights - exact.weights / twin.weight_mv
    assert np.abs(errors).max() < (2.5 if norm_mv else 1)
    assert abs(errors.mean()) < 0.03
    errors = twin.thresholds - exact.thresholds / threshold_mv
    assert np.abs(errors).max() < 2
    assert abs(errors.mean()) < 0.03


def test_thresholds_follow_changes_far_below_their_last_bit():
    params = SMALL.updated({"outputs": 64, "threshold_mv": 30, "threshold_fall_per_s": 0.1})
    layer = IntegerDenseLIFLayer((3, 2), params, dt_us=500, learning=True)
    before = layer.thresholds.mean()
    assert not len(layer.run(make_events(np.arange(2000) * 500, 0, 0, 0)[::3]))
    assert layer.thresholds.mean() / before == pytest.approx(np.exp(-0.1), abs=0.002)


@given(events=event_arrays(SHAPE), cuts=cut_points, dt_us=st.sampled_from([7, 250, 3000]))
def test_any_chunking_learns_the_same_within_the_bounds(events, cuts, dt_us):
    whole, cut = (IntegerDenseLIFLayer(SHAPE, SMALL, dt_us=dt_us, learning=True) for _ in range(2))
    assert np.array_equal(run_in_pieces(cut, events, cuts), whole.run(events))
    np.testing.assert_equal(cut.learned(), whole.learned())
    assert np.all(np.abs(whole.normalised_weights() - 0.5) <= 0.5)


def test_a_flood_saturates_and_never_wraps():
    layer = IntegerDenseLIFLayer((3, 2), SMALL.updated({"outputs": 2, "delays_us": [0]}))
    layer.weights[0], layer.weights[1], layer.thresholds[...] = -127, 127, 2**17 - 1
    spikes = layer.step(make_events(np.zeros(50_000, int), 0, 0, 0), 1000)
    assert spikes["p"].tolist() == [1]
    assert layer._potentials[0, 0, 0] == 1 - 2**23
    assert layer.saturations > 90_000


def test_a_threshold_beyond_17_bits_is_refused():
    with pytest.raises(InputError, match="17 bits"):
        IntegerDenseLIFLayer(SHAPE, SMALL.updated({"threshold_mv": 1e8}))


def test_it_uses_no_floats():
    IntegerDenseLIFLayer(SHAPE, SMALL).run(random_events(5, SHAPE))
    assert not float_instructions(dense_lif_step)
