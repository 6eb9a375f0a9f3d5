"""The delay-motion layer's input at several scales, and the motion that its spikes vote for."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from lava_motion.core.events import EVENT_DTYPE, Shape
from lava_motion.core.numerics.compiling import compiled
from lava_motion.networks.motion.readout import fit_velocities
from lava_motion.optical_flow.cells import CELL_PX, around, cells_of
from lava_motion.optical_flow.window import Window

STEPS = 12
"""The layer's time steps in a window."""

_LEVELS, _LEAST_SIDE_PX = 4, 12
_MOST_PIXELS = 12_000, 500_000  # of a sensor that the layer sees unpooled, and pooled by 2
_FIRST_STEP = 3  # before it, the delay lines are too empty to tell a speed
_GOLDEN = 0.6180339887498949


class Votes(NamedTuple):
    """What the spikes of one scale say in each of its cells.

    Attributes:
        scale: the sensor's pixels along a side of one of the layer's.
        travel: (rows, columns, 2), in the sensor's pixels a window.
        heading: (2, rows, columns), the sum of the spikes' unit vectors.
        spikes: (rows, columns), their number.
    """

    scale: int
    travel: np.ndarray
    heading: np.ndarray
    spikes: np.ndarray


class Pyramid:
    """A sensor pooled by 1, 2 or 4, as it is larger, and then by 2 again and again, as one picture.

    One layer of `shape` so sees all scales at once. They lie `gap_px` apart, out of each other's
    reach: the finest on top, and the others side by side below it.
    """

    def __init__(self, size: tuple[int, int], gap_px: int) -> None:
        finest = 1 << sum(size[0] * size[1] > most for most in _MOST_PIXELS)
        coarser = (finest << n for n in range(1, _LEVELS))
        self.scales = [finest, *(s for s in coarser if min(size) >= s * _LEAST_SIDE_PX)]
        self._sizes = [cells_of(size, scale) for scale in self.scales]
        self._cells = [cells_of(size, scale * CELL_PX) for scale in self.scales]
        self._corners, left = [(0, 0)], 0
        for _, width in self._sizes[1:]:
            self._corners.append((left, self._sizes[0][0] + gap_px))
            left += width + gap_px
        height, width = (np.flip(self._corners, 1) + self._sizes).max(axis=0).tolist()
        self.shape = Shape(width, height)
        self._firsts = np.cumsum([0, *(rows * columns for rows, columns in self._cells)])
        self._cell_at = np.full((height, width), self._firsts[-1])
        for n, (left, top) in enumerate(self._corners):
            y, x = np.indices(self._sizes[n])
            own = y // CELL_PX * self._cells[n][1] + x // CELL_PX
            self._cell_at[top + y, left + x] = self._firsts[n] + own

    def encode(self, window: Window, dt_us: int) -> np.ndarray:
        """The window as STEPS steps of `dt_us`, from 0 µs on.

        A pooled pixel fires where its ON events less its OFF events stand out from those nearby.
        """
        signs = np.zeros((STEPS, self.shape.height, self.shape.width), np.int8)
        for scale, (height, width), (left, top) in zip(
            self.scales, self._sizes, self._corners, strict=True
        ):
            net = np.zeros((STEPS, height, width), np.float32)
            _pool(window.points, window.tick, scale, net)
            usual = ndimage.uniform_filter(np.square(net).mean(axis=0), 2 * CELL_PX + 1)
            least = 0.7 * np.sqrt(np.maximum(usual, 0))
            place = signs[:, top : top + height, left : left + width]
            np.subtract(net > least, net < -least, out=place, dtype=np.int8)
        return _as_events(signs, dt_us)

    def read(self, spikes: np.ndarray, dt_us: int, velocities: np.ndarray) -> list[Votes]:
        """The votes of each scale, coarsest first. Cells without spikes borrow from afar."""
        counts = np.zeros((len(velocities), self._firsts[-1] + 1), np.float32)
        _count(spikes, _FIRST_STEP * dt_us, self._cell_at, counts)
        units = (velocities / np.hypot(*velocities.T)[:, None]).astype(np.float32)
        levels = []
        for scale, cells, first in zip(self.scales, self._cells, self._firsts, strict=False):
            own = counts[:, first : first + cells[0] * cells[1]].reshape(-1, *cells)
            near = around(own) + 10 * own.sum(axis=(1, 2), keepdims=True) / (own.sum() + 1)
            travel = fit_velocities(np.moveaxis(near, 0, -1), velocities) * scale * STEPS
            heading = np.tensordot(units.T, own, 1)
            levels.append(Votes(scale, travel.astype(np.float32), heading, own.sum(axis=0)))
        return levels[::-1]


@compiled
def _pool(points: np.ndarray, tick: float, scale: int, net: np.ndarray) -> None:
    """Add up signs by step and pooled pixel. Times on a grid are spread evenly over its tick."""
    shrink = 1 / scale
    for n in range(len(points)):
        tau = points[n, 2] + tick * (n * _GOLDEN - int(n * _GOLDEN) - 0.5)
        step = min(max(int((tau + 0.5) * STEPS), 0), STEPS - 1)
        y, x = int((points[n, 1] + 0.5) * shrink), int((points[n, 0] + 0.5) * shrink)
        net[step, y, x] += points[n, 3]


@compiled
def _as_events(signs: np.ndarray, dt_us: int) -> np.ndarray:
    events, count = np.empty(np.count_nonzero(signs) + 1, EVENT_DTYPE), 0
    for step in range(signs.shape[0]):
        for y in range(signs.shape[1]):
            for x in range(signs.shape[2]):
                event = events[count]
                event.t, event.x, event.y, event.p = step * dt_us, x, y, signs[step, y, x] > 0
                count += signs[step, y, x] != 0
    return events[:count]


@compiled
def _count(spikes: np.ndarray, from_us: int, cell_at: np.ndarray, counts: np.ndarray) -> None:
    for spike in spikes:
        counts[spike.p, cell_at[spike.y, spike.x]] += spike.t >= from_us
