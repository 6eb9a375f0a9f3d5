"""Simulated films of a ball thrown between two people, with the ball study's statistics."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lava_motion.core.events import Recording, frame_dtype
from lava_motion.core.params import Params
from lava_motion.datasets.drawing import Camera, Walker, smear, stroke, texture

__all__ = ["Throw", "ThrowScene", "simulate_throws"]

_WIDTH, _HEIGHT = 128, 120
_CATCH_LINE_PX = 42.0  # from the centre
_STUDY_GRAVITY = 9.81 * 40  # px/s², at the study's 40 pixels a metre


@dataclass(frozen=True, kw_only=True)
class ThrowScene(Params):
    """How throws are filmed, on 128 × 120 pixels. The defaults are the ball study's set-up.

    Attributes:
        fps: frames a second.
        radius_px, ball_shade, wall_shade: the ball's size; grey levels from 0 to 1.
        noise: the standard deviation of the sensor's noise.
        exposure: the share of a frame for which the shutter is open, which blurs the ball.
        gravity_px_per_s2: stronger gravity makes the same arcs faster, as in a smaller scene.
        arms: whether the thrower's and the catcher's arms are in view.
        shadow: the opacity of the ball's shadow on the wall.
        before_s, after_s: film before the throw, and after the ball crosses the line.
        rebounds: whether the ball bounces off the floor and off a wall behind the line.
        wind_up_s: about how long the hand accelerates the ball. It counts as part of the throw.
        flight_s: the range of the flight times that throwers intend, at the study's gravity. The
            narrower it is, the more the direction of the arm tells where the ball will arrive.
        people: how many walk about in the background.
        shake_px: the standard deviation of the camera's shake.
        flicker: the share by which the light varies, 100 times a second.
        occlusion_px: the width of a post that hides the ball.
    """

    fps: float = 240.0
    radius_px: float = 3.5
    ball_shade: float = 0.9
    wall_shade: float = 0.22
    noise: float = 0.006
    exposure: float = 0.0
    gravity_px_per_s2: float = _STUDY_GRAVITY
    arms: bool = True
    shadow: float = 0.0
    before_s: float = 0.0
    after_s: float = 0.0
    rebounds: bool = False
    wind_up_s: float = 0.0
    flight_s: tuple[float, float] = (0.64, 0.88)
    people: int = 0
    shake_px: float = 0.0
    flicker: float = 0.0
    occlusion_px: float = 0.0

    def _check(self) -> None:
        self._positive("radius_px")
        self._within(1, 2000, "fps")
        self._within(5, 10_000, "gravity_px_per_s2")
        self._within(0, 1, "ball_shade", "wall_shade", "noise", "exposure", "shadow")
        self._within(0, 10, "before_s", "after_s", "people", "shake_px")
        self._within(0, 1, "wind_up_s", "flicker")
        self._within(0, _WIDTH, "occlusion_px")
        short, long = self.flight_s
        self._require("flight_s", 0.4 <= short <= long <= 1, "a range within 0.4 to 1")


@dataclass(frozen=True, kw_only=True)
class Throw:
    """One simulated grey video of a throw, and its ground truth.

    Attributes:
        video: a Recording of frames.
        direction: `left` or `right`.
        arrival_x, arrival_y: where the ball arrives, in pixels.
        start_s, duration_s: when the flight starts, and how long it lasts.
        track: the ball's centre in each frame, as rows of time (s), x and y.
    """

    video: Recording
    direction: Literal["left", "right"]
    arrival_x: float
    arrival_y: float
    start_s: float
    duration_s: float
    track: np.ndarray


def simulate_throws(
    count: int, scene: ThrowScene | None = None, *, seed: int = 0, varied: bool = False
) -> Iterator[Throw]:
    """Yield simple grey videos of throws, of 128 × 120 pixels, for the trajectory network.

    Args:
        count: the number of throws.
        scene: how they are filmed. None takes the defaults.
        seed: the seed of the random numbers. The same seed gives the same result.
        varied: give every second throw a random scene of its own instead: 25 to 240 frames a
            second, dark or light balls of several sizes, blur, shadows and other scales.
    """
    rng = np.random.default_rng(seed)
    wall = texture(rng, _WIDTH, _HEIGHT)
    for index in range(count):
        filmed = _random_scene(rng) if varied and index % 2 else scene or ThrowScene()
        yield _film(rng, wall, filmed)


def _random_scene(rng: np.random.Generator) -> ThrowScene:
    wall_shade = rng.uniform(0.15, 0.35)
    ball_shade = wall_shade + rng.uniform(0.25, 0.6)
    if rng.random() < 0.5:
        wall_shade, ball_shade = 1 - wall_shade, 1 - ball_shade
    return ThrowScene(
        fps=rng.choice([25, 30, 30, 50, 60, 120, 240]),
        radius_px=rng.uniform(1.8, 4.5),
        ball_shade=ball_shade,
        wall_shade=wall_shade,
        noise=rng.uniform(0.001, 0.006),
        exposure=rng.uniform(0, 0.6),
        gravity_px_per_s2=_STUDY_GRAVITY * rng.uniform(0.6, 2.5),
        arms=bool(rng.random() < 0.5),
        shadow=rng.uniform(0, 0.08),
    )


class _Flight:
    """A throw that stays in view, in the study's own time: `t` is 0 at the release."""

    def __init__(self, rng: np.random.Generator, scene: ThrowScene) -> None:
        while True:
            self.side = int(rng.choice([-1, 1]))
            self.line_x = _WIDTH / 2 + self.side * _CATCH_LINE_PX
            self.start = np.array([_WIDTH / 2 - self.side * rng.normal(46, 2), rng.normal(70, 6.5)])
            planned = rng.uniform(*scene.flight_s)
            vx = self.side * 88 / planned * rng.normal(1, 0.025)
            self.velocity = np.array([vx, -_STUDY_GRAVITY * planned / 2 + rng.normal(-2, 12)])
            self.duration = float((self.line_x - self.start[0]) / vx)
            self.arrival_y = float(_coast(self.start, self.velocity, self.duration)[1])
            top = self.start[1] - self.velocity[1] ** 2 / (2 * _STUDY_GRAVITY)
            if top > 10 and 30 < self.arrival_y < 106:
                break
        self._reach, self._aim = rng.uniform(0.7, 0.9), self.arrival_y + rng.normal(0, 4)
        self.wind_up = scene.wind_up_s * rng.uniform(0.7, 1.3)

    def ball(self, t: float, rebounds: bool) -> np.ndarray:
        """Where the ball is. Before the release it is in the hand, or else on the same arc."""
        if self.wind_up and t < 0:
            t = max(t, -self.wind_up)
            return self.start + self.velocity * (t + t * t / (2 * self.wind_up))
        position, velocity = self.start, self.velocity
        wall_x, floor_y = self.line_x + self.side * 14, _HEIGHT - 6
        while rebounds:
            fall = max(floor_y - position[1], 0)
            root = math.sqrt(velocity[1] ** 2 + 2 * _STUDY_GRAVITY * fall)
            to_floor = (root - velocity[1]) / _STUDY_GRAVITY
            to_wall = (
                (wall_x - position[0]) / velocity[0] if velocity[0] * self.side > 0 else np.inf
            )
            hit = min(to_floor, to_wall)
            if t <= hit:
                break
            if to_floor < 0.02 and root < 10:  # it has stopped bouncing, and rolls
                return np.array([position[0] + velocity[0] * t, floor_y])
            position, t = _coast(position, velocity, hit), t - hit
            velocity = velocity + np.array([0, _STUDY_GRAVITY * hit])
            velocity = velocity * ([-0.7, 0.9] if to_wall < to_floor else [0.9, -0.65])
        return _coast(position, velocity, t)

    def draw_arms(self, image: np.ndarray, t: float, shade: float) -> None:
        """The thrower follows through, and the catcher reaches out."""
        held = self.ball(min(t, 0), False) - self.start if self.wind_up else 0
        t = min(max(t, 0), self.duration)
        hand = self.start + held + self.velocity * (0.05 * (1 - math.exp(-t / 0.05)) - 0.03 * t)
        hand = hand[0] - self.side * 3, hand[1] + 3
        stroke(image, (_WIDTH / 2 - self.side * 61, 60), hand, 2.0, shade)
        ready = 1 / (1 + math.exp(-12 * (t / self.duration - self._reach)))
        hand = _WIDTH / 2 + self.side * (55 - 8 * ready), 86 + (self._aim - 86) * ready
        stroke(image, (_WIDTH / 2 + self.side * 61, 60), hand, 2.0, shade)


def _coast(position: np.ndarray, velocity: np.ndarray, t: float) -> np.ndarray:
    return position + velocity * t + np.array([0, _STUDY_GRAVITY * t * t / 2])


def _film(rng: np.random.Generator, wall: np.ndarray, scene: ThrowScene) -> Throw:
    flight = _Flight(rng, scene)
    people = [Walker(rng, _WIDTH, _HEIGHT, scene.wall_shade) for _ in range(scene.people)]
    camera = Camera(rng, _WIDTH, scene.occlusion_px, scene.flicker, scene.shake_px)
    pace = math.sqrt(scene.gravity_px_per_s2 / _STUDY_GRAVITY)
    duration_s = (flight.wind_up + flight.duration) / pace
    count = int((scene.before_s + duration_s + scene.after_s) * scene.fps) + 1
    frames = np.zeros(count, frame_dtype(_WIDTH, _HEIGHT))
    edges_us = np.round(np.arange(count + 1) * 1e6 / scene.fps)
    frames["t"], frames["end"] = edges_us[:-1], edges_us[1:]
    shutter = np.linspace(-0.5, 0.5, 7) * scene.exposure / scene.fps if scene.exposure else [0.0]
    background = scene.wall_shade + 0.045 * wall
    arm_shade = scene.wall_shade + math.copysign(0.28, scene.ball_shade - scene.wall_shade)
    track = np.zeros((count, 3))
    for index, image in enumerate(frames["image"]):
        t = (index / scene.fps - scene.before_s) * pace - flight.wind_up
        path = np.array([flight.ball(t + offset * pace, scene.rebounds) for offset in shutter])
        x, y = path[len(path) // 2]
        track[index] = index / scene.fps, x, y
        image[...] = background
        for person in people:
            person.draw(image, t)
        if scene.shadow:
            stroke(image, (x - 8, y + 12), (x - 8, y + 12), scene.radius_px, 0.0, scene.shadow)
        if scene.arms:
            flight.draw_arms(image, t, arm_shade)
        smear(image, path, scene.radius_px, scene.ball_shade)
        camera.apply(image, index / scene.fps)
        image += scene.noise * rng.standard_normal(image.shape, dtype=np.float32)
        image[...] = np.round(np.clip(image, 0, 1) * 255) / np.float32(255)
    return Throw(
        video=Recording(frames, (_WIDTH, _HEIGHT, 1)),
        direction="right" if flight.side > 0 else "left",
        arrival_x=flight.line_x,
        arrival_y=flight.arrival_y,
        start_s=scene.before_s,
        duration_s=duration_s,
        track=track,
    )
