"""The residual ON/OFF encoder (Grimaldi and Perrinet 2023, section 2.1), for float32 and int32."""

from typing import Any

import numpy as np

from lava_motion.core.events import EVENT_DTYPE
from lava_motion.core.numerics.compiling import compiled
from lava_motion.core.numerics.fixed import STATE_MAX

_CUTOFF_CYCLES_PER_PX = 0.4


def whiten(images: np.ndarray) -> np.ndarray:
    """The filter before the encoder (Olshausen and Field 1996): f / f0 · exp(-(f / f0)⁴).

    Images are (..., height, width), and their edges are mirrored.
    """
    from scipy import fft  # slow to import, and not needed for events

    rows, columns = (np.arange(n, dtype=np.float32) / (2 * n) for n in images.shape[-2:])
    ratio = np.hypot(rows[:, None], columns) / _CUTOFF_CYCLES_PER_PX
    return fft.idctn(fft.dctn(images, axes=(-2, -1)) * ratio * np.exp(-(ratio**4)), axes=(-2, -1))


@compiled
def encode_residual(
    levels: np.ndarray, previous: np.ndarray, residual: np.ndarray, t_us: int, limits: Any
) -> tuple[np.ndarray, int]:
    """The events of one frame, in order of row and column. All arrays are (height, width).

        R += levels - previous;   where |R| > threshold: one event, and R -= sign(R) · threshold

    The event is ON if R > 0. `residual` is updated in place. `limits` are the threshold and the
    largest |R|, in the arrays' dtype. The second result is how often R was held at that.
    """
    (threshold, largest), number = limits, residual.dtype.type
    now, before, rest = levels.ravel(), previous.ravel(), residual.reshape(-1)
    signs, firing, held = np.empty(len(rest), np.int8), np.int32(0), np.int32(0)
    for i in range(len(rest)):
        summed = number(rest[i] + (now[i] - before[i]))
        kept = min(max(summed, number(-largest)), largest)
        sign = np.int32(np.int32(kept > threshold) - np.int32(kept < number(-threshold)))
        rest[i], signs[i] = kept - number(sign) * threshold, sign
        firing, held = np.int32(firing + (sign != 0)), np.int32(held + (kept != summed))
    out, written = np.empty(firing + 1, EVENT_DTYPE), 0
    height, width = residual.shape
    for y in range(height):
        row = signs[y * width : (y + 1) * width]
        for x in range(width):
            slot = out[written]  # overwritten unless the pixel fires, which spares a branch
            slot.t, slot.x, slot.y, slot.p = t_us, x, y, row[x] > 0
            written += row[x] != 0
    return out[:written], int(held)


@compiled
def digitise(image: np.ndarray, gain: np.float32, levels: np.ndarray) -> int:
    """The camera's converter, and the only use of floats: levels = image · gain, in 24 bits.

    Both arrays are flat. Returns how many levels were held at their limit.
    """
    limit, held = np.float32(STATE_MAX), np.int32(0)
    for i in range(len(image)):
        level = np.rint(image[i] * gain)
        held = np.int32(held + (abs(level) > limit))
        levels[i] = np.int32(min(max(level, -limit), limit))
    return int(held)
