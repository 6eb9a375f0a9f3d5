"""What a scene holds: people, objects, nets, crowds, and thrown things with their shadows.

Time is counted in frames, and lengths in pixels.
"""

import numpy as np

from lava_motion.datasets.ball import brushes
from lava_motion.datasets.ball.materials import colour, heading, paint, spread, textures

_SKINS = np.array([[0.9, 0.72, 0.62], [0.72, 0.5, 0.38], [0.36, 0.24, 0.18]])
_SKIN, _HAIR, _SHIRT, _SLEEVE, _TROUSERS, _SHIN, _SHOE = range(7)
# The bone that it hangs from (-1: the hip), length and radii in body heights, angle, swing, cloth.
_ARM = [(0, 0.17, 0.035, 0.028, 3.1, 1.6, _SHIRT), (1, 0.15, 0.026, 0.019, 0, 1.0, _SLEEVE)]
_HAND = [(1, 0.04, 0.022, 0.028, 0.0, 0.5, _SKIN)]
_HAND += [(n + 1, 0.06, 0.008, 0.006, 0.3 * n - 0.5, 0.3, _SKIN) for n in range(4)]
_LEG = [(-1, 0.24, 0.055, 0.04, 3.1, 0.4, _TROUSERS), (1, 0.24, 0.036, 0.024, 0, 0.5, _SHIN)]
_LEG += [(1, 0.07, 0.026, 0.02, 1.5, 0.3, _SHOE)]
_HEAD = [(0, 0.07, 0.03, 0.026, 0, 0.2, _SKIN), (1, 0.035, 0.046, 0.055, 0, 0.2, _SKIN)]
_HEAD += [(1, 0.015, 0.05, 0.046, 0, 1.0, _HAIR)]
# Within a limb, a positive first entry counts back from the bone itself; 0 is the trunk.
_BONES = np.array(
    [(-1, 0.29, 0.075, 0.085, 0, 0.15, _SHIRT), *_LEG, *_LEG, *_HEAD, *(_ARM + _HAND) * 2]
)
_PARENTS = [int(n - back if back > 0 else back) for n, back in enumerate(_BONES[:, 0])]
_CHAINS = np.eye(len(_BONES))
for _bone, _parent in enumerate(_PARENTS):
    _CHAINS[_bone] += _CHAINS[_parent] * (_parent >= 0)
_EXTREMITIES = 3, 6, 8, 8, 8, 12, 12, 19, 19, 0


class Person:
    """A jointed figure `height` tall, whose limbs swing. At time 0 its head, a hand or a foot is
    at `place`; with `standing`, its hip is."""

    def __init__(
        self,
        rng: np.random.Generator,
        place: np.ndarray,
        height: float,
        pace: float,
        standing: bool = False,
    ) -> None:
        skin = _SKINS[rng.integers(3)] * rng.uniform(0.6, 1.1)
        bases = [skin, colour(rng, 0.1) * 0.5, *(colour(rng, 0.6) for _ in range(5))]
        bases[_SLEEVE] = skin if rng.random() < 0.6 else bases[_SHIRT]
        bases[_SHIN] = skin if rng.random() < 0.5 else bases[_TROUSERS]
        paints = np.array([paint(rng, base, rng.uniform(0, 0.9) ** 2) for base in bases])
        self._paints, count = paints[_BONES[:, 6].astype(int)], len(_BONES)
        self._sizes = height * _BONES[:, 1:4] * rng.uniform(0.85, 1.2, (count, 1))
        self._rest = _BONES[:, 4] + _BONES[:, 5] * rng.uniform(-1, 1, count)
        self._swing = _BONES[:, 5] * rng.uniform(0, 1, count)
        self._rate, self._phase = pace * rng.uniform(0.03, 0.3, count), rng.uniform(0, 7, count)
        self._velocity = heading(rng) * [1, 0.1 if standing else 0.6] * height * pace
        self._velocity *= rng.exponential(0.004 if standing else 0.012)
        self._edge, self._hip = 1 + rng.exponential(0.4), np.zeros(2)
        self._hip = place - (0 if standing else self._shapes(0)[rng.choice(_EXTREMITIES), 3:5])

    def _shapes(self, time: float) -> np.ndarray:
        angles = _CHAINS @ (self._rest + self._swing * np.sin(self._rate * time + self._phase))
        bones = self._sizes[:, :1] * np.array([np.sin(angles), -np.cos(angles)]).T
        shapes = np.zeros((len(bones), 9))
        shapes[:, 3:5] = self._hip + self._velocity * time + _CHAINS @ bones
        shapes[:, :2] = shapes[:, 3:5] - bones
        shapes[:, 2], shapes[:, 5] = self._sizes[:, 1], self._sizes[:, 2]
        shapes[:, 6:8] = self._edge, 1
        return shapes

    def draw(self, image: np.ndarray, time: float, camera: np.ndarray) -> None:
        """Draw it as a camera sees it that has moved by `camera`."""
        shapes = self._shapes(time)
        shapes[:, :2] -= camera
        shapes[:, 3:5] -= camera
        brushes.capsules(image, shapes, textures(), self._paints)


class Bar:
    """A box or a stick: a car, a racket, a caption or, if its `pace` is 0, a post."""

    def __init__(self, rng: np.random.Generator, place: np.ndarray, pace: float) -> None:
        self._place, self._radius = place, float(spread(rng, 0.5, 18 if pace else 3))
        self._half = max(self._radius, 10) * rng.uniform(2.5, 6) if pace else 300
        self._angle, self._turn = rng.uniform(0, 7), pace * rng.normal(0, 0.08)
        self._velocity = heading(rng) * pace * rng.exponential(3)
        self._look = 1 + rng.exponential(0.5), 1, rng.random() < 0.6
        self._paints = paint(rng, colour(rng, 0.6), rng.uniform(0, 1.1) ** 2)[None]

    def draw(self, image: np.ndarray, time: float, camera: np.ndarray) -> None:
        """Draw it as a camera sees it that has moved by `camera`."""
        angle, middle = self._angle + self._turn * time, self._place + self._velocity * time
        half = self._half * np.array([np.cos(angle), np.sin(angle)])
        ends = [*(middle - camera - half), self._radius, *(middle - camera + half), self._radius]
        brushes.capsules(image, np.array([[*ends, *self._look]]), textures(), self._paints)


class Lines:
    """Thin lines that stand still: a few markings of a court or, with `mesh`, a net."""

    def __init__(self, rng: np.random.Generator, side: int, mesh: bool) -> None:
        if mesh:
            offsets = np.arange(-0.7 * side, 0.7 * side, float(spread(rng, 2.5, 9)))
            angles = rng.uniform(0, np.pi) + np.repeat([0, np.pi / 2], len(offsets))
            offsets, radius, opacity = np.tile(offsets, 2), 0.3, rng.uniform(0.2, 0.7)
        else:
            offsets = rng.uniform(-side / 2, side / 2, rng.integers(1, 6))
            angles = rng.uniform(0, np.pi, len(offsets))
            radius, opacity = float(spread(rng, 0.4, 2)), 1
        self._shapes = np.zeros((len(offsets), 9))
        self._shapes[:] = 0, 0, radius, 0, 0, radius, 1, opacity, 1
        for first, reach in ((0, side), (3, -side)):
            ends = (reach + 1j * offsets) * np.exp(1j * angles) + side / 2 * (1 + 1j)
            self._shapes[:, first], self._shapes[:, first + 1] = ends.real, ends.imag
        base = colour(rng, 0.3) if mesh or rng.random() < 0.3 else np.full(3, rng.uniform(0.7, 1))
        self._paints = np.tile(paint(rng, base, 0), (len(offsets), 1))

    def draw(self, image: np.ndarray, time: float, camera: np.ndarray) -> None:
        """Draw it as a camera sees it that has moved by `camera`."""
        brushes.capsules(
            image, self._shapes - [*camera, 0, *camera, 0, 0, 0, 0], textures(), self._paints
        )


class Crowd:
    """Many small heads and shoulders that sway or, with `speckle`, specks that glitter."""

    def __init__(self, rng: np.random.Generator, side: int, pace: float, speckle: bool) -> None:
        count, radius = rng.integers(25, 120), spread(rng, 0.5, 1.2 if speckle else 3.5)
        self._places = rng.uniform(0, side, (count, 2))
        self._shapes = np.zeros((count, 9))
        self._shapes[:, [2, 5]] = radius * rng.uniform(0.7, 1.4, (count, 2))
        self._shapes[:, 3:5] = rng.normal(0, 0.9 * radius, (count, 2))
        self._shapes[:, 6:8] = 1.2, 1
        self._sway = rng.exponential(0.5 * radius, (count, 2)) * (rng.random((count, 1)) < 0.6)
        self._rate = pace * rng.uniform(0.05, 0.4, (count, 1)) * (8 if speckle else 1)
        self._phase, self._speckle = rng.uniform(0, 7, (count, 1)), speckle
        self._paints = np.tile(paint(rng, colour(rng, 0.3), 0), (count, 1))
        self._paints[:, :3] += rng.normal(0, 0.2, (count, 1)) + rng.normal(0, 0.05, (count, 3))

    def draw(self, image: np.ndarray, time: float, camera: np.ndarray) -> None:
        """Draw it as a camera sees it that has moved by `camera`."""
        swing, shapes = np.sin(self._rate * time + self._phase), self._shapes.copy()
        places = self._places + self._sway * swing - camera
        shapes[:, :2] += places
        shapes[:, 3:5] += places
        if self._speckle:
            shapes[:, 7:8] = np.maximum(swing, 0) ** 2
        brushes.capsules(image, shapes, textures(), self._paints)


class Projectile:
    """A thrown thing that is no ball: a shuttlecock, a dart, or a stick that tumbles.

    `radius` is half its length.
    """

    # Each part: where its two ends lie along the axis, and their widths, in units of the radius.
    _KINDS = (
        [(0.6, 0.4, -0.35, 0.7)],
        [(1, 0.05, -0.6, 0.13), (-0.45, 0.14, -0.8, 0.3)],
        [(0.85, 0.16, -0.85, 0.16)],
    )

    def __init__(self, rng: np.random.Generator, base: np.ndarray, course: np.ndarray) -> None:
        kind = rng.integers(len(self._KINDS))
        self._parts = np.array(self._KINDS[kind])
        self._parts[:, 1::2] *= rng.uniform(0.7, 1.3)
        tumbles = kind == 2 or rng.random() < 0.2
        self._angle = np.arctan2(*course[::-1]) + rng.normal(0, 2 if tumbles else 0.15)
        self._turn = rng.normal(0, 0.02) * np.hypot(*course) * tumbles
        self._paints = np.array([paint(rng, base + rng.normal(0, 0.08), 0.2) for _ in self._parts])

    def draw_shadow(self, image: np.ndarray, place: np.ndarray, radius: float) -> None:
        """It casts none."""

    def draw(
        self, image: np.ndarray, time: float, place: np.ndarray, radius: float, blur: np.ndarray
    ) -> None:
        """Draw it at `place`, smeared over the vector `blur`."""
        angle, count = self._angle + self._turn * time, min(int(np.hypot(*blur)) + 1, 24)
        axis, shapes = radius * np.array([np.cos(angle), np.sin(angle)]), []
        for share in (np.arange(count) + 0.5) / count - 0.5:
            for front, front_width, back, back_width in self._parts:
                ends = [place + share * blur + along * axis for along in (front, back)]
                opacity = min(1.3 / count, 1)
                shapes.append(
                    [*ends[0], radius * front_width, *ends[1], radius * back_width, 1, opacity, 0]
                )
        brushes.capsules(image, np.array(shapes), textures(), np.tile(self._paints, (count, 1)))


class Ball:
    """How a ball looks: its colour, pattern, spin, shading and, perhaps, its shadow."""

    def __init__(self, rng: np.random.Generator, radius: float, base: np.ndarray) -> None:
        self._paint = paint(rng, base, rng.uniform(0, 1.3) * (rng.random() < 0.45))
        self._paint[6] *= rng.uniform(1, 4)
        self._spin, self._stretch = rng.normal(0, 0.25), np.exp(rng.normal(0, 0.035))
        rim, highlight, seams = rng.uniform(0, [0.45, 0.7, 0.8]) * (rng.random(3) < 0.4)
        slope = heading(rng) * rng.uniform(0, 0.5) * (rng.random() < 0.7)
        gamma = rng.uniform(0.15, 0.8) if base.max() > 0.65 else 1.0
        self._light = np.array([*slope, rim, highlight, seams, gamma])
        away, size = heading(rng) * rng.uniform(1, 7), rng.uniform(0.8, 1.5)
        reach = heading(rng) * rng.uniform(0.1, 0.9)
        if rng.random() < 0.3:  # close to a wall or the floor, the shadow hangs on the ball
            reach = heading(rng) * rng.uniform(0.2, 2)
            away = reach + rng.normal(0, 0.5, 2)
        self._shadow = np.array([*(away - reach), size, *(away + reach), size])
        self._shadow_look = 1.5 + radius * rng.uniform(0.1, 1.5), rng.uniform(0.06, 0.45), 0
        self.has_shadow = rng.random() < 0.45
        self._exposures = 2 if rng.random() < 0.06 else 48  # interlaced video shows it twice

    def draw_shadow(self, image: np.ndarray, place: np.ndarray, radius: float) -> None:
        """Darken the wall beside the ball."""
        if self.has_shadow:
            shape = np.array([[*(self._shadow * radius + [*place, 0] * 2), *self._shadow_look]])
            brushes.capsules(image, shape, textures(), np.zeros((1, 8)))

    def draw(
        self, image: np.ndarray, time: float, place: np.ndarray, radius: float, blur: np.ndarray
    ) -> None:
        """Draw it at `place`, smeared over the vector `blur`."""
        pose = np.array([*place, radius, *blur, self._spin * time, self._stretch, self._exposures])
        brushes.ball(image, textures()[int(self._paint[7])], self._paint, pose, self._light)
