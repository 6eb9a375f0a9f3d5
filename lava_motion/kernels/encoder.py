"""The NeuroSoc camera's encoder (Debat et al. 2021): frame differences to latency-coded events."""

from typing import NamedTuple

import numpy as np

from lava_motion.events import EVENT_DTYPE
from lava_motion.kernels.compiling import compiled
from lava_motion.kernels.vector import LANES, WIDE_LANES, aligned, weighted_sum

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
def _room(size: int) -> np.ndarray:
    """A flat array that vectors may overrun at its end, in each of two passes."""
    room = aligned(np.empty(size + 2 * WIDE_LANES + LANES, np.float32))
    room[size:] = 0
    return room


@compiled
def _framed_change(image: np.ndarray, previous: np.ndarray, border: int, pitch: int) -> np.ndarray:
    """image - previous, flat in rows of `pitch`, inside a border of its repeated edge pixels."""
    height, width = image.shape
    change = _room((height + 2 * border + 1) * pitch)
    for y in range(height + 2 * border + 1):
        own, row = min(max(y - border, 0), height - 1), change[y * pitch : (y + 1) * pitch]
        now, before, inside = image[own], previous[own], row[border:]
        for x in range(width):
            inside[x] = now[x] - before[x]
        row[:border] = inside[0]
        inside[width:] = inside[width - 1]
    return change


@compiled
def _blur(framed: np.ndarray, height: int, border: int, pitch: int, taps: np.ndarray) -> np.ndarray:
    """Down the columns and then along the rows. Pixel (x, y) comes out at y · pitch + x."""
    size, slack = height * pitch, border - len(taps) // 2
    columns, out = _room(size + pitch), _room(size)
    for at in range(0, size + pitch, WIDE_LANES):
        weighted_sum(columns, at, framed, at + slack * pitch, pitch, taps)  # type: ignore[call-arg]
    for at in range(0, size, WIDE_LANES):
        weighted_sum(out, at, columns, at + slack, 1, taps)  # type: ignore[call-arg]
    return out


@compiled
def _response(
    image: np.ndarray, previous: np.ndarray, centre_taps: np.ndarray, surround_taps: np.ndarray
) -> np.ndarray:
    """The difference of Gaussians of image - previous, flat. Edge pixels repeat outwards."""
    height, width = image.shape
    border = max(len(centre_taps), len(surround_taps)) // 2
    pitch = -(-(width + 2 * border) // LANES) * LANES
    change = _framed_change(image, previous, border, pitch)
    centre = _blur(change, height, border, pitch, centre_taps)
    surround = _blur(change, height, border, pitch, surround_taps)
    response = np.empty(height * width, np.float32)
    for y in range(height):
        row, near, far = response[y * width :], centre[y * pitch :], surround[y * pitch :]
        for x in range(width):
            row[x] = near[x] - far[x]
    return response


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
