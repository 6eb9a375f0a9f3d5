"""Ball networks that fit one chip."""

import dataclasses

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.extras import require
from lava_motion.core.params import checked_count
from lava_motion.networks.ball.examples import Example, video_examples
from lava_motion.networks.ball.network import BallNetwork
from lava_motion.networks.ball.params import BallNetworkParams
from lava_motion.networks.ball.training import learn
from lava_motion.networks.models import FilePath, as_network

_LOIHI_GRID_PX = 144  # the largest on which the default layers fit one chip
_LOIHI_STEPS = 9000
_RATE = 0.2  # of the rate for training from scratch
_SMALL_RADIUS_PX = 3.5


def ball_for_chip(
    target: str,
    model: BallNetwork | FilePath = "ball",
    *,
    steps: int | None = None,
    progress: bool = False,
) -> BallNetwork:
    """Make an integer ball model that fits one chip, like `ball-loihi2` and `ball-speck`.

    For Loihi 2 the video's grid shrinks, and its layers are fine-tuned on small simulated balls.
    For Speck, `BallNetworkParams.speck` is trained from the start. Both need torch, and minutes.

    Args:
        target: `loihi2` or `speck`.
        model: for Loihi 2, a float ball network with the default layers, its file or its name.
        steps: batches of training. None takes the usual number.
        progress: whether to show a progress bar on standard error.
    """
    if target not in ("loihi2", "speck"):
        raise InputError(f"the target must be loihi2 or speck, not {target!r}")
    steps = steps if steps is None else checked_count("steps", steps)
    given = as_network(model)
    if not isinstance(given, BallNetwork) or given.precision == "fixed_pt":
        raise InputError("this needs a ball model in floats")
    if given.params.layers != BallNetworkParams().layers:
        raise InputError("this needs a ball model with the default layers")
    require("torch", "train")
    if target == "speck":
        params = BallNetworkParams.speck()
        params = dataclasses.replace(params, event_steps=steps or params.event_steps)
        return BallNetwork(params, seed=given.seed).fit(None, progress=progress).quantized()
    params = dataclasses.replace(given.params, grid_px=_LOIHI_GRID_PX, closer_looks=0)
    network = BallNetwork(params, seed=given.seed)._copy_from(given)
    rate = _RATE * params.learning_rate
    learn(network, network.video_layers, steps or _LOIHI_STEPS, rate, progress, (), _mostly_small)
    return network.quantized()


def _mostly_small(rng: np.random.Generator) -> list[Example]:
    """Every clip with a small ball, a quarter of those with larger ones, and half of the rest."""
    patches = video_examples(rng)
    radii = patches[-1].balls[patches[-1].balls[..., 3] > 0, 2]
    kept = (radii < _SMALL_RADIUS_PX).any() or rng.random() < (0.25 if len(radii) else 0.5)
    return patches if kept else []
