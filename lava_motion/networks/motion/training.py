"""Supervised training of the delay-motion layer, at positions sampled from labelled movies."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, Recording, _check_state_size
from lava_motion.core.progress import track
from lava_motion.layers.base import _checked_events
from lava_motion.layers.delay_motion.integer_layer import IntegerDelayMotionLayer
from lava_motion.layers.delay_motion.layer import DelayMotionLayer, DelayMotionParams, _cone
from lava_motion.networks.motion.learners import Batch, FloatLearner, IntegerLearner

_BATCH = 256
_PRUNING_SPAN = 0.3, 0.7  # the part of training in which weights are taken away
_PRUNING_ROUNDS = 24


def checked_labels(labels: Any, params: DelayMotionParams) -> np.ndarray:
    """A movie's classes, one for each step."""
    labels, classes = np.asarray(labels), len(params.velocities_px_per_step)
    whole = labels.ndim == 1 and labels.size and labels.dtype.kind in "iu"
    if not whole or labels.min() < 0 or labels.max() >= classes:
        raise InputError(f"a movie's labels are one class for each step, 0 to {classes - 1}")
    return labels.astype(np.int64)


class Samples:
    """Movies as voxels, from which neurons with a whole patch in view are drawn."""

    def __init__(self, movies: Iterable[tuple[Recording, Any]], params: DelayMotionParams) -> None:
        self._params = params
        voxels, labels = [], []
        for recording, movie_labels in movies:
            labels.append(checked_labels(movie_labels, params))
            voxels.append(self._voxels(recording, len(labels[-1])))
            if voxels[-1].shape[1:] != voxels[0].shape[1:]:
                raise InputError("training movies must all have the same width and height")
            _check_state_size(2 * len(voxels) * voxels[-1].size, f"{len(voxels)} training movies")
        if not any(part.any() for part in voxels):
            raise InputError("training needs movies with events in them")
        # Silence before each movie keeps the one before it out of the delay lines.
        gap = params.delays - 1
        self._labels = np.concatenate([np.pad(n, (gap, 0), constant_values=-1) for n in labels])
        self._steps = np.flatnonzero(self._labels >= 0)
        self._all = np.concatenate(voxels)

    def _voxels(self, recording: Recording, steps: int) -> np.ndarray:
        p, (width, height, _) = self._params, recording.shape
        if min(width, height) < p.kernel_size:
            raise InputError(f"training movies need at least {p.kernel_size} pixels a side")
        events = _checked_events(
            recording.events, recording.shape._replace(channels=2), -FOREVER_US
        )
        step = (events["t"] - recording.start_us) // p.dt_us
        if len(step) and step[-1] >= steps:
            raise InputError(f"a movie of {step[-1] + 1} steps has only {steps} labels")
        voxels = np.zeros((2, p.delays - 1 + steps, width, height), np.uint8)
        voxels[events["p"], step + p.delays - 1, events["x"], events["y"]] = 1
        return voxels[0] | voxels[1] << 1

    def lags(self, sites: np.ndarray) -> np.ndarray:
        """How far back in the voxels each (delay, x, y) of a kernel looks."""
        radius = self._params.kernel_size // 2
        return (sites - [0, radius, radius]) @ self._all.strides

    def draw(self, count: int, lags: np.ndarray, rng: np.random.Generator) -> Batch:
        """`count` random neurons."""
        radius = self._params.kernel_size // 2
        steps = rng.choice(self._steps, count)
        places = rng.integers(radius, np.array(self._all.shape[1:]) - radius, (count, 2))
        centres = np.c_[steps, places] @ self._all.strides
        return Batch(self._all.ravel(), centres, lags, self._labels[steps])


class Symmetry(NamedTuple):
    """It takes a point to `point[axes] * signs`, and class c to `classes[c]`."""

    axes: list[int]
    signs: list[int]
    classes: np.ndarray


def symmetries(velocities: np.ndarray) -> Iterator[Symmetry]:
    """The quarter turns and mirrorings that map the velocities onto themselves."""
    for axes, *signs in itertools.product(([0, 1], [1, 0]), (1, -1), (1, -1)):
        distance = np.abs((velocities[:, axes] * signs)[:, None] - velocities).sum(axis=-1)
        if distance.min(axis=1).max() < 1e-9:
            yield Symmetry(axes, signs, distance.argmin(axis=1))


def _orbits(velocities: np.ndarray, sites: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Numbers for the weights (classes, 2, sites) and biases, equal where symmetry ties them."""
    index = np.zeros((sites[:, 0].max() + 1, size, size), int)
    index[tuple(sites.T)] = np.arange(len(sites))
    numbers = np.arange(len(velocities) * 2 * len(sites)).reshape(len(velocities), 2, -1)
    weights, biases = numbers, np.arange(len(velocities))
    for axes, signs, classes in symmetries(velocities):
        x, y = ((sites[:, 1:] - size // 2)[:, axes] * signs + size // 2).T
        weights = np.minimum(weights, numbers[classes][..., index[sites[:, 0], x, y]])
        biases = np.minimum(biases, classes)
    return np.unique(weights, return_inverse=True)[1].reshape(numbers.shape), biases


def strongest(weights: np.ndarray, count: int) -> np.ndarray:
    """A mask of at most `count` of (classes, 2, ...): those of the strongest ON/OFF pairs.

    Equally strong pairs stay or go together, so that no direction is favoured.
    """
    wide = np.int64 if weights.dtype.kind == "i" else np.float64
    strength = np.square(weights, dtype=wide).sum(axis=1, keepdims=True)
    ranked = np.sort(strength, axis=None)[::-1]
    floor = ranked[count // 2] if count // 2 < len(ranked) else 0
    return np.broadcast_to(strength > floor, weights.shape)


def train_layer(
    layer: DelayMotionLayer,
    samples: Samples,
    *,
    count: int,
    rate: float,
    keep: int,
    rng: np.random.Generator,
    progress: bool,
) -> None:
    """Learn weights and biases afresh from `count` samples, ending with at most `keep` weights."""
    p = layer.params
    sites = np.argwhere(_cone(p))
    ties = list(_orbits(p.velocities_px_per_step, sites, p.kernel_size))
    kind: Any = IntegerLearner if isinstance(layer, IntegerDelayMotionLayer) else FloatLearner
    learner = kind(layer, ties[0].max() + 1, rate, rng)
    values = learner.values
    alive, lags = np.ones_like(values[0]), samples.lags(sites)
    updates = math.ceil(count / _BATCH)
    when = (np.linspace(*_PRUNING_SPAN, _PRUNING_ROUNDS) * updates).astype(int)
    sizes = np.geomspace(ties[0].size, min(keep, ties[0].size), _PRUNING_ROUNDS).round()
    schedule = dict(zip(when.tolist(), sizes.astype(int).tolist(), strict=True))
    for update in track(range(updates), "Training", progress):
        if update in schedule:
            kept = strongest(values[0][ties[0]], schedule[update])
            alive[ties[0][~kept]] = 0
            values[0] *= alive
            used = kept.any(axis=(0, 1))
            sites, lags, ties[0] = sites[used], lags[used], ties[0][..., used].copy()
        learner.learn(samples.draw(_BATCH, lags, rng), ties, update, updates)
        values[0] *= alive
    layer.weights[...] = 0
    delay, x, y = sites.T
    layer.weights[:, :, delay, x, y] = values[0][ties[0]]
    layer.biases[...] = learner.biases()[ties[1]]
