"""Training examples: small clips of balls among things that are no balls, already encoded."""

from typing import NamedTuple

import numpy as np

from lava_motion.datasets.ball import brushes
from lava_motion.datasets.ball.actors import Ball, Bar, Person
from lava_motion.datasets.ball.cameras import EventCamera, VideoCamera
from lava_motion.datasets.ball.materials import colour, heading, paint, spread, textures
from lava_motion.layers.colour_encoder.kernel import PLANES, encode_planes, opponent_planes

SIDE = 72
MOST_BALLS = 3
_DIAMETERS = 2.6, 62.0


class Patch(NamedTuple):
    """The encoder's signed payloads for one frame, (2 · PLANES, SIDE, SIDE), and the truth.

    `balls` has MOST_BALLS rows of x, y, radius and a mark: 1 for a ball to find, 0 for one too
    faint or too far outside to ask for, -1 for an empty row.
    """

    payloads: np.ndarray
    balls: np.ndarray


class _Throw:
    """A ball on a gently curved path, inside the patch at about time 0."""

    def __init__(self, rng: np.random.Generator, wall: np.ndarray, pace: float) -> None:
        usual = rng.random() < 0.5
        self.radius = float(spread(rng, *((4, 20) if usual else _DIAMETERS))) / 2
        faint = rng.random() < 0.2
        base = np.clip(wall + rng.normal(0, 0.1) + rng.normal(0, 0.05, 3), 0, 1)
        self.ball = Ball(rng, self.radius, base if faint else colour(rng, 0.9))
        speed = min(pace * spread(rng, 1.5, 20) * (self.radius / 5) ** 0.3, 45)
        speed = rng.uniform(20, 65) if pace > 1 and rng.random() < 0.12 else speed
        self._velocity = heading(rng) * speed
        self._pull = heading(rng) * speed * rng.uniform(0, 0.2) * min(pace, 1)
        margin = min(2 + self.radius / 2, 16)
        self._place = rng.uniform(margin, SIDE - 1 - margin, 2)
        self.real = rng.random() < 0.88  # or else only its shadow is in view

    def place(self, time: float) -> np.ndarray:
        return self._place + (self._velocity + self._pull * time / 2) * time

    def motion(self, time: float) -> np.ndarray:
        return self._velocity + self._pull * time


class _Clip:
    """A random scene, which can be drawn at any time up to 0."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.pace = float(spread(rng, 0.12, 0.6) if rng.random() < 0.3 else rng.uniform(0.6, 1.6))
        wall = colour(rng, 0.35)
        self._wall = paint(rng, wall, rng.uniform(0, 1.3) * rng.choice([0.1, 1, 1]))
        # What steadying leaves of the camera's motion: shift, zoom, turn; and leaves in the wind.
        unsteady = rng.random() < 0.3
        self._drift = rng.normal(0, [0.2, 0.2, 0.002, 0.002]) * rng.exponential(0.7) * unsteady
        self._shake = np.array([1, 1, 0.005, 0.005]) * rng.exponential(0.12) * unsteady
        self._ripple = rng.exponential(0.3) * (rng.random() < 0.08)
        self._shutter = rng.uniform(0, 1) ** 1.4
        self._rng, self._image = rng, np.empty((SIDE, SIDE, 3), np.float32)
        self._still: np.ndarray | None = None
        self._is_still = not unsteady and not self._ripple

        def somewhere() -> np.ndarray:
            return rng.uniform(0, SIDE, 2)

        self._behind: list[Person | Bar] = [
            Person(rng, somewhere(), float(spread(rng, 25, 420)), self.pace)
            for _ in range(rng.choice([0, 0, 0, 0, 1, 1, 1, 2]))
        ]
        self._behind += [Bar(rng, somewhere(), self.pace) for _ in range(rng.poisson(0.2))]
        self._front = [Bar(rng, somewhere(), 0) for _ in range(rng.poisson(0.15))]
        count = rng.choice([0, 1, 1, 1, 2, 2, MOST_BALLS])
        self.throws = [_Throw(rng, wall, self.pace) for _ in range(count)]
        self.camera = np.zeros(2)

    def draw(self, time: float, shutter: bool, empty: bool = False) -> np.ndarray:
        view = self._drift * time + self._shake * self._rng.standard_normal(4)
        image, self.camera = self._image, view[:2]
        if self._still is None:
            texture = textures()[int(self._wall[7])]
            brushes.backdrop(image, texture, self._wall, np.r_[view, self._ripple, 0.7 * time])
            self._still = image.copy() if self._is_still else None
        else:
            image[...] = self._still
        throws = [] if empty else self.throws
        for throw in throws:
            throw.ball.draw_shadow(image, throw.place(time) - self.camera, throw.radius)
        for actor in self._behind:
            actor.draw(image, time, self.camera)
        for throw in throws:
            if throw.real:
                blur = throw.motion(time) * self._shutter * shutter
                throw.ball.draw(image, time, throw.place(time) - self.camera, throw.radius, blur)
        for post in self._front:
            post.draw(image, time, self.camera)
        return image

    def truth(self, time: float, payloads: np.ndarray) -> np.ndarray:
        balls = np.full((MOST_BALLS, 4), -1, np.float32)
        for row, throw in zip(balls, self.throws, strict=False):
            (x, y), radius = throw.place(time) - self.camera, throw.radius
            if throw.real:
                inside = 0 <= x <= SIDE - 1 and 0 <= y <= SIDE - 1
                behind = np.hypot(balls[:, 0] - x, balls[:, 1] - y) < radius
                balls[behind & (balls[:, 3] > 0), 3] = 0
                row[:] = x, y, radius, inside and is_visible(payloads, x, y, radius)
        return balls


def is_visible(payloads: np.ndarray, x: float, y: float, radius: float) -> bool:
    """Whether a ball has spikes of its own, transient ones among them, and stands out from what
    lies around it."""

    def square(reach: float) -> np.ndarray:
        rows, columns = (slice(max(round(c - reach), 0), round(c + reach) + 1) for c in (y, x))
        return np.abs(payloads[:, rows, columns])

    near, far = square(radius), square(1.5 * radius + 5)
    inside = near.sum() / near[0].size
    around = (far.sum() - near.sum()) / max(far[0].size - near[0].size, 1)
    moves = near[:PLANES].sum() >= 2 + radius
    return bool(moves and inside >= 0.6 + 1.5 / radius + 1.25 * around)


def simulate_patches(rng: np.random.Generator) -> list[Patch]:
    """The last frames of one random clip."""
    clip = _Clip(rng)
    by_events = rng.random() < 0.2
    camera = EventCamera(rng, (SIDE, SIDE)) if by_events else VideoCamera(rng)
    count = int(rng.integers(3, 9) if clip.pace > 0.6 else rng.integers(5, 22))
    # A ball that is in the first frame leaves a ghost in the encoder's background.
    clean_start = rng.random() < 0.6 and not by_events
    moments = rng.choice([1, 1, 3]) if by_events and clip.pace > 0.6 else 1
    state, patches = np.zeros((4, PLANES, SIDE * SIDE), np.int16), []
    for age, time in enumerate(range(2 - count, 2)):
        if isinstance(camera, EventCamera):
            for moment in range(1, moments if age else 0):
                camera.see(clip.draw(time - 1 + moment / moments, False))
        frame = camera.take(clip.draw(time, moments == 1, clean_start and not age))
        planes = opponent_planes(frame.reshape(-1, 3))
        payloads = encode_planes(planes, state, age).reshape(-1, SIDE, SIDE)
        if time in (-1, 0, 1) and age:
            patches.append(Patch(payloads, clip.truth(time, payloads)))
    return patches
