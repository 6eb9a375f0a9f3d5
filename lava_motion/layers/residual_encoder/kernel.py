"""The residual ON/OFF encoder (Grimaldi and Perrinet 2023, section 2.1)."""

import numpy as np

from lava_motion.core.events import EVENT_DTYPE
from lava_motion.core.numerics.compiling import compiled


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
