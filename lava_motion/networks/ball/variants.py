"""Ball networks that fit one chip."""

import copy
import dataclasses
import functools

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.extras import require
from lava_motion.core.params import checked_count
from lava_motion.deploy.check import check, largest_fitting
from lava_motion.layers.graded_conv.layer import MOST_PAYLOADS
from lava_motion.networks.ball.examples import Example, video_examples
from lava_motion.networks.ball.network import BallNetwork
from lava_motion.networks.ball.params import BallNetworkParams
from lava_motion.networks.ball.training import learn
from lava_motion.networks.models import FilePath, as_network
from lava_motion.networks.trials import Examples, outputs_of

__all__ = ["ball_for_chip"]

_SPECK_GRID_PX = 128  # its largest input
_KEPT_FILTERS = 32  # of the last hidden layer, whose kernels then fill Speck's largest memory
_RATE = 0.2  # of the rate for training from scratch
_STEPS = {"loihi2": 9000, "speck": 6000}
_SMALL_RADIUS_PX = {"loihi2": 3.5, "speck": 3.0}


def ball_for_chip(
    target: str,
    model: BallNetwork | FilePath = "ball",
    *,
    steps: int | None = None,
    progress: bool = False,
) -> BallNetwork:
    """Make a ball model that fits one chip. The defaults give `ball-loihi2` and `ball-speck`.

    The grid shrinks, and for Speck the last hidden layer keeps its 32 most useful filters. The
    network is then fine-tuned on small simulated balls, with whole spikes and 8-bit weights.
    That needs torch, and takes about five minutes. The result is an integer network.

    Args:
        target: `loihi2` or `speck`.
        model: a float ball network with the default layers, its file or its name.
        steps: batches of fine-tuning. None takes 9,000 for Loihi 2 and 6,000 for Speck.
        progress: whether to show a progress bar on standard error.
    """
    if target not in _STEPS:
        raise InputError(f"the target must be {' or '.join(_STEPS)}, not {target!r}")
    steps = _STEPS[target] if steps is None else checked_count("steps", steps)
    given = as_network(model)
    if not isinstance(given, BallNetwork) or given.precision == "fixed_pt":
        raise InputError("this needs a ball model in floats")
    if given.params.layers != BallNetworkParams().layers:
        raise InputError("this needs a ball model with the default layers")
    require("torch", "train")
    network = _pruned(given) if target == "speck" else _shrunk(given, target)
    simulate = functools.partial(_mostly_small, radius_px=_SMALL_RADIUS_PX[target])
    learn(
        network, network.layers, steps, _RATE * given.params.learning_rate, progress, (), simulate
    )
    return network.quantized()


def _mostly_small(rng: np.random.Generator, radius_px: float) -> list[Example]:
    """Every clip with a small ball, a quarter of those with larger ones, and half of the rest."""
    patches = video_examples(rng)
    radii = patches[-1].balls[patches[-1].balls[..., 3] > 0, 2]
    kept = (radii < radius_px).any() or rng.random() < (0.25 if len(radii) else 0.5)
    return patches if kept else []


def _shrunk(model: BallNetwork, target: str) -> BallNetwork:
    """A copy, on the largest grid that fits."""
    found = None if check(model, target).fits else largest_fitting(model, target)
    return copy.deepcopy(found[1] if found else model)  # type: ignore[return-value]


def _pruned(model: BallNetwork) -> BallNetwork:
    *first, last = (own.updated({"payloads": MOST_PAYLOADS}) for own in model.params.layers)
    layers = *first, last.updated({"filters": _KEPT_FILTERS})
    params = dataclasses.replace(model.params, grid_px=_SPECK_GRID_PX, layers=layers)
    network, arrays = BallNetwork(params, seed=model.seed), [one.learned() for one in model.layers]
    network._training = dict(model._training)
    kept = np.sort(np.argsort(-_usefulness(model))[:_KEPT_FILTERS])
    arrays[-2] = {name: array[kept] for name, array in arrays[-2].items()}
    arrays[-1] = {**arrays[-1], "weights": arrays[-1]["weights"][:, kept]}
    for layer, own in zip(network.layers, arrays, strict=True):
        layer.load_learned(own)
    return network


def _usefulness(model: BallNetwork) -> np.ndarray:
    """How hard each filter of the last hidden layer drives the output, on simulated throws."""
    filters = model.params.layers[-1].filters
    squares = np.zeros(filters)
    for trial in Examples(model, None, None, False):
        payloads, own = np.divmod(outputs_of(model.layers[:-1], trial.events)[-1]["p"], filters)
        squares += np.bincount(own, (payloads + 1.0) ** 2, filters)
    return squares * np.square(model.layers[-1].weights).sum(axis=(0, 2, 3))
