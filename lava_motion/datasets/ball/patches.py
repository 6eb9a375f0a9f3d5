"""Training examples: small clips of thrown things among things that are not thrown."""

from typing import NamedTuple

import numpy as np

from lava_motion.datasets.ball import brushes
from lava_motion.datasets.ball.actors import Ball, Bar, Crowd, Lines, Person, Projectile
from lava_motion.datasets.ball.cameras import EventCamera, VideoCamera
from lava_motion.datasets.ball.materials import colour, heading, paint, spread, textures

SIDE, EVENT_SIDE = 72, 52
MOST_BALLS = 3
EVENT_TICKS = 16
_SMALL_PX = 3  # the radius below which a ball is likely to be one of a sport
_PASSES_A_PLAYER, _SMALL_STREAKS, _LARGE_STREAKS = 0.35, 0.45, 0.06  # shares of such balls


class Clip(NamedTuple):
    """What a camera saw of a scene, and the truth.

    Attributes:
        inputs: RGB frames (frames, side, side, 3), or counts of events (ticks, 2, side, side).
        balls: for each of them MOST_BALLS rows of x, y, radius and a mark: 1 for a thing to find,
            0 for one that is hidden or outside, -1 for an empty row.
    """

    inputs: np.ndarray
    balls: np.ndarray


class _Throw:
    """A thing on a gently curved path, inside the picture at about time 0."""

    def __init__(
        self, rng: np.random.Generator, side: int, wall: np.ndarray, radius: float, speed: float
    ) -> None:
        self.radius, self._velocity = radius, heading(rng) * speed
        self._pull = heading(rng) * speed * rng.uniform(0, 0.2 if side == SIDE else 0.01)
        base = colour(rng, 0.9)
        if rng.random() < 0.15:  # faint
            base = np.clip(wall + rng.normal(0, 0.1) + rng.normal(0, 0.05, 3), 0, 1)
        elif radius < _SMALL_PX and rng.random() < 0.6:  # made white or yellow, to be seen
            base = rng.uniform(0.7, 1) * np.array([1, 1, rng.choice([1, 1, 0.4])])
        is_round = not 1.5 < radius < 12 or rng.random() < (0.85 if side == SIDE else 0.6)
        self.look = Ball(rng, radius, base) if is_round else Projectile(rng, base, self._velocity)
        margin = min(2 + radius / 2, 16)
        self._place = rng.uniform(margin, side - 1 - margin, 2)
        self.real = rng.random() < 0.9  # or else only its shadow is in view

    def place(self, time: float) -> np.ndarray:
        return self._place + (self._velocity + self._pull * time / 2) * time

    def motion(self, time: float) -> np.ndarray:
        return self._velocity + self._pull * time


class _Scene:
    """A random scene, which can be drawn at any time. At a `pace` of 1, time is in 1/30 s."""

    def __init__(
        self, rng: np.random.Generator, side: int, pace: float, things: list[tuple[float, float]]
    ) -> None:
        """`things` has the radius and the speed of each thrown thing."""
        wall = colour(rng, 0.35)
        self._wall = paint(rng, wall, rng.uniform(0, 1.3) * rng.choice([0.1, 0.4, 1, 1]))
        # What stabilisation leaves of the camera's motion: shift, zoom, roll; and leaves in wind.
        unsteady = rng.random() < 0.25
        self._drift = rng.normal(0, [0.25, 0.25, 0.002, 0.004]) * rng.exponential(0.8) * unsteady
        self._shake = np.array([1, 1, 0.005, 0.005]) * rng.exponential(0.12) * unsteady
        self._shake *= side == SIDE
        self._ripple = rng.exponential(0.3) * (rng.random() < 0.08)
        self._rng, self._image = rng, np.empty((side, side, 3), np.float32)
        self._still: np.ndarray | None = None
        self._is_still, self._pace = not unsteady and not self._ripple, min(pace, 1)

        def somewhere() -> np.ndarray:
            return rng.uniform(0, side, 2)

        self._markings = [
            Lines(rng, side, mesh)
            for mesh in (False, True)
            if rng.random() < (0.07 if mesh else 0.2)
        ]
        self.throws = [_Throw(rng, side, wall, *thing) for thing in things]
        self._behind: list[Person | Bar | Crowd] = [
            Crowd(rng, side, pace, speckle) for speckle in (False, True) if rng.random() < 0.06
        ]
        self._behind += [
            Person(rng, somewhere(), float(spread(rng, 22, 380)), pace)
            for _ in range(rng.choice([0, 0, 0, 1, 1, 1, 1, 2]))
        ]
        for throw in self.throws[:1] if side == SIDE else ():
            if throw.radius < _SMALL_PX and rng.random() < _PASSES_A_PLAYER:
                beside = throw.place(0) + heading(rng) * rng.uniform(5, 20)
                self._behind.append(Person(rng, beside, float(spread(rng, 40, 160)), pace))
        self._behind += [Bar(rng, somewhere(), pace) for _ in range(rng.poisson(0.2))]
        self._front: list[Bar | Lines] = [
            Bar(rng, somewhere(), 0) for _ in range(rng.poisson(0.15))
        ]
        self._front += [Lines(rng, side, True)] if rng.random() < 0.03 else []
        self._camera = np.zeros(2)

    def draw(self, time: float, shutter: float = 0, empty: bool = False) -> np.ndarray:
        view = self._drift * time * self._pace + self._shake * self._rng.standard_normal(4)
        image, camera = self._image, view[:2]
        if self._still is None:
            texture, ripple = (
                textures()[int(self._wall[7])],
                (self._ripple, 0.7 * time * self._pace),
            )
            brushes.backdrop(image, texture, self._wall, np.r_[view, ripple])
            for lines in self._markings:
                lines.draw(image, time, camera)
            self._still = image.copy() if self._is_still else None
        else:
            image[...] = self._still
        throws, self._camera = [] if empty else self.throws, camera
        for throw in throws:
            throw.look.draw_shadow(image, throw.place(time) - camera, throw.radius)
        for actor in self._behind:
            actor.draw(image, time, camera)
        for throw in throws:
            if throw.real:
                blur = throw.motion(time) * shutter
                throw.look.draw(image, time, throw.place(time) - camera, throw.radius, blur)
        for obstacle in self._front:
            obstacle.draw(image, time, camera)
        return image

    def truth(self, time: float) -> np.ndarray:
        """The rows of `Clip.balls` for the image that was drawn last."""
        balls = np.full((MOST_BALLS, 4), -1, np.float32)
        for row, throw in zip(balls, self.throws, strict=False):
            (x, y), radius = throw.place(time) - self._camera, throw.radius
            if throw.real:
                behind = np.hypot(balls[:, 0] - x, balls[:, 1] - y) < radius
                balls[behind & (balls[:, 3] > 0), 3] = 0
                row[:] = x, y, radius, min(x, y) >= 0 and max(x, y) <= len(self._image) - 1
        return balls


def simulate_video_clip(rng: np.random.Generator) -> Clip:
    """A few frames of balls that are 1 to 62 pixels across, some of them mere streaks."""
    pace = float(spread(rng, 0.12, 0.6) if rng.random() < 0.3 else rng.uniform(0.6, 1.6))
    things = []
    for _ in range(rng.choice([0, 1, 1, 1, 2, 2, MOST_BALLS])):
        radius = (
            float(spread(rng, *rng.choice([(1.2, 5), (2.5, 7), (4, 20), (4, 20), (8, 62)]))) / 2
        )
        speed = min(pace * spread(rng, 1.5, 22) * (max(radius, 3) / 5) ** 0.3, 45)
        streaks = pace > 0.6 and rng.random() < (
            _SMALL_STREAKS if radius < _SMALL_PX else _LARGE_STREAKS
        )
        things.append((radius, rng.uniform(15, 70) if streaks else speed))
    scene, camera = _Scene(rng, SIDE, pace, things), VideoCamera(rng)
    count = int(rng.integers(3, 9) if pace > 0.6 else rng.integers(5, 18))
    # A ball that is in the first frame leaves a ghost in the encoder's background.
    clean_start, shutter = rng.random() < 0.7, rng.uniform(0, 1) ** 0.75
    frames, balls = list[np.ndarray](), []
    for time in range(2 - count, 2):
        frames.append(camera.take(scene.draw(time, shutter, clean_start and not frames)))
        balls.append(scene.truth(time))
    return Clip(np.array(frames), np.array(balls))


def simulate_event_clip(rng: np.random.Generator, pooled: bool) -> Clip:
    """Events of things that are 2 to 24 pixels across, and move 0.08 to 6 pixels in a tick.

    One clip in five was converted from video, so that its events come in bursts. Without `pooled`,
    each pixel is a sensor's own, and things are not slower than 0.2 pixels in a tick.
    """
    things, ticks, speeds = [], EVENT_TICKS, [(0.08, 0.6), (0.2, 6)] if pooled else [(0.2, 2)]
    for _ in range(rng.choice([0, 1, 1, 2, 2, 2, MOST_BALLS])):
        radius = float(spread(rng, *rng.choice([(2, 8), (3, 12), (6, 24)]))) / 2
        things.append((radius, float(spread(rng, *rng.choice(speeds)))))
    scene = _Scene(rng, EVENT_SIDE, float(spread(rng, 0.02 if pooled else 0.05, 0.25)), things)
    camera = EventCamera(
        rng, (EVENT_SIDE, EVENT_SIDE), rng.choice([1, 1, 1, 4, 4, 9, 16, 16]) if pooled else 1
    )
    period = 1
    if camera.by_edges or rng.random() < 0.1:
        fastest = max((speed for _, speed in things), default=0.1)
        period = max(min(rng.choice([4, 4, 8, 17, 33]), int(10 / fastest)), 1)
    shown = rng.integers(ticks // 2, ticks)  # a tick that has a burst
    counts, balls = np.zeros((ticks, 2, EVENT_SIDE, EVENT_SIDE), np.uint8), []
    for tick in range(shown % period - period, ticks):
        time = tick - 0.7 * ticks
        if (tick - shown) % period == 0:
            # The blur stands for the motion within a tick, and for a video's shutter.
            found = camera.take(scene.draw(time, 0.5))
            counts[max(tick, 0)] = found
        if tick >= 0:
            np.add.at(counts[tick].reshape(-1), camera.noise(), 1)
            balls.append(scene.truth(time - period / 2))
    return Clip(counts, np.array(balls))
