"""The ball network in integers."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lava_motion.core.events import colour_frame_dtype
from lava_motion.io import ReadOptions
from lava_motion.layers.integer import FixedPointParams
from lava_motion.networks.ball.evaluation import answers_along, footage_of_throw
from lava_motion.networks.ball.footage import Footage, open_footage
from lava_motion.networks.base import _pack_layers, _unpack_layers
from lava_motion.networks.throws import cut_times_s, labelled_sources
from lava_motion.networks.trials import Trial
from lava_motion.tracking.targets import Question

if TYPE_CHECKING:
    from lava_motion.networks.ball.network import BallNetwork


_SIMULATED_THROWS = 6


def simulate(model: BallNetwork) -> Any:
    from lava_motion.datasets.ball.scenes import BallScene, simulate_ball_throws

    return simulate_ball_throws(_SIMULATED_THROWS, BallScene(size=(384, 216)), seed=model.seed + 1)


def trials(model: BallNetwork, data: Any, reading: ReadOptions | None) -> Iterator[Trial]:
    for source, label in labelled_sources(data):
        opener = functools.partial(footage_of_throw, source=source, label=label, reading=reading)
        footage, frames = _fitted(model, opener)
        yield Trial(model.encoder.run(frames), functools.partial(_scores, footage, frames, label))


def events(model: BallNetwork, source: Any, reading: ReadOptions | None) -> np.ndarray:
    _, frames = _fitted(model, lambda params: open_footage(source, params, reading))
    return model.encoder.run(frames)


def _fitted(model: BallNetwork, opener: Callable[[Any], Footage]) -> tuple[Footage, np.ndarray]:
    """A picture of another shape is shrunk to fit the model's own, at its top left."""
    (width, height, _), footage = model.encoder.in_shape, opener(model.params)
    wide, high = footage.placement.scaled
    if (share := min(width / wide, height / high)) < 1:
        footage = opener(dataclasses.replace(model.params, grid_px=int(share * max(wide, high))))
    own, (wide, high) = footage.read().events, footage.placement.scaled
    frames = np.zeros(len(own), colour_frame_dtype(width, height))
    frames[["t", "end", "camera"]] = own[["t", "end", "camera"]]
    frames["image"][:, :high, :wide] = own["image"]
    return footage, frames


def _scores(
    footage: Footage, frames: np.ndarray, label: Any, _: BallNetwork, outputs: Sequence[np.ndarray]
) -> dict[str, float]:
    """From 45% of the flight on: the share of the cuts with an answer, and those answers' error."""
    spikes = np.split(outputs[-1], np.searchsorted(outputs[-1]["t"], frames["t"][1:]))
    seen, question = zip(frames, spikes, strict=False), Question(line_x=label.arrival_x)
    answers, _end_s = answers_along(footage, question, seen, cut_times_s(label)[2:])
    errors = [abs(one.arrival_y - label.arrival_y) for one in answers if one.arrival_y is not None]
    scores = {"answered": len(errors) / len(answers)}
    return scores | ({"error px": float(np.mean(errors))} if errors else {})


def build(model: BallNetwork, dt_us: int | None) -> BallNetwork:
    fixed_point = FixedPointParams(dt_us=dt_us or model.params.tick_us)
    params = dataclasses.replace(model.params, fixed_point=fixed_point)
    twin = type(model)(params, size=model.encoder.in_shape[:2], seed=model.seed)
    twin.layers = [layer.quantized(dt_us=fixed_point.dt_us) for layer in model.layers]  # type: ignore[misc]
    twin._training = dict(model._training)
    return twin


def smaller(model: BallNetwork) -> Iterator[tuple[str, BallNetwork]]:
    for grid_px in range((model.params.grid_px - 1) // 16 * 16, 63, -16):
        other = type(model)(dataclasses.replace(model.params, grid_px=grid_px), seed=model.seed)
        other._training = dict(model._training)
        _unpack_layers(other.layers, _pack_layers(model.layers))
        yield f"grid_px = {grid_px}, for a picture of 16:9", other
