"""The trajectory network as a detector: where, in each slice of time, something small moves.

A cluster of last-layer spikes marks a thing, and the input events beneath it give its position. The
spikes alone scatter by several pixels, in ways that depend on the filter.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lava_motion.core.events import FOREVER_US, Chunk
from lava_motion.core.geometry import Placement
from lava_motion.core.numerics.compiling import compiled
from lava_motion.tracking.detections import Detections

CLUSTER_DTYPE = np.dtype(
    [("slice", "i8"), *((name, "f8") for name in ("t", "x", "y", "mass", "clarity", "spread"))]
)
"""A cluster's mean `t` (s), `x` and `y`; its number of events, `mass`; that number as a share of
the events nearby, `clarity`; and their mean squared distance from its centre, `spread`."""

SLICES_PER_S = 60

_EARLIER_SLICES = 2  # whose spikes mark a thing too
_EMPTY_SLICES = 6  # the tracker hears of a gap this long; a slow video leaves shorter ones
_WAITING_SLICES = 8 * SLICES_PER_S  # by then it has given up every flight, and idle time is free
_HALF_SURE_MASS = 3
_DIAMETER_RADII = 1.2  # of a cluster, whose events are smeared along the ball's way
_ERROR_SHARE = 1 / 50  # a clear cluster's error, in diameters for each pixel of tolerance
_CROWDED_ERROR = 15  # how many times more it errs if it is not clear at all
_CELL_PX = 4
_RADII_PX = (7.0, 10.0, 14.0)
_MOAT_PX, _MOAT_SHARE = 3.0, 0.04  # a ring around a cluster, and the most events on an empty one
_FAR_MORE = 1.2
_SHIFTS = 4  # of the mean shift
_MOST_PER_SLICE = 10
_LEAST_EVENTS = 4


def slice_of(t_us: Any) -> Any:
    """The slice of a time since the stream's start."""
    # The extra microsecond puts a frame whose time was rounded down into its own slice.
    return (t_us + 1) * SLICES_PER_S // 10**6


_slice_of = compiled(slice_of)  # the plain one also takes FOREVER_US, which would overflow here


@compiled
def as_points(events: np.ndarray, start_us: int) -> np.ndarray:
    """Rows of t (s), x, y and slice."""
    points = np.empty((len(events), 4))
    for n in range(len(events)):
        t_us = events[n].t - start_us
        points[n, 0], points[n, 3] = t_us / 1e6, _slice_of(t_us)
        points[n, 1], points[n, 2] = events[n].x, events[n].y
    return points


@compiled
def _densest(points: np.ndarray, cells: np.ndarray) -> tuple[float, float]:
    """A point in the fullest block of 3 × 3 cells. `cells` is zero before and after."""
    column = np.clip(points[:, 1] // _CELL_PX + 1, 1, cells.shape[0] - 2).astype(np.int64)
    row = np.clip(points[:, 2] // _CELL_PX + 1, 1, cells.shape[1] - 2).astype(np.int64)
    for n in range(len(points)):
        for i in range(column[n] - 1, column[n] + 2):
            for j in range(row[n] - 1, row[n] + 2):
                cells[i, j] += 1
    best = 0
    for n in range(len(points)):
        if cells[column[n], row[n]] > cells[column[best], row[best]]:
            best = n
    cells[:] = 0
    return points[best, 1], points[best, 2]


@compiled
def _within(
    points: np.ndarray, x: float, y: float, radius: float
) -> tuple[float, float, float, float]:
    """The mean t, x and y of the points in a disc, and their number."""
    sum_t = sum_x = sum_y = mass = 0.0
    for n in range(len(points)):
        if (points[n, 1] - x) ** 2 + (points[n, 2] - y) ** 2 <= radius**2:
            sum_t += points[n, 0]
            sum_x += points[n, 1]
            sum_y += points[n, 2]
            mass += 1
    return (sum_t / mass, sum_x / mass, sum_y / mass, mass) if mass else (0.0, x, y, 0.0)


@compiled
def _spread(points: np.ndarray, x: float, y: float, radius: float) -> float:
    squared = (points[:, 1] - x) ** 2 + (points[:, 2] - y) ** 2
    return squared[squared <= radius**2].sum() / max(np.sum(squared <= radius**2), 1)


@compiled
def _cluster(points: np.ndarray, x: float, y: float) -> tuple[float, float, float]:
    """Find the centre and radius of the cluster near (x, y), by mean shift in growing discs.

    A larger disc replaces the smallest only if it holds far more points and the ring around it is
    nearly empty. Slightly more points would be something that touches the ball, such as a hand.
    """
    found, found_mass = (x, y, _RADII_PX[0]), 0.0
    for radius in _RADII_PX:
        for _ in range(_SHIFTS):
            _, x, y, mass = _within(points, x, y, radius)
        alone = _within(points, x, y, radius + _MOAT_PX)[3] <= (1 + _MOAT_SHARE) * mass
        if not found_mass or (alone and mass > _FAR_MORE * found_mass):
            found, found_mass = (x, y, radius), mass
        if alone:
            break
    return found


@compiled
def _outside(points: np.ndarray, x: float, y: float, radius: float) -> np.ndarray:
    return points[(points[:, 1] - x) ** 2 + (points[:, 2] - y) ** 2 > radius**2]


@compiled
def _slices(points: np.ndarray, first: int, last: int) -> np.ndarray:
    """A copy of the points of some slices, the last included."""
    start = np.searchsorted(points[:, 3], first)
    return points[start : np.searchsorted(points[:, 3], last, side="right")].copy()


@compiled
def find_clusters(spikes: np.ndarray, events: np.ndarray, width: int, height: int) -> np.ndarray:
    """For each slice with events, the clusters of spikes, each centred on the events beneath it.

    Both are points, in order of time.
    """
    cells = np.zeros((width // _CELL_PX + 3, height // _CELL_PX + 3), np.int64)
    slices = [
        int(events[n, 3]) for n in range(len(events)) if not n or events[n, 3] != events[n - 1, 3]
    ]
    out = np.empty(len(slices) * _MOST_PER_SLICE, CLUSTER_DTYPE)
    count = 0
    for index in slices:
        guides = _slices(spikes, index - _EARLIER_SLICES, index)
        everything = left = _slices(events, index, index)
        for _ in range(_MOST_PER_SLICE):
            if len(left) < _LEAST_EVENTS or not len(guides):
                break
            start_x, start_y = _densest(guides, cells)
            _, x, y, mass = _within(left, start_x, start_y, _RADII_PX[1])
            x, y, radius = _cluster(left, x, y)
            t, x, y, mass = _within(left, x, y, radius)
            if mass >= _LEAST_EVENTS:
                found = out[count]
                found.slice, found.t, found.x, found.y, found.mass = index, t, x, y, mass
                nearby = _within(everything, x, y, radius + 2 * _MOAT_PX)[3]
                found.clarity = mass / max(nearby, mass)
                found.spread = _spread(left, x, y, radius)
                count += 1
            left = _outside(left, x, y, radius)
            guides = _outside(_outside(guides, start_x, start_y, _RADII_PX[0]), x, y, radius)
    return out[:count]


class Detector:
    """Turns a network's input and output into a Tracker's frames, in the source's pixels.

    `size` is the grid's, and `lag_s` says how much later than the ball the events are.
    """

    def __init__(
        self,
        size: tuple[int, int],
        placement: Placement,
        tolerance_px: float,
        start_us: int,
        lag_s: float,
    ) -> None:
        self._size, self._placement, self._tolerance_px = size, placement, tolerance_px
        self._start_us, self._lag_s = start_us, lag_s
        self._events = self._spikes = np.empty((0, 4))
        self._last_slice = self._seen_slice = -_WAITING_SLICES

    def update(self, events: Chunk, spikes: Chunk) -> Iterator[tuple[float, Detections]]:
        """The time and the detections of each slice that these chunks complete."""
        self._events = np.concatenate([self._events, as_points(events.events, self._start_us)])
        self._spikes = np.concatenate([self._spikes, as_points(spikes.events, self._start_us)])
        until_us = min(events.until_us, spikes.until_us)
        if until_us >= FOREVER_US:  # the last slice stays incomplete, as if the stream were cut
            until_us = self._start_us + round(1e6 * self._events[:, 0].max(initial=0)) + 1
        end = slice_of(max(until_us - self._start_us, 0))
        complete, self._events = np.split(self._events, [np.searchsorted(self._events[:, 3], end)])
        clusters = find_clusters(self._spikes, complete, *self._size)
        self._spikes = self._spikes[np.searchsorted(self._spikes[:, 3], end - _EARLIER_SLICES) :]
        for index in np.unique(clusters["slice"]).tolist():
            yield from self._gaps(index)
            found = clusters[slice(*np.searchsorted(clusters["slice"], [index, index + 1]))]
            self._last_slice = self._seen_slice = index
            yield found["t"][found["mass"].argmax()] - self._lag_s, self._detections(found)
        yield from self._gaps(end)

    def _gaps(self, end: int) -> Iterator[tuple[float, Detections]]:
        """Empty frames before the slice `end`."""
        while self._last_slice + _EMPTY_SLICES < min(end, self._seen_slice + _WAITING_SLICES):
            self._last_slice += _EMPTY_SLICES
            yield (self._last_slice + 0.5) / SLICES_PER_S - self._lag_s, Detections()

    def _detections(self, clusters: np.ndarray) -> Detections:
        mass, clarity, scale = clusters["mass"], clusters["clarity"], self._placement.scales[1]
        diameter = _DIAMETER_RADII * np.sqrt(clusters["spread"]) + 1
        error = _ERROR_SHARE * self._tolerance_px * diameter * (1 + _CROWDED_ERROR * (1 - clarity))
        return Detections(
            self._placement.in_source(np.c_[clusters["x"], clusters["y"]]),
            diameter=scale * diameter,
            confidence=clarity * mass / (mass + _HALF_SURE_MASS),
            error=scale * (error + 0.5 / np.sqrt(mass)),
        )
