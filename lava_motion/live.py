"""Answering while the ball flies, and following a recording to its tracks."""

import dataclasses
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from lava_motion.api import _using
from lava_motion.core.events import Recording, make_events
from lava_motion.io import ReadOptions
from lava_motion.io._live import CameraMode
from lava_motion.io._pacing import Drops
from lava_motion.layers.direct import Runner
from lava_motion.networks.ball import following
from lava_motion.networks.ball.footage import live_footage
from lava_motion.networks.ball.network import BallNetwork, as_ball
from lava_motion.tracking.answers import BallUpdate
from lava_motion.tracking.targets import Question

_EVENT_ANSWER_S = 0.0035  # between answers for an event camera, so that they never pile up


def follow(
    source: Any,
    model: Any = "ball",
    *,
    backend: str | Runner = "auto",
    reading: ReadOptions | None = None,
    progress: bool = False,
    **options: Any,
) -> following.Followed:
    """Find a whole recording's flights, and with hindsight the object's place in every frame.

    `model` is a ball network, its file or its name. The other arguments are as for `track`.

    >>> from lava_motion.datasets import BallScene, simulate_ball_throws
    >>> throw = next(simulate_ball_throws(1, BallScene(size=(320, 180))))
    >>> found = follow(throw.video, backend="direct")
    >>> len(found.flights), len(found.tracks[0].points) > 20
    (1, True)
    """
    with _using(backend) as runner:
        asked = options | {"progress": progress}
        return following.follow(
            as_ball(model), source, runner, reading, asked, hindsight=True
        ).whole()


def watch(
    source: Any,
    model: Any = "ball",
    *,
    fps: float | None = None,
    sensor_size: tuple[int, int] | None = None,
    mode: CameraMode | None = None,
    pace: bool = True,
    backend: str | Runner = "direct",
    reading: ReadOptions | None = None,
    **options: Any,
) -> Iterator[BallUpdate]:
    """Yield an answer after every frame of a live source. It drops frames rather than lag.

    An event camera gets one every 4 ms while something moves fast, and otherwise every 16 ms.

    Args:
        source: a webcam's number or device, or `camera:NAME`; an `rtsp://` or `http://` address;
            `events` for an event camera; `-` for a video stream on standard input; a file or a
            Recording; or an iterator of your own, of which nothing is dropped. It gives arrays of
            events; or grey or RGB images, as bytes or as floats from 0 to 1; or pairs of a time in
            seconds and an image.
        model: a ball network, its file or its name.
        fps: the rate to ask a webcam for, or that of images without times.
        sensor_size: the (width, height) of the camera, for arrays of events.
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
    network, drops, params = as_ball(model), Drops(), options.pop("tracker", None)
    asked = vars(Question.of(options))
    given: Any = {
        name: v for name, v in {"fps": fps, "sensor_size": sensor_size}.items() if v is not None
    }
    reading = dataclasses.replace(reading or ReadOptions(), **given)
    with _using(backend) as runner:
        _warm_up(network)
        footage = live_footage(source, network.params, reading, drops, pace, mode)
        tracker, due_s = following.tracker_for(footage, params, False, asked), 0.0
        with closing(following.observations(network, footage, runner)) as seen:
            for observation in seen:
                tracker.update(*observation)
                if footage.holds_frames or observation.time_s >= due_s:
                    due_s = observation.time_s + _EVENT_ANSWER_S
                    yield tracker.latest(drops.count)


def _warm_up(network: BallNetwork) -> None:
    """Watch a made-up throw in a pan with each kind of camera, to load all code beforehand."""
    images = np.empty((10, 64, 2 * network.params.grid_px, 3), np.uint8)
    rows, columns = np.indices(images.shape[1:3])
    for n, image in enumerate(images):
        image[...] = 60 + 25 * (np.sin((columns + 0.6 * n) / 9) * np.cos(rows / 7))[..., None]
        image[np.hypot(columns - 18 * n, rows - 10 - 1.5 * (n - 5) ** 2) < 5] = 220
    ticks, y, x = np.nonzero(images[..., 0] > 200)
    events = Recording(make_events(1000 * ticks, x // 4, y // 4, 1), (192, 16))
    for source in (events, images):
        found = following.follow(network, source, None, ReadOptions(fps=25), {})
        found.fed().latest()
