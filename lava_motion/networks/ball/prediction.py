"""Predicting one arrival, and following every flight of a recording."""

from __future__ import annotations

import dataclasses
from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from lava_motion.core.events import Chunk
from lava_motion.io import ReadOptions
from lava_motion.layers.direct import Runner
from lava_motion.networks.ball.footage import Footage, open_footage
from lava_motion.tracking.answers import BallFlight, BallPrediction
from lava_motion.tracking.readout import Readout
from lava_motion.tracking.targets import Question

if TYPE_CHECKING:
    from lava_motion.networks.ball.network import BallNetwork


def responses(
    model: BallNetwork, footage: Footage, runner: Runner
) -> Iterator[tuple[Any, np.ndarray]]:
    """Each frame, and the last layer's spikes for it."""
    sent: deque[Chunk] = deque()

    def chunks() -> Iterator[Chunk]:
        for chunk in footage:
            sent.append(chunk)
            yield chunk

    detector = model.detector(footage.placement.scaled)
    for spikes, _ in runner.stream([detector], dataclasses.replace(footage, chunks=chunks)):
        yield sent.popleft().events[0], spikes


def predict(
    model: BallNetwork,
    source: Any,
    runner: Runner,
    *,
    until_s: float | None,
    reading: ReadOptions | None,
    from_s: float | None = None,
    **asked: Any,
) -> BallPrediction:
    """The answer for the flight that is under way at the end, or else for the latest throw."""
    question = Question.of(asked)
    footage = open_footage(source, model.params, reading, until_s, from_s)
    readout = Readout(footage.placement, question, footage.start_us)
    for frame, spikes in responses(model, footage, runner):
        readout.add(frame, spikes)
    return readout.prediction(getattr(footage.source, "doubts", ()))


def track(
    model: BallNetwork,
    source: Any,
    runner: Runner,
    *,
    reading: ReadOptions | None,
    **asked: Any,
) -> Iterator[BallFlight]:
    """Each flight, soon after it ends."""
    question = Question.of(asked)
    footage = open_footage(source, model.params, reading)
    readout = Readout(footage.placement, question, footage.start_us)
    for frame, spikes in responses(model, footage, runner):
        yield from map(readout.tracked, readout.add(frame, spikes))
    yield from map(readout.tracked, readout.tracker.unfinished())
