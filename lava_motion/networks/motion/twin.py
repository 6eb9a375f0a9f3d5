"""The motion detector in integers."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording
from lava_motion.layers.delay_motion.integer_layer import IntegerDelayMotionLayer
from lava_motion.layers.integer import FixedPointParams
from lava_motion.networks.motion.scores import _by_step, decide
from lava_motion.networks.trials import Trial

if TYPE_CHECKING:
    from lava_motion.networks.motion.network import MotionNetwork


_MOVIES, _STEPS, _SEED = 36, 60, 3


def trials(model: MotionNetwork, photographs: list[np.ndarray]) -> Iterator[Trial]:
    """Movies of constant motion, made from the photographs."""
    from lava_motion.datasets.movies import MovieParams, simulate_movies

    p = model.params
    kind = MovieParams(size_px=min(p.size), steps=_STEPS, saccade_steps=None)
    for movie in simulate_movies(_MOVIES, kind, layer=p.layer, photographs=photographs, seed=_SEED):
        yield Trial(movie.recording.events, functools.partial(_score, *movie))


def _score(
    movie: Recording, labels: np.ndarray, model: MotionNetwork, outputs: Sequence[np.ndarray]
) -> dict[str, float]:
    spikes = outputs[-1][outputs[-1]["t"] < movie.end_us]
    votes = model._scores(_by_step(spikes, model.layers[0], movie))
    return {
        "accuracy %": 100.0 * float(decide(votes.sum(axis=0)) == labels[0]),
        "by step %": 100.0 * float(np.mean(decide(votes) == labels)),
    }


def build(model: MotionNetwork, dt_us: int | None) -> MotionNetwork:
    own_us = model.params.layer.dt_us
    if dt_us not in (None, own_us):
        raise InputError(
            f"a motion model's tick is its time step, {own_us} µs; quantize it without --dt-us, "
            "and give that to predict"
        )
    model._check_trained()
    clock = FixedPointParams(dt_us=own_us)
    twin = type(model)(dataclasses.replace(model.params, fixed_point=clock), seed=model.seed)
    twin.layers = [IntegerDelayMotionLayer.from_float(model.layers[0])]
    twin._decoder = model._decoder  # it runs on the host, in floats
    return twin


def smaller(model: MotionNetwork) -> Iterator[tuple[str, MotionNetwork]]:
    longest = max(model.params.size)
    for side in range((longest - 1) // 8 * 8, 31, -8):
        width, height = (max(own * side // longest, 1) for own in model.params.size)
        params = dataclasses.replace(model.params, size=(width, height))
        other = type(model)(params, seed=model.seed)
        other.layers[0].load_learned(model.layers[0].learned())
        other._decoder = model._decoder
        yield f"a sensor of {width} × {height}", other
