"""Counting where and when features fire."""

import numpy as np

from lava_motion.core.numerics.compiling import compiled, inlined


@inlined
def _between(pixel: float, pixels: int, cells: int) -> tuple[int, int, float]:
    """The two cells whose centres lie around a pixel, and the second one's share of it."""
    place = min(max((pixel + 0.5) * cells / pixels - 0.5, 0.0), cells - 1.0)
    first = int(place)
    return first, min(first + 1, cells - 1), place - first


@compiled
def pool_step(
    spikes: np.ndarray, counts: np.ndarray, width: int, height: int, origin_us: int, window_us: int
) -> None:
    """Add spikes to `counts` (windows, columns, rows, features). The last window has no end.

    A spike is shared between the four nearest cells, so a small shift makes a small change.
    """
    windows, columns, rows, _ = counts.shape
    for spike in spikes:
        window = min((spike.t - origin_us) // window_us, windows - 1)
        left, right, across = _between(spike.x, width, columns)
        top, bottom, down = _between(spike.y, height, rows)
        counts[window, left, top, spike.p] += (1 - across) * (1 - down)
        counts[window, right, top, spike.p] += across * (1 - down)
        counts[window, left, bottom, spike.p] += (1 - across) * down
        counts[window, right, bottom, spike.p] += across * down


@compiled
def pool_points(
    points: np.ndarray, channels: np.ndarray, weights: np.ndarray, counts: np.ndarray
) -> None:
    """Add weighted points (2, n) to `counts` (columns, rows, channels), shared in the same way.

    The cells span -0.5 to 0.5, and those at the edge take all that lies beyond.
    """
    columns, rows, _ = counts.shape
    for n, channel in enumerate(channels):
        left, right, across = _between(points[0, n], 1, columns)
        top, bottom, down = _between(points[1, n], 1, rows)
        counts[left, top, channel] += weights[n] * (1 - across) * (1 - down)
        counts[right, top, channel] += weights[n] * across * (1 - down)
        counts[left, bottom, channel] += weights[n] * (1 - across) * down
        counts[right, bottom, channel] += weights[n] * across * down
