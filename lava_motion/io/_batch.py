"""Decoded columns to events, measured in the same pass."""

from typing import NamedTuple

import numpy as np
from numba import njit

from lava_motion.errors import InputError
from lava_motion.events import EVENT_DTYPE, FOREVER_US, Shape

# A short batch is not worth compiling the loop for its own types.
_SHORT = 2**14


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
    first_us, last_us, back, any_bits, high_x, high_y, low_p, high_p = _pack(t, x, y, p, events)
    if any_bits < 0 or high_x >= bounds.width or high_y >= bounds.height:
        at = np.argmax((x < 0) | (x >= bounds.width) | (y < 0) | (y >= bounds.height))
        raise InputError(
            f"the event at x={x[at]}, y={y[at]} (t={t[at]} µs) is outside a sensor of "
            f"{bounds.width} × {bounds.height}"
        )
    if low_p < -1 or high_p >= max(bounds.channels, 2) or (low_p < 0 and not p.all()):
        found = ", ".join(map(str, np.unique(p)[:6]))
        raise InputError(f"polarity must be 0/1, -1/+1 or true/false, but its values are {found}")
    if max(-first_us, last_us) >= FOREVER_US // 2:
        raise InputError(f"times from {first_us} to {last_us} µs are out of range")
    return Batch(events, first_us, last_us, not back, (high_x + 1, high_y + 1))


def _plain(column: np.ndarray) -> np.ndarray:
    if len(column) < _SHORT or not column.dtype.isnative:
        return column.astype(np.int64)
    return column.view(np.uint8) if column.dtype == bool else column


@njit(cache=True)
def _pack(
    t: np.ndarray, x: np.ndarray, y: np.ndarray, p: np.ndarray, events: np.ndarray
) -> tuple[int, ...]:
    first = last = np.int64(t[0])
    back = any_bits = high_x = high_y = low_p = high_p = np.int64(0)
    for i in range(len(t)):
        ti, xi, yi, pi = np.int64(t[i]), np.int64(x[i]), np.int64(y[i]), np.int64(p[i])
        event = events[i]
        event["t"], event["x"], event["y"], event["p"] = ti, xi, yi, max(pi, 0)
        if ti < last:
            back, first = np.int64(1), min(first, ti)
        else:
            last = ti
        any_bits |= xi | yi
        high_x, high_y = max(high_x, xi), max(high_y, yi)
        low_p, high_p = min(low_p, pi), max(high_p, pi)
    return first, last, back, any_bits, high_x, high_y, low_p, high_p  # type: ignore[return-value]
