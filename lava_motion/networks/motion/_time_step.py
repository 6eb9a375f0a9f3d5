"""Finding the time step at which a recording's motion falls among the layer's speeds."""

import math
from collections.abc import Callable

import numpy as np

from lava_motion.events import EVENT_DTYPE, FOREVER_US, Shape, Stream, join, make_events
from lava_motion.layers.base import _checked_events
from lava_motion.layers.delay_motion import DelayMotionLayer
from lava_motion.networks.motion._readout import read_motion

_TILE_PX, _TILES = 16, 4
_PROBE_EVENTS = 40_000
_STEPS = 6, 1500  # the fewest and the most steps that a probe is cut into
_WINDOW_STEPS = 16
_SURE_LOGITS = 1.0  # above the threshold: only such spikes tell motion from noise


def find_time_step(
    source: Stream, layer_for: Callable[[Shape, int], DelayMotionLayer], default_us: int
) -> int:
    """Try steps a factor of 2 apart on the busiest part of `source`, then centre its speed."""
    probe, shape = _busiest(source)
    if len(probe) < 2:
        return default_us
    # Long silences would stretch the range of steps.
    span_us = 2 * float(np.diff(np.quantile(probe["t"] - probe["t"][0], [0.25, 0.75]))[0])
    shortest, longest = (_rung(span_us / steps) for steps in reversed(_STEPS))
    layers = (layer_for(shape, _step_us(rung)) for rung in range(shortest, longest + 1, 2))
    score, dt_us = max((_coherence(layer, probe), layer.params.dt_us) for layer in layers)
    if not score:
        return default_us
    layer = layer_for(shape, dt_us)
    speeds = layer.params.speeds_px_per_step
    middle = math.sqrt(speeds[0] * speeds[-1])
    return _step_us(_rung(dt_us * middle / _typical_speed(layer, probe)))


def _rung(dt_us: float) -> int:
    """Steps are 1 ms times a power of √2, so that similar recordings share a layer."""
    return round(2 * math.log2(min(max(dt_us, 1), 10**8) / 1000))


def _step_us(rung: int) -> int:
    return round(1000 * 2 ** (rung / 2))


def _busiest(source: Stream) -> tuple[np.ndarray, Shape]:
    """The densest stretch of events in the most active square of the sensor, and its shape."""
    width, height, _ = source.shape
    counts = np.zeros((-(-width // _TILE_PX) * _TILE_PX, -(-height // _TILE_PX) * _TILE_PX), int)
    for chunk in source:
        events = _checked_events(chunk.events, source.shape, -FOREVER_US)
        np.add.at(counts, (events["x"], events["y"]), 1)
    # The root keeps a few hot pixels from deciding.
    tiles = np.sqrt(counts).reshape(len(counts) // _TILE_PX, _TILE_PX, -1, _TILE_PX).sum((1, 3))
    window = tuple(min(_TILES, n) for n in tiles.shape)
    squares = np.lib.stride_tricks.sliding_window_view(tiles, window).sum(axis=(2, 3))
    left, top = np.multiply(np.unravel_index(squares.argmax(), squares.shape), _TILE_PX)
    shape = Shape(*(int(min(_TILES * _TILE_PX, n)) for n in (width - left, height - top)))
    best = held = np.empty(0, EVENT_DTYPE)
    for chunk in source:
        x, y = chunk.events["x"] - left, chunk.events["y"] - top
        inside = (x >= 0) & (x < shape.width) & (y >= 0) & (y < shape.height)
        held = join([held[1 - _PROBE_EVENTS :], chunk.events[inside]])
        if len(held) < _PROBE_EVENTS:
            best = held if len(held) > len(best) else best
            continue
        spans = held["t"][_PROBE_EVENTS - 1 :] - held["t"][: 1 - _PROBE_EVENTS]
        if len(best) < _PROBE_EVENTS or spans.min() < np.ptp(best["t"]):
            best = held[spans.argmin() :][:_PROBE_EVENTS]
    return make_events(best["t"], best["x"] - left, best["y"] - top, best["p"]), shape


def _windows(spikes: np.ndarray, dt_us: int) -> np.ndarray:
    return np.unique(spikes["t"] // (dt_us * _WINDOW_STEPS), return_inverse=True)[1]


def _coherence(layer: DelayMotionLayer, probe: np.ndarray) -> float:
    """The number of sure spikes that is left when opposite ones, close in time, have cancelled."""
    layer.threshold += _SURE_LOGITS
    spikes = layer.run(probe)
    velocities = layer.params.velocities_px_per_step
    units = (velocities / np.hypot(*velocities.T)[:, None])[spikes["p"]]
    windows = _windows(spikes, layer.params.dt_us)
    return float(np.hypot(*(np.bincount(windows, part) for part in units.T)).sum())


def _typical_speed(layer: DelayMotionLayer, probe: np.ndarray) -> float:
    """In pixels a step, whichever way the motion turns."""
    spikes, velocities = layer.run(probe), layer.params.velocities_px_per_step
    windows = _windows(spikes, layer.params.dt_us)
    votes = np.zeros((windows.max() + 1, len(velocities)), int)
    np.add.at(votes, (windows, spikes["p"]), 1)
    motions = [read_motion(row, velocities, 1000) for row in votes]
    weights = [motion.spikes * motion.agreement + 1e-9 for motion in motions]
    return math.exp(np.average(np.log([m.speed_px_per_ms or 1 for m in motions]), weights=weights))
