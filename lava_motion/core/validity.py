"""The check that lets other kernels index by an event without looking."""

import numpy as np

from lava_motion.core.numerics.compiling import compiled


@compiled
def first_invalid(events: np.ndarray, width: int, height: int, channels: int, t_us: int) -> int:
    """Index of the first event that is off the sensor, out of order or before `t_us`; else -1."""
    for i in range(len(events)):
        e = events[i]
        if e.t < t_us or not (0 <= e.x < width and 0 <= e.y < height and 0 <= e.p < channels):
            return i
        t_us = e.t
    return -1
