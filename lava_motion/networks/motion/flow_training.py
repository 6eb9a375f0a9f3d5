"""Training the flow network by gradients, on simulated scenes."""

import collections
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from lava_motion.datasets.flow_scenes import random_scene
from lava_motion.datasets.textures import simulate_textures
from lava_motion.layers.spiking.layer import SpikingConvLayer
from lava_motion.optical_flow.window import (
    C_RANGE,
    ERROR_AT_REST_PX,
    STRIDE,
    UNITS,
    Window,
    signed_payloads,
)

_SCENE_PX, _PATCH_PX, _BATCH = 160, 40, 16
_TRAVELS_PX = 1.5, 20.0
_SCALES, _SCALE_ODDS = (1, 2, 4), (0.3, 0.45, 0.25)
_STEPS_A_SCENE, _FIRST_SCENES, _KEPT_SCENES = 3, 40, 600
_TEXTURES, _LENS_PX = 60, 0.6
_COARSE_SHARE = 0.1  # of the scenes, whose times lie on a grid as a video's do
_EMPTY_WEIGHT = 0.1  # in the loss, of a cell without input
_FIRST_RATE = 0.25  # the mean payload of a neuron in a tick, before training
_OUTPUT_GAIN = 1.5
_LIKELIHOOD_WEIGHT = 0.15  # with more, the layers learn only how unsure they are


def _levels(pictures: Sequence[np.ndarray], rng: np.random.Generator) -> list[Any]:
    """A new scene at each scale: its signed payloads, and its travel (height, width, 2)."""
    travel_px = np.exp(rng.uniform(*np.log(_TRAVELS_PX)))
    recording, flow_at = random_scene(pictures, _SCENE_PX, travel_px, rng)
    events = recording.events
    if rng.random() < _COARSE_SHARE:
        events["t"] -= events["t"] % (recording.end_us // rng.integers(4, 12) + 1)
    window = Window(events, (_SCENE_PX, _SCENE_PX))
    travel = flow_at(recording.end_us / 2) * (window.span_us / 1000)
    return [(signed_payloads(window, s), travel[s // 2 :: s, s // 2 :: s] / s) for s in _SCALES]


def _patch(payloads: np.ndarray, travel: np.ndarray, rng: np.random.Generator) -> tuple[Any, Any]:
    """A random part of a level, turned, mirrored and inverted at random."""
    top, left = rng.integers(len(travel) - _PATCH_PX + 1, size=2)
    part = slice(top, top + _PATCH_PX), slice(left, left + _PATCH_PX)
    sign, across, down, turn = (1 - 2 * rng.integers(2, size=4)).tolist()
    payloads = sign * payloads[:, part[0], part[1]][:, ::down, ::across]
    travel = travel[part][::down, ::across][STRIDE // 2 :: STRIDE, STRIDE // 2 :: STRIDE]
    travel = travel * np.float32([across, down])
    if turn < 0:
        return payloads.swapaxes(1, 2), travel.swapaxes(0, 1)[..., ::-1]
    return payloads, travel


def batches(photographs: Sequence[np.ndarray], seed: int) -> Iterator[tuple[Any, Any]]:
    """Without end: payloads (batch, ticks, 2, height, width), and the travel and the weight of each
    of the output's cells."""
    rng, textures = np.random.default_rng(seed), simulate_textures(_TEXTURES, seed)
    pictures = [ndimage.gaussian_filter(one, _LENS_PX) for one in photographs]
    pictures = textures + pictures * max(_TEXTURES // len(pictures) // 2, 1)
    scenes = collections.deque((_levels(pictures, rng) for _ in range(_FIRST_SCENES)), _KEPT_SCENES)
    for step in itertools.count(1):
        if step % _STEPS_A_SCENE == 0:
            scenes.append(_levels(pictures, rng))
        chosen = rng.integers(len(scenes), size=_BATCH), rng.choice(3, _BATCH, p=_SCALE_ODDS)
        patches = [_patch(*scenes[scene][level], rng) for scene, level in zip(*chosen, strict=True)]
        signed, travel = map(np.stack, zip(*patches, strict=True))
        cells = signed.any(axis=1).reshape(_BATCH, -1, STRIDE, _PATCH_PX // STRIDE, STRIDE)
        weights = np.maximum(cells.any(axis=(2, 4)), np.float32(_EMPTY_WEIGHT))
        payloads = np.stack([np.maximum(-signed, 0), np.maximum(signed, 0)], -1)
        yield np.moveaxis(payloads, -1, 2), (travel, weights)


def loss(output: Any, target: Any) -> Any:
    """The end-point error, and its surprise under a Laplace law with the network's precision.

    That is weighted by the root of the expected error, so that easy cells do not drown the others.
    """
    travel, weights = target
    x, y, c, a, b = (output.sum(1) * output.new_tensor(UNITS)[:, None, None]).unbind(1)
    dx, dy = x - travel[..., 0], y - travel[..., 1]
    stretch, c = (a * a + b * b + 1e-6).sqrt(), c.clamp(*C_RANGE)
    squared = stretch.cosh() * (dx * dx + dy * dy)
    squared = squared + stretch.sinh() / stretch * (a * (dx * dx - dy * dy) + 2 * b * dx * dy)
    expected = ERROR_AT_REST_PX * (-c / 2).exp()
    surprise = (squared.clamp(min=0) + 1e-4).sqrt() / expected - c
    tempered = surprise * expected.detach().clamp(max=ERROR_AT_REST_PX).sqrt()
    return (((dx * dx + dy * dy + 1e-2).sqrt() + _LIKELIHOOD_WEIGHT * tempered) * weights).mean()


def train_layers(
    layers: Sequence[SpikingConvLayer],
    photographs: Sequence[np.ndarray],
    steps: int,
    seed: int,
    hidden_learning: bool,
    **options: Any,
) -> list[SpikingConvLayer]:
    """`options` are those of `train`."""
    from lava_motion.training import LinearOutput, SpikingStack, train

    stack = SpikingStack([*layers[:-1], LinearOutput(layers[-1], gains=_OUTPUT_GAIN)])
    examples = batches(photographs, seed)
    stack.balance(next(examples)[0], _FIRST_RATE)
    for module in list(stack)[:-1]:
        if not hidden_learning:
            module.requires_grad_(False)
    train(stack, examples, loss, steps, **options)
    return stack.to_layers()
