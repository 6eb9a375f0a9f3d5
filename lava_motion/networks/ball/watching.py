"""Answering while the ball flies, from a camera, a stream, a file or the user's own frames."""

import dataclasses
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from lava_motion.api import _using
from lava_motion.core.errors import InputError
from lava_motion.io import ReadOptions
from lava_motion.io._live import CameraMode, LiveVideo, open_live
from lava_motion.io._pacing import Drops, ahead, paced
from lava_motion.layers.direct import Runner
from lava_motion.networks.ball.footage import (
    Footage,
    as_footage,
    fitted,
    open_footage,
)
from lava_motion.networks.ball.network import BallNetwork
from lava_motion.networks.ball.params import BallNetworkParams
from lava_motion.networks.ball.prediction import responses
from lava_motion.networks.models import as_network
from lava_motion.tracking.answers import BallUpdate
from lava_motion.tracking.readout import Readout
from lava_motion.tracking.targets import Question

__all__ = ["watch"]


def watch(
    source: Any,
    model: Any = "ball",
    *,
    fps: float | None = None,
    mode: CameraMode | None = None,
    pace: bool = True,
    backend: str | Runner = "direct",
    reading: ReadOptions | None = None,
    **options: Any,
) -> Iterator[BallUpdate]:
    """Yield an answer after every frame of a live source. It drops frames rather than lag.

    Args:
        source: a webcam's number or device, or `camera:NAME`; an `rtsp://` or `http://` address;
            `events` for an event camera; `-`
            for a video stream on standard input; a file or a Recording; or your own frames, none
            of which is dropped. Those are grey or RGB images, as bytes or as floats from 0 to 1,
            or pairs of a time in seconds and an image.
        model: a ball network, its file or its name.
        fps: the rate to ask a webcam for, or that of images without times.
        mode: the size and compression to ask a webcam for.
        pace: play a file or a Recording at its own pace. False takes every frame, at once.
        backend: `direct` has the least delay. See `open_backend`.
        reading: how to read a file that is ambiguous.
        options: the target and the rest, as for `predict`.

    >>> from lava_motion.datasets import simulate_ball_throws
    >>> throw = next(simulate_ball_throws(1))
    >>> updates = list(watch(throw.video.events["image"], fps=30, line_x=throw.arrival_x))
    >>> abs(updates[-6].arrival_y - throw.arrival_y) < throw.diameter_px
    True
    """
    network, question, drops = as_ball(model), Question.of(options), Drops()
    reading = reading or ReadOptions()
    reading = reading if fps is None else dataclasses.replace(reading, fps=fps)
    with _using(backend) as runner:
        _warm_up(network)
        footage = live_footage(source, network.params, reading, drops, pace, mode)
        readout = Readout(footage.placement, question, footage.start_us)
        with closing(responses(network, footage, runner)) as seen:  # type: ignore[type-var]
            for frame, spikes in seen:
                readout.add(frame, spikes)
                yield readout.update(drops.count)


def as_ball(model: Any) -> BallNetwork:
    """A ball network, or an error that names the kind of model given."""
    if not isinstance(network := as_network(model), BallNetwork):
        raise InputError(f"this needs a ball model, not a {network.system} one")
    return network


def _warm_up(network: BallNetwork) -> None:
    """Watch a made-up throw, so that all code is loaded before the clock starts."""
    images = np.full((10, 64, 96, 3), 60, np.uint8)
    rows, columns = np.mgrid[:64, :96]
    for n, image in enumerate(images):
        image[np.hypot(columns - 9 * n, rows - 10 - 1.5 * (n - 5) ** 2) < 3.5] = 220
    pictures = [(40_000 * n, 40_000 * n + 1, image) for n, image in enumerate(images)]
    footage = as_footage(lambda: pictures, fitted((96, 64), 96), steady=True)
    readout = Readout(footage.placement, Question())
    for frame, spikes in responses(network, footage, Runner()):
        readout.add(frame, spikes)
    readout.update()


def live_footage(
    source: Any,
    params: BallNetworkParams,
    reading: ReadOptions,
    drops: Drops,
    pace: bool,
    mode: CameraMode | None = None,
) -> Footage:
    """Any source of `watch`."""
    live = open_live(source, params.grid_px, drops, fps=reading.fps, mode=mode)
    if isinstance(live, LiveVideo):
        return as_footage(lambda: live.pictures, live.placement, steady=True)
    if live is not None:
        return open_footage(live, params, through=lambda pictures: ahead(pictures, drops))
    if pace:
        return open_footage(source, params, reading, through=lambda each: ahead(paced(each), drops))
    return open_footage(source, params, reading)
