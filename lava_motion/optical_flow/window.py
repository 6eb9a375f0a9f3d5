"""A stretch of events, made ready for measuring its motion."""

import numpy as np

from lava_motion.core.numerics.compiling import compiled
from lava_motion.optical_flow.cells import CELL_PX, around, cells_of

_HOT_EVENTS, _HOT_RATIO = 4, 3
_PHASES, _FEW_EVENTS = 6, 4
_COARSE_TIMES = 48  # with fewer different times than this, they are taken to lie on a grid


class Window:
    """Events without those of hot pixels, on a time τ that runs from -1/2 to 1/2.

    Attributes:
        points: float32 (events, 4): x, y, τ and the sign, 1 for ON and -1 for OFF.
        counts: (rows, columns), the events in each cell of the sensor.
        span_us: the time in which τ grows by 1.
        tick: the τ between times that lie on a coarse grid, as a simulator's do; otherwise 0.
        middle: the number of events in the early half; 0 if there are no two different times.
    """

    def __init__(self, events: np.ndarray, size: tuple[int, int]) -> None:
        self.size = size
        self.counts = np.zeros(cells_of(size, CELL_PX))
        t, self.points = _without_hot(events, *size, self.counts)
        changes = np.flatnonzero(t[1:] != t[:-1]) + 1
        self.span_us, self.tick, self.middle = 1.0, 0.0, 0
        if not len(changes):
            return
        coarse, length_us = len(changes) < _COARSE_TIMES, int(t[-1] - t[0])
        tick_us = float(np.median(t[changes] - t[changes - 1])) if coarse else 0.0
        self.span_us = length_us + tick_us
        self.tick = tick_us / self.span_us
        self.middle = int(changes[np.abs(changes - len(t) / 2).argmin()])
        self.points[:, 2] = (t - t[0] - length_us / 2) / self.span_us

    def signs(self, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean sign of the events around each cell, and that mean's variance over time.

        A lamp turns all pixels ON together, and then OFF. Motion keeps the two signs' shares.
        """
        sums = np.zeros((2, _PHASES, *self.counts.shape), np.float32)
        _add_by_phase(self.points, sums)
        net, events = around(sums, reach)
        total = events.sum(axis=0) + 1e-9
        mean = net.sum(axis=0) / total
        return mean, ((net - mean * events) ** 2 / (events + _FEW_EVENTS)).sum(axis=0) / total

    def reversals(self) -> np.ndarray:
        """How often the pixels that fire around each cell change their sign, on average."""
        sums = np.zeros((2, *self.counts.shape), np.float32)
        _add_reversals(self.points, *self.size, sums)
        changes, pixels = around(sums)
        return changes / (pixels + 1e-9)


@compiled
def _add_reversals(points: np.ndarray, width: int, height: int, sums: np.ndarray) -> None:
    latest = np.zeros((height, width), np.int8)
    for n in range(len(points)):
        x, y, sign = int(points[n, 0]), int(points[n, 1]), int(points[n, 3])
        sums[0, y // CELL_PX, x // CELL_PX] += latest[y, x] == -sign
        sums[1, y // CELL_PX, x // CELL_PX] += latest[y, x] == 0
        latest[y, x] = sign


@compiled
def _add_by_phase(points: np.ndarray, sums: np.ndarray) -> None:
    """Each cell's signs and events, in parts of the window with equally many events."""
    for phase in range(_PHASES):
        for n in range(phase * len(points) // _PHASES, (phase + 1) * len(points) // _PHASES):
            row, column = int(points[n, 1]) // CELL_PX, int(points[n, 0]) // CELL_PX
            sums[0, phase, row, column] += points[n, 3]
            sums[1, phase, row, column] += 1


@compiled
def _without_hot(
    events: np.ndarray, width: int, height: int, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The times and points to keep. A hot pixel fires far more than all its neighbours but one."""
    counts = np.zeros((height + 2, width + 2), np.int32)
    for event in events:
        counts[event.y + 1, event.x + 1] += 1
    hot = np.zeros((height, width), np.bool_)
    for y in range(height):
        for x in range(width):
            if counts[y + 1, x + 1] > _HOT_EVENTS:
                most = second = 0
                for n in (0, 1, 2, 3, 5, 6, 7, 8):
                    count = counts[y + n // 3, x + n % 3]
                    most, second = max(most, count), max(second, min(most, count))
                hot[y, x] = counts[y + 1, x + 1] > _HOT_EVENTS + _HOT_RATIO * second
    t, points, kept = np.empty(len(events), np.int64), np.zeros((len(events), 4), np.float32), 0
    for event in events:
        if not hot[event.y, event.x]:
            t[kept], points[kept, 3] = event.t, 2 * event.p - 1
            points[kept, 0], points[kept, 1] = event.x, event.y
            cells[event.y // CELL_PX, event.x // CELL_PX] += 1
            kept += 1
    return t[:kept], points[:kept]
