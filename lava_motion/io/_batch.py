"""Decoded columns to events, measured in the same pass."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from lava_motion.errors import InputError
from lava_motion.events import EVENT_DTYPE, FOREVER_US, Shape

# A short batch is not worth compiling the loop for its own types.
_SHORT = 2**13


class Batch(NamedTuple):
    """Events in the file's order, with their earliest and latest time."""

    events: np.ndarray
    first_us: int
    last_us: int
    in_order: bool
    extent: tuple[int, int]


def make_batch(columns: tuple[np.ndarray, ...], bounds: Shape) -> Batch:
    """Check integer columns t, x, y, p, which are not empty. A polarity of -1 becomes 0."""
    t, x, y, p = (_plain(column) for column in columns)
    events = np.empty(len(t), EVENT_DTYPE)
    falls, high_x, high_y, p_bits = _pack(t, x, y, p, events)
    first_us, last_us = map(int, (t.min(), t.max()) if falls else (t[0], t[-1]))
    if high_x >= bounds.width or high_y >= bounds.height:
        at = np.argmax((x < 0) | (x >= bounds.width) | (y < 0) | (y >= bounds.height))
        raise InputError(
            f"the event at x={x[at]}, y={y[at]} (t={t[at]} µs) is outside a sensor of "
            f"{bounds.width} × {bounds.height}"
        )
    if not (np.all(abs(p) == 1) if p_bits < 0 else p_bits < 2 or p.max() < bounds.channels):
        found = ", ".join(map(str, np.unique(p)[:6]))
        raise InputError(f"polarity must be 0/1, -1/+1 or true/false, but its values are {found}")
    if max(-first_us, last_us) >= FOREVER_US // 2:
        raise InputError(f"times from {first_us} to {last_us} µs are out of range")
    return Batch(events, first_us, last_us, not falls, (high_x + 1, high_y + 1))


def _plain(column: np.ndarray) -> np.ndarray:
    if len(column) < _SHORT or not column.dtype.isnative:
        return column.astype(np.int64)
    return column.view(np.uint8) if column.dtype == bool else column


@njit(cache=True)
def _pack(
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
