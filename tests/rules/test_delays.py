from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lava_motion
from lava_motion import InputError, make_events
from lava_motion.datasets import PatternParams, simulate_patterns
from lava_motion.layers import ConvLIFLayer, DenseLIFLayer, DenseLIFParams, IntegerDenseLIFLayer
from lava_motion.rules import DelayAlignment, LearningRule
from lava_motion.rules.base import compile_delay_change
from lava_motion.rules.kernel import Moving, move_delays
from lava_motion.testing import check_layer, check_rule

RULE = DelayAlignment(patience=3)


@dataclass(frozen=True, kw_only=True)
class HurryAndFade(LearningRule):
    def on_post(self, w, pre):
        return 0.99 * w

    def delay_change_us(self, lag_us, excitatory):
        return -100


@given(st.integers(0, 2**32 - 1))
def test_one_move_equals_a_plain_reference(seed):
    rng, lines_us, now = np.random.default_rng(seed), np.array([0, 700, 2000, 2500]), 10_000
    fired, delays_us = rng.integers(5000, now, size=6), rng.integers(2501, size=(6, 1))
    nearest = np.abs(delays_us - lines_us).argmin(axis=1)
    own, present = rng.normal(size=6), np.eye(4)[nearest].reshape(-1, 1)
    weights = present * own.repeat(4)[:, None]
    plasticity = np.stack([present * value for value in (-9, 9, 2, 1)])
    arrivals = (fired[:, None] + lines_us).ravel()
    expected = [
        np.clip(delay + RULE.delay_change_us(now - t - delay, w > 0), 0, 2500)
        for delay, t, w in zip(delays_us[:, 0], fired, own, strict=True)
    ]
    moving = Moving(compile_delay_change(RULE).address, 1, lines_us, delays_us)
    move_delays(moving, weights, plasticity, np.where(arrivals > now, -(2**61), arrivals), 0, now)
    assert delays_us[:, 0].tolist() == expected
    distances, lines = np.abs(delays_us - lines_us), weights.reshape(6, 4) != 0
    np.testing.assert_array_equal(distances[lines], distances.min(axis=1))
    np.testing.assert_array_equal(weights[weights != 0], own)
    np.testing.assert_array_equal(plasticity[:, weights != 0].T, [[-9, 9, 2, 1]] * 6)
    assert not plasticity[:, weights == 0].any()


@pytest.mark.parametrize("kind", [DenseLIFLayer, IntegerDenseLIFLayer])
def test_delays_come_to_undo_the_order_of_the_inputs(kind):
    params = DenseLIFParams(
        window=(4, 1),
        outputs=1,
        delays_us=tuple(range(0, 9000, 1000)),
        wiring="random",
        threshold_mv=12.0,
        tau_us=20_000,
        w_initial=(0.9, 0),
        weight_norm_mv=0,
        a_ltd=(0, 0),
        threshold_rise=0,
        threshold_fall_per_s=0,
    )
    rule = DelayAlignment(window_us=12_000, lead_us=0, patience=10)
    layer, times_us = kind((4, 1), params, learning=True, learning_rule=rule), np.arange(4) * 1000
    assert np.ptp(times_us + layer.delays_us.ravel()) >= 3000
    for _ in range(60):
        layer.run(make_events(times_us, np.arange(4), 0, 0))
    assert np.ptp(times_us + layer.delays_us.ravel()) <= 1000


def test_the_contract_holds_for_ours_for_a_users_rule_and_in_integers():
    check_rule(DelayAlignment())
    check_rule(HurryAndFade())
    params = DenseLIFParams(outputs=6, threshold_mv=2.0, wiring="random")
    check_layer(IntegerDenseLIFLayer((10, 7), params, learning_rule=RULE))


def test_a_layer_without_one_delay_for_each_synapse_refuses_the_rule():
    with pytest.raises(InputError, match="wiring = 'random'"):
        DenseLIFLayer((5, 5), learning_rule=RULE)
    with pytest.raises(InputError, match="only a DenseLIFLayer"):
        ConvLIFLayer((5, 5), learning_rule=RULE)


def test_a_direction_model_keeps_its_delays_when_saved_and_quantized(tmp_path):
    data = simulate_patterns(40, PatternParams(pattern="square"))
    config = {"layer": {"wiring": "random"}, "delay_rule": {}, "presentations": 200}
    model = lava_motion.train("direction", data, config=config)
    learned = model.layers[0].delays_us
    assert np.mean(learned % 1000 != 0) > 0.1
    lava_motion.save(model, tmp_path / "model.npz")
    loaded = lava_motion.load(tmp_path / "model.npz")
    assert loaded.predict(data[0][0]) == model.predict(data[0][0])
    lava_motion.save(lava_motion.quantize(loaded, data).model, tmp_path / "integer.npz")
    for other in loaded, lava_motion.load(tmp_path / "integer.npz"):
        np.testing.assert_array_equal(other.layers[0].delays_us, learned)
