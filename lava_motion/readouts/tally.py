"""What the classifiers know of a recording."""

import numpy as np

from lava_motion.core.events import FOREVER_US, Shape
from lava_motion.layers.base import _checked_events
from lava_motion.readouts.pooling import pool_step

__all__: list[str] = []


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
