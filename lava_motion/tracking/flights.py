"""A flight, and finding the part of a track in which the ball was free."""

from typing import NamedTuple

import numpy as np

from lava_motion.tracking.detections import CONFIDENCE, ERROR, RADIUS, SERIAL, XY, T
from lava_motion.tracking.least_squares import best_span
from lava_motion.tracking.linking import FEWEST_POINTS
from lava_motion.tracking.physics import Fit, Parabola, median

_LEAST_CONFIDENCE = 0.4
_LEFT_OUT_COST = 6.0  # squared sigmas, for a detection at either end that is not part of the flight
_OFF_ARC = 0.04  # of its extent: how far drag and perspective take a flight from a parabola
_TRIED = 40  # starts and ends of a span
_POWERS, _OF_AXIS = np.arange(8) // 2, np.tile(np.eye(2), 4)


class Flight(NamedTuple):
    """Detections of one free flight (a table of points), and the path through them.

    Both are in the scene's coordinates, which are the grid's in the first frame. `views` has the
    time of every frame during the flight, and how far the camera had then moved in x and y.
    """

    points: np.ndarray
    fit: Fit
    views: np.ndarray

    @property
    def start_s(self) -> float:
        """When it was first seen."""
        return float(self.points[0, T])

    @property
    def end_s(self) -> float:
        """When it was last seen."""
        return float(self.points[-1, T])

    @property
    def diameter(self) -> float:
        """The ball's, in pixels. Blur makes a ball look larger, so the smaller values count."""
        return 2 * median(self.points[:, RADIUS], 0.35)

    @property
    def frame_s(self) -> float:
        """The usual time between its detections."""
        return median(np.diff(self.points[:, T]))

    def speed(self, time_s: float) -> float:
        """Pixels a second, at a time."""
        return float(np.hypot(*self.fit.velocity(np.array([time_s]))[0]))

    @property
    def merit(self) -> float:
        """How much there is to be said for it: sure detections, spread over a long way."""
        confidence = self.points[:, CONFIDENCE]
        way = np.hypot(*np.diff(self.points[:, XY], axis=0).T).sum() / self.diameter
        return float(np.mean(confidence) ** 3 * np.sqrt(len(confidence) * way))


def serials(*tables: np.ndarray) -> set[float]:
    """The numbers of the detections in some tables of points."""
    return {serial for points in tables for serial in points[:, SERIAL].tolist()}


def pace(points: np.ndarray) -> float:
    """The mean speed from the first point to the last, in diameters a second."""
    way = np.hypot(*(points[-1, XY] - points[0, XY])) / (2 * median(points[:, RADIUS]))
    return float(way / (points[-1, T] - points[0, T]))


def could_fly(points: np.ndarray) -> bool:
    """A quick test that spares most candidates a fit."""
    if len(points) < FEWEST_POINTS or points[:, CONFIDENCE].mean() < _LEAST_CONFIDENCE:
        return False
    return bool(np.ptp(points[:, XY], axis=0).max() > 2 * median(points[:, RADIUS]))


def is_arc(points: np.ndarray) -> bool:
    """A quick test that some flight might lead through all the detections."""
    curve = Parabola.of(points)
    off = np.hypot(*(points[:, XY] - curve.at(points[:, T])).T) - points[:, ERROR]
    return median(off) < _OFF_ARC * np.ptp(points[:, XY], axis=0).max()


def is_falling(points: np.ndarray) -> bool:
    """A quick test that the last detections curve downwards, or that all of them do."""
    for part in (points, points[-max(len(points) // 3, 5) :]):
        (_, _, (sideways, down)) = Parabola.of(part).terms
        sag = down * (part[-1, T] - part[0, T]) ** 2 / 8
        if down > 0.3 * abs(sideways) and sag > 0.05 * part[-1, RADIUS]:
            return True
    return False


def free_span(points: np.ndarray, under_way: bool) -> slice:
    """The detections without those at either end where the ball was held or struck."""
    return slice(*_smooth_span(points, under_way)) if len(points) > 5 else slice(0, len(points))


def _smooth_span(points: np.ndarray, keep_end: bool) -> tuple[int, int]:
    """The span that a gently changing acceleration explains best, at a price for each detection
    that is left out."""
    t, count = points[:, T], len(points)
    curve = Parabola.of(points)
    tau = (t - curve.time_s) / (t[-1] - t[0])
    velocities = np.gradient(points[:, XY], t, axis=0) * median(np.diff(t))
    # The noise along and across the path, from differences that remove any parabola.
    speeds = np.hypot(*velocities.T) + 1e-9
    along = velocities / speeds[:, None]
    across = along[:, ::-1] * (-1, 1)
    rough = _roughness(t, points[:, XY])
    middle = slice(2, 2 + len(rough))
    scale = median(np.abs((rough * across[middle]).sum(1)) / points[middle, ERROR]) / 0.675
    jitter = median(np.abs((rough * along[middle]).sum(1)) / speeds[middle]) / 0.675
    sigma = max(scale, 0.6) * points[:, ERROR] * max(count / 24, 1) ** 0.25
    axes = np.stack([along / np.hypot(sigma, jitter * speeds)[:, None], across / sigma[:, None]], 1)
    design = axes @ (tau[:, None, None] ** _POWERS * _OF_AXIS)
    rows = np.concatenate([design, axes @ (points[:, XY] - curve.at(t))[..., None]], -1)
    sums = np.cumsum(rows.swapaxes(1, 2) @ rows, 0)
    sums = np.concatenate([np.zeros((1, 9, 9)), sums])
    way = np.ptp(points[:, XY], axis=0).max()
    prior = np.diag([1e-9] * 6 + [(0.04 * way + 0.3) ** -2] * 2 + [0])
    starts = sorted({(count - 5) * n // (_TRIED - 1) for n in range(_TRIED)})
    ends = [count] if keep_end else [start + 5 for start in starts]
    spans = np.array([(first, last) for last in ends for first in starts if last - first >= 5])
    first, last = spans[best_span(sums, prior, spans, _LEFT_OUT_COST, np.empty((9, 9)))].tolist()
    return first, last


def _roughness(t: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """Third divided differences, scaled to the noise of one point."""
    windows = np.arange(len(t) - 3)[:, None] + np.arange(4)
    times, places = t[windows], xy[windows]
    taps = 1 / (times[:, :, None] - times[:, None] + np.eye(4)).prod(-1)
    return np.einsum("nka,nk->na", places, taps / np.linalg.norm(taps, axis=1, keepdims=True))
