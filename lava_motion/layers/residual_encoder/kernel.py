"""The residual ON/OFF encoder (Grimaldi and Perrinet 2023, section 2.1).

The residual encoder in integers. Grey levels are counted in 256ths of its threshold.

The filter that comes before the residual encoder (Olshausen and Field 1996).
"""

import numpy as np

from lava_motion.core.events import EVENT_DTYPE
from lava_motion.core.numerics.compiling import compiled
from lava_motion.core.numerics.fixed import STATE_MAX

_CUTOFF_CYCLES_PER_PX = 0.4


def whiten(images: np.ndarray) -> np.ndarray:
    """Images (..., height, width) filtered by f / f0 · exp(-(f / f0)⁴), with mirrored edges."""
    from scipy import fft  # slow to import, and not needed for events

    rows, columns = (np.arange(n, dtype=np.float32) / (2 * n) for n in images.shape[-2:])
    ratio = np.hypot(rows[:, None], columns) / _CUTOFF_CYCLES_PER_PX
    return fft.idctn(fft.dctn(images, axes=(-2, -1)) * ratio * np.exp(-(ratio**4)), axes=(-2, -1))


@compiled
def encode_residual(
    image: np.ndarray, previous: np.ndarray, residual: np.ndarray, t_us: int, threshold: float
) -> np.ndarray:
    """The events of one frame, in order of row and column. All arrays are (height, width).

        R += image - previous;   where |R| > threshold: one event, and R -= sign(R) · threshold

    The event is ON if R > 0. `residual` is updated in place.
    """
    limit, count = np.float32(threshold), 0
    height, width = image.shape
    for y in range(height):
        for x in range(width):
            residual[y, x] += image[y, x] - previous[y, x]
            count += abs(residual[y, x]) > limit
    # Every pixel is written and only those that fire are kept, which spares a branch.
    events, count = np.empty(count + 1, EVENT_DTYPE), 0
    for y in range(height):
        for x in range(width):
            on, off = residual[y, x] > limit, residual[y, x] < -limit
            event = events[count]
            event.t, event.x, event.y, event.p = t_us, x, y, on
            residual[y, x] -= limit * (np.float32(on) - np.float32(off))
            count += on | off
    return events[:count]


THRESHOLD = 256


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


@compiled
def integer_encode_residual(
    levels: np.ndarray, previous: np.ndarray, residual: np.ndarray, t_us: int, counts: np.ndarray
) -> np.ndarray:
    """`residual_encoder.encode_residual` for int32 arrays, with a residual of 24 bits."""
    now, before, rest = levels.ravel(), previous.ravel(), residual.reshape(-1)
    signs, firing, held = np.empty(len(rest), np.int8), np.int32(0), np.int32(0)
    for i in range(len(rest)):
        total = np.int32(rest[i] + now[i] - before[i])
        kept = min(max(total, np.int32(-STATE_MAX)), np.int32(STATE_MAX))
        sign = np.int32(np.int32(kept > THRESHOLD) - np.int32(kept < -THRESHOLD))
        rest[i], signs[i] = kept - sign * THRESHOLD, sign
        firing, held = np.int32(firing + (sign != 0)), np.int32(held + (kept != total))
    counts[0] += held
    out, written = np.empty(firing + 1, EVENT_DTYPE), 0
    height, width = residual.shape
    for y in range(height):
        row = signs[y * width : (y + 1) * width]
        for x in range(width):
            slot = out[written]  # overwritten unless the pixel fires
            slot.t, slot.x, slot.y, slot.p = t_us, x, y, row[x] > 0
            written += row[x] != 0
    return out[:written]
