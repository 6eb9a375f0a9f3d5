"""Training the spiking layers at the end of a chain to name classes, by gradients."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, Shape, _check_state_size
from lava_motion.core.numerics.compiling import compiled
from lava_motion.core.params import Params
from lava_motion.layers.spiking.layer import SpikingConvLayer, SpikingDenseLayer, SpikingLayer
from lava_motion.networks.trials import Labelled, outputs_of, split
from lava_motion.readouts.firing import FiringReadout

_FIRST_RATE = 0.1  # the mean payload of a neuron in a tick, before training
_USUAL_LENGTH = 0.9  # the quantile of the recordings' lengths that a batch has room for


@dataclass(frozen=True, kw_only=True)
class GradientParams(Params):
    """How a Sequential trains its spiking layers. It needs torch.

    Attributes:
        steps, batch: the number of updates, and the recordings in each.
        learning_rate, spike_cost: as for `lava_motion.training.train`.
        validation: the share of the recordings that is left out, and scored afterwards.
        dropout: the share of the last layer's input that is silenced in training.
        shift, turn, zoom: the largest random change of a recording's place (as a share of its
            size), angle (in radians) and scale (as a logarithm).
        stretch, gain: the same for its pace and its number of events, both as logarithms.
    """

    steps: int = 1000
    batch: int = 16
    learning_rate: float = 0.02
    spike_cost: float = 0.2
    validation: float = 0.1
    dropout: float = 0.2
    shift: float = 0.08
    turn: float = 0.15
    zoom: float = 0.15
    stretch: float = 0.25
    gain: float = 0.6

    def _check(self) -> None:
        self._positive("steps", "batch", "learning_rate")
        self._within(0, 0.5, "validation", "dropout", "shift")
        self._within(0, math.pi, "turn", "zoom", "stretch", "gain")
        self._within(0, math.inf, "spike_cost")


def trained_from(layers: Sequence[Any], learns: Sequence[bool]) -> int:
    """The index of the first layer that learns by gradients; the chain's length if none does."""
    spiking = [isinstance(layer, SpikingConvLayer | SpikingDenseLayer) for layer in layers]
    first = next((n for n in range(len(layers)) if spiking[n] and learns[n]), len(layers))
    if not all(spiking[first:]) or any(one.precision == "fixed_pt" for one in layers[first:]):
        raise InputError(
            "gradients train float spiking layers at the end of a chain; "
            "freeze others, and quantize afterwards"
        )
    return first


def fit_by_gradients(
    layers: Sequence[SpikingLayer],
    learns: Sequence[bool],
    examples: Labelled,
    judge: FiringReadout,
    params: GradientParams,
    *,
    seed: int,
    rng: np.random.Generator,
    fresh: bool,
    progress: bool,
) -> float | None:
    """Teach the last layer to fire as `judge` reads it. `fresh` layers first get new thresholds.

    The examples are the first layer's inputs, and their labels. Returns the share of right answers
    on those that `seed` leaves out for validation, if any.
    """
    from lava_motion.training import SpikingStack
    from lava_motion.training.loop import train_classifier

    first, filters, count = layers[0], layers[-1].neurons.filters, len(judge.labels)
    pairs = [(one, judge.labels.index(name)) for one, name in zip(*examples, strict=True)]
    share = params.validation
    kept, held_out = split((pairs, examples[1]), round(1 / share), seed) if share else (pairs, [])
    inputs, classes = zip(*kept, strict=True)
    if len({layer.neurons.dt_us for layer in layers}) > 1:
        raise InputError("layers that learn by gradients need one and the same dt_us")
    if filters % count:
        raise InputError(f"the last layer has {filters} filters, no multiple of {count} classes")
    if not any(map(len, inputs)):
        raise InputError("no spikes reach the layers that learn by gradients")
    # The batches come pooled already, so that a large sensor costs nothing.
    width, height = (side // first.neurons.pool for side in first.in_shape[:2])
    shape = Shape(width, height, first.weights.shape[1])
    pooled = type(first)(shape, first.params.updated({"pool": 1}))
    pooled.load_learned(first.learned())
    stack = SpikingStack([pooled, *layers[1:]])
    for module in itertools.compress(stack, np.logical_not(learns)):
        module.requires_grad_(False)
    batches = _batches(layers, shape, inputs, np.array(classes), params, rng)
    if fresh:
        stack.balance(next(batches)[0], _FIRST_RATE)
    train_classifier(
        stack,
        batches,
        count,
        params.dropout,
        steps=params.steps,
        rate=params.learning_rate,
        spike_cost=params.spike_cost,
        seed=int(rng.integers(2**32)),
        progress=progress,
    )
    for layer, trained, learned in zip(layers, stack.to_layers(), learns, strict=True):
        if learned:
            layer.load_learned(trained.learned())
    right = []
    for events, index in held_out:
        scores = judge.predict(Recording(outputs_of(layers, events)[-1], layers[-1].out_shape))
        right.append(any(scores.values()) and np.argmax(list(scores.values())) == index)
    return float(np.mean(right)) if right else None


def _batches(
    layers: Sequence[SpikingLayer],
    shape: Shape,
    inputs: Sequence[np.ndarray],
    classes: np.ndarray,
    p: GradientParams,
    rng: np.random.Generator,
) -> Iterator[tuple[Any, Any]]:
    """Counts (batch, ticks, channels, height, width) of recordings that are changed at random."""
    dt_us, pool = layers[0].neurons.dt_us, layers[0].neurons.pool
    lengths = [np.ptp(events["t"]) / dt_us for events in inputs if len(events)]
    ticks = math.ceil(np.quantile(lengths, _USUAL_LENGTH)) + 1
    ticks += sum(layer.neurons.max_delay for layer in layers) // 2
    neurons = sum(math.prod(one.out_shape[:2]) * one.neurons.filters for one in layers)
    values = math.prod(shape) * (layers[0].neurons.max_delay + 2) + 6 * neurons
    _check_state_size(4 * p.batch * ticks * values, f"a batch of {ticks} ticks of {dt_us} µs")
    order = itertools.chain.from_iterable(rng.permutation(len(inputs)) for _ in itertools.count())
    while True:
        chosen = list(itertools.islice(order, p.batch))
        counts = np.zeros((p.batch, ticks, shape.height, shape.width, shape.channels), np.float32)
        for out, index in zip(counts, chosen, strict=True):
            limits = np.array([p.shift, p.shift, p.turn, p.zoom, p.stretch, p.gain])
            x, y, turn, zoom, stretch, gain = rng.uniform(-limits, limits)
            matrix = np.exp(zoom + 1j * turn) / pool
            offset = complex((0.5 + x) * shape.width, (0.5 + y) * shape.height)
            offset -= matrix * complex(shape.width, shape.height) * pool / 2
            pace, phase = math.exp(stretch) / dt_us, rng.random()
            _count(inputs[index], matrix, offset, pace, phase, math.exp(gain), rng, out)
        yield np.moveaxis(counts, -1, 2), classes[chosen]


@compiled
def _count(
    events: np.ndarray,
    matrix: complex,
    offset: complex,
    pace: float,
    phase: float,
    gain: float,
    rng: np.random.Generator,
    out: np.ndarray,
) -> None:
    """Add each event `gain` times on average, at offset + matrix · a random place in its pixel."""
    ticks, height, width, channels = out.shape
    for event in events:
        tick, place = int((event.t - events[0].t) * pace + phase), complex(event.x, event.y)
        place = offset + matrix * (place + complex(rng.random(), rng.random()))
        if tick < ticks and 0 <= place.real < width and 0 <= place.imag < height:
            payload = (event.p // channels + 1) * int(gain + rng.random())
            out[tick, int(place.imag), int(place.real), event.p % channels] += payload
