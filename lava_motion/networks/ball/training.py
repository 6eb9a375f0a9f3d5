"""Training the ball network on the simulator, and fine-tuning it on a user's clips."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.extras import require
from lava_motion.core.progress import track
from lava_motion.datasets.ball.patches import Patch, simulate_patches
from lava_motion.io import ReadOptions
from lava_motion.networks.ball.examples import batches
from lava_motion.networks.ball.labelling import patches_of_clips
from lava_motion.networks.base import _pack_layers, _unpack_layers
from lava_motion.networks.models import load

if TYPE_CHECKING:
    from lava_motion.networks.ball.network import BallNetwork

_BATCH = 32
_FINE_TUNING_RATE = 0.08  # of the rate for training from scratch


def train(
    network: BallNetwork, data: Any, reading: ReadOptions | None, progress: bool, *, restart: bool
) -> None:
    """Train on the simulator, or fine-tune on labelled clips.

    A restart is from random weights for the simulator, and from the shipped ones for clips.
    """
    params = network.params
    if params.fixed_point is not None:
        raise InputError("ball trains in floats; `lava-motion quantize` makes its integer twin")
    require("torch", "train")
    if restart:
        start: Any = type(network)(params, seed=network.seed) if data is None else load("ball")
        if params.layers != start.params.layers:
            raise InputError(
                "fine-tuning starts from the shipped model, so `layers` cannot be changed"
            )
        _unpack_layers(network.layers, _pack_layers(start.layers))
        network._training = dict(start._training)
    if data is None:
        learn(network, params.steps, params.learning_rate, (), progress)
        return
    patches, clips, left_out = patches_of_clips(network, data, reading, progress)
    network._training.update(clips=clips, clips_left_out=left_out)
    rate = _FINE_TUNING_RATE * params.learning_rate
    learn(network, params.fine_tuning_steps, rate, patches, progress)


def learn(
    network: BallNetwork,
    steps: int,
    rate: float,
    own: Sequence[Patch],
    progress: bool,
    simulate: Callable[[np.random.Generator], list[Patch]] = simulate_patches,
) -> None:
    """Change a float network's weights by `steps` steps of gradient descent."""
    from lava_motion.networks.ball import gradients

    examples = batches(np.random.default_rng(network.seed), _BATCH, own, simulate)
    counted = (next(examples) for _ in track(range(steps), "Training", progress))
    found = gradients.descend(
        [layer.params for layer in network.layers],
        [(layer.weights, layer.bias) for layer in network.layers],
        counted,
        steps,
        rate,
        last_only=not network.params.train_hidden,
    )
    for layer, (weights, bias) in zip(network.layers, found, strict=True):
        layer.load_learned({"weights": weights, "bias": bias})
    network._training["steps"] += steps
