"""The NeuroSoc camera's encoder (Debat et al. 2021): frame differences to latency-coded events."""

import numpy as np
from numba import njit

from lava_motion.events import EVENT_DTYPE

_REACH_SIGMAS = 3.0


def gaussian_taps(sigma_px: float) -> np.ndarray:
    """A Gaussian that sums to 1, cut at three standard deviations."""
    radius = int(np.ceil(_REACH_SIGMAS * sigma_px))
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma_px) ** 2)
    return (taps / taps.sum()).astype(np.float32)


@njit(cache=True)
def _blur(image: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    """Separable convolution of (height, width). Edge pixels repeat outwards."""
    height, width = image.shape
    radius = len(taps) // 2
    line = np.empty(width + 2 * radius, np.float32)
    middle = line[radius:]
    for y in range(height):
        line[:] = 0
        for k in range(len(taps)):
            tap, source = taps[k], image[min(max(y + k - radius, 0), height - 1)]
            for x in range(width):
                middle[x] += tap * source[x]
        line[:radius] = middle[0]
        line[radius + width :] = middle[width - 1]
        row = out[y]
        row[:] = 0
        for k in range(len(taps)):
            tap, source = taps[k], line[k:]
            for x in range(width):
                row[x] += tap * source[x]


@njit(cache=True)
def encode_frame(
    image: np.ndarray,
    previous: np.ndarray,
    start_us: int,
    span_us: int,
    centre_taps: np.ndarray,
    surround_taps: np.ndarray,
    threshold: float,
) -> np.ndarray:
    """The events of one frame, in order of time, then of row and column.

        R = DoG * (image - previous);   an event where |R| > threshold, ON if R > 0
        t = start + (span - 1) · (max|R| - |R|) / (max|R| - min|R|)           (equation 1)

    so the strongest response fires first, and the weakest just before the span ends.
    """
    change = image - previous
    response, surround = np.empty_like(change), np.empty_like(change)
    _blur(change, centre_taps, response)
    _blur(change, surround_taps, surround)
    flat, flat_surround = response.ravel(), surround.ravel()
    limit, count = np.float32(threshold), 0
    for i in range(len(flat)):
        flat[i] -= flat_surround[i]
        count += abs(flat[i]) > limit
    events = np.empty(count, EVENT_DTYPE)
    if count == 0:
        return events
    pixels, count = np.empty(count, np.int64), 0
    for i in range(len(flat)):
        if abs(flat[i]) > limit:
            pixels[count] = i
            count += 1
    strength = np.abs(flat[pixels]).astype(np.float64)
    highest, spread = strength.max(), max(strength.max() - strength.min(), 1e-30)
    latency_us = ((span_us - 1) * ((highest - strength) / spread)).astype(np.int64)
    for n, i in enumerate(np.argsort(latency_us, kind="mergesort")):
        events[n].t = start_us + latency_us[i]
        events[n].y, events[n].x = divmod(pixels[i], image.shape[1])
        events[n].p = flat[pixels[i]] > 0
    return events
