"""What a picture or a film shows of each frame: the ball, its trail, and where it is going."""

import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from lava_motion.core.errors import InputError
from lava_motion.core.geometry import Placement
from lava_motion.io import ReadOptions, open_recording
from lava_motion.io._atomic import check_drawing
from lava_motion.io._film import check_film_path, write_timed_film
from lava_motion.io._live import scaled
from lava_motion.io._pacing import ahead
from lava_motion.io._video import VideoStream, colour_frames
from lava_motion.networks.ball.following import Followed, follow
from lava_motion.networks.ball.network import BallNetwork
from lava_motion.tracking.answering import Replay
from lava_motion.tracking.tables import DetectionTable
from lava_motion.tracking.targets import STUDY_SIZE

SEEN, AHEAD, ARRIVAL = "#ffd21f", "#22d3ee", "#ff3d71"
_LEAST_SIDE = 640
_EVENT_FRAME_US, _EVENT_COLOURS = 16_667, np.array([(40, 90, 255), (255, 255, 255)], np.uint8)
_TRAIL_S, _CONTACT_S = 0.4, 0.3  # for how long they are shown
_FRAMES_AHEAD = 1


def film_of(
    source: Any, reading: ReadOptions | None
) -> tuple[Placement, Iterator[tuple[float, np.ndarray]]]:
    """A recording's pictures at their full size, a small one's enlarged, and events at 60 a second.

    Returns how the source's pixels lie on them, and each one's time in seconds and RGB bytes.
    """
    opened = open_recording(source, reading, default_size=STUDY_SIZE)
    size = opened.shape.width, opened.shape.height
    placement = Placement.scaled_to(size, max(*size, _LEAST_SIDE))
    if isinstance(source, str | os.PathLike) and isinstance(opened, VideoStream):
        side = max(placement.scaled)
        _, placement, frames = colour_frames(Path(source), reading or ReadOptions(), side)
        return placement, ((start_us / 1e6, image) for start_us, _, image in frames())

    def pictures() -> Iterator[tuple[int, np.ndarray]]:
        end_us, image = opened.start_us + _EVENT_FRAME_US, np.zeros((*size[::-1], 3), np.uint8)
        for events, _ in opened:
            if opened.holds_frames:
                yield from ((frame["t"], frame["image"]) for frame in events)
                continue
            while len(events):
                now, events = np.split(events, [np.searchsorted(events["t"], end_us)])
                image[now["y"], now["x"]] = _EVENT_COLOURS[now["p"]]
                if len(events):
                    yield end_us, image
                    idle = (int(events["t"][0]) - end_us) // _EVENT_FRAME_US
                    end_us, image = end_us + (idle + 1) * _EVENT_FRAME_US, np.zeros_like(image)
        yield from [] if opened.holds_frames else [(end_us, image)]

    start_us = opened.start_us
    return placement, (((t - start_us) / 1e6, scaled(one, placement)) for t, one in pictures())


def target_of(answer: Any, size: tuple[int, int]) -> np.ndarray:
    """The two ends of what was asked about, or none."""
    if answer.line_x is not None:
        return np.array([[answer.line_x, 0], [answer.line_x, size[1] - 1]])
    if answer.line_y is not None:
        return np.array([[0, answer.line_y], [size[0] - 1, answer.line_y]])
    return np.reshape(answer.target or (), (-1, 2))


def interval_of(answer: Any) -> np.ndarray:
    """The two ends of the arrival's interval, or none."""
    if not (answer.interval_x and answer.interval_y):
        return np.empty((0, 2))
    x1, y1, x2, y2 = answer.target or (0, 0, 0, 0)
    return np.c_[answer.interval_x, answer.interval_y[:: -1 if (x2 - x1) * (y2 - y1) < 0 else 1]]


def render(
    model: BallNetwork,
    source: Any,
    path: str | os.PathLike[str],
    *,
    until_s: float | None = None,
    reading: ReadOptions | None = None,
    force: bool = False,
    **options: Any,
) -> None:
    """Write the recording as a video, with the ball's track and the prediction drawn on it.

    Each frame keeps its time, and a video keeps its sound. The ball is circled where it was
    detected. The prediction in each frame is the one from the detections up to then.

    The suffix of `path` gives the format, such as `.mp4` or `.gif`. With `force` it may replace a
    file that is not a drawing of ours. The other arguments are as for `lava_motion.predict`.
    """
    check_drawing(check_film_path(path), force)
    if isinstance(source, DetectionTable) or options.get("detections"):
        raise InputError("a table of detections has no pictures to draw on")
    following = follow(model, source, None, reading, options, until_s=until_s, hindsight=True)
    draw_film(following.whole(), source, path, reading, options.get("from_s"), until_s)


def draw_film(
    found: Followed,
    source: Any,
    path: str | os.PathLike[str],
    reading: ReadOptions | None,
    from_s: float | None = None,
    until_s: float | None = None,
) -> None:
    """The second half of `render`, for what was found in the recording.

    `found` is what `lava_motion.follow` returned. The other arguments are as for `render`.
    """
    (placement, frames), (flights, tracks, tracker) = film_of(source, reading), found
    rows = [point[:4] for track in tracks for point in track.points if point.seen]
    points = np.reshape(sorted(rows), (-1, 4))
    contacts = [contact for track in tracks for contact in track.contacts]

    def drawn() -> Iterator[tuple[float, np.ndarray]]:
        before_s = -np.inf
        for time_s, image in frames:
            if until_s is not None and time_s > until_s + 1e-6:
                return
            now_s, first_s = time_s + 1e-6, max(before_s, time_s - _TRAIL_S) + 1e-6
            trail = points[slice(*np.searchsorted(points[:, 0], (time_s - _TRAIL_S, now_s)))]
            flying = [one for one in flights if one.start_s <= now_s and one.end_s > first_s]
            if time_s >= (from_s or 0) and (len(trail) or flying):
                pen = _Pen(image, placement)
                pen.track(trail, first_s)
                for contact in contacts:
                    if 0 <= time_s - contact.time_s < _CONTACT_S:
                        pen.label(contact.kind, (contact.x, contact.y))
                for flight in sorted(flying, key=lambda one: one.start_s)[-1:]:
                    pen.prediction(tracker.replay(flight, now_s), time_s)
                image = np.asarray(pen.picture)
            if time_s >= (from_s or 0):
                yield time_s, image
            before_s = time_s

    plays_as_stored = isinstance(source, str | os.PathLike) and not (reading and reading.fps)
    with closing(frames), closing(ahead(drawn(), most=_FRAMES_AHEAD)) as images:  # type: ignore[type-var]
        write_timed_film(path, images, sound=Path(source) if plays_as_stored else None)


class _Pen:
    """Draws on one frame, in the source's pixels."""

    def __init__(self, image: np.ndarray, placement: Placement) -> None:
        self.picture, self._placement = Image.fromarray(image), placement
        self._pen, self._unit = ImageDraw.Draw(self.picture, "RGBA"), max(self.picture.size) / 640

    def _points(self, xy: Any) -> list[tuple[float, float]]:
        return list(map(tuple, self._placement.on_grid(np.reshape(xy, (-1, 2))).clip(-1e4, 1e4)))

    def track(self, trail: np.ndarray, since_s: float) -> None:
        """Dots for rows of time, x, y and diameter, and a circle around that of this frame."""
        unit = self._unit
        for (x, y), (time_s, *_, diameter) in zip(self._points(trail[:, 1:3]), trail, strict=True):
            if time_s > since_s and time_s == trail[-1, 0]:
                reach = diameter / 2 / self._placement.scales[1] + 3 * unit
                self._pen.ellipse(
                    (x - reach, y - reach, x + reach, y + reach), None, SEEN, round(2 * unit)
                )
            else:
                self._pen.ellipse((x - 2 * unit, y - 2 * unit, x + 2 * unit, y + 2 * unit), SEEN)

    def prediction(self, replay: Replay | None, time_s: float) -> None:
        """The path ahead with its band, the target, the interval and a caption."""
        if replay is None:
            return
        answer, target = replay.answer, target_of(replay.answer, self._placement.size)
        self._pen.polygon(self._points(replay.band), AHEAD + "50")
        lines = (
            (target, "#ffffffb0", 1.5),
            (replay.path, AHEAD, 2),
            (interval_of(answer), ARRIVAL, 6),
        )
        for xy, colour, width in lines:
            self._pen.line(self._points(xy), colour, round(width * self._unit))
        caption = answer.message or ""
        if answer.arrival_time_s is not None:
            left_s = answer.arrival_time_s - time_s
            caption = f"arrives in {left_s:.2f} s" if left_s > 0 else "arrived"
            caption += f" at ({answer.arrival_x:.0f}, {answer.arrival_y:.0f})"
            if answer.hit_probability is not None:
                caption += f", hit {answer.hit_probability:.0%}"
        self.label(caption, (0, self._placement.size[1]))

    def label(self, text: str, place: Any) -> None:
        """Text above and to the right of a place."""
        ((x, y),), unit = self._points(place), self._unit
        font, outline = ImageFont.load_default(14 * unit), round(2 * unit)
        corner = x + 8 * unit, y - 8 * unit
        self._pen.text(corner, text, "white", font, "ld", stroke_width=outline, stroke_fill="black")
