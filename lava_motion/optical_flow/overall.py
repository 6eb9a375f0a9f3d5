"""From fields of flow to the one main motion of a recording."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lava_motion.optical_flow.field import Cells, FlowField, weighted_median
from lava_motion.optical_flow.window import TICKS

_LEAST_AGREEMENT = 0.7
_LEAST_SHARE = 0.02  # of the events, whose flow must be known
_TOLERANCE = 0.25  # of the speed; a cell that is further off counts for little
_SAME_WAY = math.cos(math.radians(25))
_RIDGE = 0.02


@dataclass(frozen=True, kw_only=True)
class MotionPrediction:
    """The main motion in a recording. Direction and speed are None if there is no one motion.

    Attributes:
        direction_deg: where the picture moves, from +x (0°) towards +y (90°, down).
        speed_px_per_ms: in the recording's own pixels.
        agreement: the share of the moving events that go the main way: 0 if nothing moves, about
            a half for two motions, and 1 if everything moves one way.
        spikes: how many the answer rests on.
        dt_us: the time that a tick of the network stands for, in the typical window.
    """

    direction_deg: float | None
    speed_px_per_ms: float | None
    agreement: float
    spikes: int
    dt_us: int

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return asdict(self)

    def __str__(self) -> str:
        if self.direction_deg is None:
            mixed = f"no one motion; agreement {self.agreement:.2f}"
            return mixed if self.agreement else "no motion seen"
        names = "right", "down-right", "down", "down-left", "left", "up-left", "up", "up-right"
        return (
            f"{self.direction_deg:.0f}° ({names[round(self.direction_deg / 45) % 8]}) at "
            f"{self.speed_px_per_ms:.3g} px/ms; agreement {self.agreement:.2f}, "
            f"time step {self.dt_us} µs"
        )


def main_motion(fields: Iterable[FlowField], dt_us: int) -> MotionPrediction:
    """The motion of most events, if they agree. `dt_us` is reported if no window shows motion."""
    windows, total, spikes = [], 0.0, 0
    for field in fields:
        cells = field._cells
        known = cells.events[cells.known].sum()
        total, spikes = total + cells.events.sum(), spikes + field.spikes
        if known:
            windows.append((*_one_velocity(cells), known, field.end_us - field.start_us))
    direction_deg = speed = None
    agreement = 0.0
    if windows and sum(window[3] for window in windows) >= _LEAST_SHARE * total:
        x, y, weights, known, lengths_us = np.transpose(windows)
        headings = np.exp(1j * np.arctan2(y, x))
        tried = np.exp(1j * np.radians(np.arange(360)))
        # The nearer a window's heading, the more it counts, so no direction between two can win.
        best = max(tried, key=lambda one: weights @ ((headings / one).real - _SAME_WAY).clip(0))
        along = weights * ((headings / best).real > _SAME_WAY)
        agreement = min(float(along.sum() / known.sum()), 1.0)
        dt_us = max(1, round(weighted_median(lengths_us, known) / TICKS))
    if agreement >= _LEAST_AGREEMENT:
        direction_deg = round(math.degrees(np.angle(along @ headings)), 6) % 360
        speed = float(np.average(np.hypot(x, y), weights=along))
    return MotionPrediction(
        direction_deg=direction_deg,
        speed_px_per_ms=speed,
        agreement=agreement,
        spikes=spikes,
        dt_us=dt_us,
    )


def _one_velocity(cells: Cells) -> tuple[float, float, float]:
    """The median velocity, moved to where the motions across all edges that share it meet; and
    the number of events that go its way.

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
    lengths = np.hypot(*velocities.T) * np.hypot(*fitted)
    agree = (velocities @ fitted > _SAME_WAY * lengths) | (across < tolerance**2)
    return fitted[0], fitted[1], cells.events[cells.known] @ agree
