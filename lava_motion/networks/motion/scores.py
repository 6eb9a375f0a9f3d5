"""The accuracy of a motion detector on movies of known motion."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.events import Recording
from lava_motion.layers.delay_motion.layer import DelayMotionLayer
from lava_motion.layers.direct import Runner

_NO_ANSWER = -1
_EVIDENCE_STEPS = 25


class StepScore(NamedTuple):
    """Accuracy over all steps, and by steps that the motion has lasted, from 1.

    `delay_steps` is the first of these at which half the answers are right.
    """

    accuracy: float
    by_age: np.ndarray
    delay_steps: int | None


def spike_votes(layer: DelayMotionLayer, movie: Recording, runner: Runner) -> Any:
    """(steps, classes): the spikes of each step of a movie that starts at 0 µs."""
    return sum(
        _by_step(chunk.events, layer, movie) for chunk in runner.stream([layer], movie.stream())
    )


def both_readouts(layer: DelayMotionLayer, movie: Recording) -> np.ndarray:
    """(2, steps, classes): the spike votes, and the paper's mean logit over all positions."""
    steps = range(movie.end_us // layer.params.dt_us)
    scores = np.zeros((2, len(steps), layer.out_shape.channels))
    for first in steps[::_EVIDENCE_STEPS]:
        block = slice(first, first + _EVIDENCE_STEPS)
        logits, spikes = layer._traced(movie.events, steps[block])
        scores[0] += _by_step(spikes, layer, movie)
        scores[1, block] = logits.mean(axis=(0, 1)).T
    return scores


def _by_step(spikes: np.ndarray, layer: DelayMotionLayer, movie: Recording) -> Any:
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
