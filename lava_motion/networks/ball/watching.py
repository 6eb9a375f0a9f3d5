"""Answering while the ball flies, from a camera, a stream, a file or the user's own frames."""

import dataclasses
import itertools
import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from lava_motion.api import _as_network, _using
from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, Stream
from lava_motion.core.extras import require
from lava_motion.io import ReadOptions
from lava_motion.io._live import EVENT_CAMERA, is_live_video, live_frames, open_event_camera
from lava_motion.io._pacing import ahead, paced
from lava_motion.io._upright import Upright
from lava_motion.layers.direct import Runner
from lava_motion.networks.ball.footage import (
    Footage,
    Picture,
    as_footage,
    fitted,
    open_footage,
    scaled,
)
from lava_motion.networks.ball.network import BallNetwork
from lava_motion.networks.ball.params import BallNetworkParams
from lava_motion.networks.ball.prediction import responses
from lava_motion.tracking.answers import BallUpdate
from lava_motion.tracking.readout import Readout
from lava_motion.tracking.targets import Question

__all__ = ["watch"]


def watch(
    source: Any,
    model: Any = "ball",
    *,
    fps: float | None = None,
    pace: bool = True,
    backend: str | Runner = "direct",
    reading: ReadOptions | None = None,
    **options: Any,
) -> Iterator[BallUpdate]:
    """Yield an answer after every frame of a live source. It drops frames rather than lag.

    Args:
        source: a webcam's number or device, or `camera:NAME`; `events` for an event camera; `-`
            for a video stream on standard input; a file or a Recording; or your own frames, none
            of which is dropped. Those are grey or RGB images, as bytes or as floats from 0 to 1,
            or pairs of a time in seconds and an image.
        model: a ball network, its file or its name.
        fps: the frame rate, for images without times.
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
    network, question, dropped = as_ball(model), Question.of(options), [0]
    reading = reading or ReadOptions()
    reading = reading if fps is None else dataclasses.replace(reading, fps=fps)
    with _using(backend) as runner:
        _warm_up(network)
        footage = open_live(source, network.params, reading, dropped, pace)
        readout = Readout(footage.placement, question, footage.start_us)
        with closing(responses(network, footage, runner)) as seen:  # type: ignore[type-var]
            for frame, spikes in seen:
                readout.add(frame, spikes)
                yield readout.update(dropped[0])


def as_ball(model: Any) -> BallNetwork:
    """A ball network, or an error that names the kind of model given."""
    if not isinstance(network := _as_network(model), BallNetwork):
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


def open_live(
    source: Any, params: BallNetworkParams, reading: ReadOptions, dropped: list[int], pace: bool
) -> Footage:
    """Any source of `watch`. The frames that are left out are counted in `dropped[0]`."""
    name = os.fspath(source) if isinstance(source, os.PathLike) else source
    name = str(name) if isinstance(name, int) else name
    if isinstance(name, str) and is_live_video(name):
        return _video(name, params, reading, dropped)
    if isinstance(name, str) and name == EVENT_CAMERA:
        camera = open_event_camera(require("neuromorphic_drivers", "camera"), dropped)
        return open_footage(camera, params, through=lambda pictures: ahead(pictures, dropped))
    if isinstance(name, str | Stream | Recording) or getattr(
        getattr(source, "dtype", None), "names", None
    ):
        if pace:
            return open_footage(
                source, params, reading, through=lambda own: ahead(paced(own), dropped)
            )
        return open_footage(source, params, reading)
    if not isinstance(source, Iterable):
        raise InputError(f"there is nothing to watch in a {type(source).__name__}")
    return _own_frames(iter(source), params, reading.fps)


def _video(
    name: str, params: BallNetworkParams, reading: ReadOptions, dropped: list[int]
) -> Footage:
    frames = live_frames(name, reading.fps)
    first = next(frames)
    upright = Upright(first.picture, first.pixel_aspect)
    placement = upright.placement(params.grid_px)

    def pictures() -> Iterator[Picture]:
        with closing(frames):  # type: ignore[type-var]
            for picture, start_us, end_us, _ in itertools.chain([first], frames):
                yield start_us, end_us, upright.colour(picture, placement.scaled)

    return as_footage(lambda: ahead(pictures(), dropped), placement, steady=True)


def _own_frames(items: Iterator[Any], params: BallNetworkParams, fps: float | None) -> Footage:
    def timed() -> Iterator[tuple[int, np.ndarray]]:
        first_s, before_us, shape = None, -1, None
        for number, item in enumerate(items):
            if not isinstance(item, tuple) and fps is None:
                raise InputError("frames need times: give fps, or pairs of seconds and an image")
            time_s, image = item if isinstance(item, tuple) else (number / (fps or 1), item)
            image, first_s = np.asarray(image), time_s if first_s is None else first_s
            _check_image(image, shape := shape or image.shape)
            if not before_us + 1 <= (time_s - first_s) * 1e6 + 0.5 < 1e17:
                raise InputError(f"frame {number + 1} is not later than the one before it")
            before_us = int((time_s - first_s) * 1e6 + 0.5)
            yield before_us, image

    frames = timed()
    if (first := next(frames, None)) is None:
        raise InputError("there are no frames to watch")
    placement = fitted((first[1].shape[1], first[1].shape[0]), params.grid_px)
    pictures = (
        (t, t + 1, scaled(image, placement)) for t, image in itertools.chain([first], frames)
    )
    return as_footage(lambda: pictures, placement, steady=True)


def _check_image(image: np.ndarray, shape: tuple[int, ...]) -> None:
    if image.ndim < 2 or image.shape[2:] not in ((), (3,), (4,)) or not image.size:
        raise InputError(
            f"a frame has the shape (height, width) or (height, width, 3), not {image.shape}"
        )
    if image.shape != shape:
        raise InputError(f"a frame has the shape {image.shape}, but the first had {shape}")
    if image.dtype != np.uint8 and (image.dtype.kind != "f" or image.max() > 1.5):
        raise InputError(
            f"a frame holds bytes, or floats from 0 to 1, not {image.dtype} up to {image.max()}"
        )
