"""Decoded columns to events."""

from typing import Any

import numpy as np

from lava_motion.core.numerics.compiling import compiled


@compiled
def pack_columns(
    t: np.ndarray, x: np.ndarray, y: np.ndarray, p: np.ndarray, events: np.ndarray
) -> tuple[Any, ...]:
    """Fill `events`. Returns whether time falls, the highest x and y, and the polarities' bits.

    Coordinates are taken as unsigned, so that a negative one is the highest.
    """
    before, falls, p_bits = np.int64(t[0]), np.int64(0), np.int64(0)
    high_x = high_y = np.uint64(0)
    for index in range(len(t)):
        i = np.uint64(index)
        ti, xi, yi, pi = np.int64(t[i]), np.uint64(x[i]), np.uint64(y[i]), np.int64(p[i])
        event = events[i]
        event["t"], event["x"], event["y"], event["p"] = ti, xi, yi, max(pi, np.int64(0))
        falls, before, p_bits = falls | (ti - before), ti, p_bits | pi
        high_x, high_y = max(high_x, xi), max(high_y, yi)
    return falls < 0, high_x, high_y, p_bits
