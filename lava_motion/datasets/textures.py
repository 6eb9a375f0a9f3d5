"""Simulated pictures, which add to the variety of a few photographs."""

import numpy as np
from scipy import fft, ndimage

_SIDE_PX = 256


def simulate_textures(count: int, seed: int = 0) -> list[np.ndarray]:
    """Grey images of 256 × 256 pixels, from 0 to 1: overlapping shapes and clouds, in turn.

    Many have one main orientation, as walls and horizons do, which makes motion hard to tell.
    """
    rng = np.random.default_rng(seed)
    images = [(_leaves, _leaves, _cloud)[number % 3](rng) for number in range(count)]
    return [((image - image.min()) / np.ptp(image)).astype(np.float32) for image in images]


def _leaves(rng: np.random.Generator) -> np.ndarray:
    """Ellipses and rectangles that cover each other (the dead-leaves model), blurred and grainy."""
    y, x = np.indices((_SIDE_PX, _SIDE_PX), np.float32)
    image = np.zeros_like(x)
    tilt = rng.choice([0, rng.uniform(0, np.pi)])
    scatter, stretch = rng.choice([0.02, 0.2, 3]), rng.choice([1, 2, 6])
    for radius in np.geomspace(80, 3, rng.integers(15, 150)).tolist():
        angle, (left, top) = rng.normal(tilt, scatter), rng.uniform(0, _SIDE_PX, 2)
        along = np.abs((x - left) * np.cos(angle) + (y - top) * np.sin(angle)) / stretch
        across = np.abs((y - top) * np.cos(angle) - (x - left) * np.sin(angle))
        distance = np.maximum(along, across) if rng.random() < 0.6 else np.hypot(along, across)
        image += np.clip(radius / stretch**0.5 - distance, 0, 1) * (rng.random() - image)
    grain = rng.normal(0, rng.choice([0.002, 0.006, 0.02]), image.shape)
    return ndimage.gaussian_filter(image, rng.uniform(0.3, 1.5)) + grain


def _cloud(rng: np.random.Generator) -> np.ndarray:
    """Noise whose amplitude falls as a power of the frequency, drawn out in one direction."""
    down, across = fft.fftfreq(_SIDE_PX)[:, None], fft.rfftfreq(_SIDE_PX)
    turned = (across + 1j * down) * np.exp(1j * rng.uniform(0, np.pi))
    frequency = np.hypot(turned.real * rng.uniform(1, 4), turned.imag) + 1 / _SIDE_PX
    noise = fft.rfft2(rng.normal(size=(_SIDE_PX, _SIDE_PX)))
    return fft.irfft2(noise / frequency ** rng.uniform(0.8, 2.2))
