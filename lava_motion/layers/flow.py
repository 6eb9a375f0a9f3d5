"""Optical flow as a layer: events in, and spikes that name a velocity out."""

from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Shape, as_shape, join, make_events
from lava_motion.layers.base import Layer
from lava_motion.layers.delay_motion.layer import DelayMotionLayer, DelayMotionParams
from lava_motion.optical_flow.cells import CELL_PX, cells_of
from lava_motion.optical_flow.estimator import Estimator
from lava_motion.optical_flow.field import FlowField, FlowParams
from lava_motion.optical_flow.meter import Meter

__all__ = ["FlowLayer"]

_DIRECTIONS, _SPEEDS, _LEVELS = 360, 1024, 16
_SLOWEST_PX_PER_MS, _SPEED_RATIO = 1e-5, 1.02


class FlowLayer(Layer):
    """Events of (width, height, 2) → a spike for each cell of 8 × 8 pixels whose flow is known.

    Take one from `MotionNetwork.flow_layer`. A spike's `x` and `y` are the cell's column and row,
    and its channel `p` stands for a velocity and a confidence, which `decode` returns. The spikes
    of a window come together, as soon as it is complete. Windows of a fixed length count from 0 µs.

    Args:
        shape: the sensor's (width, height).
        params: how the flow is measured.
        detector: the classes and the size of the delay-motion layer within.

    Attributes:
        weights, biases, threshold: that layer's. A new one has no weights, and is silent.
    """

    _learned: ClassVar[tuple[str, ...]] = ("weights", "biases", "threshold")

    def __init__(
        self,
        shape: Iterable[int],
        params: FlowParams | None = None,
        detector: DelayMotionParams | None = None,
    ) -> None:
        self.params, sensor = params or FlowParams(), as_shape(shape)
        if sensor.channels != 2:
            raise InputError(f"flow is measured in OFF and ON events, 2 channels, not in {sensor}")
        rows, columns = cells_of(sensor[:2], CELL_PX)
        super().__init__(sensor, Shape(columns, rows, _LEVELS * _SPEEDS * _DIRECTIONS))
        self._meter = Meter(lambda own: DelayMotionLayer(own, detector), sensor[:2], self.params)
        inner = self._meter.layer
        self.weights, self.biases, self.threshold = inner.weights, inner.biases, inner.threshold
        self.reset()

    @staticmethod
    def decode(spikes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The velocities (spikes, 2), in pixels a millisecond, and the confidences (spikes,).

        Directions are 1° apart, speeds 2%, and confidences 1/15.

        Args:
            spikes: this layer's output.
        """
        level, ring, direction = np.unravel_index(spikes["p"], (_LEVELS, _SPEEDS, _DIRECTIONS))
        angle, speed = 2 * np.pi * direction / _DIRECTIONS, _SLOWEST_PX_PER_MS * _SPEED_RATIO**ring
        return np.c_[speed * np.cos(angle), speed * np.sin(angle)], level / (_LEVELS - 1)

    def _reset(self) -> None:
        self._estimator = Estimator(self._meter)

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        fields = self._estimator.step(events, until_us)
        return join(_encode(field, self._estimator.ready_us) for field in fields)


def _encode(field: FlowField, t_us: int) -> np.ndarray:
    cells = field._cells
    y, x = np.nonzero(cells.known)
    velocity = cells.velocity[y, x] @ [1, 1j]
    place = (
        cells.confidence[y, x] * (_LEVELS - 1),
        np.log(np.maximum(np.abs(velocity) / _SLOWEST_PX_PER_MS, 1)) / np.log(_SPEED_RATIO),
        np.angle(velocity) / (2 * np.pi) * _DIRECTIONS,
    )
    sizes, modes = (_LEVELS, _SPEEDS, _DIRECTIONS), ("clip", "clip", "wrap")
    channel = np.ravel_multi_index(np.rint(place).astype(int), sizes, modes)  # type: ignore[call-overload]
    return make_events(t_us, x, y, channel)
