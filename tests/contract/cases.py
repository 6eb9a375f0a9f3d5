"""Finds every layer and network, and makes a small, lively example of each."""

import copy
import functools
import importlib.util
import inspect
import pkgutil
from typing import NamedTuple

import numpy as np
import pytest

import lava_motion
from lava_motion import FOREVER_US, Chunk, Recording, Stream
from lava_motion.core.events import join
from lava_motion.datasets import (
    MovieParams,
    simulate_flow,
    simulate_glyphs,
    simulate_movies,
    simulate_patterns,
)
from lava_motion.layers import IntegerLayer, Layer, Runner
from lava_motion.networks.ball.footage import open_footage
from lava_motion.networks.models import NETWORKS
from lava_motion.testing import _random_input
from tests.integers import FORMATS
from tests.throws import SMALL, one_throw, small_throw

HAS_LAVA = importlib.util.find_spec("lava") is not None
if HAS_LAVA:
    importlib.import_module("lava_motion.processes")

SIZE = (10, 7)
SPAN_US = 60_000

# Changes to the default parameters, by float layer. A layer that is not listed takes none.
_SETTINGS = {
    "HotPixelLayer": {"min_events": 3, "ratio": 1},
    "ConvLIFLayer": {"filters": 5, "kernel_size": 3, "threshold": 4.0, "homeostasis": 0.01},
    "DelayMotionLayer": {"directions": 4, "delays": 5, "kernel_size": 3},
    "DenseLIFLayer": {"outputs": 6, "threshold_mv": 2.0},
    "HotsLayer": {"features": 5, "radius": 1},
    "RescaleLayer": {"size": (4, 3)},
}


def defined_in(package, base):
    """Every concrete subclass of `base` in a package's files, whether it is exported or not."""
    found, package = set(), importlib.import_module(f"lava_motion.{package}")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        try:
            members = inspect.getmembers(importlib.import_module(module.name), inspect.isclass)
        except (ModuleNotFoundError, lava_motion.InputError) as error:
            assert "torch" in str(error)  # code for training, which defines no layer or network
            continue
        found |= {kind for _, kind in members if kind.__module__ == module.name}
    kinds = (kind for kind in found if issubclass(kind, base) and not inspect.isabstract(kind))
    return sorted(kinds, key=lambda kind: kind.__name__)


# Two are made of other layers, and have tests of their own.
LAYERS = [
    one for one in defined_in("layers", Layer) if one.__name__ not in ("ChainLayer", "FlowLayer")
]
every_layer = pytest.mark.parametrize("kind", LAYERS, ids=lambda kind: kind.__name__)
every_network = pytest.mark.parametrize(
    ("system", "precision"), [(s, p) for s in NETWORKS for p in ("floating_pt", "fixed_pt")]
)


def make_layer(kind, *, learning=True):
    """A new layer, the same each time."""
    if issubclass(kind, IntegerLayer):
        layer = kind.from_float(make_layer(kind._twin))
    elif kind.__name__ == "ColourEncoderLayer":  # it has no parameters
        layer = kind(SIZE)
    else:
        layer = kind(SIZE, kind(SIZE).params.updated(_SETTINGS.get(kind.__name__, {})))
        if kind.__name__ == "DelayMotionLayer":  # it starts without weights
            layer.weights[...] = np.random.default_rng(0).integers(-2, 3, layer.weights.shape)
            layer.threshold[...] = 2.5
    layer.learning = learning
    return layer


def input_for(layer, *, seed=0, start_us=0):
    """Events, many at equal times, or frames. They last SPAN_US."""
    return _random_input(layer, seed, start_us)


def halves(data):
    """The input cut in the middle, with no promise about what follows the first half."""
    return data[: len(data) // 2], data[len(data) // 2 :]


def stream_of(layer, data):
    """A stream that promises nothing beyond its last event."""
    chunks = [Chunk(data, int(data["t"][-1]))] if len(data) else []
    start_us = int(data["t"][0]) if len(data) else 0
    return Stream(chunks=lambda: chunks, shape=layer.in_shape, start_us=start_us, dtype=data.dtype)


def finish(layer, *parts):
    """The output for the rest of a stream, from the layer's present state."""
    out = [layer.step(part) for part in parts]
    return join([*out, layer.step(np.empty(0, layer.in_dtype), FOREVER_US)])


def assert_same(layer, out, reference, expected):
    """Two layers gave the same output, which is not empty, and have learned the same."""
    assert len(expected), "the example is silent, so it shows nothing: give it _SETTINGS"
    np.testing.assert_array_equal(out, expected)
    np.testing.assert_equal(layer.learned(), reference.learned())


class Example(NamedTuple):
    """A trained network, and a recording that it has an answer for."""

    network: lava_motion.networks.Network
    recording: Recording


def spikes_for(network, recording):
    """What the first of a network's `layers` takes."""
    if network.system == "flow":
        return Recording(network._chain_input(recording, None), network.shape)
    if network.system != "ball":
        return recording
    ((frames, _),) = open_footage(recording, network.params).read().stream(99)
    return Recording(network.encoder.run(frames), network.shape)


def example(system, precision):
    """A private copy of a system's example."""
    return copy.deepcopy(_example(system, precision == "fixed_pt"))


@functools.cache
def _example(system, integer):
    fixed = {"fixed_point": {}} if integer else {}
    if system == "ball":
        network = lava_motion.load(FORMATS / "ball_integer_v1.npz" if integer else "ball")
        return Example(network, Recording(small_throw().video.events[4:22], (*SMALL, 3)))
    if system == "trajectory":
        network = lava_motion.load(FORMATS / f"trajectory{'_integer' * integer}_v1.npz")
        events = Runner().run([network.encoder], one_throw(fps=60).video)
        return Example(network, Recording(events, network.params.size, 0))
    if system == "sequential":
        network = lava_motion.load(FORMATS / f"sequential{'_integer' * integer}_v1.npz")
        return Example(network, simulate_glyphs(1, size=(12, 12))[0][0])
    if system == "spiking":
        network = lava_motion.load(FORMATS / f"spiking{'_integer' * integer}_v1.npz")
        return Example(network, simulate_glyphs(1, size=(12, 12))[0][0])
    if system == "flow":
        network = lava_motion.load("flow")._for_sensor((32, 24))
        recording = simulate_flow("translation", size=(32, 24), travel_px=10, seed=1).recording
        return Example(network.quantized() if integer else network, recording)
    if system == "hots":
        config = {"layers": [{"features": 4}, {"features": 6, "radius": 1}], **fixed}
        pairs = simulate_glyphs(11, size=(12, 12))
    elif system == "direction":
        config = {"layer": {"outputs": 16, "threshold_mv": 3}, "presentations": 40, **fixed}
        pairs = simulate_patterns(21)
    elif system == "motion":
        layer = {"directions": 4, "speeds_px_per_step": [0.5], "delays": 5, "kernel_size": 7}
        config = {"size": (24, 24), "layer": layer, "samples": 20_000, "pruning": 4, **fixed}
        params = lava_motion.networks.MotionNetworkParams().updated(config)
        kind = MovieParams(size_px=24, steps=40, saccade_steps=None)
        *movies, last = simulate_movies(9, kind, layer=params.layer)
        return Example(lava_motion.networks.MotionNetwork(params).fit(movies), last.recording)
    else:
        raise AssertionError(f"add an example of the {system} system here")
    return Example(lava_motion.train(system, pairs[:-1], config=config), pairs[-1][0])
