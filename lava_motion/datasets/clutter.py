"""What makes a scene hard: passers-by, a post in the way, flickering light and a shaky camera."""

import math

import numpy as np

from lava_motion.datasets.drawing import stroke

_MAINS_HZ = 100
_POST_SHADE = 0.35


class Walker:
    """A stick figure, about 1.7 m tall at 35 px/m, who crosses the background."""

    def __init__(
        self, rng: np.random.Generator, width: int, height: int, wall_shade: float
    ) -> None:
        self._x, self._width = rng.uniform(0, width), width
        self._speed = rng.choice([-1, 1]) * rng.uniform(25, 55)
        self._ground, self._size = height - rng.uniform(6, 20), rng.uniform(50, 65)
        self._phase = rng.uniform(0, 2 * math.pi)
        self._shade = wall_shade + math.copysign(rng.uniform(0.2, 0.4), 0.5 - wall_shade)

    def draw(self, image: np.ndarray, t: float) -> None:
        x = (self._x + self._speed * t + 20) % (self._width + 40) - 20
        swing = math.sin(self._phase + 2 * math.pi * 0.9 * t)

        def limb(start: tuple[float, float], end: tuple[float, float], radius: float) -> None:
            points = [
                (x + side * self._size, self._ground - (up + 0.01 * swing**2) * self._size)
                for side, up in (start, end)
            ]
            stroke(image, points[0], points[1], radius * self._size, self._shade)

        limb((0, 0.94), (0, 0.94), 0.06)
        limb((0, 0.78), (0, 0.52), 0.07)
        for side in (-swing, swing):
            limb((0, 0.5), (0.2 * side, 0), 0.035)
            limb((0, 0.8), (-0.15 * side, 0.48), 0.025)


class Camera:
    """What happens to the picture between the scene and the sensor."""

    def __init__(
        self, rng: np.random.Generator, width: int, post_px: float, flicker: float, shake_px: float
    ) -> None:
        left = round(rng.uniform(0.3, 0.65) * width)
        self._post = slice(left, left + round(post_px))
        self._flicker, self._shake_px = flicker, shake_px
        self._hertz, self._phases = rng.uniform(2, 10, (2, 4)), rng.uniform(0, 2 * math.pi, (2, 4))

    def apply(self, image: np.ndarray, t: float) -> None:
        image[:, self._post] = _POST_SHADE
        if self._flicker:
            image *= 1 + self._flicker * math.sin(2 * math.pi * _MAINS_HZ * t)
        if self._shake_px:
            from scipy import ndimage

            waves = np.sin(2 * math.pi * self._hertz * t + self._phases)
            offset = self._shake_px * waves.sum(axis=1) / math.sqrt(2)
            image[...] = ndimage.shift(image, offset, order=1, mode="nearest")
