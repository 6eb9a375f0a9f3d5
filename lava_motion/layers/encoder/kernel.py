"""The NeuroSoc camera's encoder (Debat et al. 2021): frame differences to latency-coded events.

It is compiled for float32, and for 12-bit grey levels in int32 with 8-bit taps and an exponent.
"""

from typing import Any, NamedTuple

import numpy as np

from lava_motion.core.events import EVENT_DTYPE
from lava_motion.core.numerics.blur import Framed, along_rows, difference, down_columns, framed
from lava_motion.core.numerics.compiling import by_precision, compiled
from lava_motion.core.numerics.fixed import RATE_BITS, WEIGHT_MAX

WHITE = 255 * 16
"""The brightest integer grey level. Those of 8-bit video are exact."""
_EXTRA_BITS = 3  # kept by each pass of an integer blur
RESPONSE_UNIT = WHITE << 2 * _EXTRA_BITS
"""The integer response that stands for the float encoder's 1."""
SIGMAS_PER_MEAN = float(np.sqrt(np.pi / 2))
"""The standard deviation of Gaussian noise, for a mean magnitude of 1."""
_MOST_TAP_BITS = 14  # so that a sum fits 32 bits
_MEAN_BITS = 8
_REACH_SIGMAS = 3.0
_FLOAT_UNIT = 2**20


class Taps(NamedTuple):
    """Weights that add up to 2^bits: floats, with `bits` at 0, or integers of 8 bits."""

    weights: np.ndarray
    bits: int

    @classmethod
    def gaussian(cls, sigma_px: float) -> "Taps":
        """In floats, cut at three standard deviations."""
        radius = int(np.ceil(_REACH_SIGMAS * sigma_px))
        taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma_px) ** 2)
        return cls((taps / taps.sum()).astype(np.float32), 0)

    def rounded(self) -> "Taps":
        """Float taps as integers, whose sum is exact."""
        taps = self.weights
        bits = min(int(np.log2((WEIGHT_MAX - 1) / taps.max())), _MOST_TAP_BITS)
        side = np.rint(np.cumsum(taps[: len(taps) // 2], dtype=np.float64) * 2**bits)
        side = np.diff(side, prepend=0)
        return Taps(np.r_[side, 2**bits - 2 * side.sum(), side[::-1]].astype(np.int32), bits)


class Thresholds(NamedTuple):
    """The threshold is max(noise · σ, peak_share · max|R| held between `lowest` and `usual`).

    σ comes from the mean magnitude of the responses R that are not exactly 0, as they are in black
    bars and where a codec repeats a block. In integers `peak_share` and `noise` are in 2^-16, and
    `noise` is a multiple of that mean itself.
    """

    usual: Any
    lowest: Any
    peak_share: Any
    noise: Any


def _float_threshold(c: Thresholds, total: int, count: int, peak: int) -> np.float32:
    sigma = SIGMAS_PER_MEAN * total / count / _FLOAT_UNIT
    wanted = min(max(c.peak_share * peak / _FLOAT_UNIT, c.lowest), c.usual)
    return np.float32(max(wanted, c.noise * sigma))


def _integer_threshold(c: Thresholds, total: int, count: int, peak: int) -> int:
    noise = c.noise * ((total << _MEAN_BITS) // count) >> (RATE_BITS + _MEAN_BITS)
    return max(min(max(c.peak_share * peak >> RATE_BITS, c.lowest), c.usual), noise)


def _float_latency(strength: Any, strongest: Any, weakest: Any, longest_us: int) -> int:
    spread = max(np.float64(strongest) - weakest, 1e-30)
    return int(longest_us * ((np.float64(strongest) - strength) / spread))


def _integer_latency(strength: int, strongest: int, weakest: int, longest_us: int) -> int:
    weaker, spread = strongest - strength, max(strongest - weakest, 1)
    whole, part = divmod(longest_us, spread)  # apart, as their product could pass 64 bits
    return whole * weaker + part * weaker // spread


def _round_sums(sums: np.ndarray, bits: int) -> None:
    shift = np.int32((bits - _EXTRA_BITS) & 31)
    half = np.int32(1 << (shift - 1))
    for i in range(len(sums)):
        sums[i] = np.int32(sums[i] + half) >> shift


_threshold = by_precision(_float_threshold, _integer_threshold)
_latency_us = by_precision(_float_latency, _integer_latency)
_round = by_precision(lambda sums, bits: None, _round_sums)
# Whole numbers add up in any order, so a loop over them vectorises with one result everywhere.
_whole = by_precision(lambda r: np.int32(r * np.float32(_FLOAT_UNIT)), lambda r: np.int32(r))


@compiled
def _blur(frame: Framed, taps: Taps) -> np.ndarray:
    columns = down_columns(frame, taps.weights)
    _round(columns, taps.bits)
    blurred = along_rows(columns, frame, taps.weights)
    _round(blurred, taps.bits)
    return blurred


@compiled
def response_to(change: np.ndarray, centre: Taps, surround: Taps) -> np.ndarray:
    """The difference of Gaussians of a picture, flat. Edge pixels repeat outwards."""
    frame = framed(change, max(len(centre.weights), len(surround.weights)) // 2)
    return difference(_blur(frame, centre), _blur(frame, surround), frame)


@compiled
def encode_frame(
    change: np.ndarray, start_us: int, span_us: int, centre: Taps, surround: Taps, c: Thresholds
) -> np.ndarray:
    """The events of a frame's change, (height, width), in order of time, then of row and column.

        R = DoG * change;   an event where |R| > threshold, ON if R > 0
        t = start + (span - 1) · (max|R| - |R|) / (max|R| - min|R|)           (equation 1)

    so the strongest response fires first, and the weakest just before the span ends.
    """
    response = response_to(change, centre, surround)
    total, moving, peak = 0, 0, np.int32(0)
    for i in range(len(response)):
        magnitude = _whole(abs(response[i]))
        total, moving, peak = total + int(magnitude), moving + (magnitude > 0), max(peak, magnitude)
    limit, count = _threshold(c, total, max(moving, len(response) // 2, 1), peak), 0
    for i in range(len(response)):
        count += abs(response[i]) > limit
    events = np.empty(count, EVENT_DTYPE)
    if count == 0:
        return events
    pixels, count = np.empty(count, np.int64), 0
    for i in range(len(response)):
        if abs(response[i]) > limit:
            pixels[count] = i
            count += 1
    strengths = np.abs(response[pixels])
    strongest, weakest = strengths.max(), strengths.min()
    latency_us = np.array([_latency_us(one, strongest, weakest, span_us - 1) for one in strengths])
    for n, i in enumerate(np.argsort(latency_us, kind="mergesort")):
        events[n].t, events[n].p = start_us + latency_us[i], response[pixels[i]] > 0
        events[n].y, events[n].x = divmod(pixels[i], change.shape[1])
    return events


@compiled
def digitise(image: np.ndarray, levels: np.ndarray) -> int:
    """The camera's converter, and the integer layer's only use of floats. Both arrays are flat.

    Returns how many grey levels were outside 0 to 1.
    """
    clipped = 0
    for i in range(len(image)):
        grey = min(image[i], np.float32(1)) if image[i] > 0 else np.float32(0)
        clipped += grey != image[i]
        levels[i] = np.int32(grey * np.float32(WHITE) + np.float32(0.5))
    return clipped
