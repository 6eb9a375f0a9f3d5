"""Random colours and textures."""

import functools
import importlib.resources

import numpy as np
from PIL import Image, ImageDraw

from lava_motion.datasets.ball.brushes import TEXTURE_SIDE

# All are inside scikit-image's package, and are CC0 or free of known copyright restrictions.
_PHOTOGRAPHS = (
    "astronaut.png",
    "brick.png",
    "camera.png",
    "chelsea.png",
    "coffee.png",
    "grass.png",
    "gravel.png",
    "rocket.jpg",
)


@functools.cache
def textures() -> np.ndarray:
    """Parts of photographs, and heaps of boxes and lines: (count, side, side, 3), with mean 0."""
    rng, size, pictures = np.random.default_rng(0), (TEXTURE_SIDE, TEXTURE_SIDE), []
    for name in _PHOTOGRAPHS:
        with Image.open(str(importlib.resources.files("skimage") / "data" / name)) as file:
            photograph = file.convert("RGB")
        for share in (1.0, 0.8, 0.6):
            side = share * min(photograph.size)
            left, top = (rng.uniform(0, whole - side) for whole in photograph.size)
            pictures.append(photograph.resize(size, box=(left, top, left + side, top + side)))
    pictures += [_heap(rng).resize(size) for _ in range(24)]
    stack = np.array([np.asarray(one)[..., rng.permutation(3)] for one in pictures], np.float32)
    return np.ascontiguousarray((stack - stack.mean((1, 2), keepdims=True)) / 255)


def _heap(rng: np.random.Generator) -> Image.Image:
    """Walls, windows, beams and floor markings."""
    side, saturation = 2 * TEXTURE_SIDE, rng.uniform(0.05, 0.5)
    picture = Image.new("RGB", (side, side), "grey")
    pen = ImageDraw.Draw(picture)
    for size in np.sort(spread(rng, 8, 400, rng.integers(30, 300)))[::-1]:
        x, y = rng.uniform(-40, side, 2)
        fill = tuple((255 * colour(rng, saturation)).astype(int).tolist())
        if rng.random() < 0.6:
            pen.rectangle((x, y, x + size * rng.uniform(0.1, 1), y + size * rng.random()), fill)
        elif rng.random() < 0.2:
            pen.ellipse((x, y, x + size / 2, y + size * rng.uniform(0.2, 0.8)), fill)
        else:
            dx, dy = 4 * size * heading(rng)
            pen.line((x, y, x + dx, y + dy), fill, int(rng.integers(1, 7)))
    return picture


def spread(rng: np.random.Generator, low: float, high: float, count: object = None) -> np.ndarray:
    """Numbers whose logarithm is uniform."""
    return np.exp(rng.uniform(np.log(low), np.log(high), count))  # type: ignore[call-overload]


def heading(rng: np.random.Generator) -> np.ndarray:
    """A unit vector."""
    angle = rng.uniform(0, 2 * np.pi)
    return np.array([np.cos(angle), np.sin(angle)])


def colour(rng: np.random.Generator, saturation: float) -> np.ndarray:
    """Red, green and blue, up to `saturation` away from a grey."""
    tint = rng.uniform(0, saturation) * rng.uniform(-1, 1, 3)
    return np.clip(rng.uniform(0.03, 0.97) + tint, 0, 1)


def paint(rng: np.random.Generator, base: np.ndarray, pattern: float) -> np.ndarray:
    """A paint for `brushes`, and then the number of its texture."""
    place = rng.uniform(0, TEXTURE_SIDE, 2)
    return np.array([*base, pattern, *place, spread(rng, 0.4, 1.5), rng.integers(len(textures()))])
