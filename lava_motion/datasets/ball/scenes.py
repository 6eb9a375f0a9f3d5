"""Films or events of a ball thrown through a room, with drag, perspective, people and shake."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from lava_motion.core.events import Recording, colour_frame_dtype, join, make_events
from lava_motion.core.params import Params
from lava_motion.datasets.ball import brushes
from lava_motion.datasets.ball.actors import Ball, Person
from lava_motion.datasets.ball.cameras import EventCamera, VideoCamera
from lava_motion.datasets.ball.materials import colour, paint, textures

_STEP_S, _LONGEST_S = 0.002, 4.0
_MARGINS_S = 0.2, 0.1  # filmed before the release, and after the arrival
_DISTANCE_M, _FLOOR_M = 7.0, 1.6  # from the camera to the middle of the throw, and down
_ROOMS = slice(24, None)  # the textures that are heaps of boxes


@dataclass(frozen=True, kw_only=True)
class BallScene(Params):
    """How throws are filmed. The camera is 7 m away, and its picture 7 m wide there.

    Attributes:
        size, fps: the film's (width, height) and frames a second.
        events: film with an event camera, which is simulated from frames at `fps`.
        launch_m_per_s: the speed of a flat shot. None is a lob of about 7 m/s.
        diameter_m: the ball's size.
        drag_per_m: air slows the ball by this times its speed squared. A basketball has 0.02, a
            table-tennis ball 0.12.
        oblique_deg: the angle between the throw and the picture's plane, towards or away.
        restitution: if above 0, the ball bounces on the floor, and keeps this share of its downward
            speed.
        bounces: with `restitution`, how often it bounces before it arrives.
        people: how many move about behind the ball.
        shake_px: the standard deviation of the camera's shake.
    """

    size: tuple[int, int] = (640, 360)
    fps: float = 30.0
    events: bool = False
    launch_m_per_s: float | None = None
    diameter_m: float = 0.2
    drag_per_m: float = 0.02
    oblique_deg: float = 10.0
    restitution: float = 0.0
    bounces: int = 1
    people: int = 2
    shake_px: float = 0.0

    def _check(self) -> None:
        width, height = self.size
        self._require(
            "size",
            64 <= width <= 1920 and width / 2 <= height <= 1080,
            "64 to 1920 wide, and from half that to 1080 high",
        )
        self._within(5, 2000 if self.events else 240, "fps")
        flat = self.launch_m_per_s is None or (
            10 <= self.launch_m_per_s <= 200 and not self.restitution
        )
        self._require("launch_m_per_s", flat, "from 10 to 200, without a bounce")
        self._within(0.02, 0.6, "diameter_m")
        self._within(0, 0.2, "drag_per_m")
        self._within(0, 45, "oblique_deg")
        self._require(
            "restitution",
            not self.restitution or 0.5 <= self.restitution <= 0.95,
            "0, or from 0.5 to 0.95",
        )
        self._within(1, 2, "bounces")
        self._within(0, 10, "people", "shake_px")


@dataclass(frozen=True, kw_only=True)
class BallThrow:
    """One simulated colour video of a throw and its ground truth, in its own pixels and seconds.

    Attributes:
        video: a Recording of frames, whose `events["image"]` is (frames, height, width, 3), or of
            events.
        direction: which way the ball flies.
        arrival_x, arrival_y: where it arrives.
        start_s, duration_s: the release, and the time from then until the ball crosses `arrival_x`.
        diameter_px: its size.
        track: a row of time, x, y and radius for each frame, as a steady camera would see it.
        bounces_s, floor_y: when the ball bounces, and the height of the floor at the last bounce.
    """

    video: Recording
    direction: str
    arrival_x: float
    arrival_y: float
    start_s: float
    duration_s: float
    diameter_px: float
    track: np.ndarray
    bounces_s: tuple[float, ...] = ()
    floor_y: float | None = None


def simulate_ball_throws(
    count: int, scene: BallScene | None = None, *, seed: int = 0
) -> Iterator[BallThrow]:
    """Film `count` throws, one at a time, each in a room and with a ball of its own.

    Args:
        count: the number of throws.
        scene: the camera and the ball. None takes the defaults.
        seed: the seed of the random numbers. The same seed gives the same result.

    >>> throw = next(simulate_ball_throws(1, BallScene(size=(320, 180))))
    >>> throw.video.events["image"].shape[1:]
    (180, 320, 3)
    """
    for number in range(count):
        yield _film(np.random.default_rng([seed, number]), scene or BallScene())


def _flown(rng: np.random.Generator, scene: BallScene) -> tuple[np.ndarray, list[float]]:
    """Metres along the throw and downwards at every step, and the times of the bounces."""
    if scene.restitution:
        place = complex(-2.9, rng.uniform(-1.2, -0.6))
        velocity = complex(rng.uniform(2.8, 3.4) / scene.bounces**0.6, -rng.uniform(0, 2))
    elif scene.launch_m_per_s:
        place = complex(-2.6, rng.uniform(-0.8, 0.8))
        velocity = scene.launch_m_per_s * np.exp(1j * rng.uniform(-0.2, 0.1))
    else:
        place = complex(-2.6, rng.uniform(0.3, 1.0))
        velocity = complex(rng.uniform(4, 6), -rng.uniform(4.2, 6)) * (1 + 2 * scene.drag_per_m)
    places, bounces_s, floor = [place], [], _FLOOR_M - scene.diameter_m / 2
    for step in range(round(_LONGEST_S / _STEP_S)):
        change = (9.81j - scene.drag_per_m * abs(velocity) * velocity) * _STEP_S
        place, velocity = place + (velocity + change / 2) * _STEP_S, velocity + change
        if scene.restitution and place.imag > floor and velocity.imag > 0:
            place = complex(place.real, floor - scene.restitution * (place.imag - floor))
            velocity = complex(0.9 * velocity.real, -scene.restitution * velocity.imag)
            bounces_s.append((step + 0.5) * _STEP_S)
        places.append(place)
    return np.array(places), bounces_s


def _course(rng: np.random.Generator, scene: BallScene) -> tuple[np.ndarray, list[float], float]:
    """x, y and radius in the picture at every step; the bounces; and when the ball arrives."""
    width, height = scene.size
    while True:
        places, bounces_s = _flown(rng, scene)
        yaw = rng.choice([-1, 1]) * scene.oblique_deg + rng.choice([0, 180])
        pitch, roll = rng.normal(0, [0.15, 0.04]) * scene.oblique_deg
        turn = Rotation.from_euler("yxz", [yaw, pitch, roll], degrees=True)
        x, y, z = turn.apply(np.c_[places.real, places.imag, 0 * places.real]).T
        scale = width / np.maximum(z + _DISTANCE_M, 1)
        course = np.c_[x, y, 0 * z + scene.diameter_m / 2] * scale[:, None] + (
            width / 2,
            height / 2,
            0,
        )
        if scene.restitution:
            first_s, next_s = bounces_s[scene.bounces - 1 : scene.bounces + 1]
            arrival_s = first_s + rng.uniform(0.3, 0.7) * (next_s - first_s)
        else:
            arrival_s = int(np.argmax(places.real > rng.uniform(1.8, 2.4))) * _STEP_S
        seen = course[: round(arrival_s / _STEP_S) + 1]
        if arrival_s and np.all(
            (seen[:, :2] > seen[:, 2:]) & (seen[:, :2] < scene.size - seen[:, 2:] / 2)
        ):
            return course, [time_s for time_s in bounces_s if time_s < arrival_s], arrival_s


def _film(rng: np.random.Generator, scene: BallScene) -> BallThrow:
    (width, height), (course, bounces_s, arrival_s) = scene.size, _course(rng, scene)
    before_s, after_s = (
        min(one, arrival_s / 4) if scene.launch_m_per_s else one for one in _MARGINS_S
    )

    def at(time_s: float) -> np.ndarray:
        """Before the release, an unseen hand speeds the ball up."""
        if time_s < 0:
            held_s = max(time_s, -before_s / 2)
            return course[0] + (course[1] - course[0]) / _STEP_S * held_s * (1 + held_s / before_s)
        step, share = divmod(time_s / _STEP_S, 1)
        return course[int(step)] + share * (course[int(step) + 1] - course[int(step)])

    wall = colour(rng, 0.3)
    while np.abs((base := colour(rng, 0.9)) - wall).max() < 0.3:
        pass
    room, texture = paint(rng, wall, rng.uniform(0.15, 0.5)), rng.choice(textures()[_ROOMS])
    room[6] = 256 / width
    ball, camera, shutter = Ball(rng, course[0, 2], base), VideoCamera(rng), rng.uniform(0, 0.5)
    people = [
        Person(
            rng,
            rng.uniform([0.1, 0.65], [0.9, 0.75]) * scene.size,
            0.24 * width,
            20 / scene.fps,
            True,
        )
        for _ in range(scene.people)
    ]
    count = int((before_s + arrival_s + after_s) * scene.fps) + 1
    edges_us = np.round(np.arange(count + 1) * 1e6 / scene.fps).astype(int)
    frames = np.zeros(0 if scene.events else count, colour_frame_dtype(width, height))
    sensor = EventCamera(rng, (height, width), plain=True) if scene.events else None
    image, still, track, events = np.empty((height, width, 3), np.float32), None, [], []
    for number, time_s in enumerate(edges_us[:-1] / 1e6 - before_s):
        view, (*place, radius) = rng.normal(0, scene.shake_px, 2), at(time_s)
        blur = (at(time_s + shutter / scene.fps / 2) - at(time_s - shutter / scene.fps / 2))[:2]
        if still is None or scene.shake_px:
            brushes.backdrop(still := np.empty_like(image), texture, room, np.r_[view, 0, 0, 0, 0])
        image[...] = still
        ball.draw_shadow(image, place - view, radius)
        for person in people:
            person.draw(image, number, view)
        ball.draw(image, number if sensor is None else 30 * time_s, place - view, radius, blur)
        if sensor is None:
            frames[number] = *edges_us[number : number + 2], (0, 0), camera.take(image)
        elif number:
            events.append(_timed(rng, sensor, image, *edges_us[number - 1 : number + 1]))
        track.append([time_s + before_s, *place, radius])
    video = Recording(frames, (width, height, 3))
    if sensor:
        video = Recording(join(events), scene.size, 0, int(edges_us[-2]))
    x, y, radius = at(arrival_s).tolist()
    return BallThrow(
        video=video,
        direction="right" if x > course[0, 0] else "left",
        arrival_x=x,
        arrival_y=y,
        start_s=before_s,
        duration_s=float(arrival_s),
        diameter_px=float(course[0, 2] + radius),
        track=np.array(track),
        bounces_s=tuple(before_s + time_s for time_s in bounces_s),
        floor_y=float(at(bounces_s[-1])[1:].sum()) if bounces_s else None,
    )


def _timed(
    rng: np.random.Generator, sensor: EventCamera, image: np.ndarray, first_us: int, last_us: int
) -> np.ndarray:
    """The events since the last image, and the noise, at random times between the two."""
    counts = sensor.take(image)
    fired = np.flatnonzero(counts)
    noise = [sensor.noise() for _ in range(max(round((last_us - first_us) / 1000), 1))]
    fired = rng.permutation(np.concatenate([fired.repeat(counts.flat[fired]), *noise]))
    p, y, x = np.unravel_index(fired, counts.shape)
    return make_events(np.sort(rng.integers(first_us, last_us, len(fired))), x, y, p)
