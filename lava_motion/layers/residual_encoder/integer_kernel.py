"""The residual encoder in integers. Grey levels are counted in 256ths of its threshold."""

import numpy as np

from lava_motion.core.events import EVENT_DTYPE
from lava_motion.core.numerics.compiling import compiled
from lava_motion.core.numerics.fixed import STATE_MAX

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
