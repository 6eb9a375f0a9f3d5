"""The encoder in integers: 12-bit grey levels and 8-bit taps with an exponent."""

from typing import NamedTuple

import numpy as np

from lava_motion.core.events import EVENT_DTYPE
from lava_motion.core.numerics.blur import Framed, along_rows, difference, down_columns, framed
from lava_motion.core.numerics.compiling import compiled
from lava_motion.core.numerics.fixed import RATE_BITS, WEIGHT_MAX

WHITE = 255 * 16
"""The brightest grey level. Those of 8-bit video are exact."""
_EXTRA_BITS = 3  # kept by each pass of a blur
RESPONSE_UNIT = WHITE << 2 * _EXTRA_BITS
"""The response that stands for the float encoder's 1."""
_MOST_TAP_BITS = 14  # so that a sum fits 32 bits


class Taps(NamedTuple):
    """Weights of 8 bits that add up to exactly 2^bits."""

    weights: np.ndarray
    bits: int

    @classmethod
    def of(cls, taps: np.ndarray) -> "Taps":
        """Round float taps that add up to 1."""
        bits = min(int(np.log2((WEIGHT_MAX - 1) / taps.max())), _MOST_TAP_BITS)
        side = np.rint(np.cumsum(taps[: len(taps) // 2], dtype=np.float64) * 2**bits)
        side = np.diff(side, prepend=0)
        return cls(np.r_[side, 2**bits - 2 * side.sum(), side[::-1]].astype(np.int32), bits)


class Thresholds(NamedTuple):
    """`usual` and `lowest` are responses. The others are in 2^-16: the threshold's share of the
    strongest response, and its multiple of the mean one."""

    usual: int
    lowest: int
    peak_share: int
    noise_means: int


@compiled
def _blur(frame: Framed, taps: Taps) -> np.ndarray:
    """Down the columns and then along the rows, rounding each time."""
    columns = _rounded(down_columns(frame, taps.weights), taps.bits - _EXTRA_BITS)
    return _rounded(along_rows(columns, frame, taps.weights), taps.bits - _EXTRA_BITS)


@compiled
def _rounded(sums: np.ndarray, bits: int) -> np.ndarray:
    shift = np.int32(bits & 31)
    half = np.int32(1 << (shift - 1))
    for i in range(len(sums)):
        sums[i] = np.int32(sums[i] + half) >> shift
    return sums


@compiled
def integer_encode_frame(
    change: np.ndarray, start_us: int, span_us: int, centre: Taps, surround: Taps, c: Thresholds
) -> np.ndarray:
    """`encoder.encode_frame` for the change in grey levels, (height, width) of int32."""
    frame = framed(change, max(len(centre.weights), len(surround.weights)) // 2)
    response = difference(_blur(frame, centre), _blur(frame, surround), frame)
    total, moving, peak = 0, 0, np.int32(0)
    for i in range(len(response)):
        magnitude = np.int32(abs(response[i]))
        total += int(magnitude)
        moving += int(magnitude > 0)
        peak = max(peak, magnitude)
    noise = c.noise_means * ((total << 8) // max(moving, len(response) // 2, 1)) >> (RATE_BITS + 8)
    limit = max(min(max(c.peak_share * int(peak) >> RATE_BITS, c.lowest), c.usual), noise)
    if peak <= limit:
        return np.empty(0, EVENT_DTYPE)
    pixels, count = np.empty_like(response), 0
    for i in range(len(response)):
        if abs(response[i]) > limit:
            pixels[count] = i
            count += 1
    weaker = peak - np.abs(response[pixels[:count]]).astype(np.int64)
    spread = max(weaker.max(), 1)
    whole, part = divmod(span_us - 1, spread)  # apart, as their product could pass 64 bits
    latency_us = whole * weaker + part * weaker // spread
    events = np.empty(count, EVENT_DTYPE)
    for event, i in zip(events, np.argsort(latency_us, kind="mergesort")):  # noqa: B905
        event.t, event.p = start_us + latency_us[i], response[pixels[i]] > 0
        event.y, event.x = divmod(pixels[i], change.shape[1])
    return events


@compiled
def digitise(image: np.ndarray, levels: np.ndarray, change: np.ndarray) -> int:
    """The camera's converter, and the only use of floats: put a frame into the flat `levels`.

    Writes how each level has changed, and returns how many were outside 0 to 1.
    """
    clipped = 0
    for i in range(len(image)):
        grey = min(image[i], np.float32(1)) if image[i] > 0 else np.float32(0)
        clipped += grey != image[i]
        level = np.int32(grey * np.float32(WHITE) + np.float32(0.5))
        change[i], levels[i] = level - levels[i], level
    return clipped
