"""Simulated saccades of an event camera over generated digits, in the manner of N-MNIST."""

import numpy as np
from scipy import ndimage

from lava_motion.core.errors import InputError
from lava_motion.core.events import Recording, as_shape, make_events

__all__ = ["simulate_glyphs"]

# Each digit is one stroke through points "xy" of a grid that runs from 0 to 8 both ways, y down.
_STROKES = {
    "0": "40 11 04 17 48 77 84 71 40",
    "1": "22 50 54 58",
    "2": "02 20 60 82 64 08 88",
    "3": "01 40 81 73 34 75 87 48 07",
    "4": "68 60 05 85",
    "5": "80 10 04 53 85 77 48 07",
    "6": "70 21 05 27 58 86 64 34 05",
    "7": "00 80 54 38",
    "8": "40 11 13 75 87 48 07 15 73 71 40",
    "9": "82 60 20 02 24 64 82 75 48",
}
_FINE = 64  # the side of the picture that the camera looks at
_DURATION_US = 300_000
_FRAMES = 60
_CORNERS = np.array([(-1, -1), (0, 1), (1, -1), (-1, -1)]) * 0.07  # the gaze, in sensor sides
_CONTRAST = 0.25
_NOISE_PER_PIXEL = 0.03  # events in a recording


def simulate_glyphs(
    count: int = 100, *, size: tuple[int, int] = (34, 34), seed: int = 0
) -> list[tuple[Recording, str]]:
    """Simulate event recordings of the digits 0 to 9 in turn, as (recording, label) pairs.

    Each digit is drawn in its own way. As in N-MNIST, the camera makes three saccades in 0.3 s,
    along a triangle.

    Args:
        count: the number of recordings.
        size: the sensor's (width, height).
        seed: the seed of the random numbers. The same seed gives the same result.

    >>> from lava_motion.datasets import simulate_glyphs
    >>> [label for recording, label in simulate_glyphs(3)]
    ['0', '1', '2']
    """
    width, height, _ = as_shape(size)
    if count < 0 or seed < 0:
        raise InputError(f"the count and the seed must be 0 or more, not {count} and {seed}")
    if not 8 <= min(width, height) <= max(width, height) <= 1280:
        raise InputError(f"glyphs need 8 to 1280 pixels a side, not {width} × {height}")
    pairs = []
    for index in range(count):
        rng, label = np.random.default_rng([seed, index]), str(index % len(_STROKES))
        pairs.append((_film(_draw(label, rng), width, height, rng), label))
    return pairs


def _draw(label: str, rng: np.random.Generator) -> np.ndarray:
    """A bright stroke on black, (height, width) from 0 to 1: bent, slanted, scaled and moved."""
    points = np.array([list(map(int, point)) for point in _STROKES[label].split()]) / 8 - 0.5
    points = (points + rng.normal(0, 0.06, points.shape)) * (0.36, 0.54)
    points = points @ (np.eye(2) + rng.normal(0, 0.1, (2, 2))) + rng.normal(0.5, 0.02, 2)
    line = np.linspace(points[:-1], points[1:], _FINE).reshape(-1, 2)
    x, y = np.clip(np.rint(line * _FINE).astype(int), 0, _FINE - 1).T
    blank = np.ones((_FINE, _FINE), bool)
    blank[y, x] = False
    ink = ndimage.distance_transform_edt(blank) <= rng.uniform(0.025, 0.05) * _FINE
    return ndimage.gaussian_filter(ink.astype(float), 0.015 * _FINE)


def _film(picture: np.ndarray, width: int, height: int, rng: np.random.Generator) -> Recording:
    """A pixel fires whenever its brightness crosses one of its own evenly spaced levels."""
    scale, phases = _FINE / min(width, height), rng.random((height, width))
    corner = _FINE / 2 - scale * (np.array([height, width]) - 1) / 2
    progress = np.linspace(0, len(_CORNERS) - 1, _FRAMES + 1)
    gazes = np.transpose([np.interp(progress, range(len(_CORNERS)), c) for c in _CORNERS.T[::-1]])
    pixels = scale * np.indices(phases.shape) + corner[:, None, None]
    views = (
        ndimage.map_coordinates(picture, pixels + _FINE * gaze[:, None, None], order=1)
        for gaze in gazes
    )
    levels = [np.floor(view / _CONTRAST + phases).astype(np.int8) for view in views]
    steps = np.diff(levels, axis=0)
    where = np.nonzero(steps)
    found = np.repeat([*where, steps[where] > 0], np.abs(steps[where]), axis=1)
    noise_count = rng.poisson(_NOISE_PER_PIXEL * width * height)
    noise = rng.integers(0, [_FRAMES, height, width, 2], (noise_count, 4)).T
    frame, y, x, p = np.hstack([found, noise])
    frame_us = _DURATION_US // _FRAMES
    t = frame * frame_us + rng.integers(0, frame_us, len(frame))
    return Recording(make_events(t, x, y, p), (width, height), 0, _DURATION_US)
