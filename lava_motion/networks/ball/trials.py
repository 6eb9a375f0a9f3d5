"""The throws on which a ball network is measured in integers and for chips."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import FOREVER_US
from lava_motion.io import ReadOptions
from lava_motion.networks.ball.evaluation import answers_along, footage_of_throw
from lava_motion.networks.ball.following import tracker_for
from lava_motion.networks.ball.footage import Footage
from lava_motion.networks.ball.readout import Readout
from lava_motion.networks.throws import cut_times_s, labelled_sources
from lava_motion.networks.trials import Trial

if TYPE_CHECKING:
    from lava_motion.networks.ball.network import BallNetwork

_SIMULATED_THROWS = 6


def simulated(model: BallNetwork) -> Any:
    """Throws that the model's first layer takes."""
    from lava_motion.datasets.ball.scenes import BallScene, simulate_ball_throws

    scene = BallScene(size=(384, 216))
    if model.encoder is None:
        scene = BallScene(size=model.shape[:2], events=True, fps=500, diameter_m=0.3)
    return simulate_ball_throws(_SIMULATED_THROWS, scene, seed=model.seed + 1)


def trials(model: BallNetwork, data: Any, reading: ReadOptions | None) -> Iterator[Trial]:
    """A Trial for each labelled throw."""
    for source, label in labelled_sources(data):
        opener = functools.partial(footage_of_throw, source=source, label=label, reading=reading)
        footage, frames, events = first_input(model, opener)
        yield Trial(events, functools.partial(_scores, footage, frames, label))


def first_input(
    model: BallNetwork, opener: Callable[[Any], Footage]
) -> tuple[Footage, np.ndarray, np.ndarray]:
    """A recording, its frames' times and views, and what the first of `layers` takes of it.

    A picture of another shape is shrunk to fit the model's own, at its top left.
    """
    if model.encoder is None:
        if (footage := opener(model.params)).size != model.shape:
            raise InputError(f"these layers take the events of a camera of {model.shape}")
        return footage, np.empty(0), footage.read().events
    params = dataclasses.replace(model.params, closer_looks=0, event_layers=())
    (width, height, _), footage = model.encoder.in_shape, opener(params)
    wide, high = footage.placement.scaled
    if (share := min(width / wide, height / high)) < 1:
        footage = opener(dataclasses.replace(params, grid_px=int(share * max(wide, high))))
    shrunk, (wide, high) = footage.read().events, footage.placement.scaled
    frames = np.zeros(len(shrunk), model.encoder.in_dtype)
    frames[["t", "end", "camera"]] = shrunk[["t", "end", "camera"]]
    frames["image"][:, :high, :wide] = shrunk["image"]
    return footage, frames, model.encoder.run(frames)


def _scores(
    footage: Footage, frames: np.ndarray, label: Any, _: BallNetwork, outputs: Sequence[np.ndarray]
) -> dict[str, float]:
    """From 45% of the flight on: the share of the cuts with an answer, and those answers' error."""
    readout = Readout(footage)
    tracker = tracker_for(footage, None, False, {"line_x": label.arrival_x})
    seen = readout.add(frames, outputs[-1], FOREVER_US)
    answers = answers_along(tracker, seen, cut_times_s(label)[2:])
    errors = [abs(one.arrival_y - label.arrival_y) for one in answers if one.arrival_y is not None]
    scores = {"answered": len(errors) / len(answers)}
    return scores | ({"error px": float(np.mean(errors))} if errors else {})
