"""Condensing spikes into sightings: where, in one slice of time, something small was moving."""

from typing import Any

import numpy as np

from lava_motion.core.numerics.compiling import compiled

SIGHTING_DTYPE = np.dtype(
    [("slice", "i8"), *((name, "f8") for name in ("t", "x", "y", "mass", "clarity", "spread"))]
)
"""A cluster's mean `t` (s), `x` and `y`; its number of events, `mass`; that number as a share of
the events nearby, `clarity`; and their mean squared distance from its centre, `spread`."""

NEIGHBOURS = 2
SLICES_PER_S = 60

_CELL_PX = 4
_RADII_PX = (7.0, 10.0, 14.0)
_MOAT_PX = 3.0
_MOAT_SHARE = 0.04
_FAR_MORE = 1.2
_SHIFTS = 4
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
def find_sightings(spikes: np.ndarray, events: np.ndarray, width: int, height: int) -> np.ndarray:
    """For each slice with events, the clusters of spikes, each centred on the events beneath it.

    Both are points, in order of time. Spikes come late, so those of the slices on either side
    count too.
    """
    cells = np.zeros((width // _CELL_PX + 3, height // _CELL_PX + 3), np.int64)
    slices = [
        int(events[n, 3]) for n in range(len(events)) if not n or events[n, 3] != events[n - 1, 3]
    ]
    out = np.empty(len(slices) * _MOST_PER_SLICE, SIGHTING_DTYPE)
    count = 0
    for index in slices:
        guides = _slices(spikes, index - NEIGHBOURS, index + NEIGHBOURS)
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
                found.clarity = mass / max(
                    _within(everything, x, y, radius + 2 * _MOAT_PX)[3], mass
                )
                found.spread = _spread(left, x, y, radius)
                count += 1
            left = _outside(left, x, y, radius)
            guides = _outside(_outside(guides, start_x, start_y, _RADII_PX[0]), x, y, radius)
    return out[:count]
