import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_motion import InputError, make_events
from lava_motion.layers import HotsLayer, HotsParams
from lava_motion.layers.hots.integer_layer import IntegerHotsLayer
from lava_motion.layers.hots.kernel import integrator_step, match_step
from lava_motion.layers.time_surface.layer import IntegerTimeSurfaceLayer
from tests.helpers import cut_points, event_arrays, random_events, run_in_pieces
from tests.integers import float_instructions

SHAPE = (11, 9, 2)
PARAMS = HotsParams(features=5, radius=1, tau_us=8000)


def scores_of(layer, patch):
    """Equation 4 in double precision, as shares of the best."""
    weights, wins = layer.weights.reshape(5, -1).astype(float), layer.wins
    gains = np.exp(-layer.params.homeostasis * 5 * (wins + 1) / (wins.sum() + 5))
    scores = gains * (weights @ patch.ravel()) / np.linalg.norm(weights, axis=1)
    return scores / scores.max()


@pytest.mark.parametrize("decay", ["exponential", "linear"])  # the integrators, and matching
@given(events=event_arrays(SHAPE), seed=st.integers(0, 9))
def test_the_winner_has_the_best_score_up_to_rounding(decay, events, seed):
    params = PARAMS.updated({"decay": decay})
    layer = IntegerHotsLayer(SHAPE, params, seed=seed)
    layer.wins[...] = np.random.default_rng(seed).integers(80, 100, 5) << 4 * seed
    out, patches = layer.run(events), IntegerTimeSurfaceLayer(SHAPE, params).patches(events)
    assert np.array_equal(out[["t", "x", "y"]], events[["t", "x", "y"]])
    for winner, patch in zip(out["p"], patches, strict=True):
        assert scores_of(layer, patch)[winner] > 0.99


def test_each_update_is_the_rule_rounded_without_bias():
    params = PARAMS.updated({"learning_rate": 0.05, "halving_wins": 100})
    layer, events = IntegerHotsLayer(SHAPE, params, learning=True), random_events(1500, SHAPE)
    errors = []
    for n, patch in enumerate(IntegerTimeSurfaceLayer(SHAPE, params).patches(events)):
        wanted, wins, s = layer.weights / 128, layer.wins.copy(), patch / 4096
        scores, (won,) = scores_of(layer, patch), layer.step(events[n : n + 1])["p"]
        assert scores[won] > 0.999
        if patch.sum() >= 2 * 4095:
            w = wanted[won]
            cosine = (w * s).sum() / np.linalg.norm(w) / np.linalg.norm(s)
            w += 0.05 / (1 + wins[won] / 100) * (s - cosine * w)
            wins[won] += 1
            errors.append(layer.weights[won] - 128 * w)
        assert np.array_equal(layer.wins, wins)
        assert np.abs(layer.weights - 128 * wanted).max() < 1.02
    assert len(errors) > 500
    assert abs(np.mean(errors)) < 0.015


def test_the_first_inputs_can_be_copied():
    params = PARAMS.updated({"initial_weights": "first_inputs", "min_activity": 0})
    layer, events = IntegerHotsLayer(SHAPE, params, learning=True), random_events(5, SHAPE)
    assert layer.run(events)["p"].tolist() == [0, 1, 2, 3, 4]
    patches = IntegerTimeSurfaceLayer(SHAPE, params).patches(events)
    assert np.abs(layer.weights - patches / 32).max() < 1


@given(events=event_arrays(SHAPE), cuts=cut_points, learning=st.booleans())
def test_any_chunking_gives_the_same_spikes_and_weights(events, cuts, learning):
    whole, cut = (IntegerHotsLayer(SHAPE, PARAMS, learning=learning) for _ in range(2))
    cut.learning = False
    cut.run(random_events(50, SHAPE))  # must leave no trace
    cut.learning = learning
    assert np.array_equal(run_in_pieces(cut, events, cuts), whole.run(events))
    np.testing.assert_equal(cut.learned(), whole.learned())


@pytest.mark.parametrize("decay", ["exponential", "linear"])
def test_a_flash_saturates_and_never_wraps(decay):
    params = HotsParams(features=2, radius=8, tau_us=1000, decay=decay, homeostasis=0)
    layer = IntegerHotsLayer((17, 17, 16), params)
    layer.weights[0], layer.weights[1], layer.weight_exp[0] = 0, 255, -3
    out = layer.run(make_events(0, *np.indices((17, 17, 16)).reshape(3, -1)))
    assert layer.saturations > 1000
    assert np.all(out["p"] == 1)
    assert 0 <= layer._integrators.currents.min() <= layer._integrators.currents.max() < 2**23


def test_a_rounded_layer_mostly_picks_the_float_winners():
    exact, events = HotsLayer(SHAPE, PARAMS, learning=True), random_events(4000, SHAPE)
    exact.run(events)
    exact.learning = False
    twin = IntegerHotsLayer.from_float(exact, dt_us=100)
    assert np.mean(twin.run(events)["p"] == exact.run(events)["p"]) > 0.97
    np.testing.assert_allclose(twin.gains / 2**16, exact.gains / exact.gains.max(), atol=1e-4)
    exact.weights[0, 0, 0, 0] = -1
    with pytest.raises(InputError, match="0 or more"):
        IntegerHotsLayer.from_float(exact)


def test_neither_form_uses_floats():
    for learning, kernel in (True, match_step), (False, integrator_step):
        IntegerHotsLayer(SHAPE, PARAMS, learning=learning).run(random_events(5, SHAPE))
        assert not float_instructions(kernel)
