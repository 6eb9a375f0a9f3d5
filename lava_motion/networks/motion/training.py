"""Supervised training of the delay-motion layer, at positions sampled from labelled movies."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US, Recording, _check_state_size
from lava_motion.core.numerics.fixed import RATE_BITS, random_state, to_fixed
from lava_motion.core.progress import track
from lava_motion.datasets.movies import MovieParams, simulate_movies
from lava_motion.layers.base import _checked_events
from lava_motion.layers.delay_motion.integer_layer import IntegerDelayMotionLayer
from lava_motion.layers.delay_motion.integer_learning import (
    fit_weights,
    integer_adam_step,
    integer_loss_gradient,
)
from lava_motion.layers.delay_motion.layer import DelayMotionLayer, DelayMotionParams, _cone
from lava_motion.layers.delay_motion.learning import adam_step, gather_inputs, loss_gradient

_BATCH = 256
_PRUNING_SPAN = 0.3, 0.7  # the part of training in which weights are taken away
_PRUNING_ROUNDS = 24
_TRAINING_STEPS, _TRAINING_PLACES_PX = 120, 32
_CAMERA = {
    "whiten": False,
    "threshold_sd": 2.0,
    "saccade_steps": 48,
    "blur_px": 1.0,
    "jitter_steps": 0.7,
    "dropout": 0.2,
    "noise": 0.005,
}
_INITIAL_SD = 0.003
_FIRST_EXP = -10


class Batch(NamedTuple):
    """Neurons at `centres` of the flat `voxels`, which see those `lags` before them."""

    voxels: np.ndarray
    centres: np.ndarray
    lags: np.ndarray
    labels: np.ndarray


class FloatLearner:
    """`values` are the distinct weights and biases, and `ties` say where each of them stands."""

    def __init__(
        self, layer: DelayMotionLayer, count: int, rate: float, rng: np.random.Generator
    ) -> None:
        classes, self._rate = len(layer.biases), rate
        self.values = [
            rng.normal(0, _INITIAL_SD, count).astype(np.float32),
            np.full(classes, -math.log(classes - 1), np.float32),
        ]
        self._moments = [np.zeros((2, len(array)), np.float32) for array in self.values]

    def learn(self, batch: Batch, ties: list[np.ndarray], update: int, updates: int) -> None:
        """One update, at a rate that falls to 0 over the second half."""
        weights, biases = self.values[0][ties[0]], self.values[1][ties[1]]
        gradients = loss_gradient(weights, biases, gather_inputs(*batch[:3]), batch.labels)
        now = self._rate * min(1, 2 * (1 - update / updates))
        for array, tie, gradient, state in zip(
            self.values, ties, gradients, self._moments, strict=True
        ):
            shared = np.bincount(tie.ravel(), gradient.ravel(), len(array)).astype(np.float32)
            adam_step(array, shared, state, update + 1, now)

    def biases(self) -> np.ndarray:
        """The distinct biases, in the layer's unit."""
        return self.values[1]


class IntegerLearner:
    """The same with weights of 8 bits, whose exponent rises as they grow, and biases in 2^-16."""

    def __init__(
        self, layer: IntegerDelayMotionLayer, count: int, rate: float, rng: np.random.Generator
    ) -> None:
        classes, reach = len(layer.biases), round(math.sqrt(3) * _INITIAL_SD * 2**-_FIRST_EXP)
        self.values = [
            rng.integers(-reach, reach + 1, count, np.int32),
            np.full(classes, to_fixed(-math.log(classes - 1)), np.int32),
        ]
        self._moments = [np.zeros((2, len(array)), np.int32) for array in self.values]
        self._rate = to_fixed(rate, 2 * RATE_BITS)
        self._random = random_state(int(rng.integers(2**32)))
        self._exponent = layer.weight_exp
        self._exponent[0] = _FIRST_EXP

    def learn(self, batch: Batch, ties: list[np.ndarray], update: int, updates: int) -> None:
        """One update, at a rate that falls to 0 over the second half."""
        weights, biases = self.values
        exponent, random = int(self._exponent[0]), self._random
        gradients = integer_loss_gradient(weights[ties[0]], biases[ties[1]], exponent, *batch)
        now = self._rate * min(updates, 2 * (updates - update)) // updates
        for n, rate in enumerate((now >> (RATE_BITS + exponent), now)):
            shares = ties[n].ravel(), gradients[n].ravel()
            integer_adam_step(self.values[n], *shares, self._moments[n], update + 1, rate, random)
        self._exponent[0] = fit_weights(weights, exponent, random)

    def biases(self) -> np.ndarray:
        """The distinct biases, in the layer's unit."""
        return ((self.values[1] >> (RATE_BITS + int(self._exponent[0]) - 1)) + 1) >> 1


def training_movies(
    count: int, faulty: int, layer: DelayMotionParams, photographs: list[np.ndarray], seed: int
) -> Iterator[Any]:
    """`faulty` of them, the last, have a real camera's faults."""
    clean = MovieParams(size_px=layer.kernel_size - 1 + _TRAINING_PLACES_PX, steps=_TRAINING_STEPS)
    kinds = (count - faulty, clean), (faulty, clean.updated(_CAMERA))
    for kind, kind_seed in zip(kinds, np.random.SeedSequence(seed).generate_state(2), strict=True):
        yield from simulate_movies(*kind, layer=layer, photographs=photographs, seed=int(kind_seed))


def _checked_labels(labels: Any, params: DelayMotionParams) -> np.ndarray:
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
            labels.append(_checked_labels(movie_labels, params))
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


def _orbits(velocities: np.ndarray, sites: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Numbers for the weights (classes, 2, sites) and biases, equal where symmetry ties them.

    A symmetry is a quarter turn or a mirroring that maps the velocities onto themselves.
    """
    index = np.zeros((sites[:, 0].max() + 1, size, size), int)
    index[tuple(sites.T)] = np.arange(len(sites))
    numbers = np.arange(len(velocities) * 2 * len(sites)).reshape(len(velocities), 2, -1)
    weights, biases = numbers, np.arange(len(velocities))
    for axes, *signs in itertools.product(([0, 1], [1, 0]), (1, -1), (1, -1)):
        distance = np.abs((velocities[:, axes] * signs)[:, None] - velocities).sum(axis=-1)
        if distance.min(axis=1).max() > 1e-9:
            continue
        classes = distance.argmin(axis=1)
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
