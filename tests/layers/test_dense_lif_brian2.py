"""The layer against the same model in Brian2, the papers' simulator."""

import numpy as np
import pytest

from lava_motion import make_events
from lava_motion.datasets import PatternParams, simulate_patterns
from lava_motion.layers import DenseLIFLayer, DenseLIFParams

b2 = pytest.importorskip("brian2")

DT_US = 100
DURATION_US = 400_000

NEURON = """
dv/dt = -v / tau : 1
theta : 1
ready : integer
last_input : integer
beaten : 1
able = last_input == t_in_timesteps and t_in_timesteps >= ready and v >= theta : boolean
"""
SYNAPSE = "w : 1\nlow : 1\nhigh : 1\nup : 1\ndown : 1\narrived : integer"


def moving_square():
    """All four directions in turn, on Brian2's grid, with one event a pixel and step at most."""
    shown = PatternParams(pattern="square", duration_us=DURATION_US // 8 - 2000)
    rows = [
        ((t + number * DURATION_US // 8) // DT_US * DT_US, x, y)
        for number, (recording, _) in enumerate(simulate_patterns(8, shown))
        for t, x, y, _ in recording.events.tolist()
    ]
    return make_events(*np.unique(rows, axis=0).T, 0)


def simulate(layer, events):
    """Brian2's spikes as (t, output), its weights and its thresholds."""
    b2.prefs.codegen.target = "numpy"
    b2.defaultclock.dt = DT_US * b2.us
    p = layer.params
    constants = {
        "tau": p.tau_us * b2.us,
        "longest": p.tau_us // DT_US,
        "refractory": p.refractory_us // DT_US,
        "inhibition": p.inhibition_us // DT_US,
        "ltp": p.ltp_us // DT_US,
        "rise": p.threshold_rise,
        "fall": p.threshold_fall_per_s * DT_US / 1e6,
    }
    pixels = b2.SpikeGeneratorGroup(25, events["x"] * 5 + events["y"], events["t"] * b2.us)
    neurons = b2.NeuronGroup(
        p.outputs,
        NEURON + "previous_input : integer",
        # The papers' model needs no more than a textbook threshold.
        threshold="able and beaten == 0" if p.one_winner else "v >= theta",
        reset="v = 0; theta *= 1 + rise; ready = clip(t_in_timesteps + refractory, ready, inf)",
        method="exact",
    )
    neurons.theta, neurons.last_input, neurons.previous_input = layer.thresholds, -999, -999
    listening = "int(t_in_timesteps >= ready_post)" if p.block_input else "1"
    inputs = b2.Synapses(
        pixels,
        neurons,
        SYNAPSE,
        on_pre=f"v_post += w * {listening}; arrived = t_in_timesteps; last_input_post = arrived",
        on_post="""recent = int(t_in_timesteps - arrived <= ltp)
                   w = clip(w + recent * up - (1 - recent) * down, low, high)""",
    )
    n, x, y, k = present = np.nonzero(layer.plasticity[1] > layer.plasticity[0])
    inputs.connect(i=x * 5 + y, j=n)
    inputs.w, inputs.arrived = layer.weights[present], -999
    inputs.low, inputs.high, inputs.up, inputs.down = (a[present] for a in layer.plasticity)
    inputs.delay = np.array(p.delays_us)[k] * b2.us
    lateral = b2.Synapses(
        neurons,
        neurons,
        "beaten_post = int(able_pre and v_pre - theta_pre > v_post - theta_post) : 1 (summed)",
        on_pre="ready_post = clip(t_in_timesteps + inhibition, ready_post, inf)",
    )
    lateral.connect("i != j")
    sink = neurons.run_regularly(
        """theta *= exp(-fall * clip(last_input - previous_input, 0, longest))
           previous_input = last_input"""
    )
    monitor = b2.SpikeMonitor(neurons)

    def scale():
        for output in neurons.spikes if p.weight_norm_mv else ():
            own = np.flatnonzero(n == output)
            w = inputs.w[own].reshape(25, -1)
            w = (w - w.mean(axis=0)).ravel()
            w *= p.weight_norm_mv / np.linalg.norm(w)
            inputs.w[own] = np.clip(w, inputs.low[own], inputs.high[own])

    # By default Brian2 tests thresholds before a step's input arrives, and so answers a step late.
    after_input = [sink, lateral.summed_updaters["beaten_post"], neurons.thresholder["spike"]]
    for order, part in enumerate([*after_input, monitor, inputs.post, lateral.pre]):
        part.when, part.order = "after_synapses", order
    scaling = b2.NetworkOperation(scale, when="end")
    network = b2.Network(pixels, neurons, inputs, lateral, monitor, scaling)
    network.run((DURATION_US + max(p.delays_us)) * b2.us, namespace=constants)
    spikes = np.c_[np.rint(monitor.t / b2.us), monitor.i[:]]
    return spikes, present, inputs.w[:], neurons.theta[:]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "params",
    [
        DenseLIFParams.paper_2020(),
        DenseLIFParams.paper_2019().updated({"inhibition_us": 5000}),
        DenseLIFParams(outputs=8, threshold_fall_per_s=0.3),
    ],
    ids=["2020", "short inhibition", "default"],
)
def test_spikes_weights_and_thresholds_agree(params):
    layer, events = DenseLIFLayer((5, 5), params, learning=True), moving_square()
    first = layer.weights.copy()
    expected, present, weights, thresholds = simulate(layer, events)
    spikes = layer.run(events)
    assert len(spikes) > 25
    assert abs(layer.weights - first).max() > 1
    np.testing.assert_array_equal(np.c_[spikes["t"], spikes["p"]], expected)
    np.testing.assert_allclose(layer.weights[present], weights, atol=1e-9)
    np.testing.assert_allclose(layer.thresholds, thresholds, atol=1e-9)
