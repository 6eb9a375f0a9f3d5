"""From fields of flow to the one main motion of a recording."""

import math
from collections.abc import Iterable

import numpy as np

from lava_motion.networks.motion.readout import MotionPrediction
from lava_motion.optical_flow.field import Cells, FlowField
from lava_motion.optical_flow.pyramid import STEPS

_LEAST_AGREEMENT = 0.3
_LEAST_SHARE = 0.02  # of the events, whose flow must be known
_TOLERANCE = 0.25  # of the speed; a cell that is further off counts for little
_RIDGE = 0.02


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """The value below which half the weight lies."""
    order = np.argsort(values)
    sums = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(sums, sums[-1] / 2)]])


def main_motion(fields: Iterable[FlowField], dt_us: int) -> MotionPrediction:
    """The motion of most events, if they agree. `dt_us` is reported if no window shows motion."""
    windows, heading, total, spikes = [], 0j, 0.0, 0
    for field in fields:
        cells = field._cells
        weights, velocities = cells.events[cells.known], cells.velocity[cells.known] @ [1, 1j]
        total, spikes = total + cells.events.sum(), spikes + field.spikes
        if weights.any():
            heading += weights @ np.exp(1j * np.angle(velocities))
            windows.append((*_one_velocity(cells), weights.sum(), field.end_us - field.start_us))
    direction_deg = speed = None
    agreement = 0.0
    if windows and sum(window[2] for window in windows) >= _LEAST_SHARE * total:
        x, y, weights, lengths_us = np.transpose(windows)
        agreement = min(float(abs(heading) / weights.sum()), 1.0)
        dt_us = max(1, round(weighted_median(lengths_us, weights) / STEPS))
    if agreement >= _LEAST_AGREEMENT:
        angles = np.arctan2(y, x)
        along = weights * (np.cos(angles - np.angle(heading)) > 0.5) + 1e-9 * weights
        direction_deg = round(math.degrees(np.angle(along @ np.exp(1j * angles))), 6) % 360
        speed = float(np.average(np.hypot(x, y), weights=along))
    return MotionPrediction(
        direction_deg=direction_deg,
        speed_px_per_ms=speed,
        agreement=agreement,
        spikes=spikes,
        dt_us=dt_us,
    )


def _one_velocity(cells: Cells) -> np.ndarray:
    """The median velocity, moved to where the motions across all edges that share it meet.

    A straight edge shows only the motion across it, so each cell counts in that direction alone.
    """
    velocities, edges = cells.velocity[cells.known].astype(float), cells.edges[cells.known]
    median = np.array([weighted_median(part, cells.events[cells.known]) for part in velocities.T])
    size = np.maximum(np.trace(edges, axis1=1, axis2=2), 1e-9)
    fitted, tolerance = median, _TOLERANCE * np.median(np.hypot(*velocities.T)) + 1e-12
    for _ in range(4):
        off = velocities - fitted
        across = np.abs(np.einsum("ni,nij,nj->n", off, edges, off)) / size
        weights = (1 + across / tolerance**2) ** -2
        matrix = np.tensordot(weights, edges, 1) + _RIDGE * (weights @ size) * np.eye(2)
        pull = np.einsum("n,nij,nj->i", weights, edges, velocities - median)
        fitted = median + np.linalg.lstsq(matrix, pull, rcond=None)[0]
    return fitted
