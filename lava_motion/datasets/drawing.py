"""What a film of a throw shows, drawn with soft edges on grey images of (height, width)."""

import math

import numpy as np

_Point = tuple[float, float]
_MAINS_HZ = 100
_POST_SHADE = 0.35


def stroke(
    image: np.ndarray, start: _Point, end: _Point, radius: float, shade: float, opacity: float = 1.0
) -> None:
    """Paint a line with round ends; with `start` equal to `end`, a disc."""
    (x0, y0), (x1, y1) = start, end
    left, top = (max(0, int(min(a, b) - radius - 1)) for a, b in ((x0, x1), (y0, y1)))
    right = min(image.shape[1], int(max(x0, x1) + radius + 2))
    bottom = min(image.shape[0], int(max(y0, y1) + radius + 2))
    if left >= right or top >= bottom:
        return
    x, y = np.arange(left, right) - x0, np.arange(top, bottom)[:, None] - y0
    dx, dy = x1 - x0, y1 - y0
    along = np.clip((x * dx + y * dy) / (dx * dx + dy * dy + 1e-9), 0, 1)
    cover = np.clip(radius + 0.5 - np.hypot(x - along * dx, y - along * dy), 0, 1)
    patch = image[top:bottom, left:right]
    patch += opacity * cover * (shade - patch)


def smear(image: np.ndarray, path: np.ndarray, radius: float, shade: float) -> None:
    """Paint a disc that moved through the points of `path`, (n, 2), while the shutter was open."""
    left, top = np.maximum(path.min(axis=0) - radius - 1, 0).astype(int)
    right, bottom = np.minimum(path.max(axis=0) + radius + 2, image.shape[::-1]).astype(int)
    if left >= right or top >= bottom:
        return
    x = np.arange(left, right)[None, :, None] - path[:, 0]
    y = np.arange(top, bottom)[:, None, None] - path[:, 1]
    cover = np.clip(radius + 0.5 - np.hypot(x, y), 0, 1).mean(axis=-1)
    patch = image[top:bottom, left:right]
    patch += cover * (shade - patch)


def texture(rng: np.random.Generator, width: int, height: int) -> np.ndarray:
    """Smooth random shading with a mean near 0 and a standard deviation of 1."""
    frequency_squared = np.fft.fftfreq(height)[:, None] ** 2 + np.fft.fftfreq(width) ** 2
    spectrum = np.fft.fft2(rng.standard_normal((height, width)))
    field = np.fft.ifft2(spectrum * np.exp(-180 * frequency_squared)).real
    return (field / field.std()).astype(np.float32)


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
