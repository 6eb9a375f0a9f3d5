"""Separable convolution of a picture of float32 or int32, whose edge pixels repeat outwards.

The picture is laid out flat inside a border, so that each pass is one long run of vectors.
"""

from typing import NamedTuple

import numpy as np

from lava_motion.core.numerics.aligned import aligned
from lava_motion.core.numerics.compiling import compiled
from lava_motion.core.numerics.vector import LANES, WIDE_LANES, load_wide, padded, store


class Framed(NamedTuple):
    """Pixel (x, y) is at (y + border) · pitch + x + border in `pixels`."""

    pixels: np.ndarray
    width: int
    height: int
    border: int
    pitch: int


@compiled
def _room(size: int, like: np.ndarray) -> np.ndarray:
    """A flat array that vectors may overrun at its end."""
    room = aligned(np.empty(size + WIDE_LANES + LANES, like.dtype))
    room[size:] = 0
    return room


@compiled
def framed(image: np.ndarray, border: int) -> Framed:
    """An image of (height, width), ready for taps that reach up to `border` pixels."""
    height, width = image.shape
    pitch, rows = padded(width + 2 * border), height + 2 * border
    pixels = _room(rows * pitch, image)
    for y in range(rows):
        source, first = image[min(max(y - border, 0), height - 1)], np.uintp(y * pitch)
        for x in range(np.uintp(border)):
            pixels[first + x] = source[0]
        for x in range(np.uintp(width)):
            pixels[first + np.uintp(border) + x] = source[x]
        for x in range(np.uintp(border + width), np.uintp(pitch)):
            pixels[first + x] = source[width - 1]
    return Framed(pixels, width, height, border, pitch)


@compiled
def down_columns(frame: Framed, taps: np.ndarray) -> np.ndarray:
    """The first pass. Its rows keep the border at their sides."""
    first = (frame.border - len(taps) // 2) * frame.pitch
    return _sums(frame.pixels, first, frame.pitch, taps, frame)


@compiled
def along_rows(columns: np.ndarray, frame: Framed, taps: np.ndarray) -> np.ndarray:
    """The second pass. Pixel (x, y) comes out at y · pitch + x."""
    return _sums(columns, frame.border - len(taps) // 2, 1, taps, frame)


@compiled
def _sums(
    source: np.ndarray, first: int, stride: int, taps: np.ndarray, frame: Framed
) -> np.ndarray:
    size = frame.height * frame.pitch
    out = _room(size + 2 * frame.border, source)  # the next pass reads that much further
    out[size : size + 2 * frame.border] = 0
    for at in range(0, size, WIDE_LANES):
        sums = load_wide(source, first + at) * taps[0]
        for k in range(1, len(taps)):
            sums = sums + load_wide(source, first + at + k * stride) * taps[np.uintp(k)]
        store(out, at, sums)
    return out


@compiled
def difference(near: np.ndarray, far: np.ndarray, frame: Framed) -> np.ndarray:
    """One blurred picture less another, flat and without a border."""
    out = np.empty(frame.height * frame.width, near.dtype)
    for y in range(frame.height):
        target, source = np.uintp(y * frame.width), np.uintp(y * frame.pitch)
        for x in range(np.uintp(frame.width)):
            out[target + x] = near[source + x] - far[source + x]
    return out
