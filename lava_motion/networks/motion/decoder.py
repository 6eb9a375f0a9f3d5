"""A learned read-out of the layer's spike counts, which follows a change of motion sooner.

For some steps after a saccade, most spikes still name the old motion, since that is what the delay
lines hold. But the classes that are *gaining* spikes name the new one at once. So the read-out sees
each class's share of the spikes, and how far that lies above its means over the last 1 to 16 steps.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from lava_motion.core.events import _check_state_size
from lava_motion.layers.base import checked_array
from lava_motion.layers.delay_motion.learning import adam_step
from lava_motion.networks.motion.training import symmetries

_MEMORIES_STEPS = 1, 2, 4, 8, 16
_FEW_SPIKES = 10  # a step with no more than these counts for half or less
_GAIN = 3  # brings the shares, and then their changes, to a size of about 1
_HIDDEN, _BATCH, _EPOCHS, _RATE = 192, 256, 24, 0.003


class Decoder(NamedTuple):
    """A perceptron with one hidden layer of rectifiers. It uses no later step's spikes."""

    hidden_weights: np.ndarray
    hidden_biases: np.ndarray
    weights: np.ndarray
    biases: np.ndarray

    def probabilities(self, votes: np.ndarray) -> np.ndarray:
        """(steps, classes), from the spike counts of that shape; 0 in a step without spikes."""
        found = self._forward(_features(votes).reshape(len(votes), len(self.hidden_weights)))[1]
        return found * votes.any(axis=1, keepdims=True)

    def _forward(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hidden = np.maximum(inputs @ self.hidden_weights + self.hidden_biases, 0)
        return hidden, special.softmax(hidden @ self.weights + self.biases, axis=1)


def pack_decoder(decoder: Decoder | None) -> dict[str, np.ndarray]:
    """Its arrays, as a model file names them."""
    return {f"decoder/{name}": one for name, one in (decoder._asdict() if decoder else {}).items()}


def unpack_decoder(arrays: Mapping[str, np.ndarray], classes: int) -> Decoder | None:
    """The inverse of `pack_decoder`."""
    names = [f"decoder/{name}" for name in Decoder._fields]
    if not any(name in arrays for name in names):
        return None
    shapes = _shapes(classes, np.size(arrays["decoder/hidden_biases"]))
    return Decoder(*(checked_array(arrays, *one) for one in zip(names, shapes, strict=True)))


def fit_decoder(
    votes: Sequence[np.ndarray],
    labels: Sequence[np.ndarray],
    velocities: np.ndarray,
    rng: np.random.Generator,
) -> Decoder:
    """Lower the cross-entropy with Adam. Each batch is turned or mirrored at random."""
    truth, classes = np.concatenate(labels), len(velocities)
    _check_state_size(4 * len(truth) * _shapes(classes, 1)[0][0], "the read-out's training movies")
    features = np.concatenate([_features(own).astype(np.float16) for own in votes])
    turns = [turn.classes for turn in symmetries(velocities)]
    values = (
        rng.normal(0, shape[0] ** -0.5 * (len(shape) == 2), shape).astype(np.float32)
        for shape in _shapes(classes, _HIDDEN)
    )
    decoder, updates = Decoder(*values), _EPOCHS * len(truth) // _BATCH
    moments = [np.zeros((2, array.size), np.float32) for array in decoder]
    for update in range(updates):
        rows, turn = rng.integers(len(truth), size=_BATCH), turns[rng.integers(len(turns))]
        inputs = features[rows][..., np.argsort(turn)].reshape(_BATCH, -1).astype(np.float32)
        hidden, error = decoder._forward(inputs)
        error[np.arange(_BATCH), turn[truth[rows]]] -= 1
        back = error @ decoder.weights.T * (hidden > 0)
        gradients = inputs.T @ back, back.sum(axis=0), hidden.T @ error, error.sum(axis=0)
        rate = _RATE * min(1, 2 * (1 - update / updates))
        for array, gradient, state in zip(decoder, gradients, moments, strict=True):
            adam_step(array.reshape(-1), gradient.ravel() / _BATCH, state, update + 1, rate)
    return decoder


def _shapes(classes: int, hidden: int) -> list[tuple[int, ...]]:
    return [
        ((1 + len(_MEMORIES_STEPS)) * classes, hidden),
        (hidden,),
        (hidden, classes),
        (classes,),
    ]


def _features(votes: np.ndarray) -> np.ndarray:
    """(steps, 1 + memories, classes)"""
    shares = _GAIN * np.sqrt(votes / (votes.sum(axis=1, keepdims=True) + _FEW_SPIKES))
    memories = np.array(_MEMORIES_STEPS)[:, None]
    means = np.zeros((len(memories), votes.shape[1]))
    features = np.empty((len(votes), 1 + len(memories), votes.shape[1]), np.float32)
    for now, out in zip(shares, features, strict=True):
        out[0], out[1:] = now, _GAIN * (now - means)
        means += (now - means) / memories
    return features
