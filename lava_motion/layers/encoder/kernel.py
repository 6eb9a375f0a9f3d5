"""The NeuroSoc camera's encoder (Debat et al. 2021): frame differences to latency-coded events."""

from typing import NamedTuple

import numpy as np

from lava_motion.core.events import EVENT_DTYPE
from lava_motion.core.numerics.blur import Framed, along_rows, difference, down_columns, framed
from lava_motion.core.numerics.compiling import compiled

_REACH_SIGMAS = 3.0
_UNIT = 2**20


class Thresholds(NamedTuple):
    """How the threshold is set. With `lowest` at `usual` and no `noise_sigmas`, it is fixed."""

    usual: float
    lowest: float
    peak_share: float
    noise_sigmas: float


def gaussian_taps(sigma_px: float) -> np.ndarray:
    """A Gaussian that sums to 1, cut at three standard deviations."""
    radius = int(np.ceil(_REACH_SIGMAS * sigma_px))
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma_px) ** 2)
    return (taps / taps.sum()).astype(np.float32)


@compiled
def _blur(frame: Framed, taps: np.ndarray) -> np.ndarray:
    return along_rows(down_columns(frame, taps), frame, taps)


@compiled
def _response(
    image: np.ndarray, previous: np.ndarray, centre_taps: np.ndarray, surround_taps: np.ndarray
) -> np.ndarray:
    """The difference of Gaussians of image - previous, flat. Edge pixels repeat outwards."""
    change = (image.ravel() - previous.ravel()).reshape(image.shape)
    frame = framed(change, max(len(centre_taps), len(surround_taps)) // 2)
    return difference(_blur(frame, centre_taps), _blur(frame, surround_taps), frame)


@compiled
def _frame_threshold(response: np.ndarray, c: Thresholds) -> np.float32:
    """max(noise_sigmas · σ, peak_share · max|R| held between `lowest` and `usual`)

    σ is the noise in R, from the mean magnitude of the responses that are not exactly 0, as they
    are in black bars and where a codec repeats a block.
    """
    total, count, peak = 0, 0, 0
    for i in range(len(response)):
        # Whole numbers add up in any order, so this loop vectorises with one result everywhere.
        magnitude = int(np.int32(abs(response[i]) * np.float32(_UNIT)))
        total += magnitude
        count += magnitude > 0
        peak = max(peak, magnitude)
    sigma = np.sqrt(np.pi / 2) * total / max(count, len(response) // 2, 1) / _UNIT
    wanted = min(max(c.peak_share * peak / _UNIT, c.lowest), c.usual)
    return np.float32(max(wanted, c.noise_sigmas * sigma))


@compiled
def encode_frame(
    image: np.ndarray,
    previous: np.ndarray,
    start_us: int,
    span_us: int,
    centre_taps: np.ndarray,
    surround_taps: np.ndarray,
    thresholds: Thresholds,
) -> np.ndarray:
    """The events of one frame, in order of time, then of row and column.

        R = DoG * (image - previous);   an event where |R| > threshold, ON if R > 0
        t = start + (span - 1) · (max|R| - |R|) / (max|R| - min|R|)           (equation 1)

    so the strongest response fires first, and the weakest just before the span ends.
    """
    flat = _response(image, previous, centre_taps, surround_taps)
    limit, count = _frame_threshold(flat, thresholds), 0
    for i in range(len(flat)):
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
