"""Checks that the tests of integer layers share."""

import functools
import re
from pathlib import Path

import numba
import numpy as np

from lava_motion import Recording, Sequential, train
from lava_motion.datasets import ThrowScene, simulate_glyphs, simulate_throws
from lava_motion.layers import (
    ConvLIFParams,
    EncoderLayer,
    IntegerConvLIFLayer,
    Runner,
    SpikingConvLayer,
    SpikingDenseLayer,
)
from lava_motion.networks import LabelledThrow

FORMATS = Path(__file__).parent / "formats"


def float_instructions(kernel):
    """The floating-point arithmetic in a kernel that has run on integers, and in all it calls."""
    signature = next(one for one in kernel.signatures if "float" not in str(one))
    fresh = numba.njit(kernel.py_func)  # code that came from the cache cannot be inspected
    fresh.compile(signature)
    code = fresh.inspect_llvm(signature)
    # Mere conversions are Numba's own, in `arange` and in its error messages.
    return re.findall(r"= (f(?:add|sub|mul|div|rem|cmp)) ", code)


def stock_like(shape, *, seed, feedback=0, **changes):
    """A random layer with inhibition and adaptation off, which stock parts can compute."""
    rng = np.random.default_rng(seed)
    settings = {"filters": 3, "kernel_size": 3, "tau_us": int(rng.integers(1500, 60_000))}
    params = ConvLIFParams(f_inst=0, f_long=0, initial_weights=(0, 1), **settings | changes)
    layer = IntegerConvLIFLayer(shape, params, seed=seed)
    layer.thresholds[...], layer.feedback[0] = rng.integers(400, 1500), feedback
    return layer


def spikes_of(layers, events, ticks):
    """The last layer's spikes as (width, height, channels, ticks), from time 0."""
    for layer in layers:
        events = layer.run(events)
    dense = np.zeros((*layers[-1].out_shape, ticks), int)
    dt_us = layers[-1].dt_us
    events = events[events["t"] < ticks * dt_us]
    np.add.at(dense, (events["x"], events["y"], events["p"], events["t"] // dt_us), 1)
    return dense


def run_stock(s_in, s_out, inputs, after_step=lambda: None):
    """Step a graph of stock processes through (..., steps) of input, and return its output."""
    from lava.magma.core.run_conditions import RunSteps
    from lava.magma.core.run_configs import Loihi2SimCfg
    from lava.proc.io import sink, source

    steps = inputs.shape[-1]
    feeder, taker = source.RingBuffer(data=inputs), sink.RingBuffer(shape=s_out.shape, buffer=steps)
    feeder.s_out.connect(s_in)
    s_out.connect(taker.a_in)
    try:
        for _ in range(steps):
            feeder.run(RunSteps(1), Loihi2SimCfg(select_tag="fixed_pt"))
            after_step()
        return taker.data.get()
    finally:
        feeder.stop()


def cropped(layers, size):
    """The same delay and convolutional layers on a smaller sensor."""
    crop, shape = [], (*size, layers[0].in_shape.channels)
    for layer in layers:
        crop.append(type(layer)(shape, layer.params, dt_us=layer.dt_us))
        crop[-1].load_learned(layer.learned())
        shape = crop[-1].out_shape
    return crop


@functools.cache
def small_model():
    """A float trajectory model on a small grid, and the throws that it was trained on."""
    throws = []
    for throw in simulate_throws(6, ThrowScene(fps=60), seed=2):
        events = Runner().run([EncoderLayer((128, 120))], throw.video)
        labels = {
            name: value for name, value in vars(throw).items() if name not in ("video", "track")
        }
        throws.append(LabelledThrow(recording=Recording(events, (128, 120), 0), **labels))
    config = {"size": (32, 30), "layers": [{"filters": 4}, {"filters": 5}]}
    return train("trajectory", throws, config=config), throws


def spiking_classifier(first, second, last):
    """Two convolutions and a dense layer with random weights, a read-out, and their glyphs."""
    glyphs = simulate_glyphs(20)
    layers = [SpikingConvLayer(glyphs[0][0].shape, first)]
    layers.append(SpikingConvLayer(layers[0].out_shape, second, in_payloads=first.payloads))
    layers.append(SpikingDenseLayer(layers[1].out_shape, last, in_payloads=second.payloads))
    for layer in layers:
        layer.set("thresholds", 0.6)
        layer.set("weights", layer.weights + 0.2 * layer.weights.std())
    return Sequential(layers, epochs=0).fit(glyphs), glyphs
