"""Training, prediction and evaluation of the motion detector."""

from __future__ import annotations

import itertools
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.params import checked_count
from lava_motion.core.progress import track
from lava_motion.datasets.photographs import load_photographs
from lava_motion.datasets.textures import simulate_textures
from lava_motion.io import ReadOptions, open_recording
from lava_motion.layers.direct import Runner
from lava_motion.networks.motion.flow_jobs import evaluate_flow, has_flow_to_score
from lava_motion.networks.motion.scores import decide, score_steps
from lava_motion.networks.motion.video import LONG_SIDE_PX
from lava_motion.optical_flow.field import FlowParams
from lava_motion.optical_flow.stream import FlowStream

if TYPE_CHECKING:
    from lava_motion.networks.motion.network import MotionNetwork


_HELD_OUT = "held-out"
_PROBES = 16
_TRAINING_STEPS, _TRAINING_PLACES_PX = 120, 32
_READOUT_SIZE_PX, _MOVIES_A_TEXTURE = 64, 5
_CAMERA = {
    "whiten": False,
    "threshold_sd": 2.0,
    "saccade_steps": 48,
    "blur_px": 1.0,
    "jitter_steps": 0.7,
    "dropout": 0.2,
    "noise": 0.005,
}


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


def photographs_of(data: Any, split: Any) -> list[np.ndarray]:
    if isinstance(data, list | tuple):
        return list(data)
    return load_photographs(data, split=split)


def photographs_to_score(data: Any) -> list[np.ndarray]:
    """Those in a folder or a list, or the test ones for `held-out`."""
    held_out = isinstance(data, str) and data == _HELD_OUT and not Path(data).exists()
    return photographs_of(None if held_out else data, "test")


def train(network: MotionNetwork, data: Any, progress: bool) -> MotionNetwork:
    """Train on movies that are made from photographs."""
    from lava_motion.datasets.movies import MovieParams, simulate_movies

    params, seed, photographs = network.params, network.seed, photographs_of(data, "train")
    size_px = params.layer.kernel_size - 1 + _TRAINING_PLACES_PX
    clean = MovieParams(size_px=size_px, steps=_TRAINING_STEPS)
    faulty = round(params.movies * params.camera_share)
    kinds = (params.movies - faulty, clean), (faulty, clean.updated(_CAMERA))
    seeds = np.random.SeedSequence(seed).generate_state(len(kinds)).tolist()
    movies = itertools.chain.from_iterable(
        simulate_movies(*kind, layer=params.layer, photographs=photographs, seed=kind_seed)
        for kind, kind_seed in zip(kinds, seeds, strict=True)
    )
    filmed = track(movies, "Making movies", progress, params.movies)
    network._fit_movies(filmed, progress)
    probes = simulate_movies(_PROBES, clean, layer=params.layer, photographs=photographs, seed=seed)
    if not any(network.class_scores(movie).any() for movie, _ in probes):
        raise InputError(
            "the layer is dead: it is silent on movies like those it learned from; "
            "lower threshold_odds or pruning, or raise samples"
        )
    return _train_readout(network, photographs, progress) if params.readout else network


def _train_readout(
    network: MotionNetwork, photographs: list[np.ndarray], progress: bool
) -> MotionNetwork:
    """Two movies in three show simulated textures, whose straight edges mislead a mere count."""
    from lava_motion.datasets.movies import MovieParams, simulate_movies

    p, seed = network.params, network.seed
    textures = simulate_textures(max(p.movies // _MOVIES_A_TEXTURE, 2), seed)
    images = textures + photographs * max(len(textures) // (2 * len(photographs)), 1)
    kind = MovieParams(size_px=_READOUT_SIZE_PX)
    movies = simulate_movies(p.movies, kind, layer=p.layer, photographs=images, seed=seed)
    return network.fit_readout(track(movies, "Read-out", progress, p.movies))


def open_flow(
    model: MotionNetwork,
    source: Any,
    params: FlowParams | None,
    runner: Runner,
    until_s: float | None,
    reading: ReadOptions | None,
) -> FlowStream:
    """The flow of anything that `open_recording` takes, in its own pixels."""
    own = stream = open_recording(source, reading)
    if stream.holds_frames and isinstance(source, str | os.PathLike):
        # The decoder shrinks faster than we can. It is asked twice, to leave no black bars.
        side = min(LONG_SIDE_PX, max(stream.shape[:2]))
        fitted: Any = open_recording(source, reading, video_size=(side, side))
        stream = open_recording(source, reading, video_size=fitted.placement.scaled)
    fields = model._flow(stream.cut(until_s), params, runner)
    scale = fields.scale * own.shape.height / stream.shape.height
    return replace(fields, size=own.shape[:2], scale=scale)


def evaluate(
    model: MotionNetwork,
    data: Any,
    runner: Runner,
    *,
    reading: ReadOptions | None,
    progress: bool,
    movies: int | None = None,
    truth: str | os.PathLike[str] | None = None,
) -> Any:
    """Photographs score the layer's classes; recordings and `scenes` score the flow."""
    if truth is None and not has_flow_to_score(data):
        return _evaluate_classes(model, data, runner, progress, 72 if movies is None else movies)
    if movies is not None:
        raise InputError("movies are made from photographs; flow is scored on the whole recording")
    return evaluate_flow(model, data, truth, runner, reading, progress)


def _evaluate_classes(
    model: MotionNetwork, data: Any, runner: Runner, progress: bool, movies: int
) -> MotionEvaluation:
    from lava_motion.datasets.movies import MovieParams, simulate_movies

    movies = checked_count("movies", movies)
    photographs, p = photographs_to_score(data), model.params.layer
    saccades = MovieParams()

    def run(count: int, kind: MovieParams, seed: int) -> tuple[list[Any], list[Any]]:
        votes, labels = [], []
        made = simulate_movies(count, kind, layer=p, photographs=photographs, seed=seed)
        for movie in track(made, "Movies", progress, count):
            votes.append(model.class_scores(movie.recording, runner=runner))
            labels.append(movie.labels)
        return votes, labels

    votes, labels = run(movies, replace(saccades, saccade_steps=None), 1)
    steps = score_steps(*run(-(-movies // 4), saccades, 2), p.delays)
    return MotionEvaluation(
        accuracy=float(np.mean(decide(np.sum(votes, axis=1)) == np.array(labels)[:, 0])),
        step_accuracy=steps.accuracy,
        settled_step_accuracy=float(steps.by_age[-1]),
        delay_ms=steps.delay_steps and steps.delay_steps * p.dt_us / 1000,
        chance=1 / len(p.velocities_px_per_step),
        movies=movies,
    )
