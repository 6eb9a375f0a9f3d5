"""What a video camera or an event camera makes of a drawn image."""

import functools
import io

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

from lava_motion.datasets.ball import brushes
from lava_motion.datasets.ball.materials import spread
from lava_motion.networks.ball.integrator import as_picture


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
    """An event camera whose events are summed into pictures, as `integrator` does it.

    It is a sensor of log brightness, with uneven thresholds, lost events and noise; or one that
    gives an event where a frame's difference of Gaussians has changed, as `convert` does.
    """

    def __init__(self, rng: np.random.Generator, shape: tuple[int, int]) -> None:
        self._rng, self._by_edges = rng, rng.random() < 0.3
        self._pooled = 1.0 if rng.random() < 0.5 else rng.uniform(1, 3.5)
        uneven = 1 + rng.uniform(0, 0.15) * rng.standard_normal(shape, np.float32)
        self._threshold = spread(rng, 0.1, 0.45) * np.clip(uneven, 0.5, 2)
        self._most, self._on = rng.choice([1, 2, 4, 99, 99, 99]), np.exp(rng.normal(0, 0.15))
        self._noise, self._width = spread(rng, 0.0003, 0.08), 0.8 / self._pooled
        self._level: np.ndarray | None = None
        self._trace, self._counts = np.zeros((2, *shape), np.float32)

    def see(self, image: np.ndarray) -> None:
        """Make the events of one moment."""
        grey = np.maximum(image @ np.array([0.3, 0.59, 0.11], np.float32), 0)
        if self._by_edges:
            now = gaussian_filter(grey, self._width) - gaussian_filter(grey, 2 * self._width + 0.3)
            change = now - (now if self._level is None else self._level)
            counts, self._level = np.sign(change) * (np.abs(change) > self._threshold / 9), now
        else:
            now = np.log(grey + 0.06)
            self._level = now if self._level is None else self._level
            steps = np.trunc((now - self._level) / self._threshold)
            self._level = self._level + steps * self._threshold
            counts = np.clip(steps, -self._most, self._most)
            counts = np.where(counts > 0, counts * self._on, counts)
            counts = np.round(counts) if self._pooled == 1 else counts
        self._counts += counts * self._pooled

    def take(self, image: np.ndarray) -> np.ndarray:
        """The picture of the events so far, as RGB bytes."""
        self.see(image)
        count = self._rng.poisson(self._noise * self._counts.size)
        stray = self._rng.integers(self._counts.size, size=count)
        self._counts.flat[stray] += self._rng.choice([-1, 1], count) / self._pooled
        picture = as_picture(self._trace, self._counts)
        self._counts[...] = 0
        return picture
