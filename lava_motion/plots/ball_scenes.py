"""What a picture or a film shows of each frame: the ball, its trail, and where it is going."""

import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from lava_motion.core.errors import InputError
from lava_motion.core.geometry import Placement
from lava_motion.io import ReadOptions
from lava_motion.io._atomic import check_writable
from lava_motion.io._film import CODECS, write_film
from lava_motion.io._video import VideoStream, colour_frames
from lava_motion.layers.direct import Runner
from lava_motion.networks.ball.footage import Footage, open_footage, scaled
from lava_motion.networks.ball.network import BallNetwork
from lava_motion.networks.ball.prediction import responses
from lava_motion.tracking.answers import BallPrediction
from lava_motion.tracking.arrivals import COVERAGE
from lava_motion.tracking.flights import Flight
from lava_motion.tracking.physics import XY
from lava_motion.tracking.readout import Readout
from lava_motion.tracking.targets import Question

SEEN, AHEAD, ARRIVAL = "#ffd21f", "#22d3ee", "#ff3d71"
_LEAST_SIDE = 640


class Marks(NamedTuple):
    """An answer, and what to draw of it in the source's pixels.

    Attributes:
        trail: the sightings, (n, 2).
        path, band: the course ahead, and the outline of the area that holds 90% of the courses.
        target, interval: the two ends of each, or none.
    """

    answer: BallPrediction
    trail: np.ndarray
    path: np.ndarray
    band: np.ndarray
    target: np.ndarray
    interval: np.ndarray


def marks_of(readout: Readout, flight: Flight, answer: BallPrediction) -> Marks:
    """What to draw of a flight at its last sighting."""
    placement, forecast = readout.placement, readout.forecast(flight)

    def shown(xy: np.ndarray) -> np.ndarray:
        return np.stack([placement.to_source(xy[..., axis], axis) for axis in (0, 1)], -1)

    last_s = forecast.last_s if answer.arrival_time_s is None else answer.arrival_time_s
    courses = shown(forecast.at(np.linspace(flight.end_s, max(last_s, flight.end_s), 60)))
    path = np.median(courses, 0)
    across = np.gradient(path, axis=0)[:, ::-1] * (-1, 1)
    across /= np.hypot(*across.T)[:, None] + 1e-9
    widths = np.quantile(np.abs(((courses - path) * across).sum(-1)), COVERAGE, 0)[:, None]
    band = np.r_[path + widths * across, (path - widths * across)[::-1]]
    (width, height), target, interval = (
        placement.size,
        np.reshape(answer.target or (), (-1, 2)),
        np.empty((0, 2)),
    )
    if answer.line_x is not None:
        target = np.array([[answer.line_x, 0], [answer.line_x, height - 1]])
    elif answer.line_y is not None:
        target = np.array([[0, answer.line_y], [width - 1, answer.line_y]])
    if answer.interval_x and answer.interval_y:
        falls = np.prod(target[1] - target[0]) < 0
        interval = np.c_[answer.interval_x, answer.interval_y[:: -1 if falls else 1]]
    trail = shown(flight.points[:, XY] - flight.views[-1, 1:])
    return Marks(answer, trail, path, band, target, interval)


class Viewer:
    """A recording's frames at their full size, and a small one's enlarged. Ask in order of time."""

    def __init__(self, source: Any, footage: Footage, reading: ReadOptions | None) -> None:
        size, self._frames = footage.placement.size, None
        side = max(*size, _LEAST_SIDE)
        self.placement = Placement.fit(footage.placement.scaled, (side, side))._replace(
            size=size, offset=(0, 0)
        )
        opened = footage.source
        if isinstance(source, str | os.PathLike) and isinstance(opened, VideoStream):
            _, self.placement, frames = colour_frames(Path(source), reading or ReadOptions(), side)
            self._frames = ((start_us, image) for start_us, _, image in frames())
        elif opened is not None and opened.holds_frames:
            self._frames = ((one["t"], one["image"]) for chunk, _ in opened for one in chunk)

    def image(self, frame: Any) -> np.ndarray:
        """RGB bytes for one of the footage's frames."""
        found = (image for t, image in self._frames or () if t >= frame["t"])
        return scaled(next(found, frame["image"]), self.placement)

    def close(self) -> None:
        """Stop decoding."""
        if self._frames is not None:
            self._frames.close()


def check_film_path(path: str | os.PathLike[str]) -> Path:
    """Refuse a name that no film can be saved under."""
    if Path(path).suffix.lower() not in CODECS:
        raise InputError(f"{path}: a film's name must end in one of {', '.join(CODECS)}")
    return check_writable(path)


def render(
    model: BallNetwork,
    source: Any,
    path: str | os.PathLike[str],
    *,
    until_s: float | None = None,
    from_s: float | None = None,
    reading: ReadOptions | None = None,
    **options: Any,
) -> None:
    """Write the recording as a video, with the model's prediction drawn on each frame.

    Args:
        model: the ball network.
        source: a file of events or video, an array of events, a Recording or a Stream.
        path: the file to write. Its suffix gives the format, such as `.mp4` or `.gif`.
        until_s: use nothing later than this many seconds after the recording's start.
        from_s: use nothing earlier than this many seconds after the recording's start.
        reading: a `ReadOptions`, for a file that leaves its time unit, size or frame rate open.
        options: the target, such as `line_x`, and the other options of `lava_motion.predict`.
    """
    check_film_path(path)
    footage = open_footage(source, model.params, reading, until_s, from_s)
    readout = Readout(footage.placement, Question.of(options), footage.start_us)
    times_us = [int(chunk.events["t"][0]) for chunk, _ in zip(footage, range(31), strict=False)]
    if not times_us:
        raise InputError("there are no frames to draw")
    fps = 1e6 / np.mean(np.diff(times_us)) if len(times_us) > 1 else 30

    def images(viewer: Viewer) -> Iterator[np.ndarray]:
        for frame, spikes in responses(model, footage, Runner()):
            readout.add(frame, spikes)
            image, flight = viewer.image(frame), readout.tracker.under_way()
            marks = flight and marks_of(readout, flight, readout.tracked(flight))
            yield _drawn(image, viewer.placement, marks) if marks else image

    with closing(Viewer(source, footage, reading)) as viewer:
        write_film(path, images(viewer), max(round(fps), 1))


def _drawn(image: np.ndarray, placement: Placement, marks: Marks) -> np.ndarray:
    picture, answer = Image.fromarray(image), marks.answer
    pen, unit = ImageDraw.Draw(picture, "RGBA"), max(picture.size) / 640

    def points(xy: Any) -> list[tuple[float, float]]:
        x, y = (placement.to_grid(xy[:, axis], axis).clip(-1e4, 1e4).tolist() for axis in (0, 1))
        return list(zip(x, y, strict=True))

    pen.polygon(points(marks.band), AHEAD + "50")
    lines = (marks.target, "#ffffffb0", 1.5), (marks.path, AHEAD, 2), (marks.interval, ARRIVAL, 6)
    for xy, colour, width in lines:
        pen.line(points(xy), colour, round(width * unit))
    for x, y in points(marks.trail):
        pen.ellipse((x - 2 * unit, y - 2 * unit, x + 2 * unit, y + 2 * unit), SEEN)
    reach = (answer.diameter_px or 0) / 2 * placement.scaled[1] / placement.size[1] + 3 * unit
    pen.ellipse((x - reach, y - reach, x + reach, y + reach), None, SEEN, round(2 * unit))
    font, corner = ImageFont.load_default(14 * unit), (8 * unit, picture.height - 8 * unit)
    pen.text(
        corner,
        _caption(answer),
        "white",
        font,
        "ld",
        stroke_width=round(2 * unit),
        stroke_fill="black",
    )
    return np.asarray(picture)


def _caption(answer: Any) -> str:
    if answer.arrival_time_s is None:
        return answer.message
    when = (
        f"arrives in {left_s:.2f} s"
        if (left_s := answer.arrival_time_s - answer.end_s) > 0
        else "arrived"
    )
    chance = "" if answer.hit_probability is None else f", hit {answer.hit_probability:.0%}"
    return f"{when} at ({answer.arrival_x:.0f}, {answer.arrival_y:.0f}){chance}"
