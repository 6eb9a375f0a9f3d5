"""Delay lines on a clock."""

import math
from collections.abc import Iterable

import numpy as np

from lava_motion.core.events import FOREVER_US, _check_state_size, as_shape
from lava_motion.core.numerics.fixed import to_ticks
from lava_motion.layers.delay.integer_kernel import clock_events
from lava_motion.layers.delay.layer import DelayLayer, DelayParams
from lava_motion.layers.integer import IntegerLayer, relative_error

__all__ = ["IntegerDelayLayer"]


class IntegerDelayLayer(IntegerLayer, DelayLayer):
    """DelayLayer with delays of whole ticks. Events of one pixel, channel and tick count as one.

    Args:
        shape, params: as for DelayLayer.
        dt_us: the length of a tick (one time step), in µs.

    Attributes:
        delays: in ticks.
    """

    _twin = DelayLayer

    def __init__(
        self, shape: Iterable[int], params: DelayParams | None = None, *, dt_us: int = 1000
    ) -> None:
        width, height, channels = shape = as_shape(shape)
        _check_state_size(8 * math.prod(shape), f"delays on {shape}")
        self._last_us = np.empty((height, width, channels), np.int64)
        IntegerLayer.__init__(self, shape, shape, dt_us)
        DelayLayer.__init__(self, shape, params)
        self.delays = tuple(to_ticks(delay_us, self.dt_us) for delay_us in self.params.delays_us)
        self._delays_us[:] = np.multiply(self.delays, self.dt_us)

    def _rounding_error(self, layer: DelayLayer) -> float:
        return relative_error(self._delays_us, layer.params.delays_us)

    def _reset(self) -> None:
        self._last_us.fill(-FOREVER_US)
        super()._reset()

    def _step(self, events: np.ndarray, until_us: int) -> np.ndarray:
        clocked = clock_events(self._whole_ticks(events, until_us), self.dt_us, self._last_us)
        return super()._step(clocked, until_us)
