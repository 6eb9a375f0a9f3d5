"""The flow of a whole recording of events or video, and its one main motion."""

import dataclasses
import logging
import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import EVENT_DTYPE, FOREVER_US, Chunk, Shape, Stream, join
from lava_motion.io import ReadOptions, open_recording
from lava_motion.layers.base import _checked_events
from lava_motion.layers.residual_encoder.kernel import whiten
from lava_motion.layers.residual_encoder.layer import (
    ResidualEncoderLayer,
    ResidualEncoderParams,
    _as_frames,
)
from lava_motion.optical_flow.estimator import Estimator, Meter
from lava_motion.optical_flow.field import Cells, FlowField, weighted_median

STEPS = 12
"""A window is so many of the time steps that `predict` takes and reports."""

_LOG = logging.getLogger("lava_motion")
_TRIAL_FIELDS, _FEW_EVENTS = 200, 16
_LONG_SIDE_PX = 384  # larger video is shrunk to this
_THRESHOLD = 0.5  # of the whitened picture's root mean square
_LEAST_CONTRAST = 0.004  # below it, a picture is mostly rounding and noise
_EVENTS_A_FRAME = 4  # the most for one pixel

_LEAST_AGREEMENT = 0.7
_LEAST_KNOWN = 0.02  # of the events, whose flow must be known
_TOLERANCE = 0.25  # of the speed; a cell that is further off counts for little
_SAME_WAY = math.cos(math.radians(25))
_RIDGE = 0.02


class FlowStream:
    """The flow of anything that `open_recording` takes, in its own pixels: at least one field.

    Attributes:
        source: the events that are measured. Those of a video are on fewer pixels.
        end_us: how far the recording has been read.
    """

    def __init__(
        self,
        meter_for: Callable[[tuple[int, int]], Meter],
        source: Any,
        until_s: float | None,
        reading: ReadOptions | None,
    ) -> None:
        whole = stream = open_recording(source, reading)
        if stream.holds_frames and isinstance(source, str | os.PathLike):
            # The decoder shrinks faster than we can. It is asked twice, to leave no black bars.
            side = min(_LONG_SIDE_PX, max(stream.shape[:2]))
            fitted: Any = open_recording(source, reading, video_size=(side, side))
            stream = open_recording(source, reading, video_size=fitted.placement.scaled)
        stream, scale = stream.cut(until_s), whole.shape.height / stream.shape.height
        if stream.holds_frames:
            stream, shrink = _encode_video(stream)
            scale *= shrink
        if stream.shape.channels != 2:
            raise InputError(f"motion is detected in 2 channels, OFF and ON, not in {stream.shape}")
        self.source, self.end_us, self._meter = stream, 0, meter_for(stream.shape[:2])
        self._size, self._scale = whole.shape[:2], scale

    def __iter__(self) -> Iterator[FlowField]:
        start_us, found, counted = self.source.start_us, 0, 0.0
        estimator, self.end_us = Estimator(self._meter, start_us), start_us
        reached_us = -FOREVER_US
        for events, until_us in self.source.flushed():
            events = _checked_events(events, self.source.shape, reached_us)
            last_us = int(events["t"][-1]) if len(events) else -FOREVER_US
            reached_us = max(reached_us, last_us, until_us)
            self.end_us = max(self.end_us, last_us + 1, until_us if until_us < FOREVER_US else 0)
            for field in estimator.step(events, reached_us):
                found += 1
                counted += field._cells.events.sum()
                if found == _TRIAL_FIELDS and counted < _TRIAL_FIELDS * _FEW_EVENTS:
                    _LOG.warning(
                        "the first %d windows hold %.0f events each, too few to show motion; "
                        "are they too short?",
                        found,
                        counted / found,
                    )
                yield self._in_recordings_pixels(field)
        if not found:
            span_us = start_us, max(self.end_us, start_us + 1)
            yield self._in_recordings_pixels(
                self._meter.unknown(np.empty(0, EVENT_DTYPE), *span_us)
            )

    def _in_recordings_pixels(self, field: FlowField) -> FlowField:
        cells = field._cells
        side_px, velocity = cells.side_px * self._scale, cells.velocity * np.float32(self._scale)
        cells = dataclasses.replace(cells, side_px=side_px, velocity=velocity)
        return dataclasses.replace(field, size=self._size, _cells=cells)


def _encode_video(source: Stream) -> tuple[Stream, int]:
    """The events of whitened frames, at the frames' times, and the factor they were shrunk by."""
    shrink = min(math.ceil(max(source.shape[:2]) / _LONG_SIDE_PX), *source.shape[:2])
    width, height = (n // shrink for n in source.shape[:2])

    def chunks() -> Iterator[Chunk]:
        encoder = ResidualEncoderLayer((width, height), ResidualEncoderParams(threshold=_THRESHOLD))
        shown, contrast = 0, _LEAST_CONTRAST
        for frames, until_us in source:
            if not np.isfinite(frames["image"]).all():
                raise InputError("a frame's grey levels must be finite")
            parts = []
            for image, t_us in zip(frames["image"], frames["t"].tolist(), strict=True):
                whole = image[: height * shrink, : width * shrink]
                flat = whiten(whole.reshape(height, shrink, width, shrink).mean(axis=(1, 3)))
                # The gain changes only at a cut or a fade, as any change of it makes events.
                now = max(float(flat.std()), _LEAST_CONTRAST)
                contrast = contrast if shown and contrast / 2 < now < 2 * contrast else now
                # The encoder gives one event for each sight of a picture, so it is shown several.
                sights = np.repeat(flat[None] / contrast, _EVENTS_A_FRAME, axis=0)
                parts.append(encoder.step(_as_frames(sights, shown, 1), shown + len(sights)))
                parts[-1]["t"], shown = t_us, shown + len(sights)
            yield Chunk(join(parts), until_us)
        if shown <= _EVENTS_A_FRAME:
            raise InputError("motion needs at least two frames")

    return Stream(chunks=chunks, shape=Shape(width, height), start_us=source.start_us), shrink


@dataclass(frozen=True, kw_only=True)
class MotionPrediction:
    """The main motion in a recording. Direction and speed are None if there is no one motion.

    Attributes:
        direction_deg: where the picture moves, from +x (0°) towards +y (90°, down).
        speed_px_per_ms: in the recording's own pixels.
        agreement: the share of the moving events that go the main way: 0 if nothing moves, about
            a half for two motions, and 1 if everything moves one way.
        spikes: how many the answer rests on.
        dt_us: the time step, a twelfth of the typical window.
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
    if windows and sum(window[3] for window in windows) >= _LEAST_KNOWN * total:
        x, y, weights, known, lengths_us = np.transpose(windows)
        headings = np.exp(1j * np.arctan2(y, x))
        tried = np.exp(1j * np.radians(np.arange(360)))
        # The nearer a window's heading, the more it counts, so no direction between two can win.
        best = max(tried, key=lambda one: weights @ ((headings / one).real - _SAME_WAY).clip(0))
        along = weights * ((headings / best).real > _SAME_WAY)
        agreement = min(float(along.sum() / known.sum()), 1.0)
        dt_us = max(1, round(weighted_median(lengths_us, known) / STEPS))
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
