"""Counting where and when each channel fires."""

import numpy as np

from lava_motion.core.events import FOREVER_US, Shape
from lava_motion.core.numerics.compiling import compiled, inlined
from lava_motion.layers.base import _checked_events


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


class Tally:
    """Running counts of the last layer's spikes. Time windows count from the first spike.

    `grid` is (windows, columns, rows). The vectors are square roots of shares, so their length
    is 1 however many spikes have come.
    """

    def __init__(self, shape: Shape, grid: tuple[int, int, int], window_us: int) -> None:
        self.spikes = 0
        self._shape, self._window_us = shape, window_us
        self._counts = np.zeros((*grid, shape.channels))
        self._first_us = self._last_us = -FOREVER_US

    def add(self, spikes: np.ndarray) -> None:
        """Count the next spikes."""
        spikes = _checked_events(spikes, self._shape, self._last_us)
        if not len(spikes):
            return
        if not self.spikes:
            self._first_us = int(spikes["t"][0])
        self._count(spikes)
        self.spikes += len(spikes)
        self._last_us = int(spikes["t"][-1])

    def histogram(self) -> np.ndarray:
        """A value for each feature."""
        return self._root_of_share(self._counts.sum(axis=(0, 1, 2)))

    def layout(self) -> np.ndarray:
        """A value for each window, column, row and feature, flat."""
        return self._root_of_share(self._counts.ravel())

    def _count(self, spikes: np.ndarray) -> None:
        pool_step(spikes, self._counts, *self._shape[:2], self._first_us, self._window_us)

    def _root_of_share(self, counts: np.ndarray) -> np.ndarray:
        return np.sqrt(counts / max(self.spikes, 1)).astype(np.float32)
