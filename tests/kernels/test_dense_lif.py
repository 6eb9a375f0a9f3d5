"""The kernel against a plain reading of the equations, which keeps a list of every synapse."""

import math
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lava_motion.layers import DenseLIFLayer, DenseLIFParams
from tests.helpers import event_arrays, random_events

SHAPE = (5, 4, 2)
SMALL = {"window": (3, 2), "outputs": 4, "delays_us": (0, 700, 20), "threshold_mv": 5}
OURS = DenseLIFParams(**SMALL, threshold_rise=0.02, threshold_fall_per_s=3)
PAPER = DenseLIFParams.paper_2020().updated(SMALL)


def reference(layer, events):
    """The sorted spikes, the weights and the thresholds, starting from `layer` as it is."""
    p, w, thresholds = layer.params, layer.weights.copy(), layer.thresholds.copy()
    low, high, up, down = layer.plasticity
    arrivals = defaultdict(lambda: defaultdict(list))
    for k, delay in enumerate(p.delays_us):
        for t, x, y, _ in events.tolist():
            (column, dx), (row, dy) = divmod(x, p.window[0]), divmod(y, p.window[1])
            arrivals[t + delay][column, row].append((dx, dy, k))
    v = defaultdict(lambda: np.zeros(p.outputs))
    updated, ready = defaultdict(lambda: -math.inf), defaultdict(lambda: -math.inf)
    pre, spikes = defaultdict(lambda: np.full(w.shape[1:], -math.inf)), []
    for t, tiles in sorted(arrivals.items()):
        for tile, synapses in tiles.items():
            v[tile] *= math.exp(-(t - updated[tile]) / p.tau_us)
            if layer.learning:
                active_s = min(t - updated[tile], p.tau_us) / 1e6
                thresholds *= math.exp(-p.threshold_fall_per_s * active_s)
            updated[tile] = t
            for synapse in synapses:
                pre[tile][synapse] = t
                for n in range(p.outputs):
                    if t >= ready[tile, n] or not p.block_input:
                        v[tile][n] += w[n][synapse]
        for tile in tiles:
            excess = v[tile] - thresholds
            firing = [n for n in range(p.outputs) if excess[n] >= 0 and t >= ready[tile, n]]
            for n in sorted(firing, key=lambda n: -excess[n])[: 1 if p.one_winner else None]:
                spikes.append((t, *tile, n))
                v[tile][n] = 0
                for m in range(p.outputs):
                    block = p.refractory_us if m == n else p.inhibition_us
                    ready[tile, m] = max(ready[tile, m], t + block)
                if not layer.learning:
                    continue
                change = np.where(t - pre[tile] <= p.ltp_us, up[n], -down[n])
                w[n] = np.clip(w[n] + change, low[n], high[n])
                if p.weight_norm_mv:
                    centred = w[n] - w[n].mean(axis=(0, 1))
                    scaled = centred * p.weight_norm_mv / np.linalg.norm(centred)
                    w[n] = np.clip(scaled, low[n], high[n])
                thresholds[n] *= 1 + p.threshold_rise
    return sorted(spikes), w, thresholds


def check(params, events, learning):
    layer = DenseLIFLayer(SHAPE, params, seed=3, learning=learning)
    spikes, weights, thresholds = reference(layer, events)
    assert sorted(layer.run(events).tolist()) == spikes
    np.testing.assert_allclose(layer.weights, weights, atol=1e-9)
    np.testing.assert_allclose(layer.thresholds, thresholds, rtol=1e-9)
    return spikes


@pytest.mark.parametrize("params", [OURS, PAPER], ids=["ours", "paper"])
@pytest.mark.parametrize("learning", [False, True])
def test_a_busy_input_gives_the_reference_s_spikes_and_weights(params, learning):
    assert len(check(params, random_events(1500, SHAPE, span_us=200_000), learning)) > 30


@given(event_arrays(SHAPE, 120), st.sampled_from([OURS, PAPER]))
def test_any_input_gives_the_reference_s_spikes_and_weights(events, params):
    check(params, events, learning=True)


@given(event_arrays(SHAPE), st.sampled_from([OURS, PAPER]))
def test_weights_keep_their_bounds_and_spikes_their_distance(events, params):
    layer = DenseLIFLayer(SHAPE, params, learning=True)
    spikes = layer.run(events)
    assert np.all((layer.plasticity[0] <= layer.weights) & (layer.weights <= layer.plasticity[1]))
    spikes = spikes[(spikes["x"] == 0) & (spikes["y"] == 0)]
    gaps, same = np.diff(spikes["t"]), np.diff(spikes["p"]) == 0
    assert np.all(gaps[same] >= params.refractory_us)
    assert np.all((gaps >= params.inhibition_us) | same | ((gaps == 0) & (not params.one_winner)))
