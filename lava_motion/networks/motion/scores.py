"""The accuracy of a motion detector on movies of known motion."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lava_motion.core.events import Recording
from lava_motion.layers.base import checked_array
from lava_motion.layers.delay_motion.layer import DelayMotionLayer

_NO_ANSWER = -1
_MEMORIES_STEPS = 1, 2, 4, 8, 16
_FEW_SPIKES = 10  # a step with no more than these counts for half or less
_GAIN = 3  # brings the shares, and then their changes, to a size of about 1


@dataclass(frozen=True, kw_only=True)
class MotionEvaluation:
    """How often a motion model names the right one of its motions, on simulated movies.

    Attributes:
        accuracy: with one decision for each movie of a constant motion, from 0 to 1.
        step_accuracy: with one decision for each time step, while the motion changes in saccades.
        settled_step_accuracy: the same, counting only steps at which the delay lines have filled
            with the new motion.
        delay_ms: the time after a saccade until half of the decisions are right, or None.
        chance: the accuracy of guessing.
        movies: the number of movies behind `accuracy`.
    """

    accuracy: float
    step_accuracy: float
    settled_step_accuracy: float
    delay_ms: float | None
    chance: float
    movies: int

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return asdict(self)

    def __str__(self) -> str:
        delay = "never" if self.delay_ms is None else f"after {self.delay_ms:g} ms"
        return (
            f"One decision a movie:  {self.accuracy:.1%} of {self.movies} simulated movies "
            f"(guessing: {self.chance:.1%})\n"
            f"One decision a step:   {self.step_accuracy:.1%} with saccades, and "
            f"{self.settled_step_accuracy:.1%} once the delay lines have filled\n"
            f"After a saccade:       half are right {delay}"
        )


class StepScore(NamedTuple):
    """Accuracy over all steps, and by steps that the motion has lasted, from 1.

    `delay_steps` is the first of these at which half the answers are right.
    """

    accuracy: float
    by_age: np.ndarray
    delay_steps: int | None


def by_step(spikes: np.ndarray, layer: DelayMotionLayer, movie: Recording) -> Any:
    """(steps, classes): the spikes of each step of a movie that starts at 0 µs."""
    dt_us, classes = layer.params.dt_us, layer.out_shape.channels
    cells = spikes["t"] // dt_us * classes + spikes["p"]
    size = movie.end_us // dt_us * classes
    return np.bincount(cells, minlength=size)[:size].reshape(-1, classes)


def decide(scores: np.ndarray) -> np.ndarray:
    """The best class along the last axis. Silence is no answer, and so a wrong one."""
    return np.where(scores.any(axis=-1), scores.argmax(axis=-1), _NO_ANSWER)


def score_steps(scores: Sequence[np.ndarray], labels: Sequence[np.ndarray], ages: int) -> StepScore:
    """Score one decision a step. The last of the `ages` stands for all later ones."""
    right = np.concatenate([decide(s) == truth for s, truth in zip(scores, labels, strict=True)])
    age = np.minimum(np.concatenate([_ages(truth) for truth in labels]), ages - 1)
    by_age = np.bincount(age, right) / np.bincount(age)
    reached = np.flatnonzero(by_age >= 0.5)
    return StepScore(float(right.mean()), by_age, int(reached[0]) + 1 if len(reached) else None)


def _ages(labels: np.ndarray) -> np.ndarray:
    steps = np.arange(len(labels))
    return steps - np.maximum.accumulate(steps * (np.diff(labels, prepend=labels[0]) != 0))


def stored_readout(arrays: Mapping[str, np.ndarray], classes: int) -> dict[str, np.ndarray]:
    """The arrays of the perceptron that a model file may hold, by their names there."""
    if not any(name.startswith("decoder/") for name in arrays):
        return {}
    inputs, hidden = (1 + len(_MEMORIES_STEPS)) * classes, np.size(arrays["decoder/hidden_biases"])
    shapes = {"hidden_weights": (inputs, hidden), "hidden_biases": (hidden,)}
    shapes |= {"weights": (hidden, classes), "biases": (classes,)}
    return {f"decoder/{n}": checked_array(arrays, f"decoder/{n}", s) for n, s in shapes.items()}


def read_out(readout: Mapping[str, np.ndarray], votes: np.ndarray) -> np.ndarray:
    """The perceptron's probabilities (steps, classes), or without one the spike counts themselves.

    It sees each class's share of a step's spikes, and how far that lies above its recent means.
    """
    if not readout:
        return votes
    hidden_weights, hidden_biases, weights, biases = readout.values()
    shares = _GAIN * np.sqrt(votes / (votes.sum(axis=1, keepdims=True) + _FEW_SPIKES))
    memories = np.array(_MEMORIES_STEPS)[:, None]
    means = np.zeros((len(memories), votes.shape[1]))
    features = np.empty((len(votes), 1 + len(memories), votes.shape[1]), np.float32)
    for now, out in zip(shares, features, strict=True):
        out[0], out[1:] = now, _GAIN * (now - means)
        means += (now - means) / memories
    hidden = features.reshape(len(votes), len(hidden_weights)) @ hidden_weights + hidden_biases
    found = special.softmax(np.maximum(hidden, 0) @ weights + biases, axis=1)
    return found * votes.any(axis=1, keepdims=True)
