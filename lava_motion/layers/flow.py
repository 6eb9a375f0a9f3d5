"""Optical flow as a layer: events in, and spikes that name a velocity out."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np

from lava_motion.core.errors import InputError
from lava_motion.core.events import Chunk, Shape, Stream, as_shape, join, make_events
from lava_motion.layers.base import Layer
from lava_motion.layers.direct import Runner
from lava_motion.layers.spiking.layer import SpikingConvLayer
from lava_motion.layers.spiking.params import MOST_PAYLOADS, SpikingConvParams
from lava_motion.optical_flow.estimator import Estimator, Meter
from lava_motion.optical_flow.field import CELL_PX, FlowField, FlowParams, cells_of
from lava_motion.optical_flow.window import PAYLOADS, STRIDE, TICK_US, TICKS, UNITS, Pyramid

_LAST = SpikingConvParams(filters=2 * len(UNITS), leak="total", payloads=MOST_PAYLOADS)
_DIRECTIONS, _SPEEDS, _LEVELS = 360, 1024, 16
_SLOWEST_PX_PER_MS, _SPEED_RATIO = 1e-5, 1.02


def flow_layers(
    size: tuple[int, int], hidden: Sequence[SpikingConvParams], seed: int = 0
) -> list[SpikingConvLayer]:
    """The untrained flow network, for a sensor's pyramid."""
    fitting = all(p.dt_us == TICK_US and p.kernel_px % 2 and p.padding is None for p in hidden)
    if not fitting or math.prod(p.stride * p.pool for p in hidden) != STRIDE:
        raise InputError(
            f"flow's layers need odd, centred kernels, ticks of {TICK_US} µs, and a stride of "
            f"{STRIDE} in all"
        )
    layers, shape, payloads = [], Pyramid(size).shape, PAYLOADS
    for number, p in enumerate((*hidden, _LAST)):
        layers.append(SpikingConvLayer(shape, p, in_payloads=payloads, seed=100 * seed + number))
        shape, payloads = layers[-1].out_shape, p.payloads
    return layers


def meter_of(
    layers: Sequence[Layer], size: tuple[int, int], params: FlowParams, runner: Runner
) -> Meter:
    """What measures windows with these layers, on a back end."""
    return Meter(Pyramid(size), functools.partial(_respond, layers, runner), params)


def _respond(layers: Sequence[Layer], runner: Runner, spikes: np.ndarray) -> np.ndarray:
    source = Stream(chunks=lambda: [Chunk(spikes, TICKS * TICK_US)], shape=layers[0].in_shape)
    return join(chunk.events for chunk in runner.stream(layers, source))


class FlowLayer(Layer):
    """Events of (width, height, 2) → a spike for each cell of 8 × 8 pixels whose flow is known.

    Take one from `FlowNetwork.flow_layer`. A spike's `x` and `y` are the cell's column and row,
    and its channel `p` stands for a velocity and a confidence, which `decode` returns. The spikes
    of a window come together, as soon as it is complete. Windows of a fixed length count from 0 µs.

    Args:
        shape: the sensor's (width, height).
        params: how the flow is measured.
        hidden: the hidden layers of the spiking network within.
        integers: whether that computes in integers.

    Attributes:
        layers: that network, untrained in a new FlowLayer.
        weights: all that its layers have learned, as one flat array.
    """

    # Stock Lava has membranes only for binary spikes, so the graded layers keep time by delays.
    HIDDEN: ClassVar = (
        SpikingConvParams(filters=16, kernel_px=5, stride=2, max_delay=3, leak="total", payloads=7),
        SpikingConvParams(filters=32, stride=2, max_delay=3, leak="total", payloads=7),
        SpikingConvParams(filters=32, leak="shared"),
        SpikingConvParams(filters=32, dilation=2, leak="total", payloads=7),
    )
    _learned: ClassVar[tuple[str, ...]] = ("weights",)

    def __init__(
        self,
        shape: Iterable[int],
        params: FlowParams | None = None,
        hidden: Sequence[SpikingConvParams] = HIDDEN,
        *,
        integers: bool = False,
    ) -> None:
        self.params, sensor = params or FlowParams(), as_shape(shape)
        if sensor.channels != 2:
            raise InputError(f"flow is measured in OFF and ON events, 2 channels, not in {sensor}")
        rows, columns = cells_of(sensor[:2], CELL_PX)
        super().__init__(sensor, Shape(columns, rows, _LEVELS * _SPEEDS * _DIRECTIONS))
        layers = flow_layers(sensor[:2], hidden)
        self.layers = [layer.quantized() if integers else layer for layer in layers]
        self._meter = meter_of(self.layers, sensor[:2], self.params, Runner())
        self.reset()

    @property
    def weights(self) -> np.ndarray:
        """All that the layers have learned, as one flat array."""
        arrays = (array for layer in self.layers for array in layer.learned().values())
        return np.concatenate([array.ravel() for array in arrays], dtype=np.float32)

    def load_learned(self, arrays: Any) -> None:
        super().load_learned(arrays)  # for its checks
        rest = np.asarray(arrays["weights"])
        for layer in self.layers:
            learned = layer.learned()
            for array in learned.values():
                array[...], rest = rest[: array.size].reshape(array.shape), rest[array.size :]
            layer.load_learned(learned)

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
