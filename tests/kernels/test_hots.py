"""Both forms of the HOTS layer against the poster's equations, written out plainly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_motion import make_events
from lava_motion.datasets import simulate_glyphs
from lava_motion.layers import HotsLayer, HotsParams
from lava_motion.readouts.tally import pool_step
from tests.helpers import event_arrays, random_events

SHAPE = (11, 9, 3)
settings = st.builds(
    HotsParams,
    features=st.sampled_from([1, 3, 16, 21]),
    radius=st.sampled_from([0, 1, 2, 6]),
    tau_us=st.sampled_from([3, 2000, 50_000, 60_000_000]),
    decay=st.sampled_from(["exponential", "exponential", "linear"]),
    homeostasis=st.sampled_from([0, 1]),
    learning_rate=st.just(0.2),
    halving_wins=st.just(10),
    min_activity=st.sampled_from([0, 1.2345]),
    initial_weights=st.sampled_from(["random", "first_inputs"]),
)


def gains_of(wins, params):
    shares = (wins + 1) / (wins + 1).sum()
    return np.exp(-params.homeostasis * (shares * params.features - 1))


def check_against_equations_1_to_4(layer, events):
    """Each winner is the best, up to rounding; the reference then learns with that winner."""
    p, r = layer.params, layer.params.radius
    weights, wins = layer.weights.astype(float), layer.wins.copy()
    last = np.pad(np.full(layer.in_shape, -(2**62)), ((r, r), (r, r), (0, 0)), "edge")
    out = layer.run(events)
    np.testing.assert_array_equal(out[["t", "x", "y"]], events[["t", "x", "y"]])
    for (t, x, y, channel), winner in zip(events.tolist(), out["p"], strict=True):
        last[x + r, y + r, channel] = t
        taus = (t - last[x : x + 2 * r + 1, y : y + 2 * r + 1]) / p.tau_us
        s = np.maximum(0, 1 - taus) if p.decay == "linear" else np.exp(-taus)
        beta = np.array([(w * s).sum() / np.linalg.norm(w) / np.linalg.norm(s) for w in weights])
        scores = gains_of(wins, p) * beta
        learns = layer.learning and s.sum() >= p.min_activity
        if learns and p.initial_weights == "first_inputs" and wins.sum() < p.features:
            assert winner == wins.sum()
            weights[winner] = s
        else:
            assert scores[winner] >= scores.max() - 1e-4
            alpha = learns * p.learning_rate / (1 + wins[winner] / p.halving_wins)
            weights[winner] += alpha * (s - beta[winner] * weights[winner])
        wins[winner] += learns
    np.testing.assert_array_equal(layer.wins, wins)
    np.testing.assert_allclose(layer.weights, weights, atol=1e-4)
    np.testing.assert_allclose(layer.gains, gains_of(wins, p), rtol=1e-4)


@given(event_arrays(SHAPE, 120), settings)
def test_learning_and_then_frozen_layers_follow_the_equations(events, params):
    layer = HotsLayer(SHAPE, params, learning=True)
    check_against_equations_1_to_4(layer, events)
    layer.learning = False
    check_against_equations_1_to_4(layer, events)


def test_the_integrators_hold_over_many_epochs():
    layer = HotsLayer(SHAPE, HotsParams(features=5, radius=4, tau_us=500))
    check_against_equations_1_to_4(layer, random_events(3000, SHAPE, span_us=100_000))


def winners_by_equations_5_to_8(layer, events, root):
    """Inputs that leak and jump to 1, and currents normalised with or without square roots."""
    r, weights = layer.params.radius, layer.weights.reshape(layer.params.features, -1)
    u, before, winners = np.pad(np.zeros(layer.in_shape), ((r, r), (r, r), (0, 0))), 0, []
    for t, x, y, p in events.tolist():
        u *= np.exp(-(t - before) / layer.params.tau_us)
        u[x + r, y + r, p] += 1 - u[x + r, y + r, p]
        near, before = u[x : x + 2 * r + 1, y : y + 2 * r + 1].ravel(), t
        squares = (weights**2).sum(axis=1) * (near**2).sum()
        winners.append(np.argmax(layer.gains * (weights @ near) / squares ** (0.5 if root else 1)))
    return np.array(winners)


def test_leaky_integrators_give_the_winners_of_the_surfaces_once_the_roots_are_restored():
    (first, _), (second, _) = simulate_glyphs(2)
    layer = HotsLayer(first.shape, HotsParams(features=8), learning=True)
    layer.run(first.events)
    layer.learning = False
    # A layer that is "learning" but never active enough matches surfaces and changes nothing.
    matcher = HotsLayer(first.shape, layer.params.updated({"min_activity": 1e9}), learning=True)
    matcher.load_learned(layer.learned())
    winners = matcher.run(second.events)["p"]
    assert len(set(winners)) == 8
    np.testing.assert_array_equal(layer.run(second.events)["p"], winners)
    np.testing.assert_array_equal(winners_by_equations_5_to_8(layer, second.events, True), winners)
    assert np.mean(winners_by_equations_5_to_8(layer, second.events, False) != winners) > 0.02


@pytest.mark.parametrize(("columns", "rows"), [(1, 1), (3, 2), (20, 9)])
def test_pooling_shares_each_spike_between_the_nearest_cells(columns, rows):
    spikes = random_events(200, SHAPE, span_us=500, start_us=1000)
    spikes[-1] = make_events(2**60, 10, 8, 2)[0]
    counts, expected = np.zeros((2, 3, columns, rows, 3))
    pool_step(spikes, counts, 11, 9, 1000, 100)

    def shares(pixel, pixels, cells):
        centres = (np.arange(cells) + 0.5) * pixels / cells
        return [np.interp(pixel + 0.5, centres, cell) for cell in np.eye(cells)]

    for t, x, y, p in spikes.tolist():
        tent = np.outer(shares(x, 11, columns), shares(y, 9, rows))
        expected[min((t - 1000) // 100, 2), :, :, p] += tent
    np.testing.assert_allclose(counts, expected, atol=1e-9)
