"""Random spiking layers, and their spikes as dense ticks."""

import numpy as np
from hypothesis import strategies as st

from lava_motion import make_events
from lava_motion.layers import (
    SpikingConvLayer,
    SpikingConvParams,
    SpikingDenseLayer,
    SpikingDenseParams,
)

TICKS = 30
_neurons = {
    "filters": st.sampled_from([3, 17]),
    "pool": st.integers(1, 2),
    "max_delay": st.sampled_from([0, 3]),
    "leak": st.sampled_from(["learned", "shared", "none", "total"]),
    "reset": st.sampled_from(["zero", "subtract", "subtract_later"]),
    "payloads": st.sampled_from([1, 5]),
    "floor": st.sampled_from([None, -1.0]),
    "synaptic": st.booleans(),
    "bias_ticks": st.sampled_from([0, 4]),
}
_geometry = {
    "kernel_px": st.integers(1, 3),
    "stride": st.integers(1, 2),
    "dilation": st.integers(1, 2),
    "padding": st.sampled_from([None, 1]),
}
cases = st.tuples(
    st.fixed_dictionaries(_neurons) | st.fixed_dictionaries(_neurons | _geometry),
    st.integers(0, 1000),
)


def random_layer(settings, seed):
    if settings["leak"] == "total":
        settings = settings | {"synaptic": False, "bias_ticks": 0}
    conv = "stride" in settings
    params = (SpikingConvParams if conv else SpikingDenseParams)(**settings)
    kind = SpikingConvLayer if conv else SpikingDenseLayer
    layer, rng = kind((11, 7, 4), params, in_payloads=2, seed=seed), np.random.default_rng(seed)
    layer.set("thresholds", rng.uniform(0.6, 1.2, params.filters))
    if params.leak in ("learned", "shared"):
        layer.set(
            "leaks", rng.uniform(0.02, 0.6, params.filters if params.leak == "learned" else ())
        )
    if params.bias_ticks:
        layer.set("bias", rng.uniform(-0.3, 0.6, params.filters))
    return layer


def random_ticks(layer, seed):
    """Counts (ticks, channels, height, width), with a silent stretch."""
    width, height, kinds = layer.in_shape
    size = TICKS, kinds // layer.in_payloads, height, width
    ticks = np.random.default_rng(seed).poisson(0.2, size)
    ticks[:2] = ticks[10:19] = 0
    return ticks


def as_spikes(ticks, layer):
    """The counts as the layer's input, with payloads as large as it takes."""
    rows = []
    for n, c, y, x in np.argwhere(ticks):
        full, rest = divmod(ticks[n, c, y, x], layer.in_payloads)
        for payload in [layer.in_payloads] * full + [rest] * (rest > 0).item():
            rows.append((n * 1000 + 37 * x, x, y, c + ticks.shape[1] * (payload - 1)))
    return make_events(*np.array(sorted(rows)).T)


def as_ticks(spikes, layer):
    width, height, _ = layer.out_shape
    ticks = np.zeros((TICKS, layer.neurons.filters, height, width))
    payloads, filters = np.divmod(spikes["p"], ticks.shape[1])
    np.add.at(ticks, (spikes["t"] // 1000, filters, spikes["y"], spikes["x"]), payloads + 1)
    return ticks
