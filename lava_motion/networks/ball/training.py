"""Training the ball network on the simulator, and fine-tuning it on a user's clips."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lava_motion.api import load
from lava_motion.core.errors import InputError
from lava_motion.core.extras import require
from lava_motion.core.progress import track
from lava_motion.datasets.ball.patches import Patch, simulate_patches
from lava_motion.io import ReadOptions
from lava_motion.networks.ball.examples import batches
from lava_motion.networks.ball.labelling import patches_of_clips
from lava_motion.networks.ball.network import BallNetwork
from lava_motion.networks.ball.params import BallNetworkParams
from lava_motion.networks.base import _pack_layers, _unpack_layers

_BATCH = 32
_FINE_TUNING_RATE = 0.08  # of the rate for training from scratch


def train(
    data: Any, params: BallNetworkParams, *, seed: int, reading: ReadOptions | None, progress: bool
) -> BallNetwork:
    """Train on the simulator; or, with labelled clips, fine-tune the shipped model on them."""
    if params.fixed_point is not None:
        raise InputError("ball trains in floats; `lava-motion quantize` makes its integer twin")
    require("torch", "train")
    network = BallNetwork(params, seed=seed)
    if data is None:
        learn(network, params.steps, params.learning_rate, (), progress)
        return network
    shipped = load("ball")
    if params.layers != shipped.params.layers:
        raise InputError("fine-tuning starts from the shipped model, so `layers` cannot be changed")
    _unpack_layers(network.layers, _pack_layers(shipped.layers))
    own, clips, left_out = patches_of_clips(network, data, reading, progress)
    network._training.update(steps=shipped._training["steps"], clips=clips, clips_left_out=left_out)
    learn(
        network, params.fine_tuning_steps, _FINE_TUNING_RATE * params.learning_rate, own, progress
    )
    return network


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
