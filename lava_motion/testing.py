"""The contract that our classes keep, as checks for your own. Each raises AssertionError."""

import copy
import itertools
import pickle
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lava_motion.api import predict
from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, Recording, join, make_events
from lava_motion.layers.base import Layer, _checked_events
from lava_motion.layers.conv_lif.layer import ConvLIFLayer, ConvLIFParams
from lava_motion.layers.delay.layer import DelayLayer
from lava_motion.layers.dense_lif.layer import DenseLIFLayer, DenseLIFParams
from lava_motion.networks.base import Network
from lava_motion.networks.models import load, save
from lava_motion.networks.sequential.network import Sequential
from lava_motion.readouts.base import Readout
from lava_motion.rules.base import LearningRule, changes_delays

__all__ = ["check_layer", "check_network", "check_readout", "check_rule"]


def check_layer(layer: Layer, events: np.ndarray | None = None) -> None:
    """Check a layer, frozen and learning. It is left as it is.

    Chunking must not change its result; its output must be in order, on its sensor and never
    before a time that it has promised; `reset` must clear its state; it must not learn while
    frozen; and it must survive pickling in mid-stream, and a model file.

    Args:
        layer: an instance of your class.
        events: input that makes it fire. The default is random events, or frames, for 60 ms.
    """
    events = _random_input(layer) if events is None else events
    for learning in (False, True):
        fresh = copy.deepcopy(layer)
        fresh.learning = learning
        fresh.reset()
        whole = copy.deepcopy(fresh)
        expected = whole.run(events.copy())
        _require(len(expected), "is silent, which shows nothing: give check_layer other events")
        _require(learning or _same(whole.learned(), fresh.learned()), "learns while it is frozen")
        for fault, respond in _WAYS.items():
            other = copy.deepcopy(fresh)
            other, out = respond(other, events)
            _require(
                np.array_equal(out, expected) and _same(other.learned(), whole.learned()), fault
            )
    loaded = _through_a_file(Sequential([whole])).layers[0]
    whole.learning = False
    _require(np.array_equal(loaded.run(events), whole.run(events)), "differs after save and load")


def check_rule(rule: LearningRule) -> None:
    """Check that a rule compiles and changes weights, and that both LIF layers work with it.

    A rule that moves delays must change those, and is tried on the dense layer alone.

    Args:
        rule: an instance of your class.
    """
    conv = ConvLIFParams(filters=5, kernel_size=3, threshold=4.0)
    dense = DenseLIFParams(outputs=6, threshold_mv=2.0, weight_norm_mv=0)
    name, layers = "weights", [ConvLIFLayer((10, 7), conv), DenseLIFLayer((10, 7), dense)]
    if isinstance(rule, LearningRule) and changes_delays(rule):
        name, layers = "delays_us", [DenseLIFLayer((10, 7), dense.updated({"wiring": "random"}))]
    for layer in layers:
        layer.learning_rule = rule
        check_layer(layer)
        before, layer.learning = layer.get(name), True
        layer.run(_random_input(layer))
        if layer.takes_rewards:
            layer.reward(1)
        _require(not np.array_equal(layer.get(name), before), f"changes no {name}")


def check_readout(readout: Readout) -> None:
    """Check that a read-out tells two plain classes apart, starts again on `fit`, and is saved.

    Args:
        readout: an instance of your class.
    """
    network = Sequential([DelayLayer((8, 8))], copy.deepcopy(readout))
    sides = [0, 1] * 6
    recordings = [
        Recording(make_events(np.arange(30 + 30 * side + n) * 1000, 7 * side, n % 3, side), (8, 8))
        for n, side in enumerate(sides)
    ]
    for labels in (["ab"[side] for side in sides], ["dc"[side] for side in sides]):
        right = network.fit(recordings, labels).score(recordings, labels)
        _require(right == 1, f"names only {right:.0%} of its training recordings after a fit")
    check_network(network, recordings[0])


def check_network(network: Network, recording: Recording) -> None:
    """Check that a network's answer does not depend on chunking, earlier input or saving.

    Args:
        network: a trained network.
        recording: an input for it.
    """

    def answer(model: Network, source: Any) -> dict[str, Any]:
        return predict(source, model, backend="direct").to_dict()

    first, pieces = answer(network, recording), recording.stream(len(recording) // 7 + 1)
    _require(answer(network, recording) == first, "gives another answer the second time")
    _require(answer(network, pieces) == first, "gives another answer for other chunks")
    _require(answer(_through_a_file(network), recording) == first, "differs after save and load")


def _require(holds: Any, fault: str) -> None:
    if not holds:
        raise AssertionError(f"it {fault}")


def _same(one: dict[str, np.ndarray], other: dict[str, np.ndarray]) -> bool:
    return all(np.array_equal(one[name], other[name]) for name in one)


def _through_a_file(network: Network) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        save(network, Path(folder) / "model.npz")
        return load(Path(folder) / "model.npz")


def _random_input(layer: Layer, seed: int = 0, start_us: int = 0) -> np.ndarray:
    """Events, many at equal times, or frames, for 60 ms."""
    rng = np.random.default_rng(seed)
    if layer.in_dtype == EVENT_DTYPE:
        t = start_us + 250 * np.sort(rng.integers(0, 240, 400))
        return make_events(t, *(rng.integers(0, size, 400) for size in layer.in_shape))
    frames = np.zeros(24, layer.in_dtype)
    frames["t"] = start_us + np.arange(24) * 2500
    white = 255 if frames["image"].dtype == np.uint8 else 1
    frames["end"], frames["image"] = frames["t"] + 2500, white * rng.random(frames["image"].shape)
    return frames


def _in_pieces(layer: Layer, events: np.ndarray) -> tuple[Layer, np.ndarray]:
    """One event a step at first, and promising alternately all and nothing."""
    starts = sorted({*range(min(len(events), 400)), *range(0, len(events), len(events) // 50 + 1)})
    parts, steps = [], [(events[:0], None)]
    for number, (first, end) in enumerate(itertools.pairwise([*starts, len(events)])):
        promises = number % 2 and end < len(events)
        steps.append((events[first:end], events["t"][end] if promises else None))
    for piece, until_us in [*steps, (events[:0], FOREVER_US)]:
        given, promised_us = piece.copy(), layer.time_us
        parts.append(layer.step(given, until_us))
        _require(np.array_equal(given, piece), "changes its input")
        _require(getattr(parts[-1], "dtype", None) == EVENT_DTYPE, "returns no array of events")
        _require(np.all(parts[-1]["t"] >= promised_us), "fires before a time that it has passed")
    try:
        return layer, _checked_events(join(parts), layer.out_shape, -FOREVER_US)
    except InputError as error:
        raise AssertionError(f"its output is not valid: {error}") from None


def _after_a_reset(layer: Layer, events: np.ndarray) -> tuple[Layer, np.ndarray]:
    learned = layer.learned()
    layer.step(events[: len(events) // 2].copy())
    used = layer.learned()
    layer.reset()
    _require(_same(used, layer.learned()), "forgets at a reset what it has learned")
    layer.load_learned(learned)
    return layer, layer.step(events.copy(), FOREVER_US)


def _resumed(layer: Layer, events: np.ndarray) -> tuple[Layer, np.ndarray]:
    early = layer.step(events[: len(events) // 2].copy())
    layer = pickle.loads(pickle.dumps(layer))
    return layer, join([early, layer.step(events[len(events) // 2 :].copy(), FOREVER_US)])


_WAYS: dict[str, Callable[[Layer, np.ndarray], tuple[Layer, np.ndarray]]] = {
    "gives another result when its input is cut into pieces": _in_pieces,
    "keeps state over a reset, or learns into an array that is not in _learned": _after_a_reset,
    "gives another result when it is pickled in mid-stream": _resumed,
}
