"""Training the ball network on the simulator, and fine-tuning it on a user's recordings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.extras import require
from lava_motion.io import ReadOptions
from lava_motion.layers.spiking.layer import SpikingLayer
from lava_motion.networks.ball.examples import Example, batches, event_examples, video_examples
from lava_motion.networks.ball.labelling import labelled_examples
from lava_motion.networks.models import load

if TYPE_CHECKING:
    from lava_motion.networks.ball.network import BallNetwork

_FINE_TUNING_RATE = 0.15  # of the rate for training from scratch
# For the layers of video and of events: examples in a batch, and the cost of a spike.
_BATCH, _SPIKE_COST = (32, 8), (0.04, 1.0)
_BINARY_SPIKE_COST = 0.2
_FIRST_RATE = 0.04  # of binary spikes, for a neuron and a tick
_LEAST_LEAK = 1 / 32  # examples are brief, and do not teach that noise must fade in the long run
_SIGNED = np.arange(256, dtype=np.uint8).view(np.int8).astype(int)
_OFF_AND_ON = np.c_[-_SIGNED, _SIGNED].clip(0).astype(np.uint8).view(np.uint16)[:, 0]

Simulator = Callable[[np.random.Generator], list[Example]]


def train(
    network: BallNetwork, data: Any, reading: ReadOptions | None, progress: bool, *, restart: bool
) -> None:
    """Train on the simulator, or fine-tune on labelled recordings.

    A restart is from random weights for the simulator, and from the shipped ones for recordings.
    """
    params = network.params
    if params.fixed_point is not None:
        raise InputError("ball trains in floats; `lava-motion quantize` makes its integer twin")
    require("torch", "train")
    if restart:
        start: Any = type(network)(params, seed=network.seed) if data is None else load("ball")
        if (params.layers, params.event_layers) != (start.params.layers, start.params.event_layers):
            raise InputError(
                "fine-tuning starts from the shipped model, so its layers cannot be changed"
            )
        network._copy_from(start)
    if data is None:
        for layers, steps in (
            (network.video_layers, params.steps),
            (network.event_layers, params.event_steps),
        ):
            if layers:
                learn(network, layers, steps, params.learning_rate, progress)
        return
    examples, clips, left_out = labelled_examples(network, data, reading, progress)
    network._training.update(clips=clips, clips_left_out=left_out)
    rate = _FINE_TUNING_RATE * params.learning_rate
    for layers, of_events in ((network.video_layers, False), (network.event_layers, True)):
        if labelled := [one for one in examples if (len(one.inputs) > 1) == of_events]:
            learn(network, layers, params.fine_tuning_steps, rate, progress, labelled)


def learn(
    network: BallNetwork,
    layers: Sequence[SpikingLayer],
    steps: int,
    rate: float,
    progress: bool,
    labelled: Sequence[Example] = (),
    simulate: Simulator | None = None,
) -> None:
    """Change a float network's layers for video, or those for events, by gradient descent."""
    from lava_motion.networks.ball.losses import detection_loss, quarter_loss, stack_of
    from lava_motion.training import train

    of_events, stack = layers is not network.video_layers, stack_of(layers)
    for module in () if network.params.train_hidden else list(stack)[:-1]:
        module.requires_grad_(False)
    simulate = simulate or (
        partial(event_examples, pooled=not network.params.binary) if of_events else video_examples
    )
    drawn = batches(np.random.default_rng(network.seed), _BATCH[of_events], simulate, labelled)
    pairs = ((inputs if of_events else _unsigned(inputs), balls) for inputs, balls in drawn)
    loss: Callable[..., Any]
    cost, loss = _SPIKE_COST[of_events], detection_loss
    if of_events and network.params.binary:
        cost, loss = _BINARY_SPIKE_COST, quarter_loss
        if not network._training["steps"]:
            stack.balance(next(drawn).inputs, _FIRST_RATE)
    train(stack, pairs, loss, steps, rate=rate, spike_cost=cost, progress=progress)
    for layer, learned in zip(layers, stack.to_layers(), strict=True):
        binary_output = loss is quarter_loss and layer is layers[-1]
        layer.load_learned(
            layer.learned() | {"weights": learned.weights} if binary_output else learned.learned()
        )
        if layer.neurons.leak == "learned":
            layer.set("leaks", np.maximum(layer.leaks, _LEAST_LEAK))
    network._training["steps"] += steps


def _unsigned(payloads: np.ndarray) -> np.ndarray:
    """Each signed plane as an OFF and an ON channel, which come last in memory."""
    channels_last = np.ascontiguousarray(np.moveaxis(payloads, 2, -1)).view(np.uint8)
    return np.moveaxis(np.take(_OFF_AND_ON, channels_last).view(np.uint8), -1, 2)
