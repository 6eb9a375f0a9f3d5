"""What a video camera or an event camera makes of a drawn image."""

import functools
import io

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

from lava_motion.datasets.ball import brushes
from lava_motion.datasets.ball.materials import spread


@functools.cache
def _grain(grey: bool) -> np.ndarray:
    """Sensor noise to cut pieces from, which is faster than drawing it anew."""
    rng = np.random.default_rng(0)
    shared = rng.standard_normal((2**20, 1), np.float32)
    return shared + (0.0 if grey else 0.4) * rng.standard_normal((2**20, 3), np.float32)


class VideoCamera:
    """Blur or sharpening, flicker, drifting exposure, noise and compression, drawn at random."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._grey = rng, rng.random() < 0.15
        self._blur, self._noise = rng.uniform(-0.05, 0.25), spread(rng, 0.0005, 0.02)
        self._gain = rng.uniform(0.25, 1) if rng.random() < 0.15 else 1.0
        self._flicker = rng.exponential(0.02) * (rng.random() < 0.3)
        self._quality = int(rng.integers(55, 96)) if rng.random() < 0.3 else None
        self._blotches = rng.uniform(0.005, 0.035) * (rng.random() < 0.3)

    def take(self, image: np.ndarray) -> np.ndarray:
        """The frame, as RGB bytes."""
        if self._grey:
            image = np.repeat(image @ np.array([0.3, 0.59, 0.11], np.float32), 3).reshape(
                image.shape
            )
        grain, pixels = _grain(self._grey), image.size // 3
        first = self._rng.integers(len(grain) - pixels)
        noise = grain[first : first + pixels] * np.float32(self._noise)
        noise = noise.reshape(image.shape)
        # A video codec updates small blocks of a still picture now and then.
        for _ in range(self._rng.poisson(pixels / 1500) if self._blotches else 0):
            y, x, high, wide = self._rng.integers([0, 0, 2, 2], [*image.shape[:2], 9, 9])
            tint = self._rng.normal(0, self._blotches, 1 if self._grey else 3)
            noise[y : y + high, x : x + wide] += tint
        gain = self._gain * (1 + self._flicker * self._rng.standard_normal())
        frame = brushes.expose(image, self._blur, gain, noise)
        if self._quality is None:
            return frame
        file = io.BytesIO()
        Image.fromarray(frame).save(file, "JPEG", quality=self._quality)
        return np.array(Image.open(file))


class EventCamera:
    """An event camera, whose random settings give few events or many.

    It is a sensor of log brightness, with uneven thresholds, slow pixels, lost events and noise; or
    one that gives an event where a frame's difference of Gaussians has changed, as `convert` does.

    Args:
        rng: the source of its settings and its noise.
        shape: (height, width).
        pooled: how many of a finer sensor's pixels each of its pixels stands for.
        plain: a sensor of log brightness with a usual threshold, and up to 1 stray event a second
            in a pixel.
    """

    def __init__(
        self, rng: np.random.Generator, shape: tuple[int, int], pooled: int = 1, plain: bool = False
    ) -> None:
        self._rng, self._pooled, self.by_edges = rng, pooled, rng.random() < 0.2 and not plain
        uneven = 1 + rng.uniform(0, 0.2) * rng.standard_normal(shape, np.float32)
        self._threshold = np.float32(spread(rng, 0.1, 0.25 if plain else 0.5) / pooled) * np.clip(
            uneven, 0.5, 2
        )
        self._most = rng.choice([1, 1, 2, 4, 99]) * pooled
        self._kept = np.minimum(np.exp(rng.normal(0, 0.4) * np.array([1, -1])), 1)
        self._noise = spread(rng, 0.00002, 0.0005 if plain else 0.004) * pooled
        self._response = np.float32(1 if rng.random() < 0.5 else rng.uniform(0.3, 1))
        self._hot = rng.integers(2 * uneven.size, size=rng.poisson(1))
        self._width, self._level = 0.8 / np.sqrt(pooled), np.empty(0)

    def take(self, image: np.ndarray) -> np.ndarray:
        """The numbers of OFF and ON events since the last image, (2, height, width)."""
        grey = np.maximum(image @ np.array([0.3, 0.59, 0.11], np.float32), 0)
        if self.by_edges:
            now = gaussian_filter(grey, self._width) - gaussian_filter(grey, 2 * self._width + 0.3)
            now *= 9
        else:
            now = np.log(grey + np.float32(0.06))
        if not self._level.size:
            slack = self._rng.uniform(-0.7, 0.7, now.shape).astype(np.float32)
            self._signal, self._level = now, now + slack * self._threshold * (not self.by_edges)
        self._signal = self._signal + self._response * (now - self._signal)
        steps = np.trunc((self._signal - self._level) / self._threshold)
        self._level = self._signal if self.by_edges else self._level + steps * self._threshold
        counts = np.minimum([-steps, steps], self._pooled if self.by_edges else self._most)
        counts = counts.clip(0, 255).astype(np.uint8)
        where = np.nonzero(counts)
        counts[where] = self._rng.binomial(counts[where], self._kept[where[0]])
        return counts

    def noise(self) -> np.ndarray:
        """A millisecond's stray events and hot pixels, as indices into the flat counts."""
        size = 2 * self._threshold.size
        stray = self._rng.integers(size, size=self._rng.poisson(self._noise * size))
        return np.r_[stray, self._hot[self._rng.random(len(self._hot)) < 0.5]]
